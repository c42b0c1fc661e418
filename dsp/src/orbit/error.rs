//! Why an orbit cannot be had.

use jiff::Timestamp;

/// A fault in an orbit file, a choice of satellite or a station. Text from the file is quoted as it
/// is, so escape the message before showing it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum OrbitError {
    #[error("it holds no orbit; give a TLE, or an OMM in JSON, XML, KVN or CSV")]
    Empty,
    /// `place` is a line or a record.
    #[error("{place} {fault}")]
    Malformed { place: String, fault: String },
    #[error("it holds {count} satellites ({some}); choose one by name or catalogue number")]
    Several { count: usize, some: String },
    #[error("{count} satellites fit \"{wanted}\" ({some}); choose one by its catalogue number")]
    Ambiguous { wanted: String, count: usize, some: String },
    #[error("it has no satellite \"{wanted}\"; it holds {some}")]
    Absent { wanted: String, some: String },
    #[error("the elements of {name} describe no orbit above the ground; fetch them again")]
    Impossible { name: String },
    #[error(
        "by its elements of {epoch:.0}, {name} is not in orbit at {time:.0}: it has decayed, or \
         they are too far from that time; check the time, or fetch elements from near it"
    )]
    Decayed { name: String, time: Timestamp, epoch: Timestamp },
    #[error(
        "{0}; write LATITUDE,LONGITUDE[,HEIGHT] in degrees and metres, such as 52.2,-0.12,30, or a \
         locator such as IO92we"
    )]
    Station(&'static str),
}

impl OrbitError {
    /// Whether naming a satellite, or another one, would help.
    pub fn is_choice(&self) -> bool {
        matches!(self, Self::Several { .. } | Self::Ambiguous { .. } | Self::Absent { .. })
    }

    pub(super) fn at_line(line: usize, fault: impl Into<String>) -> Self {
        Self::Malformed { place: format!("line {line}"), fault: fault.into() }
    }
}
