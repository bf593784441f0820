//! One wrong divider, or a faster MCU, shortens all of a driver's delays alike.

use super::{Facts, Found, Rule, RuleSet};
use crate::bus::is_read_command;
use crate::rules::Timing;
use crate::time::Time;
use crate::units::{hertz, trimmed};
use crate::words::listed;

/// A limit is broken throughout if it is once in this many frames, or intervals if those are fewer.
const FRAMES_PER_VIOLATION: u64 = 16;
/// Limits that are missed by more unlike factors than this have causes of their own.
const MOST_SPREAD: f64 = 10.0;

pub(super) fn find(facts: &Facts, open: RuleSet) -> Option<Found> {
    let uncertainty = facts.precision.uncertainty();
    // Enough even if the interval is as short as its measurement allows. No factor lengthens nothing.
    let factor = |timing: &Timing| {
        let least = Some(timing.worst? - uncertainty).filter(|least| *least > Time::ZERO)?;
        Some((timing.limit + uncertainty).as_ns() / least.as_ns())
    };
    let is_throughout = |timing: &&Timing| {
        open.contains(timing.rule)
            && !timing.rule.is_upper_limit()
            && timing.violations * FRAMES_PER_VIOLATION >= facts.frames.min(timing.measured)
    };
    let broken: Vec<(&Timing, f64)> = facts
        .timing
        .iter()
        .filter(is_throughout)
        .filter_map(|timing| Some((timing, factor(timing)?)))
        .collect();
    let factors = || broken.iter().map(|(_, factor)| *factor);
    let (least, most) = (factors().reduce(f64::min)?, factors().reduce(f64::max)?);
    if broken.len() < 2 || most > MOST_SPREAD * least {
        return None;
    }
    let slower = (most * 10.0).ceil() / 10.0;
    let in_reads = broken.iter().all(|(timing, _)| timing.only_in_reads);
    let (whose, what) =
        if in_reads { ("the key-read routine", "its delays") } else { ("the host", "every delay") };
    let rates = clock_period(facts, in_reads).map_or(String::new(), |period| {
        let rate = |slower: f64| hertz(three_digits(1e9 / period.as_ns() / slower));
        format!(", which takes the clock from {} to {}", rate(1.0), rate(slower))
    });
    let explains: RuleSet = broken.iter().map(|(timing, _)| timing.rule).collect();
    let slower = trimmed(slower, 1);
    Some(Found {
        message: format!(
            "{whose} runs up to {slower} times too fast, and so breaks {} throughout",
            listed(explains.iter().map(Rule::id), "and")
        ),
        help: format!("slow {whose} down by a factor of {slower} or more, {what} alike{rates}"),
        explains: explains | RuleSet::of(&[Rule::AmbiguousBit, Rule::LateKeyBit]),
        place: None,
    })
}

/// The usual period in the key bytes, or else in the commands.
fn clock_period(facts: &Facts, in_reads: bool) -> Option<Time> {
    let frames = facts.witnesses.excerpt.frames();
    let own = frames.iter().filter(|frame| !in_reads || is_read_command(frame.command()));
    let bits = own.map(|frame| if in_reads { &frame.bits[8..] } else { &frame.bits[..8] });
    // Seven periods together are measured seven times as finely as one.
    let mut bytes: Vec<_> =
        bits.flat_map(|bits| bits.chunks_exact(8)).map(|byte| byte[7].0 - byte[0].0).collect();
    bytes.sort_unstable();
    Some(Time::from_fs(facts.precision.tick.times(*bytes.get(bytes.len() / 2)?).fs() / 7))
        .filter(|period| *period > Time::ZERO)
}

fn three_digits(value: f64) -> f64 {
    let step = 10f64.powf(value.log10().floor() - 2.0);
    (value / step).round() * step
}
