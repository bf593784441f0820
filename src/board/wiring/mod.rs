//! Working out an unknown board from what its RAM held.
//!
//! `search` finds the assignment of lines to segments under which the patterns
//! read best, and every rival that reads nearly as well. `order` puts the digits
//! in a row. Whatever a rival disputes is reported as a guess.

mod order;
mod search;
mod write;

use std::str::FromStr;

use super::glyphs::{DIGITS, Wanted};
use super::{Board, Digit, SEGMENT_NAMES, TextPattern};
use crate::chip::{Chip, Led, Pin, State};
use crate::error::{Error, Result};
use crate::time::Time;
use search::{Problem, Solution};

/// States kept of a capture. More of them rarely add a pattern.
const MOST_STATES: usize = 50_000;
/// Common-anode boards are rarer, so they need this much more evidence.
const COMMON_ANODE_HANDICAP: f32 = 4.0;

/// `17.5s=0.000`: what the display read at a time.
#[derive(Clone, Debug)]
pub(crate) struct Hint {
    pub at: Time,
    text: TextPattern,
}

impl FromStr for Hint {
    type Err = Error;

    fn from_str(hint: &str) -> Result<Hint> {
        let (at, text) = hint
            .split_once('=')
            .ok_or_else(|| Error::new("write a time and the text shown then, like 17.5s=0.000"))?;
        let text: TextPattern = text.parse()?;
        let is_drawable = |wanted: &&Wanted| {
            wanted.character == '?' || Board::default().patterns(wanted.character).next().is_some()
        };
        match text.digits.iter().find(|wanted| !is_drawable(wanted)) {
            Some(wanted) => Err(Error::new(format!(
                "seven segments have no usual glyph for `{}`; write ? in its place",
                wanted.character
            ))),
            None => Ok(Hint { at: at.parse()?, text }),
        }
    }
}

/// The states that a capture put on the display.
#[derive(Default)]
pub(crate) struct Sightings {
    states: Vec<State>,
    /// Each hint, with the state at its time.
    pub hinted: Vec<(Hint, State)>,
}

impl Sightings {
    pub fn add(&mut self, state: &State) {
        if self.states.len() < MOST_STATES
            && self.states.last().is_none_or(|last| (last.ram, last.mode) != (state.ram, state.mode))
        {
            self.states.push(*state);
        }
    }

    /// Without the first states of a capture that starts in mid-refresh, whose glyphs have holes.
    fn complete_states(&self) -> impl Iterator<Item = &State> {
        let known = |state: &State| state.ram.iter().flatten().count();
        let most = self.states.iter().map(known).max().unwrap_or(0);
        let full = self.states.iter().filter(|state| known(state) == most).count();
        // A board that fills its RAM slowly has shown real glyphs all along.
        let is_slow = full * 2 < self.states.len() && self.states.len() > 4;
        self.states.iter().filter(move |state| is_slow || known(state) == most)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    /// A digit is a grid, and its segments are on the segment pins.
    CommonCathode,
    /// A digit is a segment pin, and its segments are on the grids.
    CommonAnode,
}

/// For each *position* that may be a digit, a bit for each *line* that is lit on it.
type Matrix = [u16; 16];

impl Layout {
    fn position(self, index: u8) -> Pin {
        if self == Layout::CommonCathode { Pin::Grid(index) } else { Pin::Segment(index) }
    }

    fn line(self, index: u8) -> Pin {
        if self == Layout::CommonCathode { Pin::Segment(index) } else { Pin::Grid(index) }
    }

    fn led(self, position: u8, line: u8) -> Led {
        let (grid, segment) = if self == Layout::CommonCathode { (position, line) } else { (line, position) };
        Led { grid, segment }
    }

    fn matrix(self, chip: &Chip, state: &State) -> Matrix {
        let by_grid: Matrix = std::array::from_fn(|grid| {
            if grid < 8 { state.set_bits(grid as u8) & chip.live_pins(state.mode, grid as u8) } else { 0 }
        });
        let transposed =
            |segment: usize| (0..8).fold(0, |lines, grid| lines | (by_grid[grid] >> segment & 1) << grid);
        if self == Layout::CommonCathode { by_grid } else { std::array::from_fn(transposed) }
    }

    /// The lines that the chip has, in the order of the plain wiring.
    fn lines(self, chip: &Chip) -> Vec<u8> {
        match self {
            Layout::CommonCathode => (0..16).filter(|pin| chip.segment_pins() >> pin & 1 == 1).collect(),
            Layout::CommonAnode => (0..chip.grids()).collect(),
        }
    }
}

/// A board, as far as the capture tells.
pub(crate) struct Wiring {
    pub layout: Layout,
    /// The digits' pins, from left to right.
    pub digits: Vec<Pin>,
    /// The pins of a to g, and of the point if a pin is left for it.
    pub segments: Vec<Pin>,
    pub icons: Vec<Led>,
    pub board: Board,
    /// The segments that the capture leaves open, by index.
    pub open_segments: Vec<usize>,
    pub layout_is_open: bool,
    pub order_is_open: bool,
}

pub(crate) fn solve(chip: &Chip, sightings: &Sightings) -> Result<Wiring> {
    let problem = |layout: Layout| {
        let hints = sightings
            .hinted
            .iter()
            .map(|(hint, state)| (hint.text.digits.clone(), layout.matrix(chip, state)));
        Problem::new(
            layout.lines(chip),
            sightings.complete_states().map(|state| layout.matrix(chip, state)).collect(),
            hints.collect(),
        )
    };
    let (cathode, anode) = (problem(Layout::CommonCathode), problem(Layout::CommonAnode));
    let (as_cathode, as_anode) = (cathode.best(), anode.best());
    let score = |solution: &Option<Solution>| solution.as_ref().map_or(f32::MIN, |solution| solution.score);
    let (layout, problem, other, solution) = if score(&as_anode) - COMMON_ANODE_HANDICAP > score(&as_cathode)
    {
        (Layout::CommonAnode, anode, cathode, as_anode)
    } else {
        (Layout::CommonCathode, cathode, anode, as_cathode)
    };
    let solution = solution.ok_or_else(|| match sightings.hinted.is_empty() {
        true => Error::new("no wiring turns the patterns in this capture into digits")
            .with_help("record while the display shows several different digits"),
        false => Error::new("no wiring makes the display read as --shows says")
            .with_help("check the times and the texts; `stbscope show --history` lists the changes"),
    })?;

    let doubt = problem.doubt(&solution, &other);
    let (point, point_is_settled) = point_line(&problem, &solution);
    let lines: Vec<u8> = solution.lines.into_iter().chain(point).collect();
    let digit = |position: u8| {
        Digit(std::array::from_fn(|segment| lines.get(segment).map(|&line| layout.led(position, line))))
    };
    let (positions, order_is_settled) =
        order::arrange(&problem, &solution, point.filter(|_| point_is_settled));
    let in_digit = |position: u8, line: u8| positions.contains(&position) && lines.contains(&line);
    let lit = (0..16)
        .flat_map(|position| (0..16).map(move |line| (position, line)))
        .filter(|&(position, line)| problem.ever_lit[usize::from(position)] >> line & 1 == 1);
    let icons: Vec<Led> = lit
        .filter(|&(position, line)| !in_digit(position, line))
        .map(|(position, line)| layout.led(position, line))
        .collect();

    let mut open_segments: Vec<usize> = (0..7).filter(|segment| doubt.segments >> segment & 1 == 1).collect();
    open_segments.extend(point.filter(|&line| !point_is_settled || doubt.lines >> line & 1 == 1).map(|_| 7));
    Ok(Wiring {
        layout,
        digits: positions.iter().map(|&position| layout.position(position)).collect(),
        segments: lines.iter().map(|&line| layout.line(line)).collect(),
        board: Board {
            digits: positions.iter().map(|&position| digit(position)).collect(),
            ..Board::default()
        },
        icons,
        layout_is_open: doubt.layout,
        order_is_open: !order_is_settled || (doubt.segments != 0 && positions.len() > 1),
        open_segments,
    })
}

/// The line of the decimal point, and whether that is more than a guess.
fn point_line(problem: &Problem, solution: &Solution) -> (Option<u8>, bool) {
    let spare: Vec<u8> =
        problem.lines.iter().copied().filter(|line| !solution.lines.contains(line)).collect();
    let on_digits = |matrix: &Matrix, line: u8| {
        solution.digits.iter().filter(|&&position| matrix[usize::from(position)] >> line & 1 == 1).count()
    };
    let points = |wanted: &[Wanted]| wanted.iter().filter(|wanted| wanted.point).count();
    let fits_hints =
        |line: &u8| problem.hints.iter().all(|(wanted, matrix)| on_digits(matrix, *line) == points(wanted));
    let possible: Vec<u8> = spare.into_iter().filter(fits_hints).collect();
    let is_lit = |line: &u8| on_digits(&problem.ever_lit, *line) > 0;
    // Seven segments in one byte leave the eighth bit for the point.
    let first_eight = &problem.lines[..problem.lines.len().min(8)];
    let completes_byte =
        |line: &u8| solution.lines.iter().chain([line]).all(|line| first_eight.contains(line));
    let was_hinted = problem.hints.iter().any(|(wanted, _)| points(wanted) > 0);
    match possible.iter().copied().find(completes_byte) {
        _ if was_hinted && possible.len() == 1 => (Some(possible[0]), true),
        Some(line) => (
            Some(line),
            is_lit(&line) && !was_hinted && possible.iter().filter(|line| is_lit(line)).count() == 1,
        ),
        None => (possible.iter().copied().find(is_lit).or(possible.first().copied()), false),
    }
}

impl Wiring {
    /// What is only guessed, as the board file lists it.
    pub fn guesses(&self) -> Vec<&'static str> {
        let segments = self.open_segments.iter().map(|&segment| SEGMENT_NAMES[segment]);
        segments
            .chain(self.order_is_open.then_some("digit order"))
            .chain(self.layout_is_open.then_some("common anode or cathode"))
            .collect()
    }

    /// The fewest digits that, shown one at a time, tell the open segments apart.
    pub fn telling_digits(&self) -> Vec<u8> {
        let open: Vec<usize> = self.open_segments.iter().copied().filter(|segment| *segment < 7).collect();
        let shown = |set: u16| (0..10u8).filter(move |digit| set >> digit & 1 == 1);
        let tells_apart = |set: &u16| {
            // A 7 may or may not light f, nor a 6 a, nor a 9 d, so those say nothing.
            let lights = |digit: u8, segment: usize| {
                (![(6, 0), (7, 5), (9, 3)].contains(&(digit, segment)))
                    .then(|| DIGITS[usize::from(digit)] >> segment & 1 == 1)
            };
            let differ = |a: usize, b: usize| {
                shown(*set).any(|digit| lights(digit, a).zip(lights(digit, b)).is_some_and(|(a, b)| a != b))
            };
            open.iter().all(|&a| {
                shown(*set).any(|digit| lights(digit, a) == Some(true))
                    && open.iter().all(|&b| a == b || differ(a, b))
            })
        };
        shown((0..1 << 10).filter(tells_apart).min_by_key(|set| set.count_ones()).unwrap_or(0x3FF)).collect()
    }
}

#[cfg(test)]
mod tests;
