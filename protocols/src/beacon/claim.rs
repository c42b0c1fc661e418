//! A counter that several sites may each have heard.

/// What became of a claim to a counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    /// No other site has accepted it, and none will.
    Won,
    /// Another site has accepted this counter, which is at least as high.
    Lost(u32),
    /// The other sites cannot be reached.
    Unknown,
}
