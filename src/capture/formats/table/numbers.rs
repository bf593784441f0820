//! The fast path for a table in volts: rows of plain numbers, of any length.
//!
//! It finds a buffer's separators first, so that no cell has to wait for the one before. It stops
//! at a row with anything else in it, and never reports an error.

use wide::u8x16;

use super::Table;
use super::axis::Axis;
use super::columns::Kind;
use super::decimal::{Window, number};
use super::lines::Lines;
use super::memo::Memo;
use super::samples::Latest;
use crate::capture::digits::{digit_count, word};
use crate::capture::volts::{Millivolts, PER_VOLT, Store};
use crate::error::Result;
use crate::time::Ticks;

/// Bytes whose separators are found in one go, at first and at most.
const FIRST_REACH: usize = 256;
const MOST_REACH: usize = 1 << 14;
const BLOCK: usize = 64;

#[derive(Clone, Copy)]
enum Cell {
    Time,
    /// With its channel, and the power of ten that makes it millivolts.
    Volts(usize, i32),
    Logic(usize),
    Unused,
}

struct Layout {
    axis: Axis,
    cells: Vec<Cell>,
}

pub(super) struct NumberRows<'a> {
    table: &'a Table,
    layout: Layout,
    separators: Vec<u32>,
    memo: Memo,
}

impl<'a> NumberRows<'a> {
    pub fn new(table: &'a Table) -> Option<NumberRows<'a>> {
        let mut cells = vec![Cell::Unused; table.body.width];
        for column in &table.columns {
            cells[column.index] = match column.kind {
                Kind::Volts { shift } => Cell::Volts(column.channel, shift),
                Kind::Logic => Cell::Logic(column.channel),
                Kind::Bits { .. } => return None,
            };
        }
        if let Axis::Column(column) = table.axis {
            cells[column.index] = Cell::Time;
        }
        // A row may end before the columns that hold nothing.
        cells.truncate(cells.iter().rposition(|cell| !matches!(cell, Cell::Unused))? + 1);
        Some(NumberRows {
            table,
            layout: Layout { axis: table.axis, cells },
            separators: vec![0; MOST_REACH + BLOCK],
            memo: Memo::new(),
        })
    }

    pub fn run(&mut self, lines: &mut Lines, latest: &mut Latest, store: &mut Store) -> Result<()> {
        let (mut reach, mut samples) = (FIRST_REACH, latest.samples.clone());
        loop {
            let bytes = lines.buffer.unread();
            let usable = bytes.len().saturating_sub(size_of::<Window>()).min(reach);
            let count = find_separators(&bytes[..usable], self.table.body.delimiter, &mut self.separators);
            let (mut ends, mut taken) = (&self.separators[..count], 0);
            while let Some((stamp, cells)) =
                self.layout.row(bytes, taken, ends, latest.stamp, &mut samples, &mut self.memo)
            {
                (taken, ends) = (ends[cells - 1] as usize + 1, &ends[cells..]);
                lines.number += 1;
                store.push(latest.advance(stamp, self.table.axis), lines.number, &samples)?;
            }
            let is_stuck = ends.iter().any(|&end| bytes[end as usize] == b'\n')
                || (taken == 0 && usable < reach)
                || (taken == 0 && reach == MOST_REACH);
            lines.buffer.consume(taken);
            if is_stuck {
                // The general reader needs the last samples only for a cell that is empty.
                store.copy_last_row(&mut latest.samples);
                return Ok(());
            }
            reach = (reach * 4).min(MOST_REACH);
        }
    }
}

impl Layout {
    /// The row's stamp, and how many cells it has.
    #[inline(always)]
    fn row(
        &self,
        bytes: &[u8],
        mut start: usize,
        ends: &[u32],
        last: Option<Ticks>,
        samples: &mut [Millivolts],
        memo: &mut Memo,
    ) -> Option<(Ticks, usize)> {
        let (mut stamp, mut is_over) = (last? + 1, false);
        for (&cell, &end) in self.cells.iter().zip(ends.get(..self.cells.len())?) {
            let (window, end): (&Window, _) = (bytes[start..].first_chunk()?, end as usize);
            let length = end - start - usize::from(bytes[end.saturating_sub(1)] == b'\r' && end > start);
            match (cell, self.axis) {
                _ if is_over => return None,
                (Cell::Volts(channel, shift), _) => samples[channel] = memo.volts(window, length, shift)?,
                (Cell::Time, Axis::Column(column)) => {
                    let is_whole = || digit_count(word(window, 0)) == length;
                    stamp = column
                        .stamp_of(memo.time(window, length, column.shift)?.into())
                        .filter(|_| column.stamps_are_ticks() || is_whole())?;
                }
                (Cell::Logic(channel), _) if length == 1 && window[0] | 1 == b'1' => {
                    samples[channel] = PER_VOLT * i16::from(window[0] & 1)
                }
                (Cell::Unused, _) if length == 0 || number(window, length, 0).is_some() => {}
                _ => return None,
            }
            (start, is_over) = (end + 1, bytes[end] == b'\n');
        }
        let mut count = self.cells.len();
        while !is_over {
            let end = *ends.get(count)? as usize;
            matches!(bytes[start..end], [] | [b'\r']).then_some(())?;
            (start, is_over, count) = (end + 1, bytes[end] == b'\n', count + 1);
        }
        (Some(stamp) >= last && count <= crate::capture::limits::CHANNELS).then_some((stamp, count))
    }
}

/// Writes the place of each delimiter and line end in the whole blocks of `bytes`, and returns how many.
fn find_separators(bytes: &[u8], delimiter: u8, places: &mut [u32]) -> usize {
    let mut count = 0;
    for (index, block) in bytes.as_chunks::<BLOCK>().0.iter().enumerate() {
        let is_separator =
            |bytes: u8x16| bytes.simd_eq(u8x16::splat(delimiter)) | bytes.simd_eq(u8x16::splat(b'\n'));
        let parts = block
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| u64::from(is_separator(u8x16::from_array(bytes)).to_bitmask()));
        let mut mask = parts.rev().fold(0, |mask, part| mask << 16 | part);
        while mask != 0 {
            places[count] = (index * BLOCK) as u32 + mask.trailing_zeros();
            (count, mask) = (count + 1, mask & (mask - 1));
        }
    }
    count
}
