//! Waking a block's neighbours only once their buffer is unlocked.
//!
//! FutureSDR's buffers wake the other side while they hold a spin lock. Where no core is free, the
//! woken thread takes the core of the one that holds the lock, and spins there for a whole time
//! slice.

use std::cell::{Cell, RefCell};
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Wake, Waker};

use futuresdr::runtime::dev::prelude::*;

thread_local! {
    /// Whether this thread may hold a buffer's lock, and those that it has to wake afterwards.
    static IS_LOCKED: Cell<bool> = const { Cell::new(false) };
    static OWED: RefCell<Vec<Waker>> = const { RefCell::new(Vec::new()) };
}

/// Tells `output` that `count` items are written.
pub(crate) fn produce<T: CpuSample>(output: &mut DefaultCpuWriter<T>, count: usize) {
    then_wake(|| output.produce(count));
}

/// Tells `input` that `count` items are read.
pub(crate) fn consume<T: CpuSample>(input: &mut DefaultCpuReader<T>, count: usize) {
    then_wake(|| input.consume(count));
}

fn then_wake(locking: impl FnOnce()) {
    /// Pays the debts after a panic too.
    struct Section;
    impl Drop for Section {
        fn drop(&mut self) {
            IS_LOCKED.set(false);
            while let Some(waker) = OWED.with_borrow_mut(Vec::pop) {
                waker.wake();
            }
        }
    }
    IS_LOCKED.set(true);
    let _section = Section;
    locking();
}

struct Patient(Waker);

impl Wake for Patient {
    fn wake(self: Arc<Self>) {
        match IS_LOCKED.get() {
            true => OWED.with_borrow_mut(|owed| owed.push(self.0.clone())),
            false => self.0.wake_by_ref(),
        }
    }
}

/// For a scheduler: runs a block's `task` so that the blocks of this crate never wake it while they
/// hold a buffer's lock. They work without this too, but slowly once threads outnumber the cores.
pub async fn woken_after_unlocking<T>(task: impl Future<Output = T>) -> T {
    let mut task = pin!(task);
    let mut patient = Arc::new(Patient(Waker::noop().clone()));
    std::future::poll_fn(|context| {
        if !patient.0.will_wake(context.waker()) {
            patient = Arc::new(Patient(context.waker().clone()));
        }
        task.as_mut().poll(&mut Context::from_waker(&patient.clone().into()))
    })
    .await
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    use std::task::Poll;

    use super::*;

    #[derive(Default)]
    struct Count(AtomicU32);

    impl Wake for Count {
        fn wake(self: Arc<Self>) {
            self.0.fetch_add(1, SeqCst);
        }
    }

    #[test]
    fn a_wake_waits_for_the_lock_and_reaches_whoever_polled_last() {
        let left = RefCell::new(Waker::noop().clone());
        let mut task = pin!(woken_after_unlocking(std::future::poll_fn(|context| {
            left.replace(context.waker().clone());
            Poll::<()>::Pending
        })));
        for count in [Arc::<Count>::default(), Arc::default()] {
            let waker = count.clone().into();
            assert!(task.as_mut().poll(&mut Context::from_waker(&waker)).is_pending());
            then_wake(|| {
                left.borrow().wake_by_ref();
                assert_eq!(count.0.load(SeqCst), 0);
            });
            assert_eq!(count.0.load(SeqCst), 1);
            left.borrow().wake_by_ref();
            assert_eq!(count.0.load(SeqCst), 2);
        }
    }
}
