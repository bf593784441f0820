//! One timing rule over a whole capture: its counts, its worst case, and how to word them.

use super::judge::{Judge, Outcome};
use super::{Finding, Level, Rule};
use crate::bus::{Interval, Phase, Span};
use crate::capture::Precision;
use crate::time::{Rate, Ticks, Time};
use crate::words::{grouped, listed};

/// Rates that analyzers commonly offer, in MHz.
const USUAL_RATES: [i128; 12] = [1, 2, 4, 8, 12, 16, 24, 50, 100, 200, 500, 1000];

/// How a capture measured up to one timing limit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Timing {
    /// The rule.
    pub rule: Rule,
    /// Its level, after the user's settings.
    pub level: Level,
    /// The limit that was applied, with any margin.
    pub limit: Time,
    /// How many intervals were measured.
    pub measured: u64,
    /// The shortest of them; for an upper limit, the longest.
    pub worst: Option<Time>,
    /// How many provably broke the limit.
    pub violations: u64,
    /// How many were too close to the limit for the sample rate to tell.
    pub inconclusive: u64,
    pub(crate) worst_at: Option<Time>,
    /// The rate that would decide the inconclusive intervals, if they are as long as they seem.
    pub(crate) settling_rate: Option<Rate>,
}

impl Timing {
    /// How far the worst case is on the good side of the limit.
    pub(crate) fn margin(&self) -> Option<Time> {
        self.worst
            .map(|worst| if self.rule.is_upper_limit() { self.limit - worst } else { worst - self.limit })
    }

    /// `None` if nothing was measured.
    pub(crate) fn outcome(&self) -> Option<Outcome> {
        match (self.measured, self.violations, self.inconclusive) {
            (0, ..) => None,
            (_, 0, 0) => Some(Outcome::Pass),
            (_, 0, _) => Some(Outcome::Inconclusive),
            _ => Some(Outcome::Violation),
        }
    }

    /// What is undecided, and what would decide it.
    pub(crate) fn doubt(&self, uncertainty: Time) -> String {
        let remedy = match self.settling_rate {
            Some(rate) => format!("record at {rate} or faster to settle it"),
            None => {
                let way = if self.rule.is_upper_limit() { "shorter" } else { "longer" };
                format!(
                    "they measure at the limit: record faster, or make them {} {way}",
                    uncertainty.ceil_ns()
                )
            }
        };
        let (some, all) = (grouped(self.inconclusive), grouped(self.measured));
        format!("{some} of {all} intervals are within ±{uncertainty} of the {} limit; {remedy}", self.limit)
    }
}

#[inline(always)]
pub(crate) fn rule_of(kind: Interval) -> Rule {
    match kind {
        Interval::ClkLow | Interval::ClkHigh => Rule::PwClk,
        Interval::ClkPeriod => Rule::FClk,
        Interval::StbHigh => Rule::PwStb,
        Interval::Setup => Rule::TSetup,
        Interval::Hold | Interval::DoubtfulHold => Rule::THold,
        Interval::ClkToStb => Rule::TClkStb,
        Interval::Wait => Rule::TWait,
        Interval::OutputFall => Rule::TPzl,
        Interval::OutputRise => Rule::TPlz,
    }
}

/// The running tally of one rule.
///
/// Intervals are compared by *rank*: the length for a lower limit and its
/// negative for an upper one, so that lower is always worse.
pub(crate) struct Meter {
    rule: Rule,
    judge: Judge,
    measured: u64,
    /// From this rank up, an interval passes and is not the worst: nearly all of them.
    dull_from: Ticks,
    passes_from: Ticks,
    violates_below: Ticks,
    /// Outcomes already worked out, by a hash of the length.
    judged: [(Ticks, Outcome); 16],
    worst: Option<(Ticks, Interval, Ticks)>,
    violations: u64,
    inconclusive: u64,
    /// A bit for each phase with a violation.
    phases: u8,
    /// The lowest rank of a violation with CLK low, and of any other.
    worst_violation: [Ticks; 2],
    /// The least distance of an inconclusive interval from the limit, other than none.
    closest: Option<Time>,
}

impl Meter {
    pub fn new(rule: Rule, limit: Time, precision: Precision) -> Meter {
        let judge = Judge { precision, limit, is_upper: rule.is_upper_limit() };
        let (shortest, longest) = judge.close_to_limit().into_inner();
        let (violates_below, last_close) =
            if judge.is_upper { (-longest, -shortest) } else { (shortest, longest) };
        Meter {
            rule,
            judge,
            measured: 0,
            dull_from: Ticks::MAX,
            passes_from: last_close + 1,
            violates_below,
            judged: [(-1, Outcome::Pass); 16],
            worst: None,
            violations: 0,
            inconclusive: 0,
            phases: 0,
            worst_violation: [Ticks::MAX; 2],
            closest: None,
        }
    }

    /// Counts an interval. Returns its outcome, and whether it is the worst so far.
    #[inline(always)]
    pub fn record(&mut self, kind: Interval, span: Span, phase: Phase) -> (Outcome, bool) {
        let length = span.to - span.from;
        let rank = if rule_of(kind).is_upper_limit() { -length } else { length };
        self.measured += 1;
        if rank >= self.dull_from {
            (Outcome::Pass, false)
        } else {
            self.record_notable(kind, span, phase, rank)
        }
    }

    /// A hold that may have been no time at all, or not a hold at all.
    pub fn record_doubt(&mut self) {
        if self.judge.precision.period.is_some() {
            self.measured += 1;
            self.inconclusive += 1;
            self.note_distance(0);
        }
    }

    fn record_notable(&mut self, kind: Interval, span: Span, phase: Phase, rank: Ticks) -> (Outcome, bool) {
        let is_worst = self.worst.is_none_or(|(worst, ..)| rank < worst);
        if is_worst {
            self.worst = Some((rank, kind, span.from));
            self.dull_from = rank.max(self.passes_from);
        }
        let outcome = match rank {
            _ if rank >= self.passes_from => Outcome::Pass,
            _ if rank < self.violates_below => Outcome::Violation,
            _ => self.judge_close(rank.abs()),
        };
        match outcome {
            Outcome::Pass => {}
            Outcome::Inconclusive => self.inconclusive += 1,
            Outcome::Violation => {
                self.violations += 1;
                self.phases |= 1 << phase as u8;
                let worst = &mut self.worst_violation[usize::from(kind != Interval::ClkLow)];
                *worst = rank.min(*worst);
            }
        }
        (outcome, is_worst)
    }

    fn judge_close(&mut self, length: Ticks) -> Outcome {
        let slot = ((length as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 60) as usize;
        if self.judged[slot].0 != length {
            self.judged[slot] = (length, self.judge.outcome(length));
            if self.judged[slot].1 == Outcome::Inconclusive {
                self.note_distance(length);
            }
        }
        self.judged[slot].1
    }

    fn note_distance(&mut self, length: Ticks) {
        let distance = (self.judge.length(length) - self.judge.limit).abs();
        self.closest =
            self.closest.into_iter().chain(Some(distance).filter(|distance| *distance > Time::ZERO)).min();
    }

    pub fn length(&self, span: Span) -> Time {
        self.judge.length(span.to - span.from)
    }

    pub fn timing(&self, level: Level) -> Timing {
        // At half the distance, the whole range of a new measurement is on one side.
        let settles = |closest: Time| {
            let mut rates = USUAL_RATES.iter().filter_map(|mhz| Rate::from_millihertz(mhz * 1_000_000_000));
            rates.find(|rate| rate.period().times(2) <= closest + Time::from_fs(1000))
        };
        Timing {
            rule: self.rule,
            level,
            limit: self.judge.limit,
            measured: self.measured,
            worst: self.worst.map(|(rank, ..)| self.judge.length(rank.abs())),
            violations: self.violations,
            inconclusive: self.inconclusive,
            worst_at: self.worst.map(|(.., at)| self.judge.precision.tick.times(at)),
            settling_rate: self.closest.and_then(settles),
        }
    }

    pub fn violated_in_reads(&self) -> bool {
        self.phases >> Phase::Read as u8 & 1 == 1
    }

    /// The finding and the label of its snippet, if the rule was broken.
    pub fn finding(&self, demand: &str) -> Option<(Finding, String)> {
        let (rank, kind, _) = self.worst.filter(|_| self.violations > 0)?;
        let (length, uncertainty) = (self.judge.length(rank.abs()), self.judge.precision.uncertainty());
        let error = if uncertainty == Time::ZERO { String::new() } else { format!(" (±{uncertainty})") };
        let value = format!("{length}{error}");
        let fact = match kind {
            Interval::ClkLow => format!("CLK low for {value}"),
            Interval::ClkHigh => format!("CLK high for {value}"),
            Interval::ClkPeriod => format!("CLK period of {value}"),
            Interval::StbHigh => format!("STB high for {value}"),
            Interval::Setup => format!("DIO set {value} before CLK rises"),
            Interval::Hold | Interval::DoubtfulHold => format!("DIO held {value} after CLK rises"),
            Interval::ClkToStb => format!("STB rises {value} after the last clock"),
            Interval::Wait => format!("the read starts {value} after its command"),
            Interval::OutputFall => format!("the chip's data goes low {value} after CLK falls"),
            Interval::OutputRise => format!("the chip's data goes high {value} after CLK falls"),
        };
        let noun = if matches!(self.rule, Rule::PwClk | Rule::PwStb) { "pulses" } else { "intervals" };
        let extent = format!(
            "{} of {} {noun}{}",
            grouped(self.violations),
            grouped(self.measured),
            self.whereabouts().0
        );
        let finding = Finding {
            count: self.violations,
            help: self.help(),
            extent,
            ..Finding::new(self.rule, format!("{fact}; {demand}"))
        };
        Some((finding, length.to_string()))
    }

    /// Which of the driver's routines are at fault, worded for the extent and for the help.
    fn whereabouts(&self) -> (&'static str, &'static str) {
        match (self.rule, self.phases) {
            (Rule::PwClk | Rule::FClk | Rule::TClkStb, 0b001) => (", all in writes", " in the write routine"),
            (Rule::PwClk | Rule::FClk | Rule::TClkStb, 0b010) => {
                (", all in key reads", " in the key-read routine")
            }
            (Rule::PwClk | Rule::FClk | Rule::TClkStb, 0b011 | 0b111) => {
                (", in both writes and key reads", " in both writes and key reads")
            }
            _ => ("", ""),
        }
    }

    fn help(&self) -> String {
        // Enough even if the interval was as short as its measurement allows.
        let more = |rank: Ticks| {
            (self.judge.limit - self.judge.length(rank) + self.judge.precision.uncertainty()).ceil_ns()
        };
        let [low, other] =
            self.worst_violation.map(|rank| (0..Ticks::MAX).contains(&rank).then(|| more(rank)));
        let by = other.unwrap_or_default();
        let advice = match self.rule {
            Rule::PwClk => {
                let halves = [("low", low), ("high", other)].into_iter();
                format!(
                    "hold CLK {}",
                    listed(
                        halves.filter_map(|(half, by)| Some(format!("{half} at least {} longer", by?))),
                        "and"
                    )
                )
            }
            Rule::PwStb => format!("keep STB high at least {by} longer between frames"),
            Rule::TSetup => format!("set DIO at least {by} earlier, before raising CLK"),
            Rule::THold => format!("keep DIO steady at least {by} longer after raising CLK"),
            Rule::TClkStb => format!("wait at least {by} longer before raising STB"),
            Rule::TWait => format!("wait at least {by} longer after the read command, before CLK next falls"),
            Rule::FClk => format!("make each clock period at least {by} longer"),
            _ => self.rule.help().to_owned(),
        };
        let is_rare = matches!(self.rule, Rule::PwClk | Rule::PwStb) && self.violations * 100 < self.measured;
        let noise = if is_rare {
            "; but so few runts may be noise, as from a relay: filter the line at the chip"
        } else {
            ""
        };
        format!("{advice}{}{noise}", self.whereabouts().1)
    }
}
