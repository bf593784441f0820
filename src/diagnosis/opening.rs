//! Whether a capture that shows no power-up still begins as a boot does.

use crate::chip::Command;
use crate::rules::Heard;
use crate::time::{Period, Ticks, Time};

/// A display that is on for this long before its first write can be seen to be.
const NOTICEABLE: Time = Time::from_ms(20);

#[derive(Default)]
pub(crate) struct Opening {
    /// When the display was switched on, if that came before any write.
    switched_on: Option<Ticks>,
    first_write: Option<Ticks>,
    /// The first write blanks the RAM.
    is_cleared: bool,
    writes: u32,
    /// What the capture opens with comes again with later writes, so it is part of the refresh.
    is_routine: bool,
}

impl Opening {
    /// A refresh has come round again within this many writes.
    const WRITES_LOOKED_AT: u32 = 20;

    pub fn frame(&mut self, heard: &Heard) {
        if self.writes > Self::WRITES_LOOKED_AT {
            return;
        }
        if heard.effect.written != 0 {
            let is_blank =
                heard.frame.bytes[1..].iter().all(|byte| *byte == Some(0)) && heard.frame.data_bytes() > 2;
            if self.writes == 0 {
                (self.first_write, self.is_cleared) = (Some(heard.frame.start), is_blank);
            } else if is_blank {
                self.is_cleared = false;
            }
            self.writes += 1;
        } else if matches!(heard.effect.command, Some(Command::DisplayControl { on: true, .. })) {
            if self.writes == 0 {
                self.switched_on.get_or_insert(heard.frame.end);
            }
            self.is_routine |= self.writes > 0;
        }
    }

    /// How long the display is on before the RAM is written, if that looks like the start of a program.
    pub fn on_before_writing(&self, tick: Period) -> Option<Time> {
        let wait = tick.times(self.first_write? - self.switched_on?);
        let is_start = !self.is_routine || (self.is_cleared && self.writes > 1);
        (is_start && (wait >= NOTICEABLE || self.is_cleared)).then_some(wait)
    }
}
