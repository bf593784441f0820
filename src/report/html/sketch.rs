//! The small drawing beside a finding: a few edges, or a line's voltage.

use serde::Serialize;

use crate::analysis::Analysis;
use crate::capture::Level as LineLevel;
use crate::capture::volts::{MISSING, Millivolts, volts_of};
use crate::report::{text, verdict};
use crate::rules::{Finding, Snippet};
use crate::time::Time;

/// A finding's piece of waveform as SVG paths.
#[derive(Serialize)]
pub(super) struct Sketch {
    lines: Vec<(&'static str, String)>,
    from: usize,
    to: usize,
    label: String,
    place: String,
}

#[derive(Serialize)]
pub(super) struct Voltage {
    path: String,
    /// The height and the label of VIH and of VIL.
    limits: [(f64, String); 2],
    from: f64,
    to: f64,
    label: String,
    place: String,
}

pub(super) fn sketch(snippet: &Snippet) -> Sketch {
    const LEFT: usize = 40;
    const COLUMN: usize = 6;
    let widths = text::snippet_columns(snippet);
    let x = |index: usize| LEFT + COLUMN * widths[..index].iter().sum::<usize>();
    let at = |time: Time| x(snippet.steps.iter().take_while(|(own, _)| *own < time).count());
    let line = |&role: &crate::bus::Role| {
        let mut path = String::new();
        for (index, (_, levels)) in snippet.steps.iter().enumerate() {
            let y = match levels.get(role) {
                LineLevel::High => 0,
                LineLevel::Low => 12,
                LineLevel::Unknown | LineLevel::Absent => 6,
            };
            path += &if index == 0 { format!("M{LEFT} {y}") } else { format!("V{y}") };
            path += &format!("H{}", x(index + 1));
        }
        (role.name(), path)
    };
    let Snippet { from, to, label, place, .. } = snippet;
    Sketch {
        lines: snippet.roles().iter().map(line).collect(),
        from: at(*from),
        to: at(*to),
        label: label.clone(),
        place: place.clone(),
    }
}

pub(super) fn voltage(finding: &Finding, analysis: &Analysis) -> Option<Voltage> {
    const LEFT: f64 = 66.0;
    const WIDTH: f64 = 330.0;
    const HEIGHT: f64 = 100.0;
    let (spot, trace, inputs) =
        (finding.spot.as_ref()?, finding.trace.as_ref()?, analysis.readings.as_ref()?.inputs);
    let samples = trace.of(spot.role);
    let [bottom, top] = trace.range(spot.role, inputs);
    let y = |sample: Millivolts| {
        (f64::from(top.abs_diff(sample)) / f64::from(top.abs_diff(bottom).max(1)) * HEIGHT).round()
    };
    let known = samples.iter().copied().enumerate().filter(|(_, sample)| *sample != MISSING);
    let points = known.map(|(at, sample)| {
        format!("{:.1} {}", LEFT + WIDTH * at as f64 / (samples.len() - 1).max(1) as f64, y(sample))
    });
    let [from, to] = trace.marked_part().map(|part| (LEFT + WIDTH * part).round());
    Some(Voltage {
        path: format!("M{}", points.collect::<Vec<_>>().join("L")),
        limits: [("VIH", inputs.high), ("VIL", inputs.low)]
            .map(|(name, level)| (y(level), format!("{name} {}", volts_of(level)))),
        from,
        to,
        label: spot.label.clone(),
        place: verdict::spot_place(spot, trace, analysis),
    })
}
