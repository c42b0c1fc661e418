//! GF(256).

/// The field that most codes outside CCSDS use.
pub(crate) static COMMON_FIELD: Field = Field::new(0x11D);

pub(crate) struct Field {
    /// Powers of alpha, twice over so that a sum of two logarithms needs no reduction.
    powers: [u8; 510],
    logarithms: [u8; 256],
    /// Each symbol times each low half of an octet, and times each high half.
    multiples: [[[u8; 16]; 2]; 256],
}

impl Field {
    pub const fn new(polynomial: u16) -> Self {
        let (mut field, mut value, mut n) = (
            Self { powers: [0; 510], logarithms: [0; 256], multiples: [[[0; 16]; 2]; 256] },
            1u16,
            0,
        );
        while n < 510 {
            field.powers[n] = value as u8;
            field.logarithms[value as usize] = (n % 255) as u8;
            value = value << 1 ^ if value & 0x80 != 0 { polynomial } else { 0 };
            n += 1;
        }
        n = 0;
        while n < 256 * 32 {
            let (symbol, half, nibble) = (n / 32, n / 16 % 2, n % 16);
            field.multiples[symbol][half][nibble] =
                field.multiply(symbol as u8, (nibble << (4 * half)) as u8);
            n += 1;
        }
        field
    }

    const fn logarithm(&self, value: u8) -> usize {
        self.logarithms[value as usize] as usize
    }

    #[inline(always)]
    pub fn multiples(&self, symbol: u8) -> &[[u8; 16]; 2] {
        &self.multiples[usize::from(symbol)]
    }

    pub fn power(&self, exponent: usize) -> u8 {
        self.powers[exponent % 255]
    }

    pub const fn multiply(&self, a: u8, b: u8) -> u8 {
        if a == 0 || b == 0 { 0 } else { self.powers[self.logarithm(a) + self.logarithm(b)] }
    }

    /// `b` is not zero.
    pub fn divide(&self, a: u8, b: u8) -> u8 {
        if a == 0 { 0 } else { self.powers[self.logarithm(a) + 255 - self.logarithm(b)] }
    }

    /// The value at `x` of a polynomial whose constant term comes first.
    pub fn evaluate(&self, coefficients: &[u8], x: u8) -> u8 {
        coefficients.iter().rev().fold(0, |sum, &coefficient| self.multiply(sum, x) ^ coefficient)
    }
}
