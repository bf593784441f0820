//! CSV of any maker: one reader that learns the layout from the file's start.
//!
//! `sheet` finds the delimiter, the titles and the first row; `preamble` reads
//! the comments above them; `columns` and `axis` decide what each column holds;
//! `analog` finds the levels of columns in volts. `rows` then reads the data,
//! with `fast` taking over while the rows keep one shape.

mod analog;
mod axis;
mod cells;
mod columns;
mod fast;
mod lines;
mod preamble;
mod rows;
mod shape;
mod sheet;

pub(crate) use analog::Swing;

use crate::capture::change::Sink;
use crate::capture::text::TextSource;
use crate::capture::{Ending, Header, Opened, ReadOptions, Reader, Tuning};
use crate::error::Result;
use axis::Axis;
use columns::Column;
use lines::Body;
use preamble::Preamble;
use sheet::Sheet;

/// The format of a table whose maker is not known.
pub(super) const NAMELESS: &str = "CSV";

struct Table {
    body: Body,
    axis: Axis,
    columns: Vec<Column>,
    channel_count: usize,
    /// Its first two columns count the samples in the buffer and in the window.
    is_ila: bool,
}

pub(super) fn open(text: TextSource, options: &ReadOptions) -> Result<Opened> {
    let sheet = Sheet::read(&text)?;
    let preamble = Preamble::read(&sheet);
    let time_column = axis::time_column(&sheet);
    let mut warnings = Vec::new();
    let (columns, channels) = columns::classify(&sheet, &preamble, time_column, &mut warnings)?;
    let (axis, clock) = axis::learn(&sheet, &preamble, time_column, options, &mut warnings)?;
    let body =
        Body { text, delimiter: sheet.delimiter, offset: sheet.offset, line: sheet.line, width: sheet.width };
    let mut table = Table {
        body,
        axis,
        columns,
        channel_count: channels.len(),
        is_ila: preamble.format == preamble::VIVADO,
    };
    let mut header = Header { warnings, ..Header::new(preamble.format, channels, clock) };
    analog::calibrate(&mut table, &mut header, options)?;
    Ok((header, Box::new(table)))
}

impl Reader for Table {
    fn read(&self, sink: &mut Sink, tuning: Tuning) -> Result<Ending> {
        rows::read(self, sink, tuning)
    }
}
