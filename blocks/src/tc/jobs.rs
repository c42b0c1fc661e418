//! The turns that each event gives the decoders of a link.

use std::collections::VecDeque;
use std::time::Duration;

use downrange_protocols::frame::Channel;
use downrange_protocols::tc::Settings;
use downrange_protocols::tc::cltu::Candidate;

use super::Tc;
use crate::Event;

pub(super) enum Job {
    Pass(Event),
    /// Lets time pass for a decoder, and says whether its status is then wanted.
    Tick(usize, Option<Duration>, bool),
    Admit(usize, Candidate),
}

pub(super) struct Jobs {
    pub queue: VecDeque<Job>,
    decoders: usize,
    is_timed: bool,
}

impl Jobs {
    pub fn new(decoders: usize, is_timed: bool) -> Self {
        Self { queue: VecDeque::new(), decoders, is_timed }
    }

    pub fn add(&mut self, event: Event) {
        let Event::Tc(now, happened) = event else { return self.queue.push_back(Job::Pass(event)) };
        let each = 0..self.decoders;
        match *happened {
            Tc::Tick => self.queue.extend(each.map(|n| Job::Tick(n, Some(now), true))),
            Tc::Candidate(candidate) => each.for_each(|n| {
                self.queue.push_back(Job::Tick(n, Some(now), false));
                self.queue.extend((!self.is_timed).then_some(Job::Tick(n, None, false)));
                self.queue.push_back(Job::Admit(n, candidate.clone()));
            }),
            other => self.queue.push_back(Job::Pass(other.at(now))),
        }
    }

    /// Lets the last pulses end.
    pub fn end(&mut self) {
        self.queue.extend((0..self.decoders).map(|n| Job::Tick(n, None, false)));
    }
}

pub(super) fn channel(Settings { address, .. }: &Settings) -> Channel {
    Channel { spacecraft: address.spacecraft, virtual_channel: address.virtual_channel }
}
