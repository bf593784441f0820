//! A buffer of one byte a digit, as other drivers take it, sent to a RAM of two bytes a grid.

use super::{Facts, Found, Rule, RuleSet};
use crate::board::digit_of;
use crate::bus::Span;
use crate::chip::Command;
use crate::rules::Heard;

/// Digits at odd addresses that it takes, and the share of a burst's lit bytes that have to be digits.
const LEAST_STRAYS: usize = 2;
const DIGIT_SHARE: f64 = 0.75;

#[derive(Default)]
pub struct Bursts {
    lit: u64,
    packed: u64,
    /// The first packed burst, as the host meant it.
    example: Option<(String, Span)>,
}

impl Bursts {
    pub fn frame(&mut self, heard: &Heard) {
        let Some(Command::Address(address)) = heard.effect.command else { return };
        if (heard.effect.written.count_ones() as usize) < 2 * LEAST_STRAYS {
            return;
        }
        let data = || heard.frame.bytes[1..].iter().map(|byte| byte.unwrap_or(0));
        let lit = data().filter(|byte| *byte != 0).count();
        self.lit += u64::from(lit > 0);
        if lit == 0 || (data().filter_map(digit_of).count() as f64) < DIGIT_SHARE * lit as f64 {
            return;
        }
        let [_, odd_pins] = heard.chip.segment_pins().to_le_bytes();
        // A byte that repeats the one before is a fill, or a driver that writes both halves alike.
        let pairs = (usize::from(address) + 1..).zip(data().zip(data().skip(1)));
        let strays = pairs
            .filter(|&(at, (before, byte))| at % 2 == 1 && byte != before && digit_of(byte).is_some())
            .map(|(_, (_, byte))| byte);
        let (count, bits) = strays.fold((0, 0), |(count, bits), byte| (count + 1, bits | byte));
        if count >= LEAST_STRAYS && bits & !odd_pins != 0 {
            self.packed += 1;
            let character = |byte| digit_of(byte).unwrap_or(if byte == 0 { ' ' } else { '?' });
            self.example.get_or_insert_with(|| (data().map(character).collect(), heard.byte(2)));
        }
    }
}

pub(super) fn find(facts: &Facts, _: RuleSet) -> Option<Found> {
    let bursts = &facts.witnesses.bursts;
    let (text, place) = bursts.example.as_ref().filter(|_| bursts.packed * 2 >= bursts.lit)?;
    Some(Found {
        message: format!(
            "a burst spells \"{}\" at one byte a digit, but every other byte lands on an odd address, \
             where {} has few pins or none",
            text.trim(),
            facts.chip.name()
        ),
        help: "send two bytes for each digit: its pattern at the even address, and then 00".into(),
        explains: RuleSet::of(&[Rule::UnwiredBits, Rule::ExpectText, Rule::ExpectRam]),
        place: Some(*place),
    })
}
