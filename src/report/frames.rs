//! `decode`: a row per frame, written as the frames are found.

use std::io::{self, Write};

use serde::Serialize;

use super::{ListFormat, json, sheet, text::Style};
use crate::analysis::Frame;
use crate::rules::Rule;
use crate::time::Time;
use crate::words::{counted, hex};

#[derive(Serialize)]
struct Row<'a> {
    start_ns: Time,
    end_ns: Time,
    bytes: &'a [Option<u8>],
    extra_bits: u64,
    cut: bool,
    meaning: &'a str,
    problems: &'a [Rule],
}

pub(crate) fn write(out: &mut dyn Write, frame: &Frame, format: ListFormat, style: Style) -> io::Result<()> {
    let is_first = frame.number == 1;
    let problems = || frame.problems.iter().map(|rule| rule.id()).collect::<Vec<_>>().join(" ");
    let bytes = || hex(frame.bytes.iter().copied());
    match format {
        ListFormat::Table => {
            if is_first {
                writeln!(
                    out,
                    "{}",
                    style.strong(&format!("{:>6}  {:>12}  {:<29}  bytes", "frame", "time", "meaning"))
                )?;
            }
            let mut rest = bytes();
            if frame.extra_bits > 0 {
                rest += &format!(" + {}", counted(frame.extra_bits, "bit"));
            }
            if !frame.problems.is_empty() {
                rest += &format!("  {}", style.bad(&format!("[{}]", problems())));
            }
            let (time, meaning) = (frame.start.position(), &frame.meaning);
            let row = format!("{:>6}  {time:>12}  {meaning:<29}  {}", frame.number, rest.trim_start());
            writeln!(out, "{}", style.finish(row.trim_end()))
        }
        ListFormat::Csv => {
            if is_first {
                sheet::row(
                    out,
                    &["start_ns", "end_ns", "bytes", "extra_bits", "cut", "meaning", "problems"],
                )?;
            }
            let [start, end] = [frame.start, frame.end].map(sheet::nanoseconds);
            sheet::row(
                out,
                &[
                    &start,
                    &end,
                    &bytes(),
                    &frame.extra_bits.to_string(),
                    &frame.cut.to_string(),
                    &frame.meaning,
                    &problems(),
                ],
            )
        }
        ListFormat::Jsonl | ListFormat::Json => {
            let Frame { start, end, bytes, extra_bits, cut, meaning, problems, .. } = frame;
            let row = Row {
                start_ns: *start,
                end_ns: *end,
                bytes,
                extra_bits: *extra_bits,
                cut: *cut,
                meaning,
                problems,
            };
            json::list_item(out, &row, format, is_first)
        }
    }
}
