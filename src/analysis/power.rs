//! Noticing that the faults lie only where the board powers up or down.
//!
//! [`PowerEdges`] finds the longest stretch of frames without a fault, and asks
//! whether what lies outside it looks like a supply coming or going.

use crate::bus::{Frame, Role, Step};
use crate::capture::Level;
use crate::time::{Period, Ticks, Time, roundest_between};

#[derive(Default)]
pub(super) struct PowerEdges {
    /// Whether every line was low at the start, and at the latest step.
    low_at_start: Option<bool>,
    low_now: bool,
    so_far: Counts,
    current: Stretch,
    longest: Stretch,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    clean_commands: u64,
    faulty_commands: u64,
}

#[derive(Clone, Copy, Default)]
struct Stretch {
    before: Counts,
    commands: u64,
    /// The end of the fault before it, its own span, and the start of the fault after it.
    after_fault: Option<Ticks>,
    start: Option<Ticks>,
    end: Ticks,
    until_fault: Option<Ticks>,
}

impl PowerEdges {
    pub fn levels(&mut self, trail: &[Step]) {
        let all_low = |step: &Step| Role::REQUIRED.iter().all(|&role| step.levels.get(role) == Level::Low);
        self.low_at_start = self.low_at_start.or(trail.first().map(all_low));
        self.low_now = trail.last().is_some_and(all_low);
    }

    pub fn frame(&mut self, frame: &Frame, is_command: bool, is_faulty: bool) {
        if is_faulty {
            self.so_far.faulty_commands += u64::from(is_command);
            if self.current.commands > self.longest.commands {
                self.longest = Stretch { until_fault: Some(frame.start), ..self.current };
            }
            self.current =
                Stretch { before: self.so_far, after_fault: Some(frame.end), ..Stretch::default() };
        } else if is_command {
            self.so_far.clean_commands += 1;
            self.current.commands += 1;
            self.current.start.get_or_insert(frame.start);
            self.current.end = frame.end;
        }
    }

    /// The advice, if the faults are all at the edges and those look like power.
    pub fn advice(&self, tick: Period) -> Option<String> {
        let stretch = if self.current.commands > self.longest.commands { self.current } else { self.longest };
        let after = Counts {
            clean_commands: self.so_far.clean_commands - stretch.before.clean_commands - stretch.commands,
            faulty_commands: self.so_far.faulty_commands - stretch.before.faulty_commands,
        };
        // Chatter can spell a command or two by chance, but only while the lines are dead.
        let is_power = |outside: Counts, dead: bool| {
            let commands = outside.clean_commands + outside.faulty_commands;
            commands == 0 || (dead && outside.clean_commands <= 2 && commands < stretch.commands)
        };
        let up = stretch.after_fault.is_none() || is_power(stretch.before, self.low_at_start == Some(true));
        let down = stretch.until_fault.is_none() || is_power(after, self.low_now);
        if stretch.commands < 3 || !up || !down {
            return None;
        }
        let between = |from: Ticks, to: Ticks| {
            let (from, to) = (tick.times(from).fs(), tick.times(to).fs());
            // Clear of both frames, however the time is rounded to ticks.
            let margin = (to - from) / 8;
            Time::from_fs(roundest_between(from + margin, to - margin).unwrap_or(from)).argument()
        };
        let from = stretch
            .after_fault
            .zip(stretch.start)
            .map(|(fault, start)| format!("--from {}", between(fault, start)));
        let to = stretch.until_fault.map(|fault| format!("--to {}", between(stretch.end, fault)));
        let (when, options) = match (from, to) {
            (Some(from), Some(to)) => {
                ("start and end, as when a board powers up and down", format!("{from} {to}"))
            }
            (Some(from), None) => ("start, as when a board powers up", from),
            (None, Some(to)) => ("end, as when a board powers down", to),
            (None, None) => return None,
        };
        Some(format!("the faults on the bus lie only at the capture's {when}; {options} leaves them out"))
    }
}
