//! `stbscope show`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::args::{Bus, Destination};
use super::output::Output;
use super::session::{Job, Session};
use super::{Console, Status};
use crate::analysis::{Needs, Observer, Played, Setup};
use crate::board::{Board, Moment};
use crate::chip::{Chip, State};
use crate::error::{Error, Result};
use crate::report::history::{self, History, Press, Row};
use crate::report::{ListFormat, json, text};
use crate::time::Time;

/// The presses that are listed under the display.
const RECENT_PRESSES: usize = 10;

const EXAMPLES: &str = "\
Examples:
  stbscope show customer.sal --at 17.5s
  stbscope show module.vcd --board led-and-key --history
  stbscope show scale.csv --board scale.toml --history --format csv -o log.csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The capture; - is standard input
    capture: PathBuf,
    /// The time to show, such as 17.5s [default: the end]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at: Option<Time>,
    /// A row for each change of the display or the keys
    #[arg(long, conflicts_with = "at")]
    history: bool,
    #[command(flatten)]
    bus: Bus,
    #[command(flatten)]
    destination: Destination,
    /// The format of the output [default: table, or what the name after -o ends in]
    #[arg(long, help_heading = "Output")]
    format: Option<ListFormat>,
}

/// Follows the display up to a time, and hands each row of its history to `take`.
struct Follower<F> {
    chip: Chip,
    board: Board,
    until: Option<Time>,
    state: Option<State>,
    is_past: bool,
    history: History,
    take: F,
}

impl<F: FnMut(Row) -> ControlFlow<()>> Follower<F> {
    fn new(job: &Job, until: Option<Time>, take: F) -> Follower<F> {
        let options = job.layer.options();
        let (chip, board) = (options.chip().clone(), options.board().into_owned());
        Follower { chip, board, until, state: None, is_past: false, history: History::default(), take }
    }

    fn drain(&mut self) -> ControlFlow<()> {
        std::iter::from_fn(|| self.history.next_row()).try_for_each(&mut self.take)
    }

    fn finish(mut self) -> (Option<State>, bool) {
        self.history.finish();
        let _ = self.drain();
        (self.state, self.is_past)
    }
}

impl<F: FnMut(Row) -> ControlFlow<()>> Observer for Follower<F> {
    fn needs(&self) -> Needs {
        Needs::OnePass
    }

    fn begin(&mut self, setup: &Setup) {
        self.state = Some(setup.at_start().state);
    }

    fn frame(&mut self, played: &Played) -> ControlFlow<()> {
        self.is_past = self.until.is_some_and(|until| played.end > until);
        if self.is_past {
            return ControlFlow::Break(());
        }
        self.state = Some(*played.state);
        if played.effect.keys_read.0 != 0 {
            self.history.last_read = played.end;
        }
        ControlFlow::Continue(())
    }

    fn settled(&mut self, moment: &Moment) -> ControlFlow<()> {
        if self.until.is_none_or(|until| moment.at <= until) {
            self.history.add(moment, &self.chip, &self.board);
        }
        self.drain()
    }
}

pub(super) fn run(args: &Args, console: Console) -> Result<Status> {
    let job = Session::new(&args.bus.reading, args.bus.layer()?)?.job(&args.capture);
    let output = Output::open(&args.destination, job.inputs(), console)?;
    if args.history {
        history(&job, args.destination.list_format(args.format), output, console)
    } else {
        moment(&job, args, output, console)
    }?;
    Ok(Status::Fine)
}

fn history(job: &Job, format: ListFormat, mut output: Output, console: Console) -> Result<()> {
    let (style, show_progress) = (output.style, !output.is_terminal());
    let mut is_empty = true;
    let mut follower = Follower::new(job, None, |row| {
        output.write(|out| history::write(out, &row, std::mem::take(&mut is_empty), format, style))
    });
    let analysis = job.observe(show_progress, &mut follower)?;
    follower.finish();
    output.finish_with(|out| json::end_list(out, format, is_empty))?;
    console.aside(&job.name(), &analysis);
    Ok(())
}

fn moment(job: &Job, args: &Args, output: Output, console: Console) -> Result<()> {
    let (mut presses, mut earlier) = (Vec::<Press>::new(), 0);
    let mut follower = Follower::new(job, args.at, |row| {
        presses.extend(row.presses);
        earlier += presses.drain(..presses.len().saturating_sub(RECENT_PRESSES)).count();
        ControlFlow::Continue(())
    });
    let analysis = job.observe(true, &mut follower)?;
    let (state, is_past) = follower.finish();
    let at = args.at.unwrap_or(analysis.end);
    if at < analysis.start || (at > analysis.end && !is_past) {
        let (edge, time) = if at < analysis.start {
            ("before the capture starts", analysis.start)
        } else {
            ("after the capture ends", analysis.end)
        };
        return Err(Error::new(format!("--at {} is {edge}, at {}", at.argument(), time.position()))
            .in_file(&job.name()));
    }
    console.warn(&job.name(), &analysis.warnings);
    let state = state.unwrap_or(analysis.state);
    let row = Row {
        moment: Moment { at, state },
        panel: analysis.board.panel(&analysis.chip, &state).visible(),
        presses,
    };
    let style = output.style;
    match args.destination.list_format(args.format) {
        ListFormat::Table => output.finish_with_text(&text::show(&analysis, &row, earlier, style)),
        ListFormat::Json => {
            output.finish_with(|out| json::write(out, &json::Shown::of(&row).with_guess(&row, &analysis)))
        }
        format => output.finish_with(|out| history::write(out, &row, true, format, style)),
    }
}
