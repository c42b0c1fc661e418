//! The results that every mission has. Their codes are the dictionary's.

use alloc::{format, string::String};

use super::Entries;

macro_rules! results {
    ($($variant:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(in crate::mission) enum Standard {
            $($variant,)*
        }

        impl Standard {
            pub const ALL: &[(Self, &str)] = &[$((Self::$variant, $name),)*];
        }
    };
}

results! {
    Done = "done",
    Scheduled = "scheduled",
    SegmentTaken = "segment_taken",
    SegmentRepeated = "segment_repeated",
    SegmentCompleting = "segment_completing",
    UnknownApid = "unknown_apid",
    UnknownId = "unknown_id",
    Malformed = "malformed",
    WrongMode = "wrong_mode",
    NotSchedulable = "not_schedulable",
    TimeInPast = "time_in_past",
    QueueFull = "queue_full",
    ScheduleFull = "schedule_full",
    NoFirstSegment = "no_first_segment",
    WrongSegmentLength = "wrong_segment_length",
    BadAssembledCrc = "bad_assembled_crc",
    AssemblyRestarted = "assembly_restarted",
    CryptoFailure = "crypto_failure",
    BadTransition = "bad_transition",
    NotInSchedule = "not_in_schedule",
    NoDataYet = "no_data_yet",
    TimedOut = "timed_out",
}

impl Entries {
    pub fn result_code(&self, result: Standard) -> u16 {
        self.results[Standard::ALL[result as usize].1]
    }

    pub fn standard(&self, code: u16) -> Option<Standard> {
        Standard::ALL.iter().map(|&(result, _)| result).find(|&r| self.result_code(r) == code)
    }

    /// Whether `code` is the last word on a whole command. A timed one has nothing to do with a
    /// `done`, which is from an earlier entry of the schedule.
    pub fn ends(&self, code: u16, is_timed: bool) -> bool {
        use Standard::*;
        match self.standard(code) {
            Some(SegmentTaken | SegmentRepeated | SegmentCompleting | AssemblyRestarted) => false,
            Some(Done) => !is_timed,
            Some(Scheduled) => is_timed,
            _ => true,
        }
    }

    pub fn result_name(&self, code: u16) -> String {
        let known = self.results.iter().find(|(_, other)| **other == code);
        known.map_or_else(|| format!("{code:#06x}"), |(name, _)| name.clone())
    }
}
