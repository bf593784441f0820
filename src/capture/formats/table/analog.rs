//! Columns in volts: a first pass finds each line's two levels and the sample period.

use super::axis::{self, Axis};
use super::columns::Kind;
use super::lines::Lines;
use super::{Table, rows};
use crate::capture::text::Buffer;
use crate::capture::{Clock, Header, Level, ReadOptions, limits};
use crate::error::Result;
use crate::time::{Period, Ticks};

/// The voltages that a line rests at. A line that never moves has only one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Swing {
    pub low: Option<f64>,
    pub high: Option<f64>,
}

/// A line goes high above `rising` and low below `falling`, so noise between them is no edge.
#[derive(Clone, Copy)]
pub(super) struct Thresholds {
    falling: f64,
    rising: f64,
}

impl Thresholds {
    pub const LOGIC: Thresholds = Thresholds { falling: 0.5, rising: 0.5 };

    fn around(middle: f64, margin: f64) -> Thresholds {
        Thresholds { falling: middle - margin, rising: middle + margin }
    }

    fn of(swing: Swing) -> Thresholds {
        match (swing.low, swing.high) {
            (Some(low), Some(high)) => Thresholds::around(low.midpoint(high), (high - low) * 0.1),
            (None, _) => Thresholds::around(f64::NEG_INFINITY, 0.0),
            (_, None) => Thresholds::around(f64::INFINITY, 0.0),
        }
    }

    pub fn after(self, level: Level, volts: f64) -> Level {
        Level::of(match level {
            Level::High => volts >= self.falling,
            Level::Low => volts > self.rising,
            Level::Unknown | Level::Absent => volts > self.falling.midpoint(self.rising),
        })
    }
}

/// Reads the whole table if it has columns in volts, and sets their thresholds.
pub(super) fn calibrate(table: &mut Table, header: &mut Header, options: &ReadOptions) -> Result<()> {
    let count = table.columns.iter().filter(|column| matches!(column.kind, Kind::Volts { .. })).count();
    if count == 0 {
        return Ok(());
    }
    if count > limits::ANALOG_CHANNELS {
        return Err(limits::too_many("columns in volts", limits::ANALOG_CHANNELS));
    }
    let mut histograms: Vec<Histogram> = (0..count).map(|_| Histogram::new()).collect();
    let spacing = survey(table, &mut histograms)?;
    let in_volts = table.columns.iter_mut().filter_map(|column| match &mut column.kind {
        Kind::Volts { thresholds, .. } => Some((column.channel, thresholds)),
        _ => None,
    });
    // Columns of nothing but 0.0 and 1.0 are logic levels after all.
    for ((channel, thresholds), histogram) in
        in_volts.zip(&histograms).filter(|(_, histogram)| !histogram.only_logic)
    {
        let swing = histogram.swing(options.threshold);
        let given = options.threshold.map(|volts| Thresholds::around(volts, (volts.abs() * 0.05).min(0.1)));
        *thresholds = given.unwrap_or(Thresholds::of(swing));
        header.channels[channel].swing = Some(swing);
    }
    if histograms.iter().any(|histogram| !histogram.only_logic) {
        spacing.settle(table, header);
    }
    Ok(())
}

fn survey(table: &Table, histograms: &mut [Histogram]) -> Result<Spacing> {
    let mut lines = Lines::new(&table.body, Buffer::CAPACITY)?;
    let mut spacing = Spacing::default();
    loop {
        let row = lines.next(|cells| {
            let stamp = rows::stamp_after(spacing.last, table.axis, cells)?;
            let in_volts = table.columns.iter().filter_map(|column| match column.kind {
                Kind::Volts { scale, .. } => Some((column, scale)),
                _ => None,
            });
            for ((column, scale), histogram) in in_volts.zip(&mut *histograms) {
                rows::read_volts(column, cells)?
                    .into_iter()
                    .for_each(|reading| histogram.add(reading * scale));
            }
            Ok(stamp)
        })?;
        match row {
            Some(stamp) => spacing.add(stamp),
            None => return Ok(spacing),
        }
    }
}

#[derive(Default)]
struct Spacing {
    first: Ticks,
    last: Option<Ticks>,
    gaps: u64,
    widest: Ticks,
}

impl Spacing {
    fn add(&mut self, stamp: Ticks) {
        match self.last.replace(stamp) {
            None => self.first = stamp,
            Some(last) => (self.gaps, self.widest) = (self.gaps + 1, self.widest.max(stamp - last)),
        }
    }

    /// A scope writes every sample but few digits of its time, so counting rows is more exact.
    fn settle(&self, table: &mut Table, header: &mut Header) {
        let (Axis::Column(column), Clock::Stamps { tick, stated, written }) = (table.axis, &mut header.clock)
        else {
            return;
        };
        let span = self.last.unwrap_or(self.first) - self.first;
        let even = self.widest as f64 * self.gaps as f64 <= span as f64 * 1.5;
        // Scopes write six significant digits, or hold their times as 32-bit floats.
        let largest = self.first.abs().max((self.first + span).abs());
        let slack = largest / if written.floating { 100_000 } else { 4_000_000 };
        let period = axis::spacing(span, self.gaps, written.step.max(slack));
        match period.filter(|_| even && column.stamps_are_ticks()) {
            Some(period) => {
                table.axis = Axis::Rows { first: axis::sample_at(tick.times(self.first), period) };
                header.clock = Clock::Samples(Some(period));
            }
            None if self.widest > 0 => {
                let widest = tick.times(self.widest);
                *stated = Period::of(widest);
                header.warnings.push(format!(
                    "the rows are unevenly spaced, or a spreadsheet has rounded their times; \
                     the widest gap, {widest}, is taken as the sample period"
                ));
            }
            None => {}
        }
    }
}

/// How often each voltage occurs, in steps of 10 mV.
struct Histogram {
    counts: Vec<u64>,
    only_logic: bool,
}

impl Histogram {
    const STEP: f64 = 0.01;
    /// The bin of 0 V, with 40 V on either side.
    const ZERO: usize = 4000;
    /// Less than this is noise on a line at rest.
    const LEAST_SWING: f64 = 0.25;

    fn new() -> Histogram {
        Histogram { counts: vec![0; 2 * Self::ZERO + 1], only_logic: true }
    }

    fn bin(volts: f64) -> usize {
        (((volts / Self::STEP).round() + Self::ZERO as f64) as usize).min(2 * Self::ZERO)
    }

    fn add(&mut self, volts: f64) {
        self.only_logic &= volts == 0.0 || (volts - 1.0).abs() < 1e-9;
        if volts.is_finite() {
            self.counts[Self::bin(volts)] += 1;
        }
    }

    fn swing(&self, threshold: Option<f64>) -> Swing {
        let split = threshold.map_or_else(|| self.split(), Self::bin);
        let (below, above) = (self.cluster(0..split), self.cluster(split..self.counts.len()));
        if threshold.is_some() {
            return Swing { low: below.map(|cluster| cluster.0), high: above.map(|cluster| cluster.0) };
        }
        if let (Some((low, low_spread)), Some((high, high_spread))) = (below, above) {
            // Crosstalk on a line that rests high does not come near ground.
            let distinct = high - low >= Self::LEAST_SWING.max(2.5 * (low_spread + high_spread));
            if distinct && low < high / 2.0 {
                return Swing { low: Some(low), high: Some(high) };
            }
        }
        let rest = self.cluster(0..self.counts.len()).map_or(0.0, |cluster| cluster.0);
        Swing { low: Some(rest).filter(|volts| *volts < 1.0), high: Some(rest).filter(|volts| *volts >= 1.0) }
    }

    /// Otsu's split, on logarithms of the counts: a few short pulses then weigh
    /// against hours of rest, and a lone spike weighs little against either.
    fn split(&self) -> usize {
        let weights: Vec<f64> = self.counts.iter().map(|&count| (count as f64).ln_1p().powi(2)).collect();
        let (weight, moment) =
            weights.iter().zip(0..).fold((0.0, 0.0), |sum, (w, bin)| (sum.0 + w, sum.1 + w * f64::from(bin)));
        let (mut below, mut below_moment, mut best) = (0.0, 0.0, (0.0, 0));
        for (bin, &own) in weights.iter().enumerate() {
            if own > 0.0 && below > 0.0 {
                let apart = (moment - below_moment) / (weight - below) - below_moment / below;
                let separation = below * (weight - below) * apart * apart;
                best = if separation > best.0 { (separation, bin) } else { best };
            }
            (below, below_moment) = (below + own, below_moment + own * bin as f64);
        }
        best.1
    }

    /// The median of some bins, and half the distance between their quartiles.
    fn cluster(&self, bins: std::ops::Range<usize>) -> Option<(f64, f64)> {
        let total: u64 = self.counts[bins.clone()].iter().sum();
        let quartile = |quarters: u64| {
            let mut seen = 0;
            let bin = bins.clone().find(|&bin| {
                seen += self.counts[bin];
                seen * 4 > total * quarters
            })?;
            Some((bin as f64 - Self::ZERO as f64) * Self::STEP)
        };
        Some((quartile(2)?, (quartile(3)? - quartile(1)?) / 2.0))
    }
}
