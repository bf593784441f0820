//! A short pulse on the data line. One that a host makes at the same point of its bits is a habit.

use crate::rules::check::*;
use crate::time::Ticks;

/// A host's own delays vary by one part in this many.
const JITTER: Ticks = 8;
const LEAST_HABIT: u64 = 3;
const MOST_DELAYS: usize = 16;

pub const LINT: Lint = Lint {
    id: "dio-spike",
    level: Level::Warning,
    summary: "a pulse on DIO that is neither the host's nor the chip's",
    help: "look at the wiring: keep the bus short and away from relays and motors, and filter DIO at the \
           chip",
    subject: Subject::Moment,
};

#[derive(Default)]
pub struct DioSpike {
    /// How long after a CLK edge the pulses begin, and how many do so.
    in_writes: Vec<(Ticks, u64)>,
}

impl Check for DioSpike {
    fn glitch(&mut self, glitch: Glitch, span: Span, log: &mut Log) {
        let Glitch::DataPulse { after_clock } = glitch else { return };
        log.breach(|| span, || ("DIO has a pulse that is far too short to be a bit".into(), "spike".into()));
        let Some(delay) = after_clock else { return };
        let is_alike =
            |(usual, _): &&mut (Ticks, u64)| (delay - *usual).abs() <= span.to - span.from + *usual / JITTER;
        if let Some((_, count)) = self.in_writes.iter_mut().find(is_alike) {
            *count += 1;
        } else if self.in_writes.len() < MOST_DELAYS {
            self.in_writes.push((delay, 1));
        }
    }

    fn finish(&mut self, end: &End, log: &mut Log) {
        let is_habit = |count: &u64| *count >= LEAST_HABIT.max(end.frames / 2);
        log.case().count -= self.in_writes.iter().map(|(_, count)| *count).filter(is_habit).sum::<u64>();
    }
}
