//! `stbscope check`: one capture, many, or the suite in the settings file.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use clap::ValueEnum;

use super::args::{Bus, Destination, Gate};
use super::output::Output;
use super::session::{Job, Session};
use super::{Console, Status};
use crate::error::{Error, Result};
use crate::report::{Checked, github, html, json, junit, text};
use crate::rules::{Finding, Rule};
use crate::settings::{Pattern, STANDARD_INPUT};
use crate::words::printable;

const EXAMPLES: &str = "\
Examples:
  stbscope check boot.sr --chip etk6207 --from-reset
  stbscope check scope.csv --vdd 5
  stbscope check rig/ --strict --margin 20% --format junit -o report.xml
  stbscope check boot.csv --allow write-in-read-mode --expect-text 12.34
  stbscope check boot.csv --format html -o report.html
  sigrok-cli -d fx2lafw -c samplerate=24m --time 1s -O csv | stbscope check -";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// Files, folders or globs; - is standard input [default: the suite in stbscope.toml]
    #[arg(value_name = "CAPTURE")]
    captures: Vec<PathBuf>,
    #[command(flatten)]
    bus: Bus,
    #[command(flatten)]
    gate: Gate,
    #[command(flatten)]
    destination: Destination,
    /// The report's format [default: text, or what the name after -o ends in]
    #[arg(long, help_heading = "Output")]
    format: Option<Format>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    #[value(alias = "table")]
    Text,
    Json,
    Junit,
    Github,
    Html,
}

impl Args {
    fn format(&self) -> Format {
        let extension = self
            .destination
            .output
            .as_deref()
            .and_then(Path::extension)
            .map(|extension| extension.to_ascii_lowercase());
        self.format.unwrap_or(match extension.as_ref().and_then(|extension| extension.to_str()) {
            Some("json") => Format::Json,
            Some("xml") => Format::Junit,
            Some("html" | "htm") => Format::Html,
            _ => Format::Text,
        })
    }
}

/// A capture to check, or a pattern that stands for none.
type Task = Result<Job, (String, Error)>;

pub(super) fn run(args: &Args, console: Console) -> Result<Status> {
    let session = Session::new(&args.bus.reading, args.gate.over(args.bus.layer()?))?;
    let tasks = tasks(args, &session)?;
    let output = Output::open(&args.destination, tasks.iter().flatten().flat_map(Job::inputs), console)?;
    let format = args.format();
    let mut all = in_parallel(&tasks, |task| check(task, (format == Format::Html).then_some(tasks.len())));
    report_unused_waivers(&session, &tasks, &mut all);

    for checked in &all {
        match &checked.result {
            Ok(analysis) => console.warn(&checked.path, &analysis.warnings),
            Err(error) => console.tell(&text::error(error, console.err)),
        }
    }
    let is_single =
        matches!(&args.captures[..], [only] if matches!(&tasks[..], [Ok(job)] if job.path == *only));
    let (style, to_file) = (output.style, output.is_file());
    match (format, &all[..]) {
        (Format::Text, [Checked { result: Err(_), .. }]) if is_single => return Ok(Status::Trouble),
        (Format::Text, [Checked { result: Ok(analysis), path, .. }]) if is_single => {
            output.finish_with_text(&text::check(analysis, path, style))
        }
        (Format::Text, _) => output.finish_with_text(&text::summary(&all, style)),
        (Format::Json, _) => output.finish_with(|out| json::write(out, &json::check(&all))),
        (Format::Junit, _) => output.finish_with(|out| junit::write(out, &all)),
        (Format::Github, _) => output.finish_with(|out| github::write(out, &all)),
        (Format::Html, _) => output.finish_with(|out| html::write(out, &all)),
    }?;
    if to_file {
        Output::standard(console).finish_with_text(&text::summary(&all, console.out))?;
    }
    let status = |checked: &Checked| match &checked.result {
        Err(_) => Status::Trouble,
        Ok(analysis) if analysis.fails_gate() => Status::Findings,
        Ok(_) => Status::Fine,
    };
    Ok(all.iter().map(status).max().unwrap_or(Status::Trouble))
}

/// Each capture once, in the order of the arguments or of the settings file.
fn tasks(args: &Args, session: &Session) -> Result<Vec<Task>> {
    let settings = &session.settings;
    let found: Vec<(String, Result<Vec<PathBuf>>)> = if args.captures.is_empty() {
        if settings.entries.is_empty() {
            let cause = if settings.path.is_some() {
                "the settings file has no [[capture]] table"
            } else {
                "there is no stbscope.toml here or above"
            };
            return Err(Error::new(format!("no capture is named, and {cause}"))
                .with_help("try `stbscope check CAPTURE`"));
        }
        let origin = |line| {
            format!("line {line} of {} asks for it", settings.path.clone().unwrap_or_default().display())
        };
        let of_entry = |entry: &crate::settings::Entry| {
            entry.pattern.captures().map_err(|error| error.with_help(origin(entry.line)))
        };
        settings.entries.iter().map(|entry| (entry.pattern.text.clone(), of_entry(entry))).collect()
    } else {
        let of_argument = |path: &PathBuf| match path == Path::new(STANDARD_INPUT) {
            true => Ok(vec![path.clone()]),
            false => Pattern::new(Path::new(""), path).and_then(|pattern| pattern.captures()),
        };
        args.captures.iter().map(|path| (path.display().to_string(), of_argument(path))).collect()
    };
    let mut seen = HashSet::new();
    let mut tasks = Vec::new();
    for (name, paths) in found {
        match paths {
            Ok(paths) => tasks.extend(
                paths
                    .iter()
                    .filter(|path| seen.insert(identity(path)))
                    .map(|path| Ok(session.check_job(path))),
            ),
            Err(error) => tasks.push(Err((name.clone(), error.in_file(&name)))),
        }
    }
    Ok(tasks)
}

fn identity(path: &Path) -> PathBuf {
    crate::settings::located(path).unwrap_or_else(|| path.to_owned())
}

/// `page_shares` is how many captures share the HTML page, if there is one.
fn check(task: &Task, page_shares: Option<usize>) -> Checked {
    let job = match task {
        Ok(job) => job,
        Err((name, error)) => {
            return Checked {
                path: name.clone(),
                chip: crate::Chip::assumed().id(),
                result: Err(error.clone()),
                recording: None,
            };
        }
    };
    let mut recording = page_shares.map(html::Recording::new);
    let result = match &mut recording {
        Some(recording) => job.observe(true, recording),
        None => job.observe(true, &mut ()),
    };
    let result = result.and_then(|analysis| analysis.trusted(&job.name()));
    Checked { path: job.name(), chip: job.layer.options().chip().id(), result, recording }
}

/// The results keep the order of `items`, whichever finishes first.
fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    if let [only] = items {
        return vec![work(only)];
    }
    let next = AtomicUsize::new(0);
    let worker = || {
        let take = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|index| *index < items.len());
        std::iter::from_fn(take).map(|index| (index, work(&items[index]))).collect::<Vec<_>>()
    };
    let count = thread::available_parallelism().map_or(1, usize::from).min(items.len());
    let mut results: Vec<(usize, R)> = thread::scope(|scope| {
        let workers: Vec<_> = (0..count).map(|_| scope.spawn(worker)).collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// A waiver is unused if every capture of its entry was analyzed and none needed it.
fn report_unused_waivers(session: &Session, tasks: &[Task], all: &mut [Checked]) {
    let settings = &session.settings;
    let file = printable(&settings.path.clone().unwrap_or_default().display().to_string());
    for entry in settings.entries.iter().filter(|entry| !entry.layer.waivers.is_empty()) {
        let position = |path: &PathBuf| {
            tasks.iter().position(|task| task.as_ref().is_ok_and(|job| identity(&job.path) == identity(path)))
        };
        let indices = entry
            .pattern
            .captures()
            .ok()
            .and_then(|paths| paths.iter().map(position).collect::<Option<Vec<usize>>>());
        let Some(indices) = indices else { continue };
        for waiver in &entry.layer.waivers {
            let may_need = |checked: &Checked| {
                checked.result.as_ref().map_or(true, |analysis| {
                    analysis.findings.iter().any(|finding| finding.rule == waiver.rule)
                        || analysis.doubts.iter().any(|doubt| doubt.rule() == Some(waiver.rule))
                })
            };
            if indices.iter().any(|&index| may_need(&all[index])) {
                continue;
            }
            let (Ok(job), Ok(analysis)) = (&tasks[indices[0]], &mut all[indices[0]].result) else { continue };
            let message = format!(
                "the waiver of {} in {file}, line {} no longer applies: {}",
                waiver.rule, waiver.line, waiver.reason
            );
            analysis.add(job.layer.options().policy.weigh(Finding::new(Rule::UnusedWaiver, message)));
        }
    }
}
