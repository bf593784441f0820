//! The bus: which channel is which, and changes to bits, frames and measured intervals.
//! Knows nothing of any chip's RAM or limits.
//!
//! [`find_roles`] picks the channels. A [`Framer`] then turns their changes into
//! calls on a [`Listener`].

mod answer;
mod frame;
mod framer;
mod levels;
mod names;
mod roles;
mod stepper;
mod survey;

pub(crate) use frame::{Frame, Glitch, Interval, Listener, Phase, Span, Step, clock_rises};
pub(crate) use framer::{Framer, Framing};
pub(crate) use levels::{Levels, Role};
pub use names::ChannelNames;
pub(crate) use roles::{Basis, Depth, Rival, Roles, find_roles};

use crate::time::Ticks;

/// The part of a capture to analyze, ends included.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub from: Ticks,
    pub to: Ticks,
    /// It starts on STB's falling edge, so a frame that is already open is whole.
    pub triggered: bool,
}

/// Whether a command byte hands DIO over to the chip.
pub(crate) fn is_read_command(byte: u8) -> bool {
    byte & 0xC3 == 0x42
}
