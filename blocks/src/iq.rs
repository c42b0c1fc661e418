//! The stages that take either type of IQ sample, compiled here once for each.
//!
//! Generic code is optimised as the crate is that names its types. So a graph's wiring can be left
//! unoptimised only if it gets these stages from here.

use downrange_dsp::{ConfigError, Demodulate, Llr, Sample, Tuner};
use num_complex::{Complex, Complex32};

use crate::tuner::Reporting;
use crate::{Blanked, Demodulator, Doppler, Meter, Stage, StreamTags, Timeline, Watch};

/// A stage of any kind between these items.
pub type BoxedStage<I, O> = Box<dyn Stage<In = I, Out = O>>;

/// `Complex<i16>` or `Complex<f32>`.
pub trait IqSample: Sample {
    /// [`Tuner::new`] for a demodulator, and the rate of its output.
    fn tuner(
        rate: f64,
        offset_hz: f64,
        half_band_hz: f64,
        blanked: &Blanked,
    ) -> Result<(BoxedStage<Self, Complex32>, f64), ConfigError>;

    /// [`Doppler::new`].
    fn doppler(rate: f64, tags: &StreamTags) -> BoxedStage<Self, Complex32>;

    /// [`Demodulator::new`], with its `watch`, and what its `tuner` takes off and blanks.
    fn demodulator(
        modem: Box<dyn Demodulate<Self>>,
        tuner: (f64, Option<Blanked>),
        watch: Watch,
        timeline: &Timeline,
        meter: &Meter,
    ) -> BoxedStage<Self, Llr>;
}

macro_rules! iq_sample {
    ($($sample:ty),*) => {$(
        impl IqSample for $sample {
            #[inline(never)]
            fn tuner(
                rate: f64,
                offset_hz: f64,
                half_band_hz: f64,
                blanked: &Blanked,
            ) -> Result<(BoxedStage<Self, Complex32>, f64), ConfigError> {
                let tuner = Tuner::new(rate, offset_hz, half_band_hz)?.before_demodulator();
                let output_rate = tuner.output_rate();
                Ok((Box::new(Reporting(tuner, blanked.clone())), output_rate))
            }

            #[inline(never)]
            fn doppler(rate: f64, tags: &StreamTags) -> BoxedStage<Self, Complex32> {
                Box::new(Doppler::new(rate, tags))
            }

            #[inline(never)]
            fn demodulator(
                modem: Box<dyn Demodulate<Self>>,
                (tuned_hz, blanked): (f64, Option<Blanked>),
                watch: Watch,
                timeline: &Timeline,
                meter: &Meter,
            ) -> BoxedStage<Self, Llr> {
                Box::new(Demodulator::new(modem, tuned_hz, timeline, meter).watched(watch).behind(blanked))
            }
        }
    )*};
}

iq_sample!(Complex<i16>, Complex32);
