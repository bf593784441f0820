//! DIO moves, but is back where it was by the time that CLK rises.

use super::{Facts, Found, Rule, RuleSet, misheard};
use crate::bus::{Role, Span};

const LEAST_PULSES: usize = 3;

pub(super) fn find(facts: &Facts, _: RuleSet) -> Option<Found> {
    let frames = facts.witnesses.excerpt.frames();
    let stuck = frames.first()?.command();
    if ![0, u8::MAX].contains(&stuck) || frames.iter().any(|frame| frame.command() != stuck) {
        return None;
    }
    let rests_high = stuck != 0;
    let mut pulses = Vec::new();
    for frame in &frames {
        let in_command = frame.steps.windows(2).take_while(|pair| pair[1].time <= frame.command_span().to);
        let moves = in_command.filter(|pair| pair[0].levels.get(Role::Dio) != pair[1].levels.get(Role::Dio));
        let edges: Vec<_> = moves.map(|pair| pair[1]).collect();
        let away = edges.windows(2).filter(|pair| pair[0].levels.is_high(Role::Dio) != rests_high);
        pulses.extend(away.map(|pair| Span { from: pair[0].time, to: pair[1].time }));
    }
    let longest =
        *pulses.iter().max_by_key(|pulse| pulse.to - pulse.from).filter(|_| pulses.len() >= LEAST_PULSES)?;
    let way = if rests_high { "low" } else { "high" };
    Some(Found {
        message: format!(
            "DIO goes {way} for {} at most and never until CLK rises, so the chip reads every command as {stuck:02X}",
            facts.length(longest)
        ),
        help: format!(
            "the line does not hold its {way} level: look at the level shifter and the pull-up. \
             A shifter that senses the direction by itself cannot drive against a resistor or a long cable"
        ),
        explains: misheard() | RuleSet::of(&[Rule::DioSpike, Rule::TSetup, Rule::THold, Rule::AmbiguousBit]),
        place: Some(longest),
    })
}
