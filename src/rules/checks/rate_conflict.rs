//! It takes a pass at each rate to tell, so the analysis raises this one.

use crate::rules::check::*;
use crate::rules::{Finding, Rule};
use crate::time::Period;

pub const LINT: Lint = Lint {
    id: "rate-conflict",
    level: Level::Warning,
    summary: "the verdict depends on a sample rate that the file contradicts",
    help: "leave out --sample-rate and --exact, and those settings, unless the file's own rate is known to be wrong",
    subject: Subject::Capture,
};

/// `given` is `None` for exact times. `at_stated` is how the capture fares at its own rate.
pub fn finding(given: Option<Period>, stated: Period, at_stated: Option<&str>) -> Finding {
    let given = given.map_or("exact times were".into(), |given| format!("{} was", given.rate_text()));
    let outcome = at_stated.unwrap_or("could not be judged");
    Finding::new(
        Rule::RateConflict,
        format!("{given} given, but the file states {}, and at that rate it {outcome}", stated.rate_text()),
    )
}
