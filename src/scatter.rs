//! The hash of the small caches on the hot paths.

/// Two to the 64 over the golden ratio.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

#[inline(always)]
pub(crate) fn scatter(key: u64) -> u64 {
    key.wrapping_mul(GOLDEN)
}

/// Where a key goes among so many slots, a power of two.
#[inline(always)]
pub(crate) fn slot_of(key: u64, slots: usize) -> usize {
    (scatter(key) >> (u64::BITS - slots.ilog2())) as usize
}
