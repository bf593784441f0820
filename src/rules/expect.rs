//! What the user expects the display to hold, and the findings when it does not.
//!
//! Whatever the capture has not shown meets no expectation.

use std::fmt;
use std::str::FromStr;

use super::{Comparison, Finding, Rule};
use crate::board::{Board, Panel, TextPattern};
use crate::chip::{Chip, KeySet, MOST_RAM, Mode, State};
use crate::error::{Error, Result};
use crate::time::Time;
use crate::words::{hex, listed};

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

/// Follows a capture, to see how far it gets through the expected sequences.
pub(crate) struct Watch<'a> {
    expected: &'a Expectations,
    chip: &'a Chip,
    board: &'a Board,
    keys: Option<KeySet>,
    rams_seen: usize,
    texts_seen: usize,
    /// Since the last RAM pattern that appeared: the nearest miss of the next.
    nearest_ram: Option<(usize, State)>,
    /// What was shown after the last text that appeared.
    text_instead: Option<Panel>,
    last_text: Option<String>,
}

impl<'a> Watch<'a> {
    /// Fails if no capture could meet the expectations on this chip and board.
    pub fn new(expected: &'a Expectations, chip: &'a Chip, board: &'a Board) -> Result<Watch<'a>> {
        if let Some(long) =
            expected.ram.iter().chain(&expected.ram_sequence).find(|ram| ram.0.len() > chip.ram_bytes)
        {
            let (length, name) = (long.0.len(), chip.name());
            return Err(Error::new(format!(
                "{length} bytes of RAM are expected, but {name} has only {}",
                chip.ram_bytes
            )));
        }
        let bits = |names: &Vec<String>| {
            names.iter().try_fold(0, |bits, name| Ok::<_, Error>(bits | board.key_called(name, chip)?.0))
        };
        let keys = expected.keys.as_ref().map(bits).transpose()?.map(KeySet);
        Ok(Watch {
            expected,
            chip,
            board,
            keys,
            rams_seen: 0,
            texts_seen: 0,
            nearest_ram: None,
            text_instead: None,
            last_text: None,
        })
    }

    /// The RAM has just been written.
    pub fn ram_written(&mut self, state: &State) {
        let Some(next) = self.expected.ram_sequence.get(self.rams_seen) else { return };
        match next.misses(state).count() {
            0 => (self.rams_seen, self.nearest_ram) = (self.rams_seen + 1, None),
            misses if self.nearest_ram.is_none_or(|(fewest, _)| misses <= fewest) => {
                self.nearest_ram = Some((misses, *state))
            }
            _ => {}
        }
    }

    /// An update of the display is complete.
    pub fn settled(&mut self, state: &State) {
        let Some(next) = self.expected.text_sequence.get(self.texts_seen) else { return };
        let panel = self.board.panel(self.chip, state).visible();
        if self.last_text.replace(panel.text()) == Some(panel.text()) {
            return;
        }
        if next.matches(&panel, self.board) {
            (self.texts_seen, self.text_instead) = (self.texts_seen + 1, None);
        } else if self
            .text_instead
            .as_ref()
            .is_none_or(|shown| shown.text().trim().is_empty() || shown.text().contains('?'))
        {
            self.text_instead = Some(panel);
        }
    }

    /// `keys_seen` is `None` if the keys were never read.
    pub fn findings(&self, state: &State, keys_seen: Option<KeySet>, end: Time) -> Vec<Finding> {
        let expected = self.expected;
        let on_off = |on: bool| if on { "on" } else { "off" };
        let sixteenths = |duty: u8| format!("{duty}/16");
        let key_names = |keys: KeySet| match self.board.key_names(self.chip, keys) {
            names if names.is_empty() => "none".to_owned(),
            names => listed(names, "and"),
        };
        let misses = [
            merged(self.ram_miss(state), self.ram_sequence_miss(state)),
            merged(self.text_miss(state), self.text_sequence_miss(state)),
            setting_miss(Rule::ExpectMode, "the mode is", expected.mode, state.mode.map(ExpectedMode::from)),
            setting_miss(Rule::ExpectOn, "the display is", expected.on.map(on_off), state.on.map(on_off)),
            setting_miss(
                Rule::ExpectDuty,
                "the duty is",
                expected.duty.map(sixteenths),
                state.duty.map(sixteenths),
            ),
            setting_miss(
                Rule::ExpectKeys,
                "the keys seen are",
                self.keys.map(key_names),
                keys_seen.map(key_names),
            ),
        ];
        misses.into_iter().flatten().map(|finding| Finding { first: Some(end), ..finding }).collect()
    }

    fn ram_miss(&self, state: &State) -> Option<Finding> {
        let pattern = self.expected.ram.as_ref()?;
        let address = pattern.misses(state).next()?;
        let actual = state.ram[address].map_or("unknown".into(), |byte| hex([byte]));
        let message =
            format!("at the end, address {address:02X} is {actual}; expected {}", hex([pattern.0[address]]));
        Some(miss(Rule::ExpectRam, message, pattern.comparison(state)))
    }

    fn ram_sequence_miss(&self, state: &State) -> Option<Finding> {
        let pattern = self.expected.ram_sequence.get(self.rams_seen)?;
        let step = step(self.rams_seen, self.expected.ram_sequence.len());
        let message =
            format!("the RAM never holds {} ({step}); the nearest is shown", hex(pattern.0.iter().copied()));
        Some(miss(
            Rule::ExpectRam,
            message,
            pattern.comparison(self.nearest_ram.as_ref().map_or(state, |(_, nearest)| nearest)),
        ))
    }

    fn text_miss(&self, state: &State) -> Option<Finding> {
        let panel = self.board.panel(self.chip, state).visible();
        let pattern = self.expected.text.as_ref().filter(|pattern| !pattern.matches(&panel, self.board))?;
        let actual = if state.on == Some(false) {
            "is off".into()
        } else {
            format!("reads \"{}\"", panel.text().trim())
        };
        let message = format!("at the end, the display {actual}; expected \"{pattern}\"");
        Some(miss(Rule::ExpectText, message, self.text_comparison(pattern, &panel)))
    }

    fn text_sequence_miss(&self, state: &State) -> Option<Finding> {
        let pattern = self.expected.text_sequence.get(self.texts_seen)?;
        let message = format!(
            "the display never reads \"{pattern}\" ({})",
            step(self.texts_seen, self.expected.text_sequence.len())
        );
        let panel = self.text_instead.clone().unwrap_or_else(|| self.board.panel(self.chip, state).visible());
        Some(miss(Rule::ExpectText, message, self.text_comparison(pattern, &panel)))
    }

    fn text_comparison(&self, pattern: &TextPattern, panel: &Panel) -> Comparison {
        let digits = Some([pattern.cells(self.board), panel.digits.clone()]);
        Comparison {
            expected: pattern.to_string(),
            actual: panel.text().trim().to_owned(),
            differing: Vec::new(),
            digits,
        }
    }
}

fn step(seen: usize, total: usize) -> String {
    let after = if seen > 0 { ", after the one before it" } else { "" };
    format!("step {} of {total}{after}", seen + 1)
}

fn miss(rule: Rule, message: String, comparison: Comparison) -> Finding {
    Finding { comparison: Some(comparison), ..Finding::new(rule, message) }
}

/// A rule has one finding, so a second miss joins the first.
fn merged(first: Option<Finding>, second: Option<Finding>) -> Option<Finding> {
    match (first, second) {
        (Some(first), Some(second)) => {
            Some(Finding { count: 2, extent: format!("also, {}", second.message), ..first })
        }
        (first, second) => first.or(second),
    }
}

fn setting_miss<T: PartialEq + fmt::Display>(
    rule: Rule,
    subject: &str,
    expected: Option<T>,
    actual: Option<T>,
) -> Option<Finding> {
    let expected = expected.filter(|expected| Some(expected) != actual.as_ref())?.to_string();
    let actual = actual.map_or("unknown".into(), |actual| actual.to_string());
    let message = format!("{subject} {actual}; expected {expected}");
    Some(miss(rule, message, Comparison { expected, actual, differing: Vec::new(), digits: None }))
}
