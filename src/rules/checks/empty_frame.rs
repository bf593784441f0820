//! A frame that tells the chip nothing.

use crate::rules::check::*;

pub const LINT: Lint = Lint {
    id: "empty-frame",
    level: Level::Note,
    summary: "an STB pulse without clocks",
    help: "harmless once, while the pins are set up; if there are many, look for noise on STB",
    subject: Subject::Frame,
};

#[derive(Default)]
pub struct EmptyFrame;

impl Check for EmptyFrame {
    fn frame(&mut self, heard: &Heard, log: &mut Log) {
        if !heard.frame.is_cut() && heard.frame.bits == 0 {
            log.breach(
                || heard.frame.span(),
                || ("STB pulses low without any clocks".into(), "no clocks".into()),
            );
        }
    }
}
