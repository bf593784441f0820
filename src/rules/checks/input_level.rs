//! The levels of a capture in volts, against the chip's inputs.

use crate::capture::Swing;
use crate::chip::{Chip, InputLevels};
use crate::rules::check::*;
use crate::rules::{Finding, Rule};
use crate::units::volts;
use crate::words::listed;

pub const LINT: Lint = Lint {
    id: "input-level",
    level: Level::Warning,
    summary: "a line misses the chip's input levels (with --vdd)",
    help: "run the chip from the host's supply, or add a level shifter; a 3.3 V MCU cannot drive a 5 V chip that needs 0.8 VDD",
    subject: Subject::Capture,
};

#[derive(Default)]
pub struct InputLevel;

impl Check for InputLevel {
    fn finish(&mut self, end: &End, log: &mut Log) {
        if !end.has_levels {
            log.cannot_check("it takes --vdd, a capture in volts, and a chip whose input levels are known");
        }
    }
}

/// Compares the levels of lines recorded in volts with what the chip's inputs need.
pub fn judge(chip: &Chip, inputs: InputLevels, vdd: f64, lines: &[(&str, Swing)]) -> Option<Finding> {
    // The levels are measured to 10 mV, so less than that proves nothing.
    const RESOLUTION: f64 = 0.01;
    let (high, low) = (inputs.high * vdd, inputs.low * vdd);
    let weak = lines.iter().filter_map(|(name, swing)| {
        swing
            .high
            .filter(|level| *level < high - RESOLUTION)
            .map(|level| format!("{name} rises only to {}", volts(level)))
    });
    let lifted = lines.iter().filter_map(|(name, swing)| {
        swing
            .low
            .filter(|level| *level > low + RESOLUTION)
            .map(|level| format!("{name} falls only to {}", volts(level)))
    });
    let misses: Vec<String> = weak.chain(lifted).collect();
    let message = format!(
        "{}; at VDD = {}, {} needs a high of at least {} ({} VDD) and a low of at most {}",
        listed(&misses, "and"),
        volts(vdd),
        chip.name(),
        volts(high),
        inputs.high,
        volts(low)
    );
    (!misses.is_empty())
        .then(|| Finding { count: misses.len() as u64, ..Finding::new(Rule::InputLevel, message) })
}
