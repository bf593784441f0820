//! Eight bytes of text at a time in one integer, for the fast paths.

/// `byte` in each of the eight places.
pub(super) const fn splat(byte: u8) -> u64 {
    u64::from_le_bytes([byte; 8])
}

/// The eight bytes at `at`, the first of them lowest.
#[inline(always)]
pub(super) fn word(bytes: &[u8], at: usize) -> u64 {
    bytes[at..].first_chunk().map_or(0, |chunk| u64::from_le_bytes(*chunk))
}

/// The top bit of each byte that is not an ASCII digit. A carry can only come
/// out of a byte that is itself marked, so no such byte is missed.
#[inline(always)]
pub(super) fn non_digits(word: u64) -> u64 {
    let values = word ^ splat(b'0');
    (values.wrapping_add(splat(0x76)) | values) & splat(0x80)
}

/// The number that the first `count` bytes spell, which must be one to eight digits.
#[inline(always)]
pub(super) fn leading_number(word: u64, count: usize) -> u64 {
    // Shifting the digits to the top pads the number with leading zeros. Each
    // multiplication then joins neighbours: digits to pairs, to fours, to eight.
    let digits = (word << (8 * (8 - count))) & splat(0x0F);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_one_to_eight_digits() {
        let text = word(b"98765432", 0);
        assert_eq!(leading_number(text, 1), 9);
        assert_eq!(leading_number(text, 5), 98_765);
        assert_eq!(leading_number(text, 8), 98_765_432);
    }

    #[test]
    fn marks_exactly_the_bytes_that_are_not_digits() {
        for byte in 0..=u8::MAX {
            let marks = non_digits(word(&[b'1', byte, b'9', b'9', b'9', b'9', b'9', b'9'], 0));
            assert_eq!(marks & 0xFFFF, if byte.is_ascii_digit() { 0 } else { 0x8000 }, "{byte}");
        }
    }
}
