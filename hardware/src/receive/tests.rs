//! The queue, driven by a source that is faster than any reader.

use downrange_captures::SampleFormat;

use super::*;

const SAMPLES: u32 = 1_000_000;

/// Each sample is its own number. It says when it has run out.
struct Counter(u32, crossbeam_channel::Sender<()>);

impl Source for Counter {
    fn read(&mut self, room: &mut [u8]) -> Result<Reading> {
        if self.0 == SAMPLES {
            self.1.send(()).unwrap();
            return Err(RadioError::failure("run out"));
        }
        let room: &mut [u32] = bytemuck::cast_slice_mut(room);
        let first = self.0;
        self.0 = SAMPLES.min(first + room.len().min(7) as u32);
        room.iter_mut().zip(first..self.0).for_each(|(sample, number)| *sample = number);
        Ok(Reading { bytes: 4 * (self.0 - first) as usize, missing: Missing::Exactly(0) })
    }

    fn retune(&mut self, centre_hz: f64) -> Result<f64> {
        Ok(centre_hz)
    }

    fn take_warnings(&mut self) -> Vec<String> {
        Vec::new()
    }

    fn flow(&self) -> Flow {
        Flow::Steady
    }
}

#[test]
fn what_a_full_queue_drops_is_counted_exactly_and_in_place() {
    let settings = Settings {
        name: "counter".into(),
        rate: 4000.0,
        centre_hz: None,
        offset_hz: 0.0,
        gain_db: None,
        format: SampleFormat::CS16,
        is_half_duplex: false,
    };
    for waits in [true, false] {
        let (sender, run_out) = crossbeam_channel::bounded(1);
        let source = Box::new(Counter(0, sender));
        let mut receiver = Receiver::start(source, settings.clone(), None).unwrap();
        if waits {
            run_out.recv().unwrap();
        }
        let (mut next, mut lost) = (0, 0);
        while let Ok(arrival) = receiver.next(Duration::from_secs(60)) {
            match arrival {
                Arrival::Samples(bytes) => {
                    let numbers: &[u32] = bytemuck::cast_slice(bytes);
                    assert!(numbers.iter().copied().eq(next..next + numbers.len() as u32));
                    next += numbers.len() as u32;
                }
                Arrival::Overflow { samples } => {
                    (next, lost) = (next + samples as u32, lost + samples)
                }
                other => panic!("{other:?}"),
            }
        }
        assert_eq!(next, SAMPLES);
        assert!(!waits || lost == 960_000, "{lost}");
    }
}
