//! What tells the order of a link's frames.

use std::time::Duration;

use downrange_protocols::beacon::{FRAME_LENGTH, Header};
use downrange_protocols::frame::Counting;

use super::Profile;

impl Profile {
    /// If its frames have counts: the value at which those wrap, and the least time that takes.
    pub fn count_cycle(&self) -> Option<(u64, Duration)> {
        let (modulus, length) = match self.link.packets() {
            Some((layout, _)) if layout.counting() == Counting::None => return None,
            Some((layout, _)) => (layout.count_modulus().into(), layout.length()),
            None => self.link.beacons().map(|_| (1 << 32, FRAME_LENGTH))?,
        };
        let cycle = Duration::try_from_secs_f64(modulus as f64 * self.link.frame_time_s(length));
        Some((modulus, cycle.unwrap_or(Duration::MAX)))
    }

    /// The Unix second that the beacon in `frame` says it was sent at, unless it is in a TM or AOS
    /// frame.
    pub fn stamp_of(&self, frame: &[u8]) -> Option<u64> {
        let beacons = self.link.beacons().filter(|_| self.link.packets().is_none())?;
        Some(Header::parse(beacons.unwrap(frame)?)?.timestamp)
    }

    /// How far a beacon's time may be from the receiver's, if the link has beacons.
    pub fn beacon_window_s(&self) -> Option<f64> {
        self.link.beacons().map(|beacons| beacons.window_s)
    }

    /// A number for the channel or asset that has counted `frame`, and that count.
    pub fn count_of(&self, frame: &[u8]) -> Option<(u32, u32)> {
        let Some((layout, _)) = self.link.packets() else {
            let header = Header::parse(self.link.beacons()?.unwrap(frame)?)?;
            return Some((header.asset.into(), header.counter));
        };
        let frame = layout.parse(frame).ok().filter(|_| layout.counting() != Counting::None)?;
        let (channel, count) = (frame.channel, frame.count);
        Some((u32::from(channel.spacecraft) << 8 | u32::from(channel.virtual_channel), count))
    }
}
