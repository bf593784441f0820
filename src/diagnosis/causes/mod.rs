//! A file for each cause. Its `find` is given the findings that no earlier cause has explained.

mod commands_outside_frame;
pub(super) mod dead_probe;
mod inverted_stb;
mod lost_order;
mod missed_pulses;
mod msb_first;
pub(super) mod noise;
pub(super) mod one_byte_per_digit;
mod rounded_times;
pub(super) mod split_read;
mod too_fast;
mod weak_data_line;
mod wrong_chip;
mod wrong_clock_edge;

use super::{Facts, Found};
use crate::rules::{Rule, RuleSet};

type Find = fn(&Facts, RuleSet) -> Option<Found>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// The recording is at fault, not the board.
    Recording,
    /// It makes nonsense of every byte.
    Garbling,
    Other,
}

/// Those that make nonsense of every byte come first, since nothing else can be told until they are mended.
pub(super) const ALL: &[(&str, Kind, Find)] = &[
    ("rounded-times", Kind::Recording, rounded_times::find),
    ("missed-pulses", Kind::Recording, missed_pulses::find),
    ("dead-probe", Kind::Recording, dead_probe::find),
    ("weak-data-line", Kind::Garbling, weak_data_line::find),
    ("commands-outside-frame", Kind::Garbling, commands_outside_frame::find),
    ("inverted-stb", Kind::Garbling, inverted_stb::find),
    ("wrong-clock-edge", Kind::Garbling, wrong_clock_edge::find),
    ("msb-first", Kind::Garbling, msb_first::find),
    ("split-read", Kind::Other, split_read::find),
    ("noise", Kind::Other, noise::find),
    ("lost-order", Kind::Recording, lost_order::find),
    ("too-fast", Kind::Other, too_fast::find),
    ("wrong-chip", Kind::Other, wrong_chip::find),
    ("one-byte-per-digit", Kind::Other, one_byte_per_digit::find),
];

/// A reading of the traffic is believed from this fit on, and beats another by this much.
const GOOD_FIT: f64 = 0.7;
const CLEAR_LEAD: f64 = 0.2;

/// What follows when the chip hears other bytes than the host means.
fn misheard() -> RuleSet {
    use Rule::*;
    let in_state = [HiddenData, DisplayLeftOff, UnwiredBits, IdleClocks, EmptyFrame];
    let in_keys = [StuckKey, NoAnswer, ErraticKeys, KeyGhosting];
    (RuleSet::matching(Rule::is_about_commands) - RuleSet::of(&[PartialByte]))
        | RuleSet::of(&in_state)
        | RuleSet::of(&in_keys)
        | RuleSet::EXPECTATIONS
}
