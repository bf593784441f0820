//! The fast path for a table: rows that have the same shape as the one before.
//!
//! After `rows` has accepted a row, any row that differs from it only by
//! swapping 0 and 1 in level cells, and in the last digits of a later time, is
//! just as valid, whatever the delimiter, quotes or line end. Such rows are
//! compared eight bytes at a time. At any other row this path stops; it never
//! reports an error itself.

use super::Table;
use super::axis::{Axis, LARGEST_STAMP, TimeColumn};
use super::columns::Kind;
use super::lines::Lines;
use super::rows::Progress;
use crate::capture::Level;
use crate::capture::change::Sink;
use crate::capture::digits::{leading_number, non_digits, word};
use crate::time::Ticks;

/// The longest row, in words: a time and 32 channels with a space after each comma fit.
const WORDS: usize = 16;
const ROW_BYTES: usize = WORDS * 8;

pub(super) struct FastPath<'a> {
    table: &'a Table,
    /// Rows to leave alone, after rows that were not worth learning.
    rest: u32,
    misses: u32,
}

/// Which bytes of a row may change, and what they mean.
struct Shape {
    length: usize,
    /// The latest row.
    row: [u64; WORDS],
    /// The lowest bit of each level's byte.
    level_bits: [u64; WORDS],
    /// The bits that must not change.
    fixed: [u64; WORDS],
    channel_at: [u16; ROW_BYTES],
}

/// The digits at the end of a time: up to 16, read as two words.
struct Digits {
    column: TimeColumn,
    at: usize,
    count: usize,
    /// The stamp is `base + sign * (digits * multiplier / divisor)`, rounded.
    base: Ticks,
    sign: Ticks,
    multiplier: u64,
    divisor: u64,
}

impl<'a> FastPath<'a> {
    pub fn new(table: &'a Table) -> Option<FastPath<'a>> {
        let all_logic = table.columns.iter().all(|column| matches!(column.kind, Kind::Logic));
        all_logic.then_some(FastPath { table, rest: 0, misses: 0 })
    }

    /// Takes as many rows as have the shape of the current one.
    pub fn run(&mut self, lines: &mut Lines, progress: &mut Progress, sink: &mut Sink) {
        if self.rest > 0 {
            self.rest -= 1;
            return;
        }
        let (rows, length) = (self.take_rows(lines, progress, sink).unwrap_or(0), lines.text.len());
        lines.buffer.consume(rows * length);
        lines.number += rows as u64;
        self.misses = if rows > 0 { 0 } else { (self.misses + 1).min(32) };
        self.rest = self.misses.saturating_sub(16);
    }

    fn take_rows(&self, lines: &Lines, progress: &mut Progress, sink: &mut Sink) -> Option<usize> {
        let mut shape = Shape::learn(self.table, lines)?;
        let mut run = Run {
            bytes: lines.buffer.unread(),
            line: lines.number + 1,
            stamp: progress.stamp?,
            levels: &mut progress.levels,
            sink,
        };
        let rows = match self.table.axis {
            Axis::Rows { .. } => run.samples(&mut shape),
            Axis::Column(column) => {
                let digits = Digits::learn(column, lines, run.stamp)?;
                (digits.at..digits.at + digits.count)
                    .for_each(|at| shape.fixed[at / 8] &= !(0xFF << (at % 8 * 8)));
                // A loop of a known length is unrolled, which is worth a fifth of the time.
                match shape.length.div_ceil(8) {
                    ..=3 => run.timed::<3>(&mut shape, &digits),
                    4 => run.timed::<4>(&mut shape, &digits),
                    5..=6 => run.timed::<6>(&mut shape, &digits),
                    7..=8 => run.timed::<8>(&mut shape, &digits),
                    _ => run.timed::<WORDS>(&mut shape, &digits),
                }
            }
        };
        progress.stamp = Some(run.stamp);
        Some(rows)
    }
}

impl Shape {
    fn learn(table: &Table, lines: &Lines) -> Option<Shape> {
        let text = &lines.text[..];
        let mut padded = [0; ROW_BYTES];
        padded.get_mut(..text.len()).filter(|_| text.ends_with(b"\n"))?.copy_from_slice(text);
        let row = std::array::from_fn(|index| word(&padded, index * 8));
        let mut shape = Shape {
            length: text.len(),
            row,
            level_bits: [0; WORDS],
            fixed: [0; WORDS],
            channel_at: [0; ROW_BYTES],
        };
        (0..text.len()).for_each(|at| shape.fixed[at / 8] |= 0xFF << (at % 8 * 8));
        for column in &table.columns {
            let span = lines.span(column.index);
            if let [digit @ (b'0' | b'1')] = lines.cells.get(column.index) {
                let at = span.start + plain_position(&text[span], &[*digit])?;
                shape.level_bits[at / 8] |= 1 << (at % 8 * 8);
                shape.fixed[at / 8] &= !(1 << (at % 8 * 8));
                shape.channel_at[at] = column.channel as u16;
            }
        }
        // Quotes anywhere but around whole cells could make the spans wrong.
        let plain = |index| plain_position(&text[lines.span(index)], lines.cells.get(index)).is_some();
        (!text.contains(&b'"') || (0..lines.cells.count()).all(plain)).then_some(shape)
    }
}

/// Where `cell` starts in `written`, if nothing but spaces or one pair of quotes surrounds it.
fn plain_position(written: &[u8], cell: &[u8]) -> Option<usize> {
    match written {
        [b'"', inner @ .., b'"'] if inner == cell && !cell.contains(&b'"') => Some(1),
        _ if written.trim_ascii() == cell && !cell.contains(&b'"') => {
            Some(written.len() - written.trim_ascii_start().len())
        }
        _ => None,
    }
}

impl Digits {
    fn learn(column: TimeColumn, lines: &Lines, stamp: Ticks) -> Option<Digits> {
        let (cell, span) = (lines.cells.get(column.index), lines.span(column.index));
        let start = span.start + plain_position(&lines.text[span], cell)?;
        let is_date = cell.contains(&b':');
        let run_from = |at: usize| cell[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (offset, decimals) = match cell.iter().position(|byte| b".,".contains(byte)) {
            Some(point) => (point + 1, run_from(point + 1)),
            None if !is_date => (usize::from(cell.starts_with(b"-")), 0),
            None => return None,
        };
        let count = run_from(offset);
        let power = column.shift - decimals as i32;
        let usable = (1..=16).contains(&count)
            && (is_date || offset + count == cell.len())
            && count as i32 + power <= 17;
        let (multiplier, divisor) =
            (10u64.checked_pow(power.max(0) as u32)?, 10u64.checked_pow((-power).max(0) as u32)?);
        let sign = if cell.starts_with(b"-") { -1 } else { 1 };
        let mut digits = Digits { column, at: start + offset, count, base: 0, sign, multiplier, divisor };
        // Rounding must not carry into the digits that stay, and the stamp must stay in range.
        if !usable
            || column.shift < 0
            || stamp.abs() > LARGEST_STAMP / 2
            || (decimals > 0 && column.shift == 0)
        {
            return None;
        }
        digits.base = stamp - digits.read(&[&lines.text[..], &[0; 16]].concat())?;
        Some(digits)
    }

    #[inline(always)]
    fn read(&self, row: &[u8]) -> Option<Ticks> {
        let first = word(row, self.at);
        let (strays, value) = if self.count <= 8 {
            (non_digits(first) << (8 * (8 - self.count)), leading_number(first, self.count))
        } else {
            let (head, last) = (self.count - 8, word(row, self.at + self.count - 8));
            let value = leading_number(first, head) * 100_000_000 + leading_number(last, 8);
            (non_digits(first) | non_digits(last), value)
        };
        let scaled = if self.divisor == 1 {
            value * self.multiplier
        } else {
            (value + self.divisor / 2) / self.divisor
        };
        (strays == 0).then(|| self.base + self.sign * scaled as Ticks)
    }
}

/// The rows in the buffer, and where their changes go.
struct Run<'a, 'b> {
    bytes: &'a [u8],
    /// The line of the first row.
    line: u64,
    stamp: Ticks,
    levels: &'a mut [Level],
    sink: &'a mut Sink<'b>,
}

impl Run<'_, '_> {
    /// A row per sample. Repeats are skipped by comparing the text with itself, a row apart.
    fn samples(&mut self, shape: &mut Shape) -> usize {
        let (length, words) = (shape.length, shape.length.div_ceil(8));
        let mut rows = 0;
        while let Some(row) = self.bytes[rows * length..].first_chunk() {
            let Some(changed) = shape.compare(row, words) else { break };
            self.report(shape, row, changed, self.stamp + 1 + rows as Ticks, rows);
            let rest = &self.bytes[rows * length..];
            let repeated = (first_difference(rest, &rest[length..]) as u32 / length as u32) as usize;
            rows += 1 + repeated;
        }
        self.stamp += rows as Ticks;
        rows
    }

    fn timed<const N: usize>(&mut self, shape: &mut Shape, digits: &Digits) -> usize {
        let (mut rows, mut rest, mut last) = (0, self.bytes, self.stamp);
        while let Some(row) = rest.first_chunk() {
            let Some(stamp) = digits.read(row).filter(|stamp| *stamp > last) else { break };
            let Some(changed) = shape.compare(row, N) else { break };
            if changed != 0 {
                self.report(shape, row, changed, digits.column.ticks(stamp), rows);
            }
            (rows, rest, last) = (rows + 1, &rest[shape.length..], stamp);
        }
        self.stamp = last;
        rows
    }

    #[inline(always)]
    fn report(&mut self, shape: &Shape, row: &Row, mut changed: u128, time: Ticks, index: usize) {
        while changed != 0 {
            let at = changed.trailing_zeros() as usize % ROW_BYTES;
            changed &= changed - 1;
            let (channel, level) = (usize::from(shape.channel_at[at]), Level::from_bits(row[at] & 1));
            self.levels[channel] = level;
            self.sink.push(time, channel, level, self.line + index as u64);
        }
    }
}

/// A row and whatever follows it, so that any word of it can be read whole.
type Row = [u8; ROW_BYTES + 8];

impl Shape {
    /// A bit for each byte whose level differs from the latest row; `None` if the shape differs.
    #[inline(always)]
    fn compare(&mut self, row: &Row, words: usize) -> Option<u128> {
        let (mut strays, mut changed) = (0, 0);
        for index in 0..words.min(WORDS) {
            let next = word(row, index * 8);
            let difference = next ^ std::mem::replace(&mut self.row[index], next);
            strays |= difference & self.fixed[index];
            // The multiplication gathers the lowest bit of each byte into the top byte.
            let gathered = (difference & self.level_bits[index]).wrapping_mul(0x0102_0408_1020_4080) >> 56;
            changed |= u128::from(gathered) << (index * 8);
        }
        (strays == 0).then_some(changed)
    }
}

/// How many bytes at the start of both slices are equal; it may stop short of their end.
#[inline(always)]
fn first_difference(a: &[u8], b: &[u8]) -> usize {
    let mut equal = 0;
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        let difference = u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b);
        if difference != 0 {
            return equal + difference.trailing_zeros() as usize / 8;
        }
        equal += 16;
    }
    equal
}
