//! SPI mode 1 or 2: the host changes its data on the edge on which the chip reads it.

use super::{CLEAR_LEAD, Facts, Found, GOOD_FIT, Rule, RuleSet, misheard};
use crate::bus::{Role, Span, Step};
use crate::capture::Level;
use crate::diagnosis::excerpt::{Burst, command_fit, whole};
use crate::words::grouped;

const LEAST_CHANGES: usize = 4;
/// The share of them that have to come with the rising edge.
const MOST_CHANGES: f64 = 0.9;

pub(super) fn find(facts: &Facts, open: RuleSet) -> Option<Found> {
    let excerpt = &facts.witnesses.excerpt;
    let falling = whole(excerpt.bursts(Level::Low, Level::Low));
    let changes: Vec<&Step> = falling.iter().flat_map(changes_in_command).collect();
    let with_rise = changes.iter().filter(|step| step.levels.is_high(Role::Clk)).count();
    let best_fit =
        |bursts: &[Burst]| command_fit(bursts, |byte| byte).max(command_fit(bursts, u8::reverse_bits));
    // A host that sets its data just before the edge looks the same to a slow analyzer, so harm has to be proven.
    let is_harmful = open.meets(RuleSet::of(&[Rule::TSetup, Rule::THold]))
        || best_fit(&falling) >= best_fit(&excerpt.frames()) + CLEAR_LEAD;
    let is_habit = with_rise >= LEAST_CHANGES && with_rise as f64 >= MOST_CHANGES * changes.len() as f64;
    let on_edge = [
        Rule::TSetup,
        Rule::THold,
        Rule::AmbiguousBit,
        Rule::TWait,
        Rule::TPzl,
        Rule::TPlz,
        Rule::LateKeyBit,
    ];
    (is_habit && is_harmful && best_fit(&falling) >= GOOD_FIT).then(|| Found {
        message: format!(
            "the host changes DIO as CLK rises ({} of {} changes looked at), which is when the chip reads it; \
             as CLK falls, the data is steady and spells commands",
            grouped(with_rise as u64),
            grouped(changes.len() as u64)
        ),
        help: "use SPI mode 3 (CPOL 1, CPHA 1) or mode 0, in which the data changes as CLK falls".into(),
        explains: misheard() | RuleSet::of(&on_edge),
        place: Some(Span::at(changes[0].time)),
    })
}

fn changes_in_command<'a>(burst: &Burst<'a>) -> impl Iterator<Item = &'a Step> + use<'a> {
    let Span { from, to } = burst.command_span();
    let moves = |pair: &&[Step]| pair[0].levels.get(Role::Dio) != pair[1].levels.get(Role::Dio);
    burst
        .steps
        .windows(2)
        .filter(moves)
        .map(|pair| &pair[1])
        .filter(move |step| (from..=to).contains(&step.time))
}
