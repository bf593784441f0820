//! The fast path for a simulator's dump, in which most changes are of signals that nobody wants.
//!
//! It finds the tokens of 64 bytes at once, and looks each up without a branch. Only a time or a
//! wanted change costs more. It stops at anything else, and never reports an error.

use wide::u8x16;

use super::body::Body;
use super::signals::Signals;
use super::tokens::Tokens;
use crate::capture::change::Sink;
use crate::capture::digits::{leading_number, word};
use crate::capture::formats::dump::level_of;
use crate::capture::{Change, Level};
use crate::time::Ticks;

const BLOCK: usize = 64;
/// A block, and room to read a word anywhere in it.
type Window = [u8; BLOCK + 8];
const LONGEST_CODE: usize = 3;
/// Characters of a code are ASCII.
const CODE_BITS: usize = 7;

/// What is to be done about a code. Anything above these is a wanted one-bit channel, plus `FIRST_CHANNEL`.
const STOP: u32 = 0;
const IGNORE: u32 = 1;
const FIRST_CHANNEL: u32 = 2;

/// What a token is by its first byte, unless it is the code after a value.
const SCALAR: u8 = 1;
const VALUE: u8 = 2;
const KINDS: [u8; 256] = {
    let (mut kinds, mut byte) = ([0; 256], 0);
    while byte < kinds.len() {
        kinds[byte] = match byte as u8 {
            b'b' | b'B' | b'r' | b'R' => VALUE,
            symbol if level_of(symbol).is_some() => SCALAR,
            _ => 0,
        };
        byte += 1;
    }
    kinds
};

/// By [`index`]. Pages that no code falls on are never touched.
pub(super) struct Codes(Box<[u32; 1 << (CODE_BITS * LONGEST_CODE)]>);

impl Codes {
    pub fn new(signals: &Signals, sink: &Sink) -> Option<Codes> {
        let mut codes = vec![STOP; 1 << (CODE_BITS * LONGEST_CODE)];
        for (code, signal) in signals
            .all()
            .filter(|(code, _)| code.len() <= LONGEST_CODE && code.iter().all(u8::is_ascii_graphic))
        {
            codes[index(word(&[code, &[0; 8]].concat(), 0))] = match signal.width {
                _ if !signal.is_wanted(sink) => IGNORE,
                1 => FIRST_CHANNEL + signal.first as u32,
                _ => STOP,
            };
        }
        codes.into_boxed_slice().try_into().ok().map(Codes)
    }
}

#[inline(always)]
fn index(code: u64) -> usize {
    const CHARACTER: u64 = (1 << CODE_BITS) - 1;
    (code & CHARACTER | (code >> 1) & (CHARACTER << CODE_BITS) | (code >> 2) & (CHARACTER << (2 * CODE_BITS)))
        as usize
}

/// A bit for each byte that is a space and for each that ends a line. `None` if any is neither text nor space.
#[inline(always)]
fn spaces(window: &Window) -> Option<(u64, u64)> {
    let (mut spaces, mut newlines, mut strays) = (0, 0, u8x16::splat(0));
    for (at, &bytes) in window[..BLOCK].as_chunks::<16>().0.iter().enumerate() {
        let bytes = u8x16::from_array(bytes);
        let is = |byte| bytes.simd_eq(u8x16::splat(byte));
        let is_space = is(b' ') | is(b'\n') | is(b'\r') | is(b'\t');
        strays |= bytes | (bytes.min(u8x16::splat(b' ')).simd_eq(bytes) ^ is_space);
        spaces |= u64::from(is_space.to_bitmask()) << (16 * at);
        newlines |= u64::from(is(b'\n').to_bitmask()) << (16 * at);
    }
    (strays.to_bitmask() == 0).then_some((spaces, newlines))
}

pub(super) fn read(tokens: &mut Tokens, codes: &Codes, body: &mut Body, sink: &mut Sink) {
    let Some(mut time) = body.time else { return };
    loop {
        if sink.room().len() < BLOCK {
            sink.flush();
        }
        let (bytes, changes, is_stuck) =
            run(tokens.buffer.unread(), codes, &mut time, &mut tokens.line, &mut body.levels, sink.room());
        tokens.buffer.consume(bytes);
        sink.commit(changes);
        if is_stuck {
            break;
        }
    }
    body.time = Some(time);
}

/// Returns how many bytes it took, how many changes it wrote, and whether more room would not help.
#[inline(never)]
fn run(
    bytes: &[u8],
    codes: &Codes,
    time: &mut Ticks,
    line: &mut u64,
    levels: &mut [Level],
    out: &mut [Change],
) -> (usize, usize, bool) {
    let (mut taken, mut count) = (0, 0);
    while count + BLOCK <= out.len() {
        let Some(window) = bytes[taken..].first_chunk::<{ size_of::<Window>() }>() else {
            return (taken, count, true);
        };
        let Some((spaces, newlines)) = spaces(window) else { return (taken, count, true) };
        let lines_before = |at: usize| u64::from((newlines & !(u64::MAX << at)).count_ones());
        let (mut starts, mut ends) = (!spaces & (spaces << 1 | 1), spaces & !(spaces << 1 | 1));
        // Up to here all is dealt with: a value counts only together with its code.
        let (mut done, mut follows_value, mut is_stuck) = (0, false, false);
        while ends != 0 {
            let (start, end) =
                (starts.trailing_zeros() as usize % BLOCK, ends.trailing_zeros() as usize % BLOCK);
            (starts, ends) = (starts & starts.wrapping_sub(1), ends & (ends - 1));
            let kind = KINDS[usize::from(window[start])];
            let (is_value, has_code) = ((kind == VALUE) & !follows_value, (kind == SCALAR) | follows_value);
            let code_at = (start + usize::from(!follows_value)) % BLOCK;
            let length = end.wrapping_sub(code_at);
            let is_short = has_code & (length <= LONGEST_CODE);
            let code = word(window, code_at) & !(u64::MAX << (8 * (length & LONGEST_CODE)));
            let action = codes.0[index(code) * usize::from(is_short)];
            if !(is_value | (action == IGNORE)) {
                if action >= FIRST_CHANNEL
                    && !follows_value
                    && let Some(level) = level_of(window[start])
                {
                    let channel = (action - FIRST_CHANNEL) as usize;
                    out[count] = Change::new(*time, channel, level, *line + lines_before(start));
                    count += usize::from(std::mem::replace(&mut levels[channel], level) != level);
                } else if let Some(next) =
                    time_of(window, start, end).filter(|next| !follows_value && next >= time)
                {
                    *time = next;
                } else {
                    is_stuck = true;
                    break;
                }
            }
            (done, follows_value) = (if is_value { done } else { end }, is_value);
        }
        (taken, *line) = (taken + done, *line + lines_before(done));
        if is_stuck || done == 0 {
            return (taken, count, true);
        }
    }
    (taken, count, false)
}

#[inline(always)]
fn time_of(window: &Window, start: usize, end: usize) -> Option<Ticks> {
    let number = |from: usize, digits: usize| leading_number(word(window, from), digits);
    let time = match (window[start], end - start - 1) {
        (b'#', digits @ 1..=8) => number(start + 1, digits)?,
        (b'#', digits @ 9..=16) => number(start + 1, digits - 8)? * 100_000_000 + number(end - 8, 8)?,
        _ => return None,
    };
    Some(time as Ticks)
}
