//! No datasheet says what follows the last key byte.

use crate::rules::check::*;

pub const LINT: Lint = Lint {
    id: "read-too-long",
    level: Level::Warning,
    summary: "more key bytes are read than the chip has",
    help: "stop after the chip's last key byte, or name the right chip with --chip",
    subject: Subject::Command,
};

#[derive(Default)]
pub struct ReadTooLong;

impl Check for ReadTooLong {
    fn frame(&mut self, heard: &Heard, log: &mut Log) {
        let (read, most) = (heard.frame.data_bytes(), heard.chip.key_bytes as u64);
        if heard.is_read() && read > most {
            log.breach(
                || heard.byte(1 + most),
                || {
                    (
                        format!("{read} key bytes are read; {} has {most}", heard.chip.name()),
                        "past the last key byte".into(),
                    )
                },
            );
        }
    }
}
