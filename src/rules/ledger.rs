//! What is kept of each broken rule: a count, its first place, and one piece of waveform.

use std::ops::Range;

use super::{Finding, Rule, Snippet};
use crate::bus::{Frame, Role, Span, Step};
use crate::capture::Level;
use crate::time::Period;

/// Steps drawn on either side of the marked ones, and in all.
const CONTEXT_STEPS: usize = 5;
const MOST_STEPS: usize = 40;

pub(crate) struct Ledger {
    cases: Vec<Case>,
    /// A bit for each rule that waits for its line or its waveform.
    waiting: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Case {
    pub count: u64,
    first: Option<Span>,
    line: Option<u32>,
    shown: Option<Span>,
    steps: Vec<Step>,
    place: String,
    pub message: String,
    pub label: String,
    pub help: Option<String>,
}

impl Ledger {
    pub fn new() -> Ledger {
        Ledger { cases: vec![Case::default(); Rule::ALL.len()], waiting: 0 }
    }

    pub fn case(&mut self, rule: Rule) -> &mut Case {
        &mut self.cases[rule as usize]
    }

    pub fn count(&self, rule: Rule) -> u64 {
        self.cases[rule as usize].count
    }

    /// Makes `span` the place to draw, and the first place if there is none yet.
    pub fn show(&mut self, rule: Rule, span: Span) {
        let case = self.case(rule);
        case.first.get_or_insert(span);
        case.shown = Some(span);
        case.steps.clear();
        self.waiting |= 1 << rule as u8;
    }

    /// Fills in what waits, now that the waveform around it is known.
    pub fn illustrate(&mut self, trail: &[Step], place: impl Fn() -> String) {
        while self.waiting != 0 {
            let case = &mut self.cases[self.waiting.trailing_zeros() as usize];
            self.waiting &= self.waiting - 1;
            let (Some(first), Some(shown)) = (case.first, case.shown) else { continue };
            let index = |time| trail.partition_point(|step| step.time < time);
            case.line = case.line.or(trail.get(index(first.to)).or(trail.last()).map(|step| step.line));
            let end = (index(shown.to) + 1 + CONTEXT_STEPS).min(trail.len());
            let start = index(shown.from).saturating_sub(CONTEXT_STEPS).max(end.saturating_sub(MOST_STEPS));
            case.steps = trail[start..end].to_vec();
            case.place = place();
        }
    }

    /// The finding for a rule whose case holds its own words.
    pub fn finding(&self, rule: Rule, tick: Period) -> Option<Finding> {
        let case = &self.cases[rule as usize];
        let mut finding = Finding { count: case.count, ..Finding::new(rule, case.message.clone()) };
        finding.help = case.help.clone().unwrap_or(finding.help);
        (case.count > 0).then(|| self.located(finding, &case.label, tick))
    }

    /// Adds the place and the waveform to a finding.
    pub fn located(&self, finding: Finding, label: &str, tick: Period) -> Finding {
        let case = &self.cases[finding.rule as usize];
        let snippet = case.shown.filter(|_| !case.steps.is_empty()).map(|span| Snippet {
            steps: case.steps.iter().map(|step| (tick.times(step.time), step.levels)).collect(),
            from: tick.times(span.from),
            to: tick.times(span.to),
            label: label.to_owned(),
            place: case.place.clone(),
        });
        let line = case.line.filter(|line| *line > 0).map(u64::from);
        Finding { first: case.first.map(|span| tick.times(span.from)), line, snippet, ..finding }
    }
}

/// From the first to the last of some bits of the frame that ends the trail.
pub(crate) fn span_of_bits(bits: Range<u64>, frame: &Frame, trail: &[Step]) -> Span {
    let rises = |pair: &&[Step]| {
        pair[0].levels.get(Role::Clk) == Level::Low && pair[1].levels.get(Role::Clk) == Level::High
    };
    // Counted from the end, since the start of a very long frame has left the trail.
    let time = |bit: u64| {
        trail
            .windows(2)
            .rev()
            .filter(rises)
            .nth(frame.bits.checked_sub(bit + 1)? as usize)
            .map(|pair| pair[1].time)
    };
    let from = time(bits.start).unwrap_or(frame.start);
    let is_partial = !bits.end.is_multiple_of(8);
    Span {
        from,
        to: if is_partial { frame.end } else { time(bits.end.saturating_sub(1)).unwrap_or(from).max(from) },
    }
}
