//! What a board sends while its supply comes or goes. `analysis::power` finds it.

use crate::rules::check::*;
use crate::rules::{Rule, RuleSet};
use crate::time::Ticks;
use crate::words::{counted, listed};

pub const LINT: Lint = Lint {
    id: "power-edge",
    level: Level::Note,
    summary: "garbage beside a stretch in which the board has no power",
    help: "nothing, if the board was switched on or off then; if it was not, its supply dropped out",
    subject: Subject::Capture,
};

#[derive(Default)]
pub struct PowerEdge;

impl Check for PowerEdge {
    fn finish(&self, end: &End, log: &mut Log) {
        let Supply { garbage, edges, broken, .. } = end.supply;
        let Some(first) = garbage.first() else { return };
        let times = garbage.iter().map(|span| {
            format!("{} to {}", end.tick.times(span.from).position(), end.tick.times(span.to).position())
        });
        let others =
            (*edges > garbage.len() as u64).then(|| counted(edges - garbage.len() as u64, "more edge"));
        let broken = *broken - RuleSet::of(&[Rule::StbLowAtBoot]);
        let rules: Vec<&str> =
            broken.iter().filter(|rule| rule.default_level() > Level::Note).map(Rule::id).collect();
        let breaks = if rules.is_empty() {
            String::new()
        } else {
            format!("; it would break {}", listed(rules, "and"))
        };
        let message = format!(
            "the board powers up or down, and the garbage at {} is left out{breaks}",
            listed(times.chain(others), "and")
        );
        log.conclude(*edges, message).first = Some(*first);
    }
}

/// When the board was without power, and what it sent as the power came and went.
#[derive(Default)]
pub struct Supply {
    /// The first stretches of each kind.
    pub dead: Vec<Span>,
    garbage: Vec<Span>,
    edges: u64,
    broken: RuleSet,
    /// When the power first came on.
    pub first_up: Option<Ticks>,
    pub is_off: bool,
}

impl Supply {
    const LISTED_EDGES: usize = 4;
    const KEPT_STRETCHES: usize = 1000;

    pub fn note_stretch(&mut self, stretch: Span, power_returns: bool) {
        self.dead.extend((self.dead.len() < Self::KEPT_STRETCHES).then_some(stretch));
        self.first_up = self.first_up.or(power_returns.then_some(stretch.to));
        self.is_off = !power_returns;
    }

    pub fn note_garbage(&mut self, span: Span, broken: RuleSet) {
        self.garbage.extend((self.garbage.len() < Self::LISTED_EDGES).then_some(span));
        self.edges += 1;
        self.broken |= broken;
    }
}
