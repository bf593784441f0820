//! A burst that is longer than the RAM after its address.

use crate::chip::Command;
use crate::rules::check::*;
use crate::words::counted;

pub const LINT: Lint = Lint {
    id: "ram-overrun",
    level: Level::Warning,
    summary: "auto-increment runs past the last address",
    help: "shorten the burst, or name the right chip with --chip; no datasheet says that the address wraps",
    subject: Subject::Command,
};

#[derive(Default)]
pub struct RamOverrun;

impl Check for RamOverrun {
    fn frame(&mut self, heard: &Heard, log: &mut Log) {
        let Some(Command::Address(address)) = heard.effect.command else { return };
        let (burst, stored) = (heard.frame.data_bytes(), u64::from(heard.effect.written.count_ones()));
        if stored > 0 && burst > stored && !heard.before.fixes_address() {
            log.breach(|| heard.byte(1 + stored), || {
        let (bytes, over) = (counted(burst, "byte"), burst - stored);
        let (name, last) = (heard.chip.name(), heard.chip.ram_bytes - 1);
        (format!("a burst of {bytes} from address {address:02X} runs {over} past the last address of {name}, {last:02X}"), "dropped from here".into())
    });
        }
    }
}
