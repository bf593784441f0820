//! Value change dumps, from analyzers and from simulators.
//!
//! `header` reads the declarations, `body` the changes, token by token, and
//! `fast` takes over wherever the tokens are the two commonest kinds.

mod body;
mod fast;
mod header;
mod signals;
mod tokens;

use crate::capture::change::Sink;
use crate::capture::text::TextSource;
use crate::capture::{Clock, Ending, Header, Opened, ReadOptions, Reader, Tuning, Written};
use crate::error::Result;
use crate::time::{Period, Ticks, Time};
use signals::Signals;
use tokens::Tokens;

struct Vcd {
    text: TextSource,
    body_offset: u64,
    body_line: u64,
    signals: Signals,
    /// Ticks per unit of the file: more than one if its times have fractions.
    scale: Ticks,
}

/// A VCD starts with a keyword, though sigrok-cli can put a `META` line first.
pub(super) fn is_vcd(head: &[u8]) -> bool {
    let mut lines = head.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let first = lines.find(|line| !line.is_empty() && !line.starts_with(b"META"));
    first.is_some_and(|line| matches!(line, [b'$', b'a'..=b'z' | b'A'..=b'Z', ..]))
}

pub(super) fn open(text: TextSource, _: &ReadOptions) -> Result<Opened> {
    let mut tokens = Tokens::new(text.buffer(0, 1 << 16)?, 1);
    let declared = header::read(&mut tokens)?;
    let (body_offset, body_line) = (tokens.buffer.offset(), tokens.line);
    let divisible = declared.timescale.is_some_and(|tick| tick.num % 1000 == 0);
    let scale = if divisible && has_fractional_times(&mut tokens) { 1000 } else { 1 };
    let tick = declared.timescale.and_then(|tick| Period::of(Time::from_fs(tick.num / i128::from(scale))));

    let mut warnings = Vec::new();
    let clock = match tick {
        None => Clock::Unitless,
        Some(tick) if declared.simulated => Clock::Exact(tick),
        Some(tick) => Clock::Stamps { tick, stated: declared.sample_period, written: Written::EVERY_TICK },
    };
    if declared.simulated && declared.timescale.is_some_and(|tick| tick.length() == Time::from_ms(1000)) {
        warnings.push("the timescale is 1 s, which simulators write when a design sets none; its timing then means nothing".into());
    }
    let header = Header { format: "VCD", channels: declared.channels, clock, warnings, checksummed: false };
    Ok((header, Box::new(Vcd { text, body_offset, body_line, signals: declared.signals, scale })))
}

/// Looks at the first tokens for a time such as migen's `#3.2`.
fn has_fractional_times(tokens: &mut Tokens) -> bool {
    for _ in 0..2000 {
        let Ok(Some(token)) = tokens.next() else { break };
        if matches!(token.text, [b'#', b'0'..=b'9', .., b'0'..=b'9']) && token.text.contains(&b'.') {
            return true;
        }
    }
    false
}

impl Reader for Vcd {
    fn read(&self, sink: &mut Sink, tuning: Tuning) -> Result<Ending> {
        let tokens = Tokens::new(self.text.buffer(self.body_offset, tuning.buffer_bytes)?, self.body_line);
        body::read(tokens, &self.signals, self.scale, sink, tuning)
    }
}
