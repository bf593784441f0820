//! The bus's listener: it plays each frame on the chip, and hands every event to the checks.

use super::power::PowerEdges;
use super::{Mark, Needs, Observer, Played, Setup};
use crate::board::{Moment, Timeline};
use crate::bus::{Frame, Framing, Glitch, Interval, Listener, Phase, Span, Step};
use crate::chip::{Command, KeyRecord, Machine, Usage};
use crate::error::Result;
use crate::rules::{self, Checks, End, Heard, Ledger, Level, Meters, Outcome, RuleSet, Watch};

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
    checks: Checks,
    /// The rules that are warnings or errors.
    serious: RuleSet,
    pub frames: u64,
    pub commands: u64,
    pub keys: KeyRecord,
    pub usage: Usage,
    /// RAM was written before any data setting was seen.
    pub assumed_increment: bool,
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

impl<'a> Checker<'a> {
    pub fn new(setup: &'a Setup<'a>, observer: &'a mut dyn Observer) -> Result<Checker<'a>> {
        let policy = &setup.options.policy;
        let machine = Machine::new(setup.chip, setup.options.from_reset);
        let wants_marks = observer.needs() == Needs::Everything;
        let watch = Watch::new(&setup.options.expect, setup.chip, setup.board)?;
        Ok(Checker {
            setup,
            wants_marks,
            audience: Audience { observer, watch, patterns: 0, patterns_wanted: 200 },
            stopped: false,
            timeline: Timeline::new(machine.state),
            machine,
            meters: Meters::new(|rule| policy.limit(rule, setup.chip), setup.precision, wants_marks),
            ledger: Ledger::new(wants_marks),
            power: PowerEdges::default(),
            checks: Checks::default(),
            serious: RuleSet::matching(|rule| policy.level(rule) >= Level::Warning),
            frames: 0,
            commands: 0,
            keys: KeyRecord::default(),
            usage: Usage::default(),
            assumed_increment: false,
            had_gap: false,
        })
    }

    pub fn audience(&self) -> &Audience<'a> {
        &self.audience
    }

    /// Settles the rules that are about the state in which the capture ends.
    pub fn finish(&mut self, framing: &Framing) {
        let Setup { chip, board, ref roles, options, .. } = *self.setup;
        self.timeline.finish(&mut |moment| self.stopped |= self.audience.settled(self.setup, moment));
        let end = End {
            chip,
            chip_assumed: options.named_chip().is_none(),
            board,
            roles,
            frames: self.frames,
            usage: &self.usage,
            machine: &self.machine,
            keys: &self.keys,
            framing,
        };
        self.checks.finish(&end, &mut self.ledger);
    }

    fn mark_breaches(&mut self) {
        for (rule, span, is_worst) in self.ledger.breaches.iter_mut().flat_map(|breaches| breaches.drain(..))
        {
            self.audience.observer.mark(&Mark {
                rule,
                span,
                outcome: Outcome::Violation,
                length: None,
                is_worst,
            });
        }
    }

    #[cold]
    #[inline(never)]
    fn notable_interval(&mut self, kind: Interval, span: Span, phase: Phase) {
        let rule = rules::rule_of(kind);
        let (outcome, is_worst) = self.meters.judge(kind, span, phase);
        if outcome == Outcome::Violation {
            self.ledger.broken.insert(rule);
            if is_worst {
                self.ledger.log(rule).show(span);
            }
        }
        if self.wants_marks {
            let length = self.meters.length(rule, span);
            self.audience.observer.mark(&Mark { rule, span, outcome, length, is_worst });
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

    fn glitch(&mut self, glitch: Glitch, span: Span) {
        self.checks.glitch(glitch, span, &mut self.ledger);
        self.mark_breaches();
    }

    fn frame(&mut self, frame: &Frame, trail: &[Step]) {
        if self.stopped {
            return;
        }
        let (setup, before) = (self.setup, self.machine);
        let effect = self.machine.play(frame);
        self.frames += 1;
        self.commands += u64::from(!frame.bytes.is_empty());
        self.usage.note(frame, before.fixes_address());
        self.keys.note(effect, frame.start);
        self.assumed_increment |= effect.written != 0 && before.setting.is_none();
        let heard = Heard { chip: setup.chip, frame, trail, effect, before: &before, after: &self.machine };
        self.checks.frame(&heard, &mut self.ledger);
        self.mark_breaches();
        let broken = std::mem::take(&mut self.ledger.broken);
        let is_command = effect.command.is_some_and(|command| command != Command::Unsupported);
        self.power.frame(frame, is_command, broken.meets(self.serious));
        self.power.levels(trail);

        let (start, end) = (setup.precision.tick.times(frame.start), setup.precision.tick.times(frame.end));
        let state = &self.machine.state;
        let played = Played { setup, number: self.frames, start, end, frame, effect, broken, state };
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
