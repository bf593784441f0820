//! From a capture to its entries in a `check`: one, or one for each of several chips.

use std::collections::BTreeMap;

use super::plan::Task;
use super::session::{Job, Session};
use crate::analysis::{Analysis, observe};
use crate::bus::{Strobe, find_strobe};
use crate::capture::Capture;
use crate::chip::Chip;
use crate::error::Error;
use crate::report::{Checked, html};
use crate::words::printable;

/// `page_shares` is how many captures share the HTML page, if there is one.
pub(super) fn check(task: &Task, session: &Session, page_shares: Option<usize>) -> Vec<Checked> {
    let failed = |path: String, chip: &Chip, error: Error| {
        vec![Checked { path, strobe: None, chip: chip.id(), result: Err(error), recording: None }]
    };
    let job = match task {
        Ok(job) => job,
        Err((name, error)) => return failed(name.clone(), Chip::assumed(), error.clone()),
    };
    let all = job.with_capture(true, |capture| Ok(check_chips(capture, job, session, page_shares)));
    all.unwrap_or_else(|error| failed(job.name(), job.layer.options().chip(), error))
}

fn check_chips(capture: &Capture, job: &Job, session: &Session, page_shares: Option<usize>) -> Vec<Checked> {
    let check = |job: &Job, strobe: Option<String>, chips: usize| {
        let (options, mut recording) =
            (job.layer.options(), page_shares.map(|shares| html::Recording::new(shares * chips)));
        let result = match &mut recording {
            Some(recording) => observe(capture, &options, recording),
            None => observe(capture, &options, &mut ()),
        };
        Checked { path: job.name(), strobe, chip: options.chip().id(), result, recording }
    };
    let first = check(job, None, 1);
    let found = first.result.as_ref().map_or_else(Error::strobes, |analysis| &analysis.strobes);
    let all = match strobes(capture, job, found) {
        strobes if strobes.is_empty() => vec![first],
        strobes => strobes
            .iter()
            .map(|(asked, name)| check(&session.job_of_strobe(job, asked), Some(name.clone()), strobes.len()))
            .collect(),
    };
    let trusted = |analysis: Analysis| analysis.trusted(capture.name());
    all.into_iter().map(|checked| Checked { result: checked.result.and_then(trusted), ..checked }).collect()
}

/// The strobes that were found or that the settings list, in the order of their channels: how to ask for each, and its name.
fn strobes(capture: &Capture, job: &Job, found: &[Strobe]) -> Vec<(String, String)> {
    let channels = &capture.header.channels;
    let listed = job
        .layer
        .strobes
        .iter()
        .filter(|_| job.layer.channels.stb.is_none())
        .map(|(name, _)| (find_strobe(name, channels).unwrap_or(usize::MAX), name.clone()));
    let by_index = |strobe: &Strobe| {
        (
            strobe.channel,
            if find_strobe(&strobe.name, channels) == Some(strobe.channel) {
                strobe.name.clone()
            } else {
                strobe.channel.to_string()
            },
        )
    };
    let all: BTreeMap<usize, String> = found.iter().map(by_index).chain(listed).collect();
    all.into_iter()
        .map(|(channel, asked)| {
            (asked.clone(), channels.get(channel).map_or(printable(&asked), |channel| channel.name.clone()))
        })
        .collect()
}
