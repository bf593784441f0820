//! The host takes STB for a command/data line, as on a character LCD.

use super::{Facts, Found, GOOD_FIT, Rule, RuleSet, misheard};
use crate::bus::{is_address_command, is_likely_command, is_read_command};
use crate::capture::Level;
use crate::diagnosis::excerpt::{Burst, command_fit, sample};

pub(super) fn find(facts: &Facts, _: RuleSet) -> Option<Found> {
    let excerpt = &facts.witnesses.excerpt;
    let (outside, inside) = (excerpt.bursts(Level::High, Level::High), excerpt.frames());
    let bytes = || outside.iter().flat_map(Burst::bytes).filter(|byte| *byte != 0);
    let likely = bytes().filter(|&byte| is_likely_command(byte)).count();
    // Another chip's commands would have their data with them.
    let leads_to_data = |burst: &&Burst| {
        let end = burst.steps[burst.steps.len() - 1].time;
        burst.bytes().last().is_some_and(|last| is_address_command(last) || is_read_command(last))
            && inside.iter().any(|frame| frame.steps[0].time == end)
    };
    let example = outside.iter().find(leads_to_data)?;
    let is_commands = likely as f64 >= GOOD_FIT * bytes().count() as f64;
    (is_commands && command_fit(&inside, |byte| byte) < GOOD_FIT).then(|| Found {
        message: format!(
            "the commands ({}) go by while STB is high, where the chip ignores them, and only their data while it is low",
            sample(bytes())
        ),
        help: "STB is not a command/data line: hold it low for each command and its data, and raise it between commands".into(),
        explains: misheard() | RuleSet::of(&[Rule::CutFrame, Rule::TWait, Rule::TPzl, Rule::TPlz, Rule::LateKeyBit]),
        place: Some(example.command_span()),
    })
}
