//! The fast path for a VCD: times of up to 15 digits, and 0 or 1 on a one-character code.
//!
//! It stops at any other token and near the end of the buffer, and never
//! reports an error: `body` then takes that token.

use super::body::Body;
use super::tokens::Tokens;
use crate::capture::change::Sink;
use crate::capture::digits::{leading_number, word};
use crate::capture::{Change, Level};
use crate::time::Ticks;

/// Room for the longest token that this path takes, and the space after it.
type Window = [u8; 32];

/// What a run of times have in common: their length, and all but their last eight digits.
#[derive(Clone, Copy)]
struct Prefix {
    /// The `#` and the shared digits, and the bytes of a word that they fill.
    text: u64,
    mask: u64,
    length: usize,
    value: u64,
    /// How many digits follow.
    rest: usize,
}

impl Prefix {
    fn of(window: &Window) -> Option<Prefix> {
        let digits = window[1..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        if window[0] != b'#' || !(1..=15).contains(&digits) {
            return None;
        }
        let shared = digits.saturating_sub(8);
        let mask = u64::MAX >> (8 * (7 - shared));
        let value = if shared == 0 { 0 } else { leading_number(word(window, 1), shared)? * 100_000_000 };
        Some(Prefix { text: word(window, 0) & mask, mask, length: 1 + shared, value, rest: digits - shared })
    }
}

pub(super) fn read(tokens: &mut Tokens, body: &mut Body, sink: &mut Sink) {
    let Some(mut time) = body.time else { return };
    // Until a time is met, this matches nothing.
    let mut prefix = Prefix { text: 1, mask: 0, length: 1, value: 0, rest: 1 };
    while let Some(window) = tokens.buffer.unread().first_chunk() {
        prefix = Prefix::of(window).unwrap_or(prefix);
        let (bytes, changes) =
            run(tokens.buffer.unread(), prefix, &mut time, &mut tokens.line, body, sink.room());
        tokens.buffer.consume(bytes);
        sink.commit(changes);
        if bytes == 0 {
            break;
        }
    }
    body.time = Some(time);
}

/// Returns how many bytes it took, and how many changes it wrote.
#[inline(never)]
fn run(
    bytes: &[u8],
    prefix: Prefix,
    last_time: &mut Ticks,
    last_line: &mut u64,
    body: &mut Body,
    out: &mut [Change],
) -> (usize, usize) {
    let (short, levels) = (&body.signals.short, &mut body.levels[..]);
    let (mut time, mut line, mut rest, mut count) = (*last_time, *last_line, bytes, 0);
    let (digits_at, digits) = (prefix.length.min(8), prefix.rest.clamp(1, 8));
    while let (Some(window), Some(slot)) = (rest.first_chunk::<32>(), out.get_mut(count)) {
        let length = if word(window, 0) & prefix.mask == prefix.text {
            let Some(next) = leading_number(word(window, digits_at), digits) else { break };
            let next = (prefix.value + next) as Ticks;
            if next < time || !is_space(window[digits_at + digits]) {
                break;
            }
            time = next;
            digits_at + digits
        } else if window[0] | 1 == b'1' && is_space(window[2]) {
            let channel = short[usize::from(window[1])] as usize;
            let Some(old) = levels.get_mut(channel) else { break };
            let level = Level::from_bits(window[0] & 1);
            *slot = Change::new(time, channel, level, line);
            count += usize::from(std::mem::replace(old, level) != level);
            2
        } else if is_space(window[0]) {
            0
        } else {
            break;
        };
        line += u64::from(window[length] == b'\n');
        rest = &rest[length + 1..];
    }
    (*last_time, *last_line) = (time, line);
    (bytes.len() - rest.len(), count)
}

#[inline(always)]
fn is_space(byte: u8) -> bool {
    byte == b'\n' || byte == b' ' || byte == b'\r'
}
