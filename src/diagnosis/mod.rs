//! From broken rules to what is wrong. Knows nothing of output.
//!
//! A [`Cause`] is one thing to change. Each has a file under `causes`, which names it only on
//! evidence: the findings, an `excerpt` of the waveform, or what its witness saw during the pass.
//! [`Advice`] is weaker: something to try next.

mod advice;
mod blame;
mod causes;
mod excerpt;
mod opening;

pub(crate) use advice::Advice;
pub(crate) use blame::Blame;
pub(crate) use causes::Kind;
pub(crate) use opening::Opening;

use crate::bus::{Framing, Glitch, Span, Step};
use crate::capture::Precision;
use crate::chip::{Chip, Usage};
use crate::rules::{Finding, Heard, Level, Rule, RuleSet, Timing};
use crate::time::Time;
use excerpt::Excerpt;

/// One thing to change, which explains some of the findings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cause {
    /// Its stable name, such as `too-fast`.
    pub id: &'static str,
    /// The evidence.
    pub message: String,
    /// What to change.
    pub help: String,
    /// The rules whose findings follow from it. Their own help would mislead.
    pub explains: Vec<Rule>,
    pub(crate) kind: Kind,
    /// Where the evidence can be seen.
    pub(crate) place: Option<[Time; 2]>,
}

/// What a file under `causes` finds.
struct Found {
    message: String,
    help: String,
    /// The rules that it would explain, whether or not they were broken.
    explains: RuleSet,
    place: Option<Span>,
}

/// What the causes gather while the capture goes by.
#[derive(Default)]
pub(crate) struct Witnesses {
    excerpt: Excerpt,
    spikes: causes::noise::Spikes,
    stills: causes::dead_probe::Stills,
    split_reads: causes::split_read::SplitReads,
    bursts: causes::one_byte_per_digit::Bursts,
}

/// All that a cause can go by.
#[derive(Clone, Copy)]
pub(crate) struct Facts<'a> {
    pub chip: &'a Chip,
    pub chip_assumed: bool,
    /// Hardly a frame is a command.
    pub may_be_other_bus: bool,
    pub precision: Precision,
    pub frames: u64,
    pub framing: &'a Framing,
    /// A channel without a role has traffic.
    pub others_move: bool,
    /// The first line that repeats the time of the one before.
    pub repeated_time: Option<u64>,
    pub usage: &'a Usage,
    pub findings: &'a [Finding],
    pub timing: &'a [Timing],
    pub witnesses: &'a Witnesses,
}

impl Witnesses {
    /// `broken` has the rules broken since the frame before.
    pub fn frame(&mut self, heard: &Heard, broken: RuleSet) {
        self.spikes.frame(heard, broken);
        self.split_reads.frame(heard, broken);
        self.stills.frame(heard, broken);
        self.bursts.frame(heard);
    }

    pub fn glitch(&mut self, glitch: Glitch, span: Span) {
        self.spikes.glitch(glitch, span);
    }

    /// The latest stretch of the waveform, which overlaps the one before.
    pub fn wave(&mut self, trail: &[Step]) {
        self.excerpt.extend(trail);
    }
}

impl Facts<'_> {
    fn length(&self, span: Span) -> Time {
        self.precision.tick.times(span.to - span.from)
    }

    fn has_error(&self, among: RuleSet) -> bool {
        self.findings.iter().any(|finding| finding.level == Level::Error && among.contains(finding.rule))
    }

    fn finding(&self, rule: Rule) -> Option<&Finding> {
        self.findings.iter().find(|finding| finding.rule == rule)
    }
}

/// The causes, the most important first. A finding is explained by one of them at most.
pub(crate) fn diagnose(facts: Facts) -> Vec<Cause> {
    let mut open: RuleSet = facts.findings.iter().map(|finding| finding.rule).collect();
    let (mut causes, mut is_flawed) = (Vec::new(), false);
    for &(id, kind, find) in causes::ALL {
        if is_flawed && kind != Kind::Other {
            continue;
        }
        let Some(Found { message, help, explains, place }) = find(&facts, open) else { continue };
        let explained = || facts.findings.iter().filter(|finding| (explains & open).contains(finding.rule));
        // Whoever has allowed all that follows from a cause knows of it.
        let has = |level: fn(Level) -> bool| explained().any(|finding| level(finding.level));
        if has(|level| level >= Level::Warning) || !has(|level| level == Level::Allow) {
            let place = place.map(|span| [span.from, span.to].map(|time| facts.precision.tick.times(time)));
            causes.push(Cause {
                id,
                message,
                help,
                explains: explained().map(|finding| finding.rule).collect(),
                kind,
                place,
            });
        }
        open = open - explains;
        // A flawed recording is no evidence for anything about its bytes.
        is_flawed |= kind == Kind::Recording;
    }
    causes
}
