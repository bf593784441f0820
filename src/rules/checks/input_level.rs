//! Pulses and bits of a capture in volts that are neither high nor low for the chip, and a supply out of its range.

use crate::bus::Role;
use crate::levels::{Inputs, Reading};
use crate::rules::check::*;
use crate::units::volts;
use crate::words::{grouped, listed};

pub const LINT: Lint = Lint {
    id: "input-level",
    level: Level::Warning,
    summary: "a pulse or a bit misses the chip's input levels (with --vdd)",
    help: "run the chip from the host's supply, or add a level shifter; a 3.3 V MCU cannot drive a 5 V chip that needs 0.8 VDD",
    subject: Subject::Capture,
};

#[derive(Default)]
pub struct InputLevel;

impl Check for InputLevel {
    fn finish(&self, end: &End, log: &mut Log) {
        let name = end.chip.name();
        let supply =
            end.vdd.zip(end.chip.supply).filter(|(vdd, range)| !(range.least..=range.most).contains(vdd));
        let supply = supply.map(|(vdd, range)| {
            format!(
                "{name} needs a supply of {} to {}, not {}",
                volts(range.least),
                volts(range.most),
                volts(vdd)
            )
        });
        let readings = end.require_readings(log);
        let misses = readings
            .iter()
            .flat_map(|readings| &readings.lines)
            .flat_map(|line| [(line, false), (line, true)]);
        let misses: Vec<_> =
            misses.filter(|(line, is_high)| line.missed[usize::from(*is_high)].count > 0).collect();
        if let Some(readings) = readings.filter(|_| !misses.is_empty()) {
            let Inputs { vdd, low, high, .. } = readings.inputs;
            let facts = listed(misses.iter().map(|&(line, is_high)| fact(line, is_high)), "and");
            let fraction = crate::units::trimmed(crate::capture::volts::in_volts(high) / vdd, 2);
            let needs = format!(
                "at VDD = {}, {name} needs a high of at least {} ({fraction} VDD) and a low of at most {}",
                volts(vdd),
                volts_of(high),
                volts_of(low)
            );
            let message = [facts, needs].into_iter().chain(supply).collect::<Vec<_>>().join("; ");
            conclude_levels(
                log,
                misses.iter().map(|&(line, is_high)| (line, line.missed[usize::from(is_high)])),
                message,
            );
            let mut remedies: Vec<_> = misses.iter().map(|&(line, is_high)| remedy(line, is_high)).collect();
            remedies.dedup();
            log.case().help = Some(remedies.join("; "));
        } else if let Some(supply) = supply {
            log.conclude(1, supply).help =
                Some("supply the chip within that range, with a level shifter if the host runs lower".into());
        }
    }
}

fn fact(line: &Reading, is_high: bool) -> String {
    let (tally, way) = (line.missed[usize::from(is_high)], if is_high { "rise" } else { "fall" });
    let things = match line.role {
        Role::Dio => "bits from the host".into(),
        Role::Dout => "key bits from the chip".into(),
        role => format!("{} pulses", role.name()),
    };
    let worst = tally.worst.map_or(String::new(), |worst| volts_of(worst.volts));
    match tally.count {
        1 => format!("1 of {} {things} {way}s only to {worst}", grouped(line.judged)),
        count => format!(
            "{} of {} {things} {way} too little, at worst to {worst}",
            grouped(count),
            grouped(line.judged)
        ),
    }
}

fn remedy(line: &Reading, is_high: bool) -> &'static str {
    // A line that takes its time gets there in the end, which a driver with too low a supply never does.
    let is_slow =
        line.slowest[usize::from(is_high)].is_some_and(|slowest| slowest > 1) && line.role != Role::Dio;
    match (line.role, is_high) {
        (Role::Dout, false) => {
            "the host drives DIO against the chip: make it an input before the key bytes, or weaken the pull-up"
        }
        (Role::Dout, true) => {
            "fit a stronger pull-up on DIO, to the chip's supply, or read the keys more slowly"
        }
        (_, false) => {
            "the host cannot pull the line low enough: use a smaller series resistor or a weaker pull-up, and check the ground wire"
        }
        (_, true) if !is_slow => {
            "add a level shifter, or run the chip from the host's supply; an open-drain pin needs a stronger pull-up instead"
        }
        (_, true) => {
            "the line rises too slowly for its pulses: fit a stronger pull-up or a smaller series resistor or capacitor, or add a level shifter"
        }
    }
}
