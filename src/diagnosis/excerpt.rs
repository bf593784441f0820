//! The start of the waveform, kept so that it can be read in other ways than the chip reads it.

use crate::bus::{Role, Span, Step, fit};
use crate::capture::Level;
use crate::time::Ticks;

/// Some fifty refreshes of a display.
const MOST_STEPS: usize = 1 << 15;

#[derive(Default)]
pub(super) struct Excerpt {
    steps: Vec<Step>,
}

/// A stretch of one level on STB, and the bits clocked in it.
pub(super) struct Burst<'a> {
    /// From the step that begins it, to the one that ends it.
    pub steps: &'a [Step],
    /// When each bit was taken, and whether it was 1.
    pub bits: Vec<(Ticks, bool)>,
    /// The excerpt begins or ends inside it.
    pub is_cut: bool,
}

impl Excerpt {
    pub fn extend(&mut self, trail: &[Step]) {
        if self.steps.len() < MOST_STEPS {
            let last = self.steps.last().map(|step| step.time);
            self.steps.extend(&trail[trail.partition_point(|step| Some(step.time) <= last)..]);
        }
    }

    /// The stretches with STB at `strobe` that hold a byte or more, read as CLK goes to `clock`.
    pub fn bursts(&self, strobe: Level, clock: Level) -> Vec<Burst<'_>> {
        let (mut bursts, mut start) = (Vec::new(), 0);
        for run in self.steps.chunk_by(|a, b| a.levels.get(Role::Stb) == b.levels.get(Role::Stb)) {
            let end = start + run.len();
            let steps = &self.steps[start..self.steps.len().min(end + 1)];
            let takes_bit = |pair: &&[Step]| {
                pair[0].levels.get(Role::Clk) == clock.flipped() && pair[1].levels.get(Role::Clk) == clock
            };
            let bits = steps
                .windows(2)
                .filter(takes_bit)
                .map(|pair| (pair[1].time, pair[1].levels.is_high(Role::Dio)));
            let burst = Burst { steps, bits: bits.collect(), is_cut: start == 0 || end == self.steps.len() };
            if run[0].levels.get(Role::Stb) == strobe && burst.bits.len() >= 8 {
                bursts.push(burst);
            }
            start = end;
        }
        bursts
    }

    /// From each edge of a line to its next.
    pub fn pulses(&self, line: Role) -> impl Iterator<Item = Span> {
        let edges =
            self.steps.windows(2).filter(move |pair| pair[0].levels.get(line) != pair[1].levels.get(line));
        let spans = edges.scan(None, |last, pair| {
            Some(last.replace(pair[1].time).map(|from| Span { from, to: pair[1].time }))
        });
        spans.flatten()
    }

    /// The whole frames, as the chip reads them.
    pub fn frames(&self) -> Vec<Burst<'_>> {
        whole(self.bursts(Level::Low, Level::High))
    }
}

pub(super) fn whole(mut bursts: Vec<Burst>) -> Vec<Burst> {
    bursts.retain(|burst| !burst.is_cut);
    bursts
}

impl Burst<'_> {
    pub fn bytes(&self) -> impl Iterator<Item = u8> {
        self.bits
            .chunks_exact(8)
            .map(|bits| bits.iter().rev().fold(0, |byte, (_, bit)| byte << 1 | u8::from(*bit)))
    }

    pub fn command(&self) -> u8 {
        self.bytes().next().unwrap_or(0)
    }

    /// The clocks of its first byte.
    pub fn command_span(&self) -> Span {
        Span { from: self.bits[0].0, to: self.bits[7].0 }
    }
}

/// From 0 to 1: how much some bursts look like commands, once `spell` has had their first bytes.
pub(super) fn command_fit(bursts: &[Burst], spell: fn(u8) -> u8) -> f64 {
    fit(bursts.iter().map(|burst| (spell(burst.command()), burst.bits.len() as u64)))
}

/// The first few different commands, in hex.
pub(super) fn sample(commands: impl Iterator<Item = u8>) -> String {
    const MOST: usize = 4;
    let mut seen = Vec::new();
    for command in commands {
        if seen.len() < MOST && !seen.contains(&command) {
            seen.push(command);
        }
    }
    crate::words::hex(seen)
}
