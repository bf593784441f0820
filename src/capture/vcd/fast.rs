//! The fast path for a VCD: times of up to 16 digits, and 0 or 1 on a one-character code.
//!
//! It stops at any other token and near the end of the buffer, and never
//! reports an error: `body` then takes that token.

use super::body::Body;
use super::tokens::Tokens;
use crate::capture::Level;
use crate::capture::change::Sink;
use crate::capture::digits::{leading_number, non_digits, word};
use crate::time::Ticks;

/// Room for the longest token that this path takes, and the space after it.
type Window = [u8; 32];

const POWERS: [u64; 9] = [1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000];

pub(super) fn read(tokens: &mut Tokens, body: &mut Body, sink: &mut Sink) {
    let Some(mut time) = body.time else { return };
    let (short, levels) = (&body.signals.short, &mut body.levels[..]);
    let mut line = tokens.line;
    let mut rest = tokens.buffer.unread();
    // Times mostly have as many digits as the last. Assuming so lets the
    // processor start on the next token before this one's length is worked out.
    let mut digits = 1;
    while let Some(window) = rest.first_chunk::<32>() {
        let length = match window[0] {
            b'#' => match time_of(window, digits) {
                Some(next) if next >= time => {
                    time = next;
                    digits + 1
                }
                _ => {
                    let counted = window[1..18].iter().take_while(|byte| byte.is_ascii_digit()).count();
                    if counted == digits || !(1..=16).contains(&counted) {
                        break;
                    }
                    digits = counted;
                    continue;
                }
            },
            symbol @ (b'0' | b'1') if is_space(window[2]) => {
                let Some(channel) = short[usize::from(window[1])] else { break };
                let level = Level::from_bits(symbol & 1);
                if std::mem::replace(&mut levels[channel as usize], level) != level {
                    sink.push(time, channel as usize, level, line);
                }
                2
            }
            byte if is_space(byte) => 0,
            _ => break,
        };
        line += u64::from(window[length & 31] == b'\n');
        rest = &rest[length + 1..];
    }
    let consumed = tokens.buffer.unread().len() - rest.len();
    tokens.buffer.consume(consumed);
    tokens.line = line;
    body.time = Some(time);
}

#[inline(always)]
fn is_space(byte: u8) -> bool {
    matches!(byte, b'\n' | b' ' | b'\r')
}

/// The time after the `#`, if it has exactly `digits` digits.
#[inline(always)]
fn time_of(window: &Window, digits: usize) -> Option<Ticks> {
    let (first, second) = (word(window, 1), word(window, 9));
    let (strays, value) = if digits <= 8 {
        (non_digits(first) << (8 * (8 - digits)), leading_number(first, digits))
    } else {
        let tail = (digits - 8).min(8);
        let value = leading_number(first, 8) * POWERS[tail] + leading_number(second, tail);
        (non_digits(first) | non_digits(second) << (8 * (8 - tail)), value)
    };
    (strays == 0 && is_space(window[(digits + 1) & 31])).then_some(value as Ticks)
}
