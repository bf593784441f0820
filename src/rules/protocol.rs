//! What is wrong with a command or with the state it leaves, as rules and in words.

use std::ops::Range;

use super::{Finding, Rule};
use crate::bus::Frame;
use crate::capture::Swing;
use crate::chip::{Anomaly, Chip, Command, InputLevels, Mode, State};
use crate::units::volts;
use crate::words::{counted, listed};

pub(crate) fn rule_of(anomaly: Anomaly) -> Rule {
    match anomaly {
        Anomaly::PartialByte => Rule::PartialByte,
        Anomaly::BadCommand => Rule::BadCommand,
        Anomaly::BadAddress => Rule::BadAddress,
        Anomaly::ExtraBytes => Rule::ExtraBytes,
        Anomaly::TestMode => Rule::TestMode,
        Anomaly::RamOverrun { .. } => Rule::RamOverrun,
        Anomaly::WriteInReadMode => Rule::WriteInReadMode,
        Anomaly::ReadTooLong => Rule::ReadTooLong,
        Anomaly::ReservedBits => Rule::ReservedBits,
        Anomaly::UnclearedRam { .. } => Rule::UnclearedRam,
        Anomaly::KeyScanStopped => Rule::KeyScanStopped,
    }
}

/// The bits of the frame that are to blame.
pub(crate) fn bits_of(anomaly: Anomaly, frame: &Frame, chip: &Chip) -> Range<u64> {
    let byte = match anomaly {
        Anomaly::PartialByte => return frame.bits - frame.extra_bits()..frame.bits,
        Anomaly::ExtraBytes | Anomaly::WriteInReadMode => 1,
        Anomaly::RamOverrun { stored } => 1 + stored as u64,
        Anomaly::ReadTooLong => 1 + chip.key_bytes as u64,
        _ => 0,
    };
    byte * 8..byte * 8 + 8
}

/// The message, and the label for the snippet.
pub(crate) fn describe(anomaly: Anomaly, frame: &Frame, chip: &Chip) -> (String, String) {
    let byte = frame.bytes.first().copied().flatten().unwrap_or(0);
    let (name, last, data) = (chip.name(), chip.ram_bytes - 1, frame.data_bytes());
    let command = format!("command {byte:02X}");
    match anomaly {
        Anomaly::PartialByte => {
            let bits = counted(frame.extra_bits(), "bit");
            (format!("STB rises after {bits} of a byte, which is lost"), format!("only {bits}"))
        }
        Anomaly::BadCommand if byte >> 6 == 0 => {
            let codes =
                listed(chip.modes.iter().filter_map(|mode| Some(format!("{:02X}", mode.code?))), "and");
            let has = if codes.is_empty() { "no mode command".into() } else { format!("only {codes}") };
            (format!("{command} selects a display mode, but {name} has {has}"), command)
        }
        Anomaly::BadCommand => (format!("{command} is a data setting that {name} lacks"), command),
        Anomaly::BadAddress => (
            format!("address {:02X} is past the RAM of {name}, which ends at {last:02X}", byte & 15),
            command,
        ),
        Anomaly::ExtraBytes => {
            let bytes = counted(data, "more byte");
            (
                format!("{command} takes no data, but the frame has {bytes}, which the chip ignores"),
                "not a command".into(),
            )
        }
        Anomaly::TestMode => (format!("{command} puts the chip in test mode"), command),
        Anomaly::RamOverrun { stored } => {
            let (burst, over) = (counted(data, "byte"), data - stored as u64);
            let message = format!(
                "a burst of {burst} from address {:02X} runs {over} past the last address of {name}, {last:02X}",
                byte & 15
            );
            (message, "dropped from here".into())
        }
        Anomaly::WriteInReadMode => (
            "RAM is written after a key read, with no new write setting".into(),
            "written in read mode".into(),
        ),
        Anomaly::ReadTooLong => (
            format!("{data} key bytes are read; {name} has {}", chip.key_bytes),
            "past the last key byte".into(),
        ),
        Anomaly::ReservedBits => {
            (format!("{command} sets unused bits ({:02X})", Command::reserved_bits(byte)), command)
        }
        Anomaly::UnclearedRam { address } => {
            (format!("the display is turned on before address {address:02X} has been written"), command)
        }
        Anomaly::KeyScanStopped => {
            ("keys are read before any display control has started the key scan".into(), command)
        }
    }
}

/// The highest of `grids` (a bit each) that holds lit bits but is not scanned.
pub(crate) fn hidden_grid(chip: &Chip, state: &State, grids: u8) -> Option<u8> {
    let unscanned = state.mode?.grids..chip.grids();
    unscanned
        .rev()
        .find(|&grid| grids >> grid & 1 == 1 && state.set_bits(grid) & chip.live_pins(None, grid) != 0)
}

/// The message and the help for lit bits on an unscanned grid.
pub(crate) fn describe_hidden(chip: &Chip, mode: Mode, grid: u8) -> (String, String) {
    let message = format!("grid {} holds lit bits, but the mode scans only {} grids", grid + 1, mode.grids);
    let showing = chip.modes.iter().filter(|mode| grid < mode.grids).min_by_key(|mode| mode.grids);
    let help = showing.and_then(|mode| {
        Some(format!("send mode command {:02X} ({mode}) to show them, or clear those bytes", mode.code?))
    });
    (message, help.unwrap_or_else(|| Rule::HiddenData.help().into()))
}

/// The first set bit at the `written` addresses that drives no pin, as its address and bit.
pub(crate) fn unwired_bit(chip: &Chip, state: &State, written: u16) -> Option<(usize, u32)> {
    let pins = state.mode.map_or(chip.segment_pins(), |mode| mode.segment_pins).to_le_bytes();
    (0..chip.ram_bytes).filter(|address| written >> address & 1 == 1).find_map(|address| {
        let stray = state.ram[address]? & !pins[address % 2];
        (stray != 0).then(|| (address, stray.trailing_zeros()))
    })
}

pub(crate) fn has_lit_bits(chip: &Chip, state: &State) -> bool {
    (0..chip.grids()).any(|grid| state.set_bits(grid) & chip.live_pins(state.mode, grid) != 0)
}

/// Compares the levels of lines recorded in volts with what the chip's inputs need.
pub(crate) fn input_levels(
    chip: &Chip,
    inputs: InputLevels,
    vdd: f64,
    lines: &[(&str, Swing)],
) -> Option<Finding> {
    // The levels are measured to 10 mV, so less than that proves nothing.
    const RESOLUTION: f64 = 0.01;
    let (high, low) = (inputs.high * vdd, inputs.low * vdd);
    let weak = lines.iter().filter_map(|(name, swing)| {
        swing
            .high
            .filter(|level| *level < high - RESOLUTION)
            .map(|level| format!("{name} rises only to {}", volts(level)))
    });
    let lifted = lines.iter().filter_map(|(name, swing)| {
        swing
            .low
            .filter(|level| *level > low + RESOLUTION)
            .map(|level| format!("{name} falls only to {}", volts(level)))
    });
    let misses: Vec<String> = weak.chain(lifted).collect();
    let message = format!(
        "{}; at VDD = {}, {} needs a high of at least {} ({} VDD) and a low of at most {}",
        listed(&misses, "and"),
        volts(vdd),
        chip.name(),
        volts(high),
        inputs.high,
        volts(low)
    );
    (!misses.is_empty())
        .then(|| Finding { count: misses.len() as u64, ..Finding::new(Rule::InputLevel, message) })
}
