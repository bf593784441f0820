//! The order of the digits. Patterns do not show it, but counting and hints do.

use std::collections::HashMap;

use super::search::{Problem, Solution, glyph, shows};
use crate::board::Board;
use crate::board::glyphs::Wanted;

/// Orders of more digits than this are too many to try.
const MOST_PERMUTED: usize = 8;

/// The positions from left to right, and whether nothing else fits.
pub(super) fn arrange(problem: &Problem, solution: &Solution, point: Option<u8>) -> (Vec<u8>, bool) {
    let counter = counting_order(problem, solution);
    for tail in [counter, Vec::new()] {
        let mut rest: Vec<u8> =
            solution.digits.iter().copied().filter(|position| !tail.contains(position)).collect();
        if tail.len() > 1 && tail.is_sorted_by(|a, b| a > b) {
            rest.reverse();
        }
        let reversed: Vec<u8> = rest.iter().rev().copied().collect();
        let mut orders = vec![rest.clone(), reversed];
        orders.extend(if problem.hints.is_empty() { Vec::new() } else { permutations(&rest) });
        let mut fitting = orders
            .into_iter()
            .map(|left| [left, tail.clone()].concat())
            .filter(|order| fits_hints(problem, solution, point, order));
        if let Some(first) = fitting.next() {
            // Without a hint, a digit that never changes could stand on either side.
            let is_pinned = !problem.hints.is_empty()
                && rest.len() <= MOST_PERMUTED
                && fitting.all(|other| other == first);
            return (first, rest.is_empty() || solution.digits.len() == 1 || is_pinned);
        }
    }
    (solution.digits.clone(), false)
}

fn fits_hints(problem: &Problem, solution: &Solution, point: Option<u8>, order: &[u8]) -> bool {
    problem.hints.iter().all(|(text, matrix)| {
        let lit = |position: &u8| glyph(matrix[usize::from(*position)], &solution.lines);
        let agrees = |(position, wanted): (&u8, &Wanted)| {
            shows(lit(position), wanted)
                && point.is_none_or(|line| (matrix[usize::from(*position)] >> line & 1 == 1) == wanted.point)
        };
        (0..(order.len() + 1).saturating_sub(text.len())).any(|start| {
            let dark_around =
                order[..start].iter().chain(&order[start + text.len()..]).all(|position| lit(position) == 0);
            dark_around && order[start..].iter().zip(text).all(agrees)
        })
    })
}

/// The changing digits in the one order under which the number mostly moves in
/// small steps, as a counter's or a clock's does. Empty if there is none.
fn counting_order(problem: &Problem, solution: &Solution) -> Vec<u8> {
    let plain = Board::default();
    let values: Vec<Option<i8>> = (0..128)
        .map(|glyph| if glyph == 0 { Some(0) } else { Some(plain.character(glyph)?.to_digit(10)? as i8) })
        .collect();
    let number = |matrix: &super::Matrix| -> Option<Vec<i8>> {
        solution
            .digits
            .iter()
            .map(|&position| values[usize::from(glyph(matrix[usize::from(position)], &solution.lines))])
            .collect()
    };
    let numbers: Vec<Vec<i8>> = problem.states.iter().filter_map(number).collect();
    let mut steps: HashMap<Vec<i8>, u32> = HashMap::new();
    for pair in numbers.windows(2).filter(|pair| pair[0] != pair[1]) {
        *steps.entry(pair[1].iter().zip(&pair[0]).map(|(new, old)| new - old).collect()).or_default() += 1;
    }
    let total: u32 = steps.values().sum();
    // A counter has only a few kinds of step: one for each carry.
    if total < 5 || steps.len() > 64 {
        return Vec::new();
    }
    let changing: Vec<u8> = (0..solution.digits.len() as u8)
        .filter(|&index| steps.keys().any(|step| step[usize::from(index)] != 0))
        .collect();
    let small_steps = |order: &[u8]| -> u32 {
        let size = |step: &[i8]| {
            order.iter().fold(0i64, |size, &index| size * 10 + i64::from(step[usize::from(index)]))
        };
        steps.iter().filter(|(step, _)| size(step).abs() <= 9).map(|(_, count)| count).sum()
    };
    let mut scored: Vec<(u32, Vec<u8>)> =
        permutations(&changing).into_iter().map(|order| (small_steps(&order), order)).collect();
    scored.sort();
    match &scored[..] {
        [.., (second, _), (best, _)] if second == best => Vec::new(),
        [.., (best, order)] if best * 4 >= total * 3 => {
            order.iter().map(|&index| solution.digits[usize::from(index)]).collect()
        }
        _ => Vec::new(),
    }
}

fn permutations(items: &[u8]) -> Vec<Vec<u8>> {
    let Some((&last, others)) = items.split_last() else { return vec![Vec::new()] };
    if items.len() > MOST_PERMUTED {
        return Vec::new();
    }
    let with_last = |order: Vec<u8>| {
        (0..=order.len()).rev().map(move |at| [&order[..at], &[last], &order[at..]].concat())
    };
    permutations(others).into_iter().flat_map(with_last).collect()
}
