//! The bus's listener: it plays each frame on the chip and tallies what breaks a rule.

use std::ops::Range;

use super::power::PowerEdges;
use super::{Mark, Needs, Observer, Played, Setup};
use crate::board::{Moment, Timeline};
use crate::bus::{Frame, Glitch, Interval, Listener, Phase, Span, Step};
use crate::chip::{Command, Effect, KeySet, Machine, State};
use crate::error::Result;
use crate::rules::{self, Ledger, Level, Meters, Outcome, Rule, Watch, protocol, span_of_bits};
use crate::time::Ticks;
use crate::words::hex;

pub(super) struct Checker<'a> {
    setup: &'a Setup<'a>,
    audience: Audience<'a>,
    wants_marks: bool,
    pub stopped: bool,
    pub machine: Machine<'a>,
    timeline: Timeline,
    pub meters: Meters,
    pub ledger: Ledger,
    pub power: PowerEdges,
    /// A bit for each rule broken since the last frame ended.
    broken: u64,
    /// A bit for each rule that is a warning or an error.
    serious: u64,
    pub frames: u64,
    pub commands: u64,
    pub keys: KeyRecord,
    /// The highest unscanned grid that lit bits were written to, unless a later mode showed it.
    hidden_write: Option<u8>,
    /// Data resumed after a gap, so the state was forgotten.
    pub had_gap: bool,
}

/// Those who follow the display's settled states.
pub(super) struct Audience<'a> {
    observer: &'a mut dyn Observer,
    pub watch: Watch<'a>,
    /// A bit for each seven-segment pattern that was on show.
    pub patterns: u128,
    /// States still to be looked at for that: a sample is enough.
    patterns_wanted: u32,
}

#[derive(Default)]
pub(super) struct KeyRecord {
    pub reads: u64,
    pub first_read: Ticks,
    pub ever_down: KeySet,
    pub ever_up: KeySet,
}

impl<'a> Checker<'a> {
    pub fn new(setup: &'a Setup<'a>, observer: &'a mut dyn Observer) -> Result<Checker<'a>> {
        let policy = &setup.options.policy;
        let machine = Machine::new(setup.chip, setup.options.from_reset);
        let wants_marks = observer.needs() == Needs::Everything;
        let serious = Rule::ALL.iter().filter(|&&rule| policy.level(rule) >= Level::Warning);
        let watch = Watch::new(&setup.options.expect, setup.chip, setup.board)?;
        Ok(Checker {
            setup,
            wants_marks,
            audience: Audience { observer, watch, patterns: 0, patterns_wanted: 200 },
            stopped: false,
            timeline: Timeline::new(machine.state),
            machine,
            meters: Meters::new(|rule| policy.limit(rule, setup.chip), setup.precision, wants_marks),
            ledger: Ledger::new(),
            power: PowerEdges::default(),
            broken: 0,
            serious: serious.fold(0, |bits, &rule| bits | 1 << rule as u8),
            frames: 0,
            commands: 0,
            keys: KeyRecord::default(),
            hidden_write: None,
            had_gap: false,
        })
    }

    pub fn audience(&self) -> &Audience<'a> {
        &self.audience
    }

    /// Settles the rules that are about the state in which the capture ends.
    pub fn finish(&mut self) {
        let (chip, state) = (self.setup.chip, self.machine.state);
        self.timeline.finish(&mut |moment| self.stopped |= self.audience.settled(self.setup, moment));
        if self.hidden_write.is_none() && protocol::hidden_grid(chip, &state, u8::MAX).is_none() {
            self.ledger.case(Rule::HiddenData).count = 0;
        }
        let case = self.ledger.case(Rule::DisplayLeftOff);
        case.count = u64::from(state.on == Some(false) && protocol::has_lit_bits(chip, &state));
        let why = if self.machine.blanked {
            "a change of mode has blanked the display"
        } else {
            "the display is off"
        };
        case.message = format!("the capture ends with lit bits in RAM, but {why}");
    }

    /// Counts a breach. `locate` and `describe` are only called when their results are needed.
    fn breach(
        &mut self,
        rule: Rule,
        locate: impl FnOnce() -> Span,
        describe: impl FnOnce() -> (String, String),
    ) {
        self.broken |= 1 << rule as u8;
        let case = self.ledger.case(rule);
        case.count += 1;
        let is_first = case.count == 1;
        if !is_first && !self.wants_marks {
            return;
        }
        let span = locate();
        if is_first {
            (case.message, case.label) = describe();
            self.ledger.show(rule, span);
        }
        if self.wants_marks {
            self.audience.observer.mark(&Mark {
                rule,
                span,
                outcome: Outcome::Violation,
                length: None,
                is_worst: is_first,
            });
        }
    }

    #[cold]
    #[inline(never)]
    fn notable_interval(&mut self, kind: Interval, span: Span, phase: Phase) {
        let rule = rules::rule_of(kind);
        let (outcome, is_worst) = self.meters.judge(kind, span, phase);
        if outcome == Outcome::Violation {
            self.broken |= 1 << rule as u8;
            if is_worst {
                self.ledger.show(rule, span);
            }
        }
        if self.wants_marks {
            let length = self.meters.length(rule, span);
            self.audience.observer.mark(&Mark { rule, span, outcome, length, is_worst });
        }
    }

    fn check_frame(&mut self, frame: &Frame, trail: &[Step]) {
        let chip = self.setup.chip;
        for index in 0..self.machine.anomalies.len() {
            let anomaly = self.machine.anomalies[index];
            let locate = || span_of_bits(protocol::bits_of(anomaly, frame, chip), frame, trail);
            self.breach(protocol::rule_of(anomaly), locate, || protocol::describe(anomaly, frame, chip));
        }
        let whole = || Span { from: frame.start, to: frame.end };
        if frame.is_cut() {
            let when = if frame.cut_start {
                "already open at the start, and is not interpreted"
            } else {
                "still open at the end"
            };
            self.breach(Rule::CutFrame, whole, || (format!("a frame is {when}"), "cut".into()));
        } else if frame.bits == 0 {
            self.breach(Rule::EmptyFrame, whole, || {
                ("STB pulses low without any clocks".into(), "no clocks".into())
            });
        }
    }

    fn check_state(&mut self, before: &State, effect: Effect, frame: &Frame, trail: &[Step]) {
        let (chip, state) = (self.setup.chip, self.machine.state);
        let bits = |bits: Range<u64>| move || span_of_bits(bits, frame, trail);
        let command = || format!("command {}", hex(frame.bytes.first().copied()));
        if let Some((address, bit)) = protocol::unwired_bit(chip, &state, effect.written) {
            let describe =
                || (format!("bit {bit} of address {address:02X} is set, but drives no pin"), command());
            self.breach(Rule::UnwiredBits, bits(0..8), describe);
        }
        let mode_changed = state.mode != before.mode;
        if mode_changed && self.hidden_write.is_none_or(|grid| state.grids() > Some(grid)) {
            self.hidden_write = None;
            *self.ledger.case(Rule::HiddenData) = Default::default();
        }
        let written_grids =
            (0..8).fold(0, |grids, grid| grids | u8::from(effect.written >> (2 * grid) & 3 != 0) << grid);
        let hidden = protocol::hidden_grid(chip, &state, if mode_changed { u8::MAX } else { written_grids });
        if let Some((grid, mode)) = hidden.zip(state.mode) {
            let is_higher = Some(grid) > self.hidden_write;
            self.hidden_write = self.hidden_write.max(hidden.filter(|_| !mode_changed));
            self.breach(Rule::HiddenData, bits(0..8), || (String::new(), command()));
            if is_higher {
                let (message, help) = protocol::describe_hidden(chip, mode, grid);
                let case = self.ledger.case(Rule::HiddenData);
                (case.message, case.help) = (message, Some(help));
            }
        }
        if state.on == Some(false) && before.on != Some(false) {
            *self.ledger.case(Rule::DisplayLeftOff) = Default::default();
            self.ledger.case(Rule::DisplayLeftOff).label = command();
            self.ledger.show(Rule::DisplayLeftOff, bits(0..8)());
        }
    }

    fn note_keys(&mut self, effect: Effect, time: Ticks) {
        if effect.keys_read.0 != 0 {
            let keys = &mut self.keys;
            keys.first_read = if keys.reads == 0 { time } else { keys.first_read };
            keys.reads += 1;
            keys.ever_down.0 |= effect.keys_down.0;
            keys.ever_up.0 |= effect.keys_read.0 & !effect.keys_down.0;
        }
    }
}

impl Audience<'_> {
    /// Returns whether the observer has seen enough.
    fn settled(&mut self, setup: &Setup, moment: &Moment) -> bool {
        self.watch.settled(&moment.state);
        if self.patterns_wanted > 0 {
            self.patterns_wanted -= 1;
            let digits = setup.board.panel(setup.chip, &moment.state).digits;
            self.patterns = digits
                .iter()
                .filter_map(|cell| cell.segments)
                .fold(self.patterns, |seen, pattern| seen | 1 << pattern);
        }
        self.observer.settled(moment).is_break()
    }
}

impl Listener for Checker<'_> {
    #[inline(always)]
    fn interval(&mut self, kind: Interval, span: Span, phase: Phase) {
        if kind == Interval::DoubtfulHold {
            self.meters.doubt_hold();
        } else if !self.meters.count(kind, span) {
            self.notable_interval(kind, span, phase);
        }
    }

    fn glitch(&mut self, glitch: Glitch, time: Ticks) {
        match glitch {
            Glitch::UnknownLevel(role) => {
                let describe =
                    || (format!("{} is x (unknown) where the chip needs a level", role.name()), "x".into());
                self.breach(Rule::UnknownLevel, || Span::at(time), describe);
            }
            Glitch::AmbiguousBit => {
                let message =
                    "the data changes in the very sample in which CLK rises, so the bit may be either";
                self.breach(
                    Rule::AmbiguousBit,
                    || Span::at(time),
                    || (message.into(), "both at once".into()),
                );
            }
        }
    }

    fn frame(&mut self, frame: &Frame, trail: &[Step]) {
        if self.stopped {
            return;
        }
        let (setup, before) = (self.setup, self.machine.state);
        let effect = self.machine.play(frame);
        self.frames += 1;
        self.commands += u64::from(!frame.bytes.is_empty());
        self.check_frame(frame, trail);
        self.check_state(&before, effect, frame, trail);
        self.note_keys(effect, frame.start);
        let is_command = effect.command.is_some_and(|command| command != Command::Unsupported);
        self.power.frame(frame, is_command, std::mem::take(&mut self.broken) & self.serious != 0);
        self.power.levels(trail);

        let (start, end) = (setup.precision.tick.times(frame.start), setup.precision.tick.times(frame.end));
        let state = &self.machine.state;
        let played = Played {
            setup,
            number: self.frames,
            start,
            end,
            frame,
            effect,
            anomalies: &self.machine.anomalies,
            state,
        };
        self.ledger.illustrate(trail, || {
            format!("frame {} at {}: {}", played.number, start.position(), played.meaning())
        });
        if effect.written != 0 {
            self.audience.watch.ram_written(state);
        }
        self.timeline.frame(start, end, effect.written, state, &mut |moment| {
            self.stopped |= self.audience.settled(setup, moment)
        });
        if self.wants_marks {
            self.audience.observer.wave(trail);
        }
        self.stopped |= self.audience.observer.frame(&played).is_break();
    }

    fn trail(&mut self, trail: &[Step]) {
        self.power.levels(trail);
        self.ledger.illustrate(trail, || format!("after frame {}", self.frames));
        if self.wants_marks {
            self.audience.observer.wave(trail);
        }
    }

    fn resumed(&mut self) {
        self.had_gap |= self.frames > 0;
        self.machine.forget();
    }
}
