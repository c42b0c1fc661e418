//! How unlikely it is that noise passes a check. Evidence is in bits: with 20, noise passes once in
//! about a million tries. The evidence of independent checks adds up.

/// The logarithm to base 2 of the number of ways to choose `some` of `all`.
pub(crate) fn log2_choose(all: usize, some: usize) -> f32 {
    (0..some.min(all)).map(|n| ((all - n) as f32 / (n + 1) as f32).log2()).sum()
}

/// The evidence of so many `bits` that agree with what was expected, but for `errors`.
pub fn match_evidence(bits: usize, errors: usize) -> f32 {
    if 2 * errors >= bits {
        return 0.0;
    }
    // The words with fewer errors add no more than a geometric series does.
    let fewer = 1.0 - errors as f32 / (bits - errors + 1) as f32;
    (bits as f32 - log2_choose(bits, errors) + fewer.log2()).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evidence_follows_the_binomial_distribution() {
        // 41,449 words of 32 bits are within four errors of a given one.
        assert!((match_evidence(32, 4) - (32.0 - 41_449f32.log2())).abs() < 0.02);
        assert_eq!((match_evidence(16, 0), match_evidence(16, 9)), (16.0, 0.0));
    }
}
