//! Lit bits that cannot be seen. A later mode that shows them withdraws the finding.

use crate::chip::{Chip, State};
use crate::rules::check::*;

pub const LINT: Lint = Lint {
    id: "hidden-data",
    level: Level::Warning,
    summary: "lit bits on a grid that the mode does not scan",
    help: "select a mode with more grids; this is why only four digits light",
    subject: Subject::Frame,
};

#[derive(Default)]
pub struct HiddenData {
    /// The highest unscanned grid that lit bits were written to.
    written_to: Option<u8>,
}

impl Check for HiddenData {
    fn frame(&mut self, heard: &Heard, log: &mut Log) {
        let (chip, state) = (heard.chip, &heard.after.state);
        let mode_changed = state.mode != heard.before.state.mode;
        if mode_changed && self.written_to.is_none_or(|grid| state.grids() > Some(grid)) {
            self.written_to = None;
            log.withdraw();
        }
        let is_new = |grid: u8| mode_changed || heard.effect.wrote_grid(grid);
        let Some((grid, mode)) = hidden_grid(chip, state, is_new).zip(state.mode) else { return };
        heard.blame_command(log, |_| String::new());
        if Some(grid) > self.written_to {
            let case = log.case();
            case.message =
                format!("grid {} holds lit bits, but the mode scans only {} grids", grid + 1, mode.grids);
            let showing = chip.modes.iter().filter(|mode| grid < mode.grids).min_by_key(|mode| mode.grids);
            case.help = showing.and_then(|mode| {
                Some(format!(
                    "send mode command {:02X} ({mode}) to show them, or clear those bytes",
                    mode.code?
                ))
            });
            self.written_to = self.written_to.max(Some(grid).filter(|_| !mode_changed));
        }
    }

    fn finish(&self, end: &End, log: &mut Log) {
        if self.written_to.is_none() && hidden_grid(end.chip, &end.machine.state, |_| true).is_none() {
            log.withdraw();
        }
    }
}

/// The highest grid, of those `among`, that holds lit bits but is not scanned.
fn hidden_grid(chip: &Chip, state: &State, among: impl Fn(u8) -> bool) -> Option<u8> {
    let unscanned = state.mode?.grids..chip.grids();
    unscanned.rev().find(|&grid| among(grid) && state.set_bits(grid) & chip.live_pins(None, grid) != 0)
}
