//! The way back of a telecommand link, when that is samples.

use downrange_flowgraphs::{Input, Profile, RadioOutput, Run, Tap, Tuning, capture, receive};
use downrange_hardware::{Radio, Request};

use crate::error::Result;
use crate::{Operator, radio};

/// A downlink of samples that has not been opened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Downlink {
    /// Its radio.
    pub radio: Radio,
    /// The link of its TM frames.
    pub link: Profile,
    /// What is asked of the radio.
    pub request: Request,
}

impl Downlink {
    /// A downlink with these fields.
    pub fn new(radio: Radio, link: Profile, request: Request) -> Self {
        Self { radio, link, request }
    }

    /// Starts receiving its frames.
    pub fn receive(&self, operator: &dyn Operator) -> Result<Run> {
        let receiver = radio::receiver(
            &self.radio,
            self.link.receiver_requirements(),
            &self.request,
            operator,
        )?;
        let input = Input::Recording(capture(&self.link, receiver), Tuning::default());
        Ok(receive(&self.link, input, Tap::Frames)?)
    }

    pub(crate) fn transmitter(&self, operator: &dyn Operator) -> Result<RadioOutput> {
        let transmitter = radio::transmitter(
            &self.radio,
            self.link.transmitter_requirements(),
            &self.request,
            operator,
        )?;
        Ok(RadioOutput::new(transmitter, Default::default()))
    }
}
