//! Rare pulses that are far too short to be the host's.

use super::{Facts, Found, Rule, RuleSet};
use crate::bus::{Glitch, KindId, Role, Span, Step, WritePulses, clock_rises};
use crate::diagnosis::Blame;
use crate::rules::{Heard, Level};
use crate::time::{Ticks, Time};
use crate::words::{counted, listed};

/// What an edge too many on CLK or STB does to a frame.
const GARBLED: RuleSet = RuleSet::of(&[
    Rule::PartialByte,
    Rule::EmptyFrame,
    Rule::ExtraBytes,
    Rule::ReservedBits,
    Rule::BadCommand,
    Rule::BadAddress,
    Rule::TestMode,
]);
/// Rules that are settled at the end, and that one misheard frame can break.
const KNOCK_ON: RuleSet = RuleSet::of(&[Rule::DisplayLeftOff, Rule::ErraticKeys]);
/// The host's shortest half of a clock is this many times a spike, in halves. Where no frame suffers, it takes more.
const HALF_SPIKES_PER_PULSE: Ticks = 5;
const SPIKES_PER_PULSE_IF_HARMLESS: Ticks = 8;
const LONGEST_SPIKE: Time = Time::from_ns(3000);
/// At most one frame in this many is hit.
const RARITY: u64 = 3;
/// A spike at the same bit of this many frames, and nowhere else, is the firmware's.
const LEAST_HABIT: u64 = 3;
const KEPT: usize = 512;
const LISTED: usize = 4;

#[derive(Default)]
pub struct Spikes {
    blame: Blame,
    /// The frame before, which a spike on STB may yet turn out to have ended.
    last: Option<Previous>,
    /// The shorter half of the host's usual clock.
    pulse: Option<Ticks>,
    shortest_sound_strobe: Option<Ticks>,
    in_writes: WritePulses,
    pending_on_data: Vec<(Span, Option<KindId>)>,
    frames: u64,
    /// The first spikes. Past those, the frames that are hit are only counted.
    kept: Vec<Spike>,
    later_frames_hit: u64,
}

#[derive(Clone, Copy)]
struct Previous {
    end: Ticks,
    bits: u64,
    broken: RuleSet,
    is_hit: bool,
}

#[derive(Clone, Copy)]
struct Spike {
    role: Role,
    span: Span,
    /// Clocks since the start of its frame.
    bit: u64,
    frame: u64,
    /// Of a pulse on DIO in a write, which may yet turn out to be a habit.
    kind: Option<KindId>,
}

impl Spikes {
    pub fn glitch(&mut self, glitch: Glitch, span: Span) {
        let kind = self.in_writes.note(glitch, span);
        if glitch.is_spike() && !self.is_habit(kind) && self.pending_on_data.len() < KEPT {
            self.pending_on_data.push((span, kind));
        }
    }

    fn is_habit(&self, kind: Option<KindId>) -> bool {
        kind.is_some_and(|kind| self.in_writes.is_habit(kind))
    }

    pub fn frame(&mut self, heard: &Heard, broken: RuleSet) {
        let (frame, last) = (heard.frame, self.last);
        let is_garbled = broken.meets(GARBLED);
        if self.pulse.is_none() || is_garbled {
            self.pulse = usual_pulse(heard).or(self.pulse);
        }
        let split = last.and_then(|last| self.on_strobe(last, frame.start, broken));
        let spike_at = |role, span: Span, kind| {
            let before =
                clock_rises(heard.trail).filter(|step| (frame.start..span.from).contains(&step.time));
            Spike { role, span, bit: before.count() as u64, frame: self.frames, kind }
        };
        let is_short = |span: &Span| self.is_short(*span);
        let blip = Some(frame.span()).filter(|_| frame.bits == 0 && !frame.is_cut()).filter(is_short);
        let runt = is_garbled.then(|| clock_pulses(heard).map(|(span, _)| span).find(is_short)).flatten();
        let own = [
            blip.map(|span| spike_at(Role::Stb, span, None)),
            runt.map(|span| spike_at(Role::Clk, span, None)),
        ];
        let on_data = self.pending_on_data.iter().map(|&(span, kind)| spike_at(Role::Dio, span, kind));
        let has_spikes =
            split.is_some() || own.iter().any(Option::is_some) || !self.pending_on_data.is_empty();
        if has_spikes && self.kept.len() < KEPT {
            self.kept.extend(split.into_iter().chain(own.into_iter().flatten()).chain(on_data));
        } else {
            self.later_frames_hit += u64::from(has_spikes);
        }
        self.pending_on_data.clear();
        self.in_writes.frame_ends();
        self.frames += 1;
        if let Some(last) = last {
            self.blame.note(last.broken, last.is_hit || split.is_some());
        }
        // The pause after a blip on STB is as short as chance has it.
        let follows_blip = last.is_some_and(|last| last.is_hit && last.bits == 0);
        let is_hit = has_spikes || follows_blip;
        self.last = Some(Previous { end: frame.end, bits: frame.bits, broken, is_hit });
    }

    fn is_short(&self, span: Span) -> bool {
        self.pulse
            .is_some_and(|pulse| (span.to - span.from).saturating_mul(HALF_SPIKES_PER_PULSE) / 2 <= pulse)
    }

    fn on_strobe(&mut self, last: Previous, start: Ticks, broken: RuleSet) -> Option<Spike> {
        let (span, length) = (Span { from: last.end, to: start }, start - last.end);
        let is_harmful = (last.broken | broken).meets(GARBLED);
        let is_tiny = Some(length.saturating_mul(SPIKES_PER_PULSE_IF_HARMLESS)) <= self.pulse;
        if self.is_short(span) && (is_harmful || (is_tiny && broken.contains(Rule::PwStb))) {
            return Some(Spike { role: Role::Stb, span, bit: last.bits, frame: self.frames, kind: None });
        }
        if !is_harmful {
            self.shortest_sound_strobe = Some(length.min(self.shortest_sound_strobe.unwrap_or(length)));
        }
        None
    }
}

/// Each time between two CLK edges of the frame, and whether CLK is high in it.
fn clock_pulses<'a>(heard: &Heard<'a>) -> impl Iterator<Item = (Span, bool)> + use<'a> {
    let start = heard.frame.start;
    let is_edge = move |pair: &&[Step]| {
        pair[1].time >= start && pair[0].levels.get(Role::Clk) != pair[1].levels.get(Role::Clk)
    };
    let edges = heard.trail.windows(2).filter(is_edge).map(|pair| &pair[1]);
    edges
        .clone()
        .zip(edges.skip(1))
        .map(|(from, to)| (Span { from: from.time, to: to.time }, from.levels.is_high(Role::Clk)))
}

/// `None` in a frame with too few clocks to tell.
fn usual_pulse(heard: &Heard) -> Option<Ticks> {
    const LEAST_PULSES: usize = 3;
    let median = |level: bool| {
        let own = clock_pulses(heard).filter(|(_, is_high)| *is_high == level);
        let mut lengths: Vec<Ticks> = own.map(|(span, _)| span.to - span.from).collect();
        lengths.sort_unstable();
        lengths.get(lengths.len() / 2).copied().filter(|_| lengths.len() >= LEAST_PULSES)
    };
    median(false).min(median(true))
}

pub(super) fn find(facts: &Facts, open: RuleSet) -> Option<Found> {
    let (spikes, tick) = (&facts.witnesses.spikes, facts.precision.tick);
    let real: Vec<&Spike> = spikes.kept.iter().filter(|spike| !spikes.is_habit(spike.kind)).collect();
    let by_frame: Vec<&Spike> = real.chunk_by(|a, b| a.frame == b.frame).map(|same| same[0]).collect();
    let frames_hit = by_frame.len() as u64 + spikes.later_frames_hit;
    let longest = real.iter().map(|spike| spike.span.to - spike.span.from).max()?;
    let is_on = |role: Role| real.iter().any(|spike| spike.role == role);
    let (first, mut blame) = (real[0], spikes.blame);
    spikes.last.inspect(|last| blame.note(last.broken, last.is_hit));
    let mut explains = blame.only_in_suspects() - RuleSet::of(&[Rule::CutFrame]);
    if is_on(Role::Dio) {
        explains.insert(Rule::DioSpike);
    }
    let is_serious = |rule| facts.finding(rule).is_some_and(|finding| finding.level != Level::Note);
    let is_rare = frames_hit == 1 || frames_hit * RARITY <= facts.frames;
    let is_habit = frames_hit >= LEAST_HABIT
        && real.iter().all(|spike| (spike.role, spike.bit) == (first.role, first.bit));
    let is_like_own_strobe =
        is_on(Role::Stb) && spikes.shortest_sound_strobe.is_some_and(|own| own < 2 * longest);
    let longest = tick.times(longest);
    if !is_rare
        || is_habit
        || is_like_own_strobe
        || longest > LONGEST_SPIKE
        || !(explains & open).iter().any(is_serious)
    {
        return None;
    }
    explains |= KNOCK_ON;
    let lines = listed(Role::REQUIRED.iter().filter(|&&role| is_on(role)).map(|role| role.name()), "and");
    let times = by_frame.iter().take(LISTED).map(|spike| tick.times(spike.span.from).position());
    let later = (frames_hit > LISTED as u64).then(|| "later".to_owned());
    Some(Found {
        message: format!(
            "spikes of up to {longest} on {lines} hit {} of {}, at {}; the host's own clock pulses last {} or more",
            frames_hit,
            counted(facts.frames, "frame"),
            listed(times.chain(later), "and"),
            tick.times(spikes.pulse?)
        ),
        help: "this is the wiring, and longer delays will not cure it: see what switches at those times, shorten or \
               reroute the cable, and put an RC filter (such as 1 kOhm and 100 pF) on each line at the chip"
            .into(),
        explains,
        place: Some(first.span),
    })
}
