//! Beyond its absolute maximum ratings, an input feeds the chip through its protection diodes.

use crate::rules::check::*;
use crate::units::volts;
use crate::words::listed;

pub const LINT: Lint = Lint {
    id: "over-voltage",
    level: Level::Error,
    summary: "a line rests outside the absolute maximum ratings (with --vdd)",
    help: "run the chip from the host's supply, or add a level shifter; until then, a series resistor of some kOhm limits the current",
    subject: Subject::Capture,
};

#[derive(Default)]
pub struct OverVoltage;

impl Check for OverVoltage {
    fn finish(&self, end: &End, log: &mut Log) {
        let (name, readings) = (end.chip.name(), end.require_readings(log));
        if let Some((vdd, most)) = end
            .vdd
            .zip(end.chip.supply.and_then(|supply| supply.absolute_most))
            .filter(|(vdd, most)| vdd > most)
        {
            log.conclude(
                1,
                format!("a supply of {} is above the {} that {name} withstands", volts(vdd), volts(most)),
            )
            .help = Some("lower the supply".into());
            return;
        }
        let Some(readings) = readings else { return };
        let lines =
            readings.lines.iter().map(|line| (line, line.over_voltage)).filter(|(_, rests)| rests.count > 0);
        let facts = lines.clone().filter_map(|(line, rests)| {
            Some(format!("{} rests at {}", line.role.name(), volts_of(rests.worst?.volts)))
        });
        let is_rated = end.chip.inputs.as_ref().is_some_and(|inputs| inputs.beyond_supply.is_some());
        let whose = if is_rated {
            format!("{name} withstands")
        } else {
            format!("{name}'s ratings are not known, but its kin withstand")
        };
        let [least, most] = readings.inputs.rated.map(volts_of);
        conclude_levels(
            log,
            lines,
            format!(
                "{}; at VDD = {}, {whose} {least} to {most}",
                listed(facts, "and"),
                volts(readings.inputs.vdd)
            ),
        );
        log.case().level = (!is_rated).then_some(Level::Warning);
    }
}
