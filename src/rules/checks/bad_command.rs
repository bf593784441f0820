//! A first byte that means nothing to this chip.

use crate::chip::Command;
use crate::rules::check::*;
use crate::words::listed;

pub const LINT: Lint = Lint {
    id: "bad-command",
    level: Level::Error,
    summary: "a mode code or data setting that this chip lacks",
    help: "send a code that this chip has, or name the right chip with --chip",
    subject: Subject::Command,
};

#[derive(Default)]
pub struct BadCommand;

impl Check for BadCommand {
    fn frame(&mut self, heard: &Heard, log: &mut Log) {
        if heard.effect.command != Some(Command::Unsupported) {
            return;
        }
        let chip = heard.chip;
        heard.blame_command(log, |command| {
            if !Command::is_mode(heard.first_byte()) {
                return format!("{command} is a data setting that {} lacks", chip.name());
            }
            let codes =
                listed(chip.modes.iter().filter_map(|mode| Some(format!("{:02X}", mode.code?))), "and");
            let has = if codes.is_empty() { "no mode command".into() } else { format!("only {codes}") };
            format!("{command} selects a display mode, but {} has {has}", chip.name())
        });
    }
}
