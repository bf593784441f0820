//! Changes to bits, frames and intervals: the bus's state machine.
//!
//! Changes at one time count in this order: STB falling, DIO, CLK, STB rising.

use std::ops::ControlFlow;

use super::{
    Frame, Glitch, Interval, Levels, Listener, Phase, Role, Roles, Span, Step, Window, is_read_command,
};
use crate::capture::{Change, Level};
use crate::time::Ticks;

/// The trail is handed over when it is this long, even in mid-frame.
const TRAIL_STEPS: usize = 4096;
/// Steps kept from one trail to the next, as lead-in for a drawing.
const TRAIL_OVERLAP: usize = 24;

const STB: u8 = Role::Stb.mask();
const CLK: u8 = Role::Clk.mask();
const DIO: u8 = Role::Dio.mask();
const DOUT: u8 = Role::Dout.mask();

/// What a pass over the bus found, besides what the listener heard.
pub(crate) struct Framing {
    /// Rising clock edges while STB was high, and the time of the first.
    pub idle_clocks: u64,
    pub first_idle_clock: Option<Ticks>,
    /// Changes on each channel that has no role.
    pub other_changes: Vec<u64>,
    /// Edges on STB and on CLK, to explain a capture without traffic.
    pub strobed: bool,
    pub clocked: bool,
}

pub(crate) struct Framer<L> {
    pub listener: L,
    /// The lines that each channel drives, as a mask on [`Levels`].
    masks: Vec<u8>,
    separate_dout: bool,
    chip_answers: bool,
    window: Window,
    /// Whether the window has begun.
    inside: bool,
    /// The time whose changes are being collected, and the levels that they give.
    pending: Step,
    /// The levels before that time.
    levels: Levels,
    /// Whether data has been seen before, so that a start is a resumption.
    recorded: bool,
    lines: Lines,
    frame: Frame,
    trail: Vec<Step>,
    framing: Framing,
}

/// What has to be remembered between edges. A gap in the data forgets it all.
#[derive(Default)]
struct Lines {
    recording: bool,
    in_frame: bool,
    /// The last level other than `x`, kept while the level is `x`.
    stb_high: Option<bool>,
    clk_high: Option<bool>,
    stb_rose: Option<Ticks>,
    dio_changed: Option<Ticks>,
    /// A host bit that DIO has not changed since.
    holding: Option<Ticks>,
    clock: Clocking,
}

/// What is known of the clock in the current frame.
#[derive(Default)]
struct Clocking {
    rose: Option<Ticks>,
    fell: Option<Ticks>,
    byte: u8,
    byte_unknown: bool,
    /// STB or CLK was `x`, so no later byte can be trusted.
    count_unknown: bool,
    /// The command was a read, so the chip drives the data from here on.
    reading: bool,
    /// The falling edge that the chip has yet to answer.
    prompted: Option<Ticks>,
    /// The chip's answer, which counts once another bit shows that the host had not taken over.
    answer: Option<(Interval, Span)>,
}

impl<L: Listener> Framer<L> {
    pub fn new(
        roles: &Roles,
        channel_count: usize,
        window: Window,
        chip_answers: bool,
        listener: L,
    ) -> Framer<L> {
        let mut masks = vec![0; channel_count];
        for role in Role::ALL {
            masks[roles.channel(role).unwrap_or(roles.dio)] |= role.mask();
        }
        Framer {
            listener,
            masks,
            separate_dout: roles.dout.is_some(),
            chip_answers,
            window,
            inside: false,
            pending: Step { time: Ticks::MIN, line: 0, levels: Levels::ABSENT },
            levels: Levels::ABSENT,
            recorded: false,
            lines: Lines::default(),
            frame: Frame::default(),
            trail: Vec::with_capacity(TRAIL_STEPS + 1),
            framing: Framing {
                idle_clocks: 0,
                first_idle_clock: None,
                other_changes: vec![0; channel_count],
                strobed: false,
                clocked: false,
            },
        }
    }

    /// Breaks once the window has ended.
    pub fn feed(&mut self, mut changes: &[Change]) -> ControlFlow<()> {
        if !self.inside {
            let before;
            (before, changes) =
                changes.split_at(changes.partition_point(|change| change.time < self.window.from));
            for change in before {
                self.pending.levels = self.pending.levels.with(self.masks[change.channel()], change.level());
            }
            self.pending.time = self.window.from;
            self.inside = !changes.is_empty();
            if self.inside {
                self.settle(self.pending);
            }
        }
        let within = changes.partition_point(|change| change.time <= self.window.to);
        // In a local, this stays in registers.
        let mut pending = self.pending;
        for change in &changes[..within] {
            let mask = self.masks[change.channel()];
            if mask == 0 {
                self.framing.other_changes[change.channel()] += 1;
                continue;
            }
            if change.time != pending.time {
                self.settle(pending);
            }
            pending = Step {
                time: change.time,
                line: change.line,
                levels: pending.levels.with(mask, change.level()),
            };
        }
        self.pending = pending;
        if within < changes.len() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Ends the pass at `end`, or at the window's end if that is earlier.
    pub fn finish(mut self, end: Ticks) -> (L, Framing) {
        if self.inside {
            self.settle(self.pending);
        }
        self.stop_recording(end.min(self.window.to).max(self.pending.time));
        self.listener.trail(&self.trail);
        (self.listener, self.framing)
    }

    /// Acts on all the changes of one time.
    #[inline(always)]
    fn settle(&mut self, step: Step) {
        let Step { time, levels: new, .. } = step;
        let old = std::mem::replace(&mut self.levels, new);
        if old == new {
            return;
        }
        if self.trail.len() >= TRAIL_STEPS {
            self.listener.trail(&self.trail);
            self.shorten_trail();
        }
        self.trail.push(step);
        let changed = old.0 ^ new.0;
        if ((old.0 | new.0) & Levels::NOT_KNOWN) | (changed & STB) != 0 {
            self.settle_rare(time, old, new);
        } else {
            self.data_and_clock(time, changed, new);
        }
    }

    /// Any time at which STB moves, or a level is not simply low or high.
    #[inline(never)]
    fn settle_rare(&mut self, time: Ticks, old: Levels, new: Levels) {
        if Role::REQUIRED.iter().any(|&role| new.get(role) == Level::Absent) {
            return self.stop_recording(time);
        }
        let known = |levels: Levels, role| {
            Some(levels.get(role)).filter(|level| level.is_known()).map(|level| level == Level::High)
        };
        let mut changed = old.0 ^ new.0;
        let starting = !std::mem::replace(&mut self.lines.recording, true);
        if starting {
            // A first level is not an edge.
            changed = 0;
            if std::mem::replace(&mut self.recorded, true) {
                self.listener.resumed();
            }
        } else {
            self.lines.stb_high = known(old, Role::Stb).or(self.lines.stb_high);
            self.lines.clk_high = known(old, Role::Clk).or(self.lines.clk_high);
        }
        let clock_edge = known(new, Role::Clk).zip(self.lines.clk_high).is_some_and(|(new, old)| new != old);
        changed = if clock_edge { changed | CLK } else { changed & !CLK };

        let stb = known(new, Role::Stb);
        if stb == Some(false) && !self.lines.in_frame {
            let at_trigger = starting && self.window.triggered && !self.framing.strobed;
            self.open(time, self.lines.stb_high.is_none() && !at_trigger);
        }
        for role in [Role::Stb, Role::Clk] {
            let newly = old.get(role).is_known() || self.frame.start == time;
            if self.lines.in_frame && !self.frame.cut_start && !new.get(role).is_known() && newly {
                self.lines.clock.count_unknown = true;
                self.listener.glitch(Glitch::UnknownLevel(role), time);
            }
        }
        self.data_and_clock(time, changed, new);
        if stb == Some(true) && self.lines.in_frame {
            self.close(time);
        }
    }

    #[inline(always)]
    fn data_and_clock(&mut self, time: Ticks, changed: u8, levels: Levels) {
        if changed & DIO != 0 {
            self.lines.dio_changed = Some(time);
            if let Some(from) = self.lines.holding.take() {
                self.listener.interval(Interval::Hold, Span { from, to: time }, Phase::Write);
            }
        }
        let clock = (changed & CLK != 0).then(|| levels.get(Role::Clk) == Level::High);
        if !self.lines.in_frame {
            if clock == Some(true) {
                self.lines.holding = None;
                self.framing.idle_clocks += 1;
                self.framing.first_idle_clock.get_or_insert(time);
            }
            return;
        }
        // The chip can answer within the sample of the falling edge, so that edge goes first.
        if clock == Some(false) {
            self.clock_falls(time);
        }
        if self.lines.clock.reading && changed & DOUT != 0 {
            self.chip_drives(time, levels.get(Role::Dout));
        }
        if clock == Some(true) {
            self.clock_rises(time, changed, levels);
        }
    }

    #[inline(always)]
    fn phase(&self, reading: bool) -> Phase {
        match (self.frame.cut_start, reading) {
            (true, _) => Phase::Unknown,
            (_, true) => Phase::Read,
            (_, false) => Phase::Write,
        }
    }

    /// One stray edge before STB first rises is a board powering up, not a clock.
    #[inline(always)]
    fn is_clocking(&self) -> bool {
        !self.frame.cut_start || self.frame.bits >= 2
    }

    #[inline(always)]
    fn clock_falls(&mut self, time: Ticks) {
        let (reading, bits) = (self.lines.clock.reading, self.frame.bits);
        if let Some(from) = self.lines.clock.rose.filter(|_| self.is_clocking()) {
            let span = Span { from, to: time };
            self.listener.interval(Interval::ClkHigh, span, self.phase(reading && bits > 8));
            if reading && bits == 8 {
                self.listener.interval(Interval::Wait, span, Phase::Read);
            }
        }
        self.lines.clock.fell = Some(time);
        if reading {
            self.lines.clock.prompted = Some(time);
        }
    }

    fn chip_drives(&mut self, time: Ticks, level: Level) {
        let Some(from) = self.lines.clock.prompted.take() else { return };
        // Before its first bit the chip was not pulling low, so a rise is the host letting go.
        let host_lets_go = self.frame.bits == 8 && !self.separate_dout;
        let kind = match level {
            Level::Low => Interval::OutputFall,
            Level::High if !host_lets_go => Interval::OutputRise,
            _ => return,
        };
        self.report_answer();
        self.lines.clock.answer = Some((kind, Span { from, to: time }));
    }

    fn report_answer(&mut self) {
        if let Some((kind, span)) = self.lines.clock.answer.take() {
            self.listener.interval(kind, span, Phase::Read);
        }
    }

    #[inline(always)]
    fn clock_rises(&mut self, time: Ticks, changed: u8, levels: Levels) {
        let reading = self.lines.clock.reading;
        let phase = self.phase(reading);
        let rose = self.lines.clock.rose.replace(time);
        if self.is_clocking() {
            if let Some(from) = self.lines.clock.fell {
                self.listener.interval(Interval::ClkLow, Span { from, to: time }, phase);
            }
            if let Some(from) = rose {
                self.listener.interval(Interval::ClkPeriod, Span { from, to: time }, phase);
            }
        }
        self.frame.bits += 1;
        self.lines.holding = None;
        match phase {
            Phase::Unknown => return,
            Phase::Read => self.report_answer(),
            Phase::Write => {
                self.lines.holding = Some(time);
                if let Some(from) = self.lines.dio_changed {
                    self.listener.interval(Interval::Setup, Span { from, to: time }, phase);
                }
            }
        }
        let role = if reading { Role::Dout } else { Role::Dio };
        let level = levels.get(role);
        if changed & role.mask() != 0 || !level.is_known() {
            self.doubtful_bit(time, role, level);
        }
        self.lines.clock.byte = self.lines.clock.byte >> 1 | (level as u8) << 7;
        if self.frame.bits.is_multiple_of(8) {
            self.complete_byte();
        }
    }

    #[cold]
    fn doubtful_bit(&mut self, time: Ticks, role: Role, level: Level) {
        if !level.is_known() {
            self.lines.clock.byte_unknown = true;
            let role = if self.separate_dout { role } else { Role::Dio };
            return self.listener.glitch(Glitch::UnknownLevel(role), time);
        }
        self.listener.glitch(Glitch::AmbiguousBit, time);
        if role == Role::Dio {
            self.listener.interval(Interval::DoubtfulHold, Span::at(time), Phase::Write);
        }
    }

    fn complete_byte(&mut self) {
        let clock = &mut self.lines.clock;
        let known = !std::mem::take(&mut clock.byte_unknown) && !clock.count_unknown;
        let byte = known.then_some(clock.byte);
        if self.frame.bits == 8 {
            clock.reading = self.chip_answers && byte.is_some_and(is_read_command);
        }
        self.frame.bytes.truncate(Frame::MOST_BYTES - 1);
        self.frame.bytes.push(byte);
    }

    fn open(&mut self, time: Ticks, cut_start: bool) {
        if let Some(from) = self.lines.stb_rose {
            self.listener.interval(Interval::StbHigh, Span { from, to: time }, Phase::Write);
        }
        self.framing.strobed |= !cut_start;
        self.lines.in_frame = true;
        self.lines.clock = Clocking::default();
        let mut bytes = std::mem::take(&mut self.frame.bytes);
        bytes.clear();
        self.frame = Frame { start: time, end: time, bytes, bits: 0, cut_start, cut_end: false };
    }

    fn close(&mut self, time: Ticks) {
        if let Some(from) = self.lines.clock.rose.filter(|_| self.is_clocking()) {
            self.listener.interval(
                Interval::ClkToStb,
                Span { from, to: time },
                self.phase(self.lines.clock.reading),
            );
        }
        self.lines.stb_rose = Some(time);
        self.deliver(time);
    }

    fn stop_recording(&mut self, time: Ticks) {
        if self.lines.in_frame {
            self.frame.cut_end = true;
            self.deliver(time);
        }
        self.lines = Lines::default();
    }

    fn deliver(&mut self, time: Ticks) {
        self.lines.in_frame = false;
        self.framing.clocked |= self.frame.bits > 0;
        self.frame.end = time;
        self.listener.frame(&self.frame, &self.trail);
        self.shorten_trail();
    }

    fn shorten_trail(&mut self) {
        self.trail.drain(..self.trail.len().saturating_sub(TRAIL_OVERLAP));
    }
}
