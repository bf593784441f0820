//! `stbscope decode`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::args::{Bus, Destination};
use super::output::Output;
use super::session::Session;
use super::{Console, Status};
use crate::analysis::{Frame, Needs, Now, Observer, Pace, Played, Wish};
use crate::diagnosis::Advice;
use crate::error::Result;
use crate::report::{ListFormat, frames, json};

const EXAMPLES: &str = "\
Examples:
  stbscope decode boot.sr --from 10ms --to 12ms
  stbscope decode boot.csv --format jsonl | jq -c .bytes";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The capture; - is standard input
    capture: PathBuf,
    #[command(flatten)]
    bus: Bus,
    #[command(flatten)]
    destination: Destination,
    /// The format of the rows [default: table, or what the name after -o ends in]
    #[arg(long, help_heading = "Output")]
    format: Option<ListFormat>,
}

struct Printer {
    output: Output,
    format: ListFormat,
    /// Frames before the first command wait, so that a capture without one prints nothing.
    waiting: Option<Vec<Frame>>,
}

impl Observer for Printer {
    fn needs(&self) -> Needs {
        Needs::OnePass
    }

    fn pace(&self) -> Pace {
        self.output.pace()
    }

    fn lull(&mut self, _: Now) -> Wish {
        self.output.flush()
    }

    fn frame(&mut self, played: &Played) -> ControlFlow<()> {
        let frame = played.to_frame();
        if let Some(waiting) =
            self.waiting.as_mut().filter(|waiting| frame.bytes.is_empty() && waiting.len() < 1000)
        {
            waiting.push(frame);
            return ControlFlow::Continue(());
        }
        let (format, style) = (self.format, self.output.style);
        let mut due = self.waiting.take().into_iter().flatten().chain([frame]);
        self.output.write(|out| due.try_for_each(|frame| frames::write(out, &frame, format, style)))
    }
}

pub(super) fn run(args: &Args, console: Console) -> Result<Status> {
    let job = Session::new(&args.bus.reading, args.bus.layer()?)?.job(&args.capture);
    let output = Output::open(&args.destination, job.inputs(), console)?;
    let show_progress = !output.is_terminal();
    let mut printer =
        Printer { output, format: args.destination.list_format(args.format), waiting: Some(Vec::new()) };
    let mut analysis = job.observe(show_progress, &mut printer)?;
    // The bytes are the same however the digits are wired.
    analysis.hints.retain(|advice| *advice != Advice::TryWiring);
    printer
        .output
        .finish_with(|out| json::end_list(out, args.destination.list_format(args.format), false))?;
    console.aside(&job.name(), &analysis);
    Ok(Status::Fine)
}
