//! Spares a fast link most of its searches through noise.
//!
//! A signal that is strong enough to decode raises the power of the samples at once. So while that
//! stays as it is, only a signal that fades in can have come, and a rare search finds that in time.

/// The Es/N0 of the weakest signal that is to wake it.
const WAKING_ESN0: f32 = 0.25;
/// Stretches for which it then stays awake, and over which the usual power is averaged.
const AWAKE: u32 = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Doze {
    /// The rise in power that wakes it.
    rise: f32,
    /// Stretches from one search to the next.
    period: u32,
    usual_power: Option<f32>,
    /// Stretches since the last change.
    calm: u32,
}

/// What to do with a stretch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Duty {
    /// Demodulate it as ever.
    Awake,
    /// Search it, and pass over it if that finds nothing.
    Search,
    Skip,
}

impl Doze {
    pub fn new(samples_per_symbol: f64, period: u32) -> Self {
        let rise = 1.0 + WAKING_ESN0 / samples_per_symbol as f32;
        Self { rise, period, usual_power: None, calm: 0 }
    }

    /// For a stretch that follows a signal, or has interference.
    pub fn wake(&mut self) -> Duty {
        (self.usual_power, self.calm) = (None, 0);
        Duty::Awake
    }

    /// For a stretch of noise. `power` measures the one after it.
    pub fn duty(&mut self, power: impl FnOnce() -> f32) -> Duty {
        if self.period < 2 {
            return Duty::Awake;
        }
        let power = power();
        let usual = self.usual_power.unwrap_or(power);
        let is_calm = power <= usual * self.rise && power >= usual / self.rise;
        self.usual_power =
            Some(if is_calm { usual + (power - usual) / AWAKE as f32 } else { power });
        self.calm = if is_calm { self.calm.wrapping_add(1) } else { 0 };
        match self.calm.checked_sub(AWAKE) {
            None => Duty::Awake,
            Some(asleep) if asleep % self.period == self.period - 1 => Duty::Search,
            Some(_) => Duty::Skip,
        }
    }
}
