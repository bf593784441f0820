//! The lengths in an FST's blocks. A failed allocation cannot be caught, so none may be absurd.

use std::io::{self, Read, Seek, SeekFrom};

use crate::capture::limits;
use crate::capture::merge::Fields;

const HEADER: u8 = 0;
const BLACKOUTS: u8 = 2;
const GEOMETRY: u8 = 3;
const CHANGES: [u8; 3] = [1, 5, 8];
const HIERARCHY: [u8; 2] = [4, 6];
const TWICE_PACKED_HIERARCHY: u8 = 7;
/// Every number of a fixed size is one big-endian word.
const WORD: u64 = 8;

pub(super) fn check(input: &mut (impl Read + Seek)) -> io::Result<()> {
    let size = input.seek(SeekFrom::End(0))?;
    let mut at = 0;
    while at < size {
        input.seek(SeekFrom::Start(at))?;
        let [kind] = input.field()?;
        let length = word(input, size - at - 1)?;
        at += 1 + length;
        match kind {
            _ if length < WORD => return Err(io::Error::other("a block is unfinished")),
            HEADER => {}
            BLACKOUTS => _ = varint(input, length)?,
            GEOMETRY if length >= 3 * WORD => {
                let unpacked = word(input, limits::FST_BLOCK_BYTES)?;
                word(input, unpacked.min(limits::FST_SIGNALS))?;
            }
            _ if HIERARCHY.contains(&kind) && length >= 2 * WORD => _ = word(input, limits::FST_BLOCK_BYTES)?,
            TWICE_PACKED_HIERARCHY if length > 3 * WORD => {
                word(input, limits::FST_BLOCK_BYTES)?;
                varint(input, limits::FST_BLOCK_BYTES)?;
            }
            _ if CHANGES.contains(&kind) && length >= 8 * WORD => changes(input, at, length)?,
            _ => return Err(io::Error::other("a block is of no known kind")),
        }
    }
    Ok(())
}

fn changes(input: &mut (impl Read + Seek), end: u64, length: u64) -> io::Result<()> {
    let _times_and_memory = input.field::<24>()?;
    varint(input, limits::FST_BLOCK_BYTES)?;
    let first_values = varint(input, length)?;
    varint(input, limits::FST_SIGNALS)?;
    input.seek_relative(first_values as i64)?;
    varint(input, limits::FST_SIGNALS)?;

    // The table of times is at the end, and before it the table of where each signal is.
    input.seek(SeekFrom::Start(end - 3 * WORD))?;
    let unpacked = word(input, limits::FST_BLOCK_BYTES)?;
    let packed = word(input, length - 4 * WORD)?;
    word(input, unpacked)?;
    input.seek(SeekFrom::Start(end - 4 * WORD - packed))?;
    word(input, length).map(drop)
}

fn within(value: u64, most: u64) -> io::Result<u64> {
    (value <= most).then_some(value).ok_or_else(|| io::Error::other("a length is out of range"))
}

fn word(input: &mut impl Read, most: u64) -> io::Result<u64> {
    within(u64::from_be_bytes(input.field()?), most)
}

/// Seven bits a byte, the lowest first, while the top bit is set.
fn varint(input: &mut impl Read, most: u64) -> io::Result<u64> {
    const MORE: u8 = 0x80;
    let mut value = 0;
    for shift in (0..u64::BITS - 7).step_by(7) {
        let [byte] = input.field()?;
        value |= u64::from(byte & !MORE) << shift;
        if byte & MORE == 0 {
            return within(value, most);
        }
    }
    Err(io::Error::other("a number is too long"))
}
