//! A VCD's changes, token by token. This is the reference that `fast` must match.

use super::fast;
use super::signals::{Signal, Signals};
use super::tokens::Tokens;
use crate::capture::change::Sink;
use crate::capture::{Ending, Level, Tuning, limits, text};
use crate::error::{Error, Result};
use crate::time::Ticks;
use crate::units::Decimal;
use crate::words::excerpt;

pub(super) struct Body<'a> {
    pub signals: &'a Signals,
    pub levels: Vec<Level>,
    /// `None` until the first time or value.
    pub time: Option<Ticks>,
    scale: Ticks,
    start: Ticks,
    expecting: Expecting,
    /// The digits of a vector whose code comes next.
    vector: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq)]
enum Expecting {
    Anything,
    VectorCode,
    /// The code of a real or a string.
    IgnoredCode,
    EndOfComment,
    /// `$dumpoff` lists every variable as `x`, which only means "not recorded".
    EndOfDumpoff,
}

pub(super) fn read(
    mut tokens: Tokens,
    signals: &Signals,
    scale: Ticks,
    sink: &mut Sink,
    tuning: Tuning,
) -> Result<Ending> {
    let mut body = Body {
        signals,
        levels: vec![Level::Absent; signals.channel_count],
        time: None,
        scale,
        start: 0,
        expecting: Expecting::Anything,
        vector: Vec::new(),
    };
    let mut cut_line = None;
    while !sink.stopped() {
        if tuning.fast_path && scale == 1 && body.expecting == Expecting::Anything {
            fast::read(&mut tokens, &mut body, sink);
        }
        let Some(token) = tokens.next()? else { break };
        let outcome = if token.unterminated && body.may_be_cut(token.text) {
            Err(Error::new("cut off"))
        } else {
            body.apply(token.text, token.line, sink)
        };
        match outcome {
            Ok(()) => {}
            Err(_) if token.unterminated => cut_line = Some(token.line),
            Err(error) => return Err(error.at_line(token.line).quoting(token.text, 0..token.text.len())),
        }
    }
    if body.expecting != Expecting::Anything {
        cut_line.get_or_insert(tokens.line);
    }
    let warnings = cut_line.map(text::cut_off).into_iter().collect();
    Ok(Ending { start: body.start, end: body.time.unwrap_or(0), warnings, repeated_time: None })
}

/// `z` and `H` read as high, since the bus is pulled up.
fn level_of(symbol: u8) -> Option<Level> {
    match symbol.to_ascii_lowercase() {
        b'0' | b'l' => Some(Level::Low),
        b'1' | b'h' | b'z' => Some(Level::High),
        b'x' | b'u' | b'w' | b'-' => Some(Level::Unknown),
        _ => None,
    }
}

impl Body<'_> {
    fn apply(&mut self, token: &[u8], line: u64, sink: &mut Sink) -> Result<()> {
        let (&first, rest) = token.split_first().unwrap_or((&0, &[]));
        match (self.expecting, first) {
            (Expecting::EndOfComment | Expecting::EndOfDumpoff, _) if token != b"$end" => {}
            (Expecting::EndOfDumpoff, _) => {
                self.expecting = Expecting::Anything;
                (0..self.levels.len()).for_each(|channel| self.set(channel, Level::Absent, line, sink));
            }
            (Expecting::EndOfComment | Expecting::IgnoredCode, _) => self.expecting = Expecting::Anything,
            (Expecting::VectorCode, _) => {
                let digits = std::mem::take(&mut self.vector);
                self.set_vector(self.signal(token)?, &digits, line, sink)?;
                self.vector = digits;
                self.expecting = Expecting::Anything;
            }
            (_, b'#') => self.advance(rest)?,
            (_, b'$') => match rest {
                b"end" | b"dumpvars" | b"dumpall" | b"dumpon" => {}
                b"dumpoff" => self.expecting = Expecting::EndOfDumpoff,
                b"comment" | b"attrbegin" | b"attrend" | b"vcdclose" => {
                    self.expecting = Expecting::EndOfComment
                }
                _ => {
                    return Err(Error::new(format!(
                        "`{}` does not belong among a VCD's changes",
                        excerpt(token)
                    )));
                }
            },
            (_, b'b' | b'B') => {
                rest.clone_into(&mut self.vector);
                self.expecting = Expecting::VectorCode;
            }
            (_, b'r' | b'R' | b's' | b'S') => self.expecting = Expecting::IgnoredCode,
            (_, symbol) if level_of(symbol).is_none() => {
                return Err(Error::new(format!("`{}` is neither a time nor a value change", excerpt(token))));
            }
            // Some writers put a space between a value and its code.
            (_, symbol) if rest.is_empty() => {
                self.vector = vec![symbol];
                self.expecting = Expecting::VectorCode;
            }
            (_, symbol) => self.set_vector(self.signal(rest)?, &[symbol], line, sink)?,
        }
        Ok(())
    }

    /// Whether the file's very last token could be the start of a different one.
    fn may_be_cut(&self, token: &[u8]) -> bool {
        match (self.expecting, token) {
            (Expecting::VectorCode, code) => self.signals.has_longer(code),
            (Expecting::Anything, [symbol, code @ ..]) => {
                level_of(*symbol).is_some() && self.signals.has_longer(code)
            }
            _ => false,
        }
    }

    fn advance(&mut self, digits: &[u8]) -> Result<()> {
        let shift = self.scale.ilog10() as i32;
        let time = Decimal::parse(digits)
            .and_then(|number| if shift == 0 { number.whole() } else { number.scaled(shift) })
            .ok_or_else(|| {
                Error::new(format!("`#{}` is not a whole number of time units", excerpt(digits)))
            })?;
        if time.abs() > limits::TICKS.into() {
            return Err(limits::time_out_of_range());
        }
        let time = time as Ticks;
        match self.time {
            Some(last) if time < last => {
                let cause =
                    format!("time runs backwards: #{} comes after #{}", excerpt(digits), last / self.scale);
                return Err(Error::new(cause));
            }
            Some(_) => {}
            None => self.start = time,
        }
        self.time = Some(time);
        Ok(())
    }

    fn signal(&self, code: &[u8]) -> Result<Signal> {
        self.signals
            .get(code)
            .ok_or_else(|| Error::new(format!("no $var declares the code `{}`", excerpt(code))))
    }

    /// A short value is padded on the left with 0, or with the `x` or `z` that it starts with.
    fn set_vector(&mut self, signal: Signal, digits: &[u8], line: u64, sink: &mut Sink) -> Result<()> {
        let padding = digits.first().map_or(b'?', |&first| if first == b'1' { b'0' } else { first });
        for bit in 0..signal.width {
            let symbol = (digits.len() + bit).checked_sub(signal.width).map_or(padding, |at| digits[at]);
            let level = level_of(symbol)
                .ok_or_else(|| Error::new(format!("`b{}` is not a binary value", excerpt(digits))))?;
            self.set(signal.first + bit, level, line, sink);
        }
        Ok(())
    }

    fn set(&mut self, channel: usize, level: Level, line: u64, sink: &mut Sink) {
        if std::mem::replace(&mut self.levels[channel], level) != level {
            sink.push(*self.time.get_or_insert(0), channel, level, line);
        }
    }
}
