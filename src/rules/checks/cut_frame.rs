//! A frame of which the capture has only a part.

use crate::rules::check::*;

pub const LINT: Lint = Lint {
    id: "cut-frame",
    level: Level::Note,
    summary: "a frame is open at the start or the end",
    help: "pass --triggered if the capture starts on STB's falling edge. If the display is blank after \
           reset, STB may have been low before the first command: raise it first",
    subject: Subject::Frame,
};

#[derive(Default)]
pub struct CutFrame;

impl Check for CutFrame {
    fn frame(&mut self, heard: &Heard, log: &mut Log) {
        if heard.frame.is_cut() {
            let when = if heard.frame.cut_start {
                "already open at the start, and is not interpreted"
            } else {
                "still open at the end"
            };
            log.breach(|| heard.frame.span(), || (format!("a frame is {when}"), "cut".into()));
        }
    }
}
