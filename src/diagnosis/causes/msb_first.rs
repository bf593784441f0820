//! Most SPI ports send the highest bit first unless they are told otherwise.

use super::{CLEAR_LEAD, Facts, Found, GOOD_FIT, RuleSet, misheard};
use crate::diagnosis::excerpt::{Burst, command_fit, sample};

pub(super) fn find(facts: &Facts, _: RuleSet) -> Option<Found> {
    let mut frames = facts.witnesses.excerpt.frames();
    // The read command is the same either way round, so polling the keys must not drown the rest.
    frames.retain(|frame| frame.command() != frame.command().reverse_bits());
    let (own, reversed) = (command_fit(&frames, |byte| byte), command_fit(&frames, u8::reverse_bits));
    let commands = || frames.iter().map(Burst::command);
    let is_varied = commands().any(|command| command != frames[0].command());
    (is_varied && reversed >= GOOD_FIT.max(own + CLEAR_LEAD)).then(|| Found {
        message: format!(
            "the bytes make sense highest bit first (MSB-first): the host means {}, and the chip hears {}",
            sample(commands().map(u8::reverse_bits)),
            sample(commands())
        ),
        help: "set the SPI port or the shift routine to send the lowest bit first (LSB-first)".into(),
        explains: misheard(),
        place: Some(frames[0].command_span()),
    })
}
