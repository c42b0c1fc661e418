//! The super-frame, and what its blocks hold.

/// The length of an OFDM symbol.
pub const SYMBOL_US: u64 = 120;
/// The length of a super-frame.
pub const SUPER_FRAME_US: u64 = 240_000;

/// One of the eight coding and modulation schemes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Scheme(u8);

impl Scheme {
    /// QPSK at rate 1/2, which the control channel always has.
    pub const ROBUST: Self = Self(1);

    /// All of them, the most robust first.
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=8).map(Self)
    }

    /// From 1 to 8.
    pub fn number(self) -> u8 {
        self.0
    }

    /// Octets in a PHY-PDU.
    pub fn pdu_length(self) -> usize {
        [91, 120, 135, 182, 242, 272, 366, 412][usize::from(self.0 - 1)]
    }
}

/// A place in the super-frame: 0 to 2 are the broadcast slots, and each multi-frame has four more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(u8);

impl Slot {
    /// The first broadcast slot.
    pub const FIRST: Self = Self(0);
    const COUNT: u8 = 19;

    /// All of them, in order.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..Self::COUNT).map(Self)
    }

    /// The slot that `frame` names in its first octet.
    pub fn of(frame: &[u8]) -> Option<Self> {
        frame.first().filter(|&&number| number < Self::COUNT).map(|&number| Self(number))
    }

    /// From 0 to 18.
    pub fn number(self) -> u8 {
        self.0
    }

    /// The one after it, which may be in the next super-frame.
    pub fn next(self) -> Self {
        Self((self.0 + 1) % Self::COUNT)
    }

    /// Whether it is one of the three of the broadcast channel.
    pub fn is_broadcast(self) -> bool {
        self.0 < 3
    }

    /// Whether it starts with the common control channel.
    pub fn has_control(self) -> bool {
        self.0 % 4 == 1 && !self.is_broadcast()
    }

    /// Its OFDM frames, and the symbols in each.
    pub fn frames(self) -> (usize, usize) {
        match self.0 {
            0 | 2 => (1, 15),
            1 => (1, 26),
            _ => (2 + usize::from(self.has_control()), 54),
        }
    }

    /// How long it lasts.
    pub fn length_us(self) -> u64 {
        (self.frames().0 * self.frames().1) as u64 * SYMBOL_US
    }

    /// When it starts within the super-frame.
    pub fn start_us(self) -> u64 {
        Self::all().take(self.0.into()).map(Self::length_us).sum()
    }

    /// Its PHY-PDUs in a cell with `scheme`, and the octets in each.
    pub fn pdus(self, scheme: Scheme) -> (usize, usize) {
        match self.0 {
            0 | 2 => (1, 66),
            1 => (1, 125),
            _ if self.has_control() => (9, Scheme::ROBUST.pdu_length()),
            _ => (6, scheme.pdu_length()),
        }
    }

    /// Octets in its frame.
    pub fn frame_length(self, scheme: Scheme) -> usize {
        1 + self.pdus(scheme).0 * self.pdus(scheme).1
    }
}
