//! Nobody named the chip, and the traffic is meant for another than the assumed one.

use super::{Facts, Found, Rule, RuleSet};
use crate::chip::Chip;
use crate::words::listed;

/// The rules that can tell chips apart, and those that only follow.
const TELLING: RuleSet =
    RuleSet::of(&[Rule::BadCommand, Rule::BadAddress, Rule::RamOverrun, Rule::ReadTooLong]);
const FOLLOWING: RuleSet = RuleSet::of(&[Rule::HiddenData, Rule::UnwiredBits]);

pub(super) fn find(facts: &Facts, open: RuleSet) -> Option<Found> {
    let usage = facts.usage;
    if !facts.chip_assumed || facts.may_be_other_bus || !open.meets(TELLING) || usage.commands_fit(facts.chip)
    {
        return None;
    }
    let chips = usage.fitting_chips();
    let best = chips.first()?;
    let but = match usage.commands_fit(best) {
        true => "",
        false => ", apart from a mode command that it has no use for",
    };
    Some(Found {
        message: format!(
            "{} was assumed, but the traffic {} and fits {}{but}",
            facts.chip.name(),
            usage.excess(facts.chip),
            listed(chips.iter().copied().map(Chip::name), "and")
        ),
        help: format!("name the chip that is on the board, such as --chip {}", best.id()),
        explains: TELLING | FOLLOWING,
        place: None,
    })
}
