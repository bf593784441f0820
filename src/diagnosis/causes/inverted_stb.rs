//! The host frames its commands with STB high.

use super::{Facts, Found, GOOD_FIT, Rule, RuleSet, misheard};
use crate::capture::Level;
use crate::diagnosis::excerpt::{Burst, command_fit, sample, whole};

pub(super) fn find(facts: &Facts, _: RuleSet) -> Option<Found> {
    let excerpt = &facts.witnesses.excerpt;
    let high = whole(excerpt.bursts(Level::High, Level::High));
    let fit = command_fit(&high, |byte| byte).max(command_fit(&high, u8::reverse_bits));
    // With commands of its own, this chip only shares the bus with another.
    let is_unaddressed = command_fit(&excerpt.frames(), |byte| byte) < GOOD_FIT / 2.0;
    (fit >= GOOD_FIT && is_unaddressed && high.len() > 1).then(|| Found {
        message: format!(
            "the traffic makes sense with STB inverted: it is high during each command ({}), \
             but the chip only listens while STB is low",
            sample(high.iter().map(Burst::command))
        ),
        help: "invert STB: low from before a command's first clock until after its last, and high in between"
            .into(),
        explains: misheard() | RuleSet::of(&[Rule::CutFrame, Rule::PartialByte, Rule::PwStb, Rule::TClkStb]),
        place: Some(high[0].command_span()),
    })
}
