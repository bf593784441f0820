//! The table of a capture's levels, the same in text and HTML.

use crate::analysis::Analysis;
use crate::bus::Role;
use crate::capture::volts::volts_of;
use crate::levels::Reading;
use crate::words::listed;

const TITLES: [&str; 6] = ["levels", "worst high", "worst low", "rise", "fall", ""];

#[derive(serde::Serialize)]
pub(super) struct Table {
    pub titles: [&'static str; 6],
    pub rows: Vec<Vec<String>>,
    /// What the figures are held against, and any overshoot.
    pub note: String,
}

fn name(line: &Reading, analysis: &Analysis) -> &'static str {
    if line.role == Role::Dout && analysis.channels.dout.is_none() { "DIO, keys" } else { line.role.name() }
}

pub(super) fn table(analysis: &Analysis) -> Option<Table> {
    let readings = analysis.readings.as_ref()?;
    let row = |line: &Reading| {
        let [low, high] = line.worst.map(|worst| worst.map_or("-".into(), volts_of));
        let [fall, rise] = line.slowest.map(|slowest| match slowest {
            None => "-".into(),
            Some(0) => format!("< {}", analysis.sample_period()),
            Some(ticks) => analysis.precision.tick.times(ticks).to_string(),
        });
        let is_flawed =
            line.missed.iter().chain([&line.runts, &line.over_voltage]).any(|tally| tally.count > 0);
        vec![
            name(line, analysis).into(),
            high,
            low,
            rise,
            fall,
            if is_flawed { "see above" } else { "ok" }.into(),
        ]
    };
    let (high, low) = (volts_of(readings.inputs.high), volts_of(readings.inputs.low));
    let mut note = format!(
        "high is from {high}, and low up to {low}; rise and fall are the longest times between those"
    );
    let peaks: Vec<String> = readings
        .lines
        .iter()
        .filter_map(|line| Some(format!("{} on {}", volts_of(line.overshoot?), line.role.name())))
        .collect();
    if !peaks.is_empty() {
        note += &format!("; brief overshoot reaches {}, outside the ratings", listed(peaks, "and"));
    }
    Some(Table { titles: TITLES, rows: readings.lines.iter().map(row).collect(), note })
}
