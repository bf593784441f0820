//! The last seconds of a capture, in bounded memory, and a part of them as a sigrok session.

use std::collections::VecDeque;
use std::io::{self, Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{Change, Channel, ChannelId, Level, Precision};
use crate::time::{Period, Ticks, Time};

/// 21 MB, or a second of a bus that never rests.
const MOST_STEPS: usize = 1 << 21;
const MOST_CHANNELS: usize = u16::BITS as usize;
/// In one file, which has to be written in well under a second.
const MOST_SAMPLES: Ticks = 1 << 27;
/// A simulator's times are sampled like this.
const FINEST: Time = Time::from_ns(1);
/// As libsigrok divides the samples.
const MEMBER_BYTES: usize = 4 << 20;

pub(crate) struct Ring {
    /// Each channel's bit, or 0 if it is not kept.
    masks: Vec<u16>,
    names: Vec<String>,
    tick: Period,
    period: Period,
    length: Ticks,
    steps: VecDeque<Step>,
}

#[derive(Clone, Copy)]
#[repr(C, packed(2))]
struct Step {
    time: Ticks,
    levels: u16,
}

/// A part of a ring: the sample at which each set of levels ends.
pub(crate) struct Stretch {
    pub from: Time,
    names: Vec<String>,
    period: Period,
    runs: Vec<Step>,
}

impl Ring {
    /// It keeps the channels that are `needed`, and as many others as fit: one may show the cause.
    pub fn new(channels: &[Channel], needed: &[ChannelId], precision: Precision, length: Time) -> Ring {
        let others = (0..channels.len()).filter(|id| !needed.contains(id));
        let mut kept: Vec<ChannelId> = needed.iter().copied().chain(others).take(MOST_CHANNELS).collect();
        kept.sort_unstable();
        let mut masks = vec![0; channels.len()];
        kept.iter().enumerate().for_each(|(bit, &id)| masks[id] = 1 << bit);
        Ring {
            masks,
            names: kept.iter().map(|&id| channels[id].name.clone()).collect(),
            tick: precision.tick,
            period: precision.period.or(Period::of(FINEST)).unwrap_or(precision.tick),
            length: precision.tick.ceil(length),
            steps: VecDeque::new(),
        }
    }

    pub fn add(&mut self, changes: &[Change]) {
        let Some(oldest) = changes.first().map(|first| first.time - self.length) else { return };
        let expired = self.steps.partition_point(|step| { step.time } < oldest).saturating_sub(1);
        let excess = (self.steps.len() + changes.len()).saturating_sub(MOST_STEPS);
        self.steps.drain(..expired.max(excess).min(self.steps.len().saturating_sub(1)));
        let mut levels = self.steps.back().map_or(0, |step| step.levels);
        self.steps.extend(changes.iter().map(|change| {
            let mask = self.masks[change.channel()];
            levels = if change.level() == Level::Low { levels & !mask } else { levels | mask };
            Step { time: change.time, levels }
        }));
    }

    /// Whether there are so many edges that what is before `time` is about to be lost.
    pub fn is_losing(&self, time: Time) -> bool {
        let lost_next = self.steps.get(MOST_STEPS / 4).filter(|_| self.steps.len() >= MOST_STEPS / 4 * 3);
        lost_next.is_some_and(|step| self.tick.times(step.time) >= time)
    }

    /// What there is from `from` to `to`. If that is too many samples, those nearest to `centre`.
    pub fn stretch(&self, [from, centre, to]: [Time; 3]) -> Option<Stretch> {
        let reach = self.period.times(MOST_SAMPLES / 2);
        let (from, to) = (self.tick.floor(from.max(centre - reach)), to.min(centre + reach));
        let first = self.steps.partition_point(|step| { step.time } <= from).saturating_sub(1);
        // Samples are counted from an edge, since edges lie on the analyzer's own.
        let anchor = self.steps.get(first)?.time;
        let sample = |time: Ticks| self.period.round(self.tick.times(time - anchor));
        let (start, end) = (sample(from).max(0), sample(self.tick.ceil(to)));
        let ends = self.steps.range(first + 1..).map(|step| sample(step.time).min(end)).chain([end]);
        let runs = self.steps.range(first..).zip(ends).map(|(step, end)| Step { time: end - start, ..*step });
        let from = self.tick.times(anchor) + self.period.times(start);
        Some(Stretch { from, names: self.names.clone(), period: self.period, runs: runs.collect() })
    }
}

impl Stretch {
    pub fn to_session(&self) -> io::Result<Vec<u8>> {
        let width = self.names.len().div_ceil(8);
        let options = SimpleFileOptions::default().compression_level(Some(2));
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        let mut add = |name: &str, bytes: &[u8]| {
            zip.start_file(name, options).map_err(io::Error::from).and_then(|()| zip.write_all(bytes))
        };
        add("version", b"2")?;
        add("metadata", self.metadata(width).as_bytes())?;

        let (mut member, mut members, mut written) = (Vec::with_capacity(MEMBER_BYTES), 0, 0);
        let mut before = 0;
        for (index, &Step { time: end, levels }) in self.runs.iter().enumerate() {
            // A simulator's pulse may be shorter than a sample, and still gets one.
            let after = self.runs.get(index + 1).map_or(levels, |next| next.levels);
            let is_pulse = index > 0 && (before ^ levels) & (levels ^ after) != 0;
            let end = end.max(written + Ticks::from(is_pulse));
            before = if end > written { levels } else { before };
            while written < end {
                let count = ((end - written) as usize).min((MEMBER_BYTES - member.len()) / width);
                member.extend(levels.to_le_bytes()[..width].repeat(count));
                written += count as Ticks;
                if member.len() == MEMBER_BYTES {
                    members += 1;
                    add(&format!("logic-1-{members}"), &member)?;
                    member.clear();
                }
            }
        }
        if !member.is_empty() {
            add(&format!("logic-1-{}", members + 1), &member)?;
        }
        Ok(zip.finish()?.into_inner())
    }

    fn metadata(&self, width: usize) -> String {
        let hertz = self.period.round(Time::from_ms(1000)).max(1);
        // A backslash starts an escape in this kind of file.
        let probe = |(name, number): (&String, usize)| format!("probe{number}={}\n", name.replace('\\', "/"));
        let (count, probes) = (self.names.len(), self.names.iter().zip(1..).map(probe).collect::<String>());
        format!(
            "[global]\nsigrok version=0.5.2\n\n[device 1]\ncapturefile=logic-1\ntotal probes={count}\n\
             samplerate={hertz} Hz\ntotal analog=0\n{probes}unitsize={width}\n"
        )
    }
}
