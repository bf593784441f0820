//! One pass through all the layers: capture, bus, chip and rules.
//!
//! [`analyze`], [`decode`] and [`history()`] are the ways in. Other commands ride along on the
//! same pass as an [`Observer`].

mod advice;
mod books;
mod checker;
mod conclude;
mod doubts;
mod history;
mod observer;
mod pass;
mod played;
mod power;
mod result;

use std::borrow::Cow;
use std::ops::ControlFlow;

pub use history::{Shown, history};
pub(crate) use observer::{Mark, Needs, Now, Observer, Pace, Wish};
pub use played::Frame;
pub(crate) use played::Played;
pub use result::{Analysis, Channels, Verdict};

use crate::board::Board;
use crate::bus::{ChannelNames, Depth, Framed, Roles, Window, find_roles, shortlists};
use crate::capture::{Capture, Ending, Grid, Precision};
use crate::chip::{Chip, Machine};
use crate::error::{Error, Result};
use crate::levels::{Gauge, Inputs};
use crate::rules::{Expectation, Expectations, Level, Policy, Rule};
use crate::time::{Ticks, Time};
use pass::{Extent, Pass, Runner};

/// How to interpret a capture. Start from `Options::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Without one, the board's chip is used, or else the ET6202 is assumed.
    pub chip: Option<Chip>,
    /// Without one, grid n is digit n.
    pub board: Option<Board>,
    /// Which channel is which.
    pub channels: ChannelNames,
    /// Where to start, on the file's own time axis.
    pub from: Option<Time>,
    /// Where to stop.
    pub to: Option<Time>,
    /// The chip is in its power-on state when the capture starts.
    pub from_reset: bool,
    /// The display was switched on before the capture starts.
    pub assume_on: bool,
    /// The capture starts on STB's falling edge, so its first frame is whole.
    pub triggered: bool,
    /// The chip's supply voltage, to check the levels of a capture in volts.
    pub vdd: Option<f64>,
    pub(crate) policy: Policy,
    pub(crate) expect: Expectations,
}

impl Options {
    /// Gives a rule another level, as `--allow`, `--warn` and `--deny` do.
    pub fn set_level(&mut self, rule: Rule, level: Level) {
        self.policy.levels.insert(rule, level);
    }

    /// Adds something that the capture has to prove. It replaces an earlier one of its kind.
    ///
    /// ```
    /// use stbscope::{Capture, Expectation, Level, Options, ReadOptions, Verdict, analyze};
    ///
    /// let capture = Capture::open("captures/fast-key-read.csv", &ReadOptions::default())?;
    /// let mut options = Options::default();
    /// options.set_level("pw-clk".parse()?, Level::Warning);
    /// options.expect(Expectation::Text("1234"))?;
    /// assert_eq!(analyze(&capture, &options)?.verdict(), Verdict::Pass);
    /// options.expect(Expectation::Duty(10))?;
    /// assert_eq!(analyze(&capture, &options)?.verdict(), Verdict::Fail);
    /// # Ok::<(), stbscope::Error>(())
    /// ```
    pub fn expect(&mut self, expectation: Expectation) -> Result<()> {
        self.expect.add(expectation)
    }

    fn named_chip(&self) -> Option<&Chip> {
        self.chip.as_ref().or(self.board.as_ref().and_then(|board| board.chip.as_ref()))
    }

    pub(crate) fn chip(&self) -> &Chip {
        self.named_chip().unwrap_or(Chip::assumed())
    }

    pub(crate) fn board(&self) -> Cow<'_, Board> {
        self.board.as_ref().map_or_else(|| Cow::Owned(Board::plain(self.chip())), Cow::Borrowed)
    }
}

/// Checks a capture against every rule.
///
/// A capture without one whole command is an error, so that a loose probe never passes. So is one
/// whose errors may all be the recording's: a dead probe, missed pulses or rounded times.
pub fn analyze(capture: &Capture, options: &Options) -> Result<Analysis> {
    observe(capture, options, &mut ())?.trusted(capture.name())
}

/// Calls `visit` with each frame as it is read, until the capture ends or `visit` breaks.
pub fn decode(
    capture: &Capture,
    options: &Options,
    visit: impl FnMut(Frame) -> ControlFlow<()>,
) -> Result<()> {
    struct Visitor<F>(F);
    impl<F: FnMut(Frame) -> ControlFlow<()>> Observer for Visitor<F> {
        fn needs(&self) -> Needs {
            Needs::OnePass
        }

        fn frame(&mut self, played: &Played) -> ControlFlow<()> {
            (self.0)(played.to_frame())
        }
    }
    observe(capture, options, &mut Visitor(visit)).map(drop)
}

/// What a pass takes as settled.
pub(crate) struct Setup<'a> {
    pub capture: &'a Capture,
    pub options: &'a Options,
    pub chip: &'a Chip,
    pub board: &'a Board,
    pub roles: Roles,
    pub precision: Precision,
    window: Window,
}

impl<'a> Setup<'a> {
    fn framed(&self) -> Framed {
        Framed {
            tick: self.precision.tick,
            separate_dout: self.roles.dout.is_some(),
            chip_answers: self.chip.key_bytes > 0,
            triggered: self.window.triggered,
        }
    }

    /// The chip as it is before the first frame.
    pub fn at_start(&self) -> Machine<'a> {
        match self.options {
            Options { assume_on: true, from_reset: false, .. } => Machine::already_on(self.chip),
            _ => Machine::new(self.chip, self.options.from_reset),
        }
    }

    fn gauge(&self) -> Option<Gauge<'a>> {
        Gauge::new(
            self.capture,
            &self.roles,
            self.window,
            Inputs::of(self.chip, self.options.vdd?)?,
            self.precision.tick,
        )
    }

    fn powered_on(&self) -> Machine<'a> {
        Machine::new(self.chip, true)
    }
}

/// A pass with all that goes with it.
pub(crate) fn observe(capture: &Capture, options: &Options, observer: &mut dyn Observer) -> Result<Analysis> {
    let mut analysis = settle(capture, options, observer)?;
    if let Some(own) = capture.at_own_rate().filter(|_| observer.needs() != Needs::OnePass) {
        let is_endless = capture.is_pipe() && observer.pace() == Pace::Watching;
        let otherwise =
            (capture.can_rewind() && !is_endless).then(|| settle(&own, options, &mut ()).ok()).flatten();
        doubts::weigh_rates(&mut analysis, &own, otherwise.map(|other| other.verdict()), &options.policy);
    }
    Ok(analysis)
}

/// The roles and the sample period are settled on the start of the capture. In
/// the rare case that the rest of it says otherwise, the pass is made again.
fn settle(capture: &Capture, options: &Options, observer: &mut dyn Observer) -> Result<Analysis> {
    let window = window(capture, options)?;
    let (needs, pace) = (observer.needs(), observer.pace());
    let wants_grid = capture.needs_grid() && needs != Needs::OnePass;
    let look = |capture: &Capture| {
        let mut grid = Grid::new();
        find_roles(capture, &options.channels, window, Depth::Enough(wants_grid.then_some(&mut grid)))
            .map(|roles| (roles, grid))
    };
    // Of a simulator's whole dump only a few signals are read. A pipe has no second try.
    let [named, likeliest] = shortlists(&capture.header.channels, &options.channels);
    let by_name = named.filter(|_| !capture.is_pipe()).map(|named| capture.narrowed(&named, true));
    let by_name =
        by_name.and_then(|narrow| Some((look(&narrow).ok().filter(|(roles, _)| roles.is_sure)?, narrow)));
    let (found, narrow) = by_name.unzip();
    let narrow = narrow.or_else(|| Some(capture.narrowed(&likeliest?, false)));
    let capture = narrow.as_ref().unwrap_or(capture);
    let (roles, grid) = found.map_or_else(|| look(capture), Ok)?;
    let precision = capture.precision(&grid, &Ending::default())?;
    let board = options.board();
    let mut setup = Setup { capture, options, chip: options.chip(), board: &board, roles, precision, window };
    let mut revised = false;
    loop {
        // What has been watched is not played again.
        let mut nobody = ();
        let mut runner =
            Runner::new(&setup, if revised && pace == Pace::Watching { &mut nobody } else { observer })?;
        let pass = runner.run(wants_grid && !revised)?;
        let may_repeat = !revised && capture.can_rewind() && pass.extent == Extent::Whole;
        let in_doubt = pass.roles_in_doubt;
        let roles = (in_doubt && may_repeat)
            .then(|| find_roles(capture, &options.channels, window, Depth::Whole))
            .transpose()?;
        let same_channels = |roles: &Roles| {
            (roles.stb, roles.clk, roles.dio, roles.dout)
                == (setup.roles.stb, setup.roles.clk, setup.roles.dio, setup.roles.dout)
        };
        let settled = roles.as_ref().is_none_or(same_channels) && pass.precision == setup.precision;
        if settled || !may_repeat || needs == Needs::OnePass {
            let is_coarser = pass.precision.uncertainty() > setup.precision.uncertainty();
            let has_lost_more = pass.precision.lost.most() > setup.precision.lost.most();
            if needs != Needs::OnePass && (is_coarser || has_lost_more) {
                return Err(capture
                    .error("the later times are rounded more coarsely than the first, so the timing has to be judged again")
                    .with_help("a pipe cannot be read twice: pass the capture as a file"));
            }
            return conclude::conclude(&setup, pass, in_doubt && !may_repeat && !revised);
        }
        let precision = pass.precision;
        drop(pass);
        drop(runner);
        setup = Setup { roles: roles.unwrap_or(setup.roles), precision, ..setup };
        revised = true;
    }
}

fn window(capture: &Capture, options: &Options) -> Result<Window> {
    let tick = capture.tick()?;
    if let Some((from, to)) = options.from.zip(options.to).filter(|(from, to)| from >= to) {
        return Err(Error::new(format!("--from {} is not before --to {}", from.argument(), to.argument())));
    }
    // Half the range, so that the distance to any edge fits.
    let (earliest, latest) = (Ticks::MIN / 2, Ticks::MAX / 2);
    Ok(Window {
        from: options.from.map_or(earliest, |from| tick.ceil(from).clamp(earliest, latest)),
        to: options.to.map_or(latest, |to| tick.floor(to).clamp(earliest, latest)),
        triggered: options.triggered,
    })
}
