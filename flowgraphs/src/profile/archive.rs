//! What an archive has to know of a link.

use std::time::Duration;

use downrange_captures::archive::Shape;
use downrange_framings::cadu::Cadu;

use super::{Profile, ProfileError};
use crate::transports::SpacePackets;

impl Profile {
    /// The shape of an archive of this link's frames, as yet without a ring.
    pub fn archive_shape(&self) -> Result<Shape, ProfileError> {
        let is_counted = self.settings.text("frame.kind") == Some("tm")
            && self.settings.flag("frame.merged_count") == Some(true)
            && self.settings.text("frame.count").is_none_or(|count| count == "channel");
        let has_fecf = self.link.framing_as().is_some_and(Cadu::has_fecf);
        match self.link.transport_as::<SpacePackets>() {
            Some(packets) if is_counted && has_fecf => {
                let length = packets.layout.length();
                let shape =
                    Shape::new(length, Duration::from_secs_f64(self.link.frame_time_s(length)));
                Ok(shape.with_packet_crc(packets.have_crc))
            }
            _ => Err(ProfileError {
                name: self.name.clone(),
                cause: "an archive takes TM frames with frame.crc and frame.merged_count, counted \
                        for each channel, as on the links mission-data and xband"
                    .into(),
            }),
        }
    }
}
