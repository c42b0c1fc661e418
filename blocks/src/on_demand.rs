//! Frames that may be long in coming, asked for without waiting on them.

use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};

use crate::{Failure, Frames};

type Next = Option<Result<Vec<u8>, Failure>>;

/// Makes each frame on a thread of its own, and only when it is wanted: making one may spend a
/// counter.
pub(crate) struct OnDemand {
    requests: Sender<()>,
    answers: Receiver<Next>,
    has_asked: bool,
}

impl OnDemand {
    pub fn new(mut frames: Frames) -> Self {
        let ((requests, asked), (answer, answers)) =
            (crossbeam_channel::bounded(1), crossbeam_channel::bounded(1));
        std::thread::spawn(move || asked.iter().try_for_each(|()| answer.send(frames.next())));
        Self { requests, answers, has_asked: false }
    }

    /// What the frames give next, or `None` if that takes longer than `patience`.
    pub fn next(&mut self, patience: Duration) -> Option<Next> {
        if !std::mem::replace(&mut self.has_asked, true) {
            self.requests.send(()).ok();
        }
        let answer = self.answers.recv_timeout(patience);
        self.has_asked = matches!(answer, Err(RecvTimeoutError::Timeout));
        (!self.has_asked).then(|| answer.ok().flatten())
    }
}
