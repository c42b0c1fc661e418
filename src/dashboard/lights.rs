//! Which stages of the receiver are at work.

use downrange_flowgraphs::Profile;

/// How long the lights of the signal itself stay on.
const SIGNAL_HOLD_S: f64 = 1.0;
/// The same for the others, on a link slow enough to be heard a burst at a time.
const BURST_HOLD_S: f64 = 10.0;
const CONTINUOUS_BIT_RATE: f64 = 200e3;

#[derive(Clone, Copy)]
pub enum Stage {
    Carrier,
    Symbols,
    Sync,
    Frames,
    Authentication,
    Packets,
}

const STAGES: [(Stage, &str); 6] = [
    (Stage::Carrier, "carrier"),
    (Stage::Symbols, "symbols"),
    (Stage::Sync, "sync"),
    (Stage::Frames, "frames"),
    (Stage::Authentication, "authentication"),
    (Stage::Packets, "packets"),
];

#[derive(Clone, Copy)]
pub struct Light {
    pub stage: &'static str,
    pub is_lit: bool,
    /// When the stage last did its work.
    pub last_s: Option<f64>,
}

#[derive(Clone)]
pub struct Lights {
    last_s: [Option<f64>; STAGES.len()],
    hold_s: f64,
    has_authentication: bool,
    has_packets: bool,
}

impl Lights {
    pub fn new(profile: &Profile) -> Self {
        let link = profile.capabilities();
        let is_fast = profile.bit_rate() >= CONTINUOUS_BIT_RATE;
        Self {
            last_s: Default::default(),
            hold_s: if is_fast { SIGNAL_HOLD_S } else { BURST_HOLD_S },
            has_authentication: profile.has_keys() && link.has_return_path,
            // Segments need not hold packets, so that light comes with the first.
            has_packets: link.has_packets && !link.has_return_path,
        }
    }

    pub fn mark(&mut self, stage: Stage, time_s: f64) {
        let last_s = &mut self.last_s[stage as usize];
        *last_s = Some(last_s.map_or(time_s, |last_s| last_s.max(time_s)));
    }

    pub fn expect_authentication(&mut self) {
        self.has_authentication = true;
    }

    /// The lights of the stages that this run has, in the order of the chain.
    pub fn at(&self, now_s: f64, has_samples: bool) -> Vec<Light> {
        let has_frames = self.last_s[Stage::Sync as usize].is_some();
        let light = |(stage, name): (Stage, &'static str)| {
            let last_s = self.last_s[stage as usize];
            let (is_expected, hold_s) = match stage {
                // Frames without samples have entered the chain midway.
                Stage::Carrier | Stage::Symbols => (has_samples || !has_frames, SIGNAL_HOLD_S),
                Stage::Sync | Stage::Frames => (true, self.hold_s),
                Stage::Authentication => (self.has_authentication, self.hold_s),
                Stage::Packets => (self.has_packets, self.hold_s),
            };
            let is_lit = last_s.is_some_and(|last_s| now_s - last_s <= hold_s);
            (is_expected || last_s.is_some()).then_some(Light { stage: name, is_lit, last_s })
        };
        STAGES.into_iter().filter_map(light).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lights_go_out_in_their_own_time() {
        let mut lights = Lights::new(&Profile::load("ax25-fsk", &[]).unwrap());
        lights.mark(Stage::Carrier, 5.0);
        lights.mark(Stage::Sync, 5.0);
        let lit = |now_s| Vec::from_iter(lights.at(now_s, true).iter().map(|light| light.is_lit));
        assert_eq!(lit(5.5), [true, false, true, false]);
        assert_eq!(lit(8.0), [false, false, true, false]);
        assert_eq!(lit(16.0), [false; 4]);
    }
}
