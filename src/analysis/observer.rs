//! How a command sees more of a pass than its result: frames, display changes, the waveform.

use std::ops::ControlFlow;

use super::{Played, Setup};
use crate::board::Moment;
use crate::bus::{Span, Step};
use crate::rules::{Outcome, Rule};
use crate::time::Time;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Needs {
    /// It prints as it goes, so the pass cannot be repeated. It has no use for the timing.
    OnePass,
    /// Frames and display changes.
    Frames,
    /// Also the waveform and every [`Mark`].
    Everything,
}

/// A measured interval, or the place where a protocol rule was broken.
pub(crate) struct Mark {
    pub rule: Rule,
    pub span: Span,
    pub outcome: Outcome,
    /// The length, for a timing rule.
    pub length: Option<Time>,
    pub is_worst: bool,
}

pub(crate) trait Observer {
    fn needs(&self) -> Needs {
        Needs::Frames
    }

    /// A pass starts. Whatever an earlier pass told is void.
    fn begin(&mut self, _: &Setup) {}

    /// Breaking ends the pass.
    fn frame(&mut self, _: &Played) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// The display or the keys have changed. This lags the frames by an update or two.
    fn settled(&mut self, _: &Moment) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn mark(&mut self, _: &Mark) {}

    /// The latest stretch of the waveform, which overlaps the one before.
    fn wave(&mut self, _: &[Step]) {}
}

impl Observer for () {}
