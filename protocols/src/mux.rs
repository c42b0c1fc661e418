//! Packing Space Packets into the frames of one virtual channel (CCSDS 132.0-B section 4.2.2).

use alloc::{collections::VecDeque, vec, vec::Vec};

use crate::frame::{Channel, FrameError, FrameLayout};
use crate::packet::{self, PacketError, SpacePacket};

/// Takes packets and gives frames.
#[derive(Clone, Debug)]
pub struct Multiplexer {
    layout: FrameLayout,
    channel: Channel,
    count: u32,
    control: [u8; 4],
    zone: Vec<u8>,
    first_header: Option<usize>,
    ready: VecDeque<Vec<u8>>,
}

impl Multiplexer {
    /// A sender whose first frame has the count zero.
    pub fn new(layout: FrameLayout, channel: Channel) -> Result<Self, FrameError> {
        layout.check_sender(channel)?;
        Ok(Self::checked(layout, channel))
    }

    pub(crate) fn checked(layout: FrameLayout, channel: Channel) -> Self {
        let (zone, ready, control) = Default::default();
        Self { layout, channel, count: 0, control, zone, first_header: None, ready }
    }

    /// Sets the operational control field of the frames from now on, if the layout has one.
    pub fn set_control(&mut self, control: [u8; 4]) {
        self.control = control;
    }

    /// Queues one packet.
    pub fn push(&mut self, packet: &[u8]) -> Result<(), PacketError> {
        SpacePacket::parse(packet)?;
        self.append(packet);
        Ok(())
    }

    /// Completes a partly filled frame with an idle packet.
    pub fn flush(&mut self) {
        if self.zone.is_empty() {
            return;
        }
        // An idle packet that does not fit in what is left runs on through further frames.
        let mut length = self.layout.zone_length(self.channel) - self.zone.len();
        while length < packet::MIN_LENGTH {
            length += self.layout.zone_length(self.channel);
        }
        let fill = vec![0x55; length - packet::HEADER_LENGTH];
        if let Some(idle) = packet::emit(packet::IDLE_APID, 0, &fill) {
            self.append(&idle);
        }
    }

    /// The next finished frame.
    pub fn pop(&mut self) -> Option<Vec<u8>> {
        self.ready.pop_front()
    }

    pub(crate) fn append(&mut self, mut rest: &[u8]) {
        let capacity = self.layout.zone_length(self.channel);
        self.first_header.get_or_insert(self.zone.len());
        while !rest.is_empty() {
            let (part, later) = rest.split_at(rest.len().min(capacity - self.zone.len()));
            self.zone.extend_from_slice(part);
            rest = later;
            if self.zone.len() == capacity {
                let pointer = self.first_header.take();
                let frame =
                    self.layout.emit(self.channel, self.count, pointer, &self.zone, self.control);
                self.ready.push_back(frame);
                self.count = (self.count + 1) % self.layout.count_modulus();
                self.zone.clear();
            }
        }
    }
}
