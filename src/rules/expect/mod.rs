//! What the user expects the display to hold. `watch` compares a capture with that.

mod watch;

use std::fmt;
use std::str::FromStr;

pub(crate) use watch::{Miss, Watch};

use super::{Comparison, Outcome};
use crate::board::TextPattern;
use crate::chip::{MOST_RAM, Mode, State};
use crate::error::{Error, Result};
use crate::words::hex;

#[derive(Clone, Debug, Default)]
pub(crate) struct Expectations {
    pub ram: Option<RamPattern>,
    pub ram_sequence: Vec<RamPattern>,
    pub text: Option<TextPattern>,
    pub text_sequence: Vec<TextPattern>,
    pub mode: Option<ExpectedMode>,
    pub on: Option<bool>,
    pub duty: Option<u8>,
    /// Exactly the keys that are down at some time.
    pub keys: Option<Vec<String>>,
}

/// Bytes from address 0; `None` is any value.
#[derive(Clone, Debug)]
pub(crate) struct RamPattern(Vec<Option<u8>>);

impl FromStr for RamPattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<RamPattern> {
        let byte = |word: &str| match word.strip_prefix("0x").unwrap_or(word) {
            "??" => Ok(None),
            digits if digits.len() == 2 && digits.bytes().all(|digit| digit.is_ascii_hexdigit()) => {
                Ok(u8::from_str_radix(digits, 16).ok())
            }
            _ => {
                Err(Error::new(format!("`{word}` is not a byte; write two hex digits, or ?? for any value")))
            }
        };
        let bytes: Vec<_> = text
            .split([' ', ',', '\t', '\n'])
            .filter(|word| !word.is_empty())
            .map(byte)
            .collect::<Result<_>>()?;
        if bytes.is_empty() || bytes.len() > MOST_RAM {
            return Err(Error::new(format!("expected RAM is 1 to {MOST_RAM} bytes, like \"3F ?? 06\"")));
        }
        Ok(RamPattern(bytes))
    }
}

impl RamPattern {
    fn misses(&self, state: &State) -> impl Iterator<Item = usize> {
        (0..self.0.len())
            .filter(|&address| self.0[address].is_some() && self.0[address] != state.ram[address])
    }

    fn outcome_at(&self, address: usize, state: &State) -> Outcome {
        Outcome::of(
            self.0[address].map_or(Some(true), |wanted| state.ram[address].map(|byte| byte == wanted)),
        )
    }

    fn outcome(&self, state: &State) -> Outcome {
        (0..self.0.len()).map(|address| self.outcome_at(address, state)).max().unwrap_or(Outcome::Pass)
    }

    fn comparison(&self, state: &State) -> Comparison {
        Comparison {
            expected: hex(self.0.iter().copied()),
            actual: hex(state.ram[..self.0.len()].iter().copied()),
            differing: self.misses(state).flat_map(|address| [address * 3, address * 3 + 1]).collect(),
            digits: None,
        }
    }
}

/// `7x10`: grids by segments.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ExpectedMode(u8, u8);

impl FromStr for ExpectedMode {
    type Err = Error;

    fn from_str(text: &str) -> Result<ExpectedMode> {
        let parts = text.split_once(['x', 'X']);
        let mode = parts.and_then(|(grids, segments)| {
            Some(ExpectedMode(grids.trim().parse().ok()?, segments.trim().parse().ok()?))
        });
        mode.ok_or_else(|| Error::new(format!("`{text}` is not a mode; write grids by segments, like 7x10")))
    }
}

impl From<Mode> for ExpectedMode {
    fn from(mode: Mode) -> ExpectedMode {
        ExpectedMode(mode.grids, mode.segments())
    }
}

impl fmt::Display for ExpectedMode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.0, self.1)
    }
}
