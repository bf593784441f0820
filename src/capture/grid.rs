//! Finding the sample period from the times of the edges.
//!
//! Edges can only fall on samples, so every gap between them is a whole number
//! of periods, give or take the rounding of the file. [`Grid`] finds the
//! *longest* period for which that holds. The real one is never longer, so an
//! inferred period never proves more than the capture can.

use super::{Change, Written};
use crate::time::{Period, Rate, Ticks, Time, gcd};
use std::collections::BTreeSet;

/// Distinct gaps kept for the search; the shortest say the most.
const KEPT_GAPS: usize = 2048;
/// Edge times kept, whose distances pin the period down to many digits.
const KEPT_TIMES: usize = 1024;
/// Below this many rounding steps, any times at all fit a period.
const FINEST_PERIOD: f64 = 2.2;
const ROOMY_PERIOD: f64 = 3.5;
/// Edges it takes to believe that a decade's times have lost digits.
const DECADE_EVIDENCE: u32 = 64;

pub(crate) struct Grid {
    start: Option<Ticks>,
    last: Option<Ticks>,
    /// Gaps already counted, by a hash: nearly every gap is a repeat.
    seen: Box<[Ticks; 1024]>,
    gaps: BTreeSet<Ticks>,
    divisor: Ticks,
    times: Vec<Ticks>,
    decade: Decade,
    coarsest_decade: Ticks,
}

/// Times from one power of ten to the next. A spreadsheet keeps a number of
/// significant digits, so each decade can have its own rounding.
#[derive(Default)]
struct Decade {
    until: Ticks,
    edges: u32,
    /// The largest power of ten that divides its first edges' times.
    step: Ticks,
}

impl Grid {
    pub fn new() -> Grid {
        Grid {
            start: None,
            last: None,
            seen: Box::new([0; 1024]),
            gaps: BTreeSet::new(),
            divisor: 0,
            times: Vec::new(),
            decade: Decade { until: Ticks::MIN, ..Decade::default() },
            coarsest_decade: 1,
        }
    }

    pub fn add(&mut self, changes: &[Change]) {
        let Some(first) = changes.first() else { return };
        // A capture's start and the ends of its data need not lie on a sample.
        let start = *self.start.get_or_insert(first.time);
        let changes = &changes[changes.partition_point(|change| change.time == start)..];
        let mut edges = changes.iter().filter(|change| change.level().is_known()).map(|change| change.time);
        let Some(mut last) = self.last.or_else(|| edges.clone().next()) else { return };
        let settled = self.times.len() == KEPT_TIMES && self.decade.edges == DECADE_EVIDENCE;
        if !settled || changes.last().is_some_and(|change| change.time >= self.decade.until) {
            edges.clone().for_each(|time| self.sample(time));
        }
        for time in &mut edges {
            let gap = time - last;
            last = time;
            let slot = ((gap as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as usize;
            if self.seen[slot] != gap {
                self.seen[slot] = gap;
                self.add_gap(gap);
            }
        }
        self.last = Some(last);
    }

    #[cold]
    fn add_gap(&mut self, gap: Ticks) {
        if self.divisor == 0 || gap % self.divisor != 0 {
            self.divisor = gcd(self.divisor.into(), gap.into()) as Ticks;
        }
        let wanted = self.gaps.len() < KEPT_GAPS || self.gaps.last() > Some(&gap);
        if gap > 0 && wanted && self.gaps.insert(gap) && self.gaps.len() > KEPT_GAPS {
            self.gaps.pop_last();
        }
    }

    fn sample(&mut self, time: Ticks) {
        if self.times.len() < KEPT_TIMES && self.times.last() != Some(&time) {
            self.times.push(time);
        }
        if time >= self.decade.until {
            let power = 10i64.pow(time.unsigned_abs().max(1).ilog10());
            let until = if time < 0 { 1 - power } else { power.saturating_mul(10) };
            self.decade = Decade { until, edges: 0, step: power };
        }
        if self.decade.edges < DECADE_EVIDENCE {
            self.decade.edges += 1;
            self.decade.step = self.decade.step.min(round_step(time));
            if self.decade.edges == DECADE_EVIDENCE {
                self.coarsest_decade = self.coarsest_decade.max(self.decade.step);
            }
        }
    }

    pub(super) fn has_gaps(&self) -> bool {
        !self.gaps.is_empty()
    }

    /// The step that the times may have been rounded to.
    pub(super) fn rounding(&self, tick: Period, written: Written) -> Ticks {
        // Zeros written out are believed, but not below a nanosecond, where tools pad.
        let padded = round_step(self.divisor.max(1)).min(tick.floor(Time::from_ns(1)).max(1));
        let lost_digits = if written.floating { self.coarsest_decade } else { 1 };
        written.step.max(padded).max(lost_digits)
    }

    /// The longest period that the edges fit; `None` without two edges.
    pub(super) fn period(&self, tick: Period, rounding: Ticks) -> Option<Period> {
        let shortest = *self.gaps.first()? as f64;
        let step = rounding as f64;
        let exact = self.divisor.max(rounding);
        // The divisor is the answer unless something clearly longer fits within the rounding.
        let floor = (exact as f64 * 1.001).max(step * FINEST_PERIOD);
        let distances = self.distances();
        // Ties can round either way, which moves a gap by a whole step. But within that
        // slack anything fits a period of three steps, so short periods get less.
        let roomy = floor.max(step * ROOMY_PERIOD);
        let rounded = longest_fit(&distances, step * 1.000_001, roomy, shortest + step)
            .or_else(|| longest_fit(&distances, step * 0.99, floor, roomy.min(shortest + step)))
            .filter(|fit| fit.1 > floor * 1.001);
        let longest = Time::from_ms(100_000);
        match rounded {
            None => Period::of(tick.times(exact).min(longest)),
            Some((low, high)) => Rate::roundest(low * tick.as_fs(), high * tick.as_fs())
                .map(Rate::period)
                .or_else(|| Period::of(Time::from_fs((high * tick.as_fs()).ceil() as i128).min(longest))),
        }
    }

    /// The gaps, and distances over several edges, shortest first.
    fn distances(&self) -> Vec<f64> {
        let mut all = self.gaps.clone();
        for stride in [2, 3, 5, 17, 67, 257, 1000] {
            all.extend(self.times.iter().zip(self.times.iter().skip(stride)).map(|(a, b)| b - a));
        }
        // Beyond this, a float's own error rivals the rounding.
        all.into_iter().take_while(|&distance| distance < 1 << 44).map(|distance| distance as f64).collect()
    }
}

/// The largest power of ten that divides `value`.
fn round_step(value: Ticks) -> Ticks {
    (0..=18).map(|power| 10i64.pow(power)).take_while(|step| value % step == 0).last().unwrap_or(1)
}

/// The highest range of periods in `low..high` of which each distance is a
/// multiple, to within `slack`. A depth-first search, longest periods first.
fn longest_fit(distances: &[f64], slack: f64, low: f64, high: f64) -> Option<(f64, f64)> {
    let mut open = vec![(0, low, high)];
    for _ in 0..4_000_000 {
        let (index, low, high) = open.pop()?;
        if low > high {
            continue;
        }
        let Some(distance) = distances.get(index) else { return Some((low, high)) };
        let count = ((distance - slack) / high).ceil().max(1.0);
        let (fit_low, fit_high) = ((distance - slack) / count, (distance + slack) / count);
        let next_high = ((distance + slack) / (count + 1.0)).min(fit_low * (1.0 - 1e-15));
        if next_high >= low {
            open.push((index, low, next_high));
        }
        open.push((index + 1, low.max(fit_low), high.min(fit_high)));
    }
    // Out of patience: nothing longer than what is still open fits, so that is safe.
    open.iter().map(|&(_, _, high)| (high, high)).reduce(|a, b| if a.0 > b.0 { a } else { b })
}
