//! A model of a host that drives the bus, and of an analyzer that samples it.
//! It shares no code with stbscope, so that it can say what the right answer is.

pub const STB: u32 = 1;
pub const CLK: u32 = 2;
pub const DIO: u32 = 4;
pub const DOUT: u32 = 8;

/// Picoseconds in a nanosecond, a microsecond and a millisecond.
pub const NS: i64 = 1000;
pub const US: i64 = 1000 * NS;
pub const MS: i64 = 1000 * US;

/// Segments a to g of the digits 0 to 9.
pub const FONT: [u8; 10] = [0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F];

/// A true waveform: a bit for each channel, from each time in picoseconds on.
#[derive(Clone, Debug)]
pub struct Wave {
    pub names: Vec<String>,
    pub steps: Vec<(i64, u32)>,
    pub end: i64,
    /// How many times it is played, for files larger than memory should hold.
    pub repeats: i64,
}

/// A host's delays, in picoseconds.
#[derive(Clone, Copy, Debug)]
pub struct Delays {
    pub low: i64,
    pub high: i64,
    /// From DIO changing to CLK rising. More than `low` puts the change in the high phase before.
    pub setup: i64,
    /// From STB falling to the first clock's falling edge.
    pub lead: i64,
    pub clk_to_stb: i64,
    pub stb_high: i64,
    pub wait: i64,
    /// The clock's halves while the keys are read.
    pub read_low: i64,
    pub read_high: i64,
    /// From CLK falling to the chip's data going low, and going high.
    pub chip_fall: i64,
    pub chip_rise: i64,
}

impl Delays {
    /// The host's own delays times `factor`. The chip's stay.
    pub fn scaled(self, factor: f64) -> Delays {
        let [low, high, setup, lead, clk_to_stb, stb_high, wait, read_low, read_high] = [
            self.low,
            self.high,
            self.setup,
            self.lead,
            self.clk_to_stb,
            self.stb_high,
            self.wait,
            self.read_low,
            self.read_high,
        ]
        .map(|delay| (delay as f64 * factor) as i64);
        Delays { low, high, setup, lead, clk_to_stb, stb_high, wait, read_low, read_high, ..self }
    }
}

impl Default for Delays {
    fn default() -> Delays {
        Delays {
            low: 750 * NS,
            high: 750 * NS,
            setup: 625 * NS,
            lead: 1130 * NS,
            clk_to_stb: 1610 * NS,
            stb_high: 2470 * NS,
            wait: 2730 * NS,
            read_low: 750 * NS,
            read_high: 750 * NS,
            chip_fall: 30 * NS,
            chip_rise: 140 * NS,
        }
    }
}

pub struct Host {
    pub delays: Delays,
    pub idle_low: bool,
    /// The chip answers on a fourth channel.
    pub separate_dout: bool,
    pub now: i64,
    events: Vec<(i64, u32, bool)>,
}

impl Default for Host {
    fn default() -> Host {
        Host::with(Delays::default())
    }
}

impl Host {
    pub fn with(delays: Delays) -> Host {
        Host { delays, idle_low: false, separate_dout: false, now: 3 * US, events: Vec::new() }
    }

    pub fn set(&mut self, line: u32, high: bool) -> &mut Host {
        self.set_in(0, line, high)
    }

    /// Sets a line some time from now, or some time ago.
    pub fn set_in(&mut self, delay: i64, line: u32, high: bool) -> &mut Host {
        self.events.push((self.now + delay, line, high));
        self
    }

    pub fn pause(&mut self, time: i64) -> &mut Host {
        self.now += time;
        self
    }

    pub fn open(&mut self) -> &mut Host {
        let lead = self.delays.lead;
        self.set(STB, false).pause(lead)
    }

    /// Clocks out the lowest `count` bits. It stops at the end of the last high phase.
    pub fn bits(&mut self, value: u8, count: u32) -> &mut Host {
        let Delays { low, high, setup, .. } = self.delays;
        for bit in 0..count {
            self.events.push((self.now + low - setup, DIO, value >> bit & 1 == 1));
            self.set(CLK, false).pause(low).set(CLK, true).pause(high);
        }
        self
    }

    /// `high` is how long ago CLK last rose.
    pub fn close_after(&mut self, high: i64) -> &mut Host {
        let Delays { clk_to_stb, stb_high, .. } = self.delays;
        if self.idle_low {
            self.set(CLK, false);
        }
        self.pause(clk_to_stb - high).set(STB, true).pause(stb_high)
    }

    pub fn close(&mut self) -> &mut Host {
        self.close_after(self.delays.high)
    }

    pub fn frame(&mut self, bytes: &[u8]) -> &mut Host {
        self.open();
        bytes.iter().for_each(|&byte| _ = self.bits(byte, 8));
        self.close()
    }

    /// Frames as hex, such as `03|40|C0 3F|8F`. One that starts with 42 is a key read.
    pub fn send(&mut self, script: &str) -> &mut Host {
        for frame in parse(script) {
            match &frame[..] {
                [0x42, answer @ ..] if !answer.is_empty() => self.read(answer),
                _ => self.frame(&frame),
            };
        }
        self
    }

    pub fn read(&mut self, answer: &[u8]) -> &mut Host {
        let Delays { high, wait, read_low, read_high, chip_fall, chip_rise, .. } = self.delays;
        let line = if self.separate_dout { DOUT } else { DIO };
        self.open().bits(0x42, 8);
        // The host lets go of the line, and the pull-up takes it.
        self.events.push((self.now - high + wait / 2, DIO, true));
        self.pause(wait - high);
        for bit in answer.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1)) {
            self.events.push((self.now + if bit { chip_rise } else { chip_fall }, line, bit));
            self.set(CLK, false).pause(read_low).set(CLK, true).pause(read_high);
        }
        self.close_after(read_high);
        self.events.push((self.now - self.delays.stb_high * 3 / 4, line, true));
        self
    }

    pub fn wave(&self) -> Wave {
        let mut events = self.events.clone();
        events.sort_by_key(|event| event.0);
        let dout = if self.separate_dout { DOUT } else { 0 };
        let mut steps = vec![(0, STB | DIO | dout | if self.idle_low { 0 } else { CLK })];
        for (time, line, high) in events {
            let (last_time, last) = steps[steps.len() - 1];
            if last_time == time {
                steps.pop();
            }
            steps.push((time, if high { last | line } else { last & !line }));
        }
        steps.dedup_by_key(|step| step.1);
        let names: &[&str] =
            if self.separate_dout { &["STB", "CLK", "DIN", "DOUT"] } else { &["STB", "CLK", "DIO"] };
        // Whole microseconds, so that a repeat keeps its place on any sample grid.
        Wave {
            names: names.iter().map(|&name| name.into()).collect(),
            steps,
            end: (self.now / US + 2) * US,
            repeats: 1,
        }
    }
}

pub fn parse(script: &str) -> Vec<Vec<u8>> {
    let frame =
        |frame: &str| frame.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect();
    script.split('|').map(frame).collect()
}

/// The waveform of a script, with the default delays.
pub fn wave(script: &str) -> Wave {
    Host::default().send(script).wave()
}

impl Wave {
    pub fn named(self, names: &[&str]) -> Wave {
        Wave { names: names.iter().map(|&name| name.into()).collect(), ..self }
    }

    /// Spreads the channels over `count` called D0, D1 and so on: channel n goes to `places[n]`.
    pub fn spread(self, places: &[usize], count: usize) -> Wave {
        let moved = |levels: u32| {
            places.iter().enumerate().fold(0, |all, (from, to)| all | (levels >> from & 1) << to)
        };
        let steps = self.steps.iter().map(|&(time, levels)| (time, moved(levels))).collect();
        Wave { names: (0..count).map(|index| format!("D{index}")).collect(), steps, ..self }
    }

    /// Flips a channel at each of `times`.
    pub fn toggled(self, channel: usize, times: impl IntoIterator<Item = i64>) -> Wave {
        let mut flips: Vec<(i64, u32)> =
            times.into_iter().filter(|time| *time < self.end).map(|time| (time, 1 << channel)).collect();
        flips.extend(
            self.steps
                .iter()
                .scan(0, |last, &(time, levels)| Some((time, std::mem::replace(last, levels) ^ levels))),
        );
        flips.sort_by_key(|flip| flip.0);
        let at_once = flips
            .chunk_by(|a, b| a.0 == b.0)
            .map(|flips| (flips[0].0, flips.iter().fold(0, |all, flip| all ^ flip.1)));
        let steps = at_once.scan(0, |levels, (time, flip)| {
            *levels ^= flip;
            Some((time, *levels))
        });
        Wave { steps: steps.collect(), ..self }
    }

    /// The part between two times, starting at zero.
    pub fn cut(&self, from: i64, to: i64) -> Wave {
        let first = self.steps.partition_point(|step| step.0 <= from) - 1;
        let steps = self.steps[first..]
            .iter()
            .filter(|step| step.0 < to)
            .map(|&(time, levels)| ((time - from).max(0), levels));
        Wave { steps: steps.collect(), end: to - from, ..self.clone() }
    }

    pub fn sampled(&self, hertz: i64) -> Samples<'_> {
        Samples { wave: self, hertz, phase: 0 }
    }
}

/// A waveform as an analyzer sees it: each edge at the first sample at or after it.
#[derive(Clone, Copy)]
pub struct Samples<'a> {
    pub wave: &'a Wave,
    pub hertz: i64,
    /// When sample 0 is taken.
    pub phase: i64,
}

impl Samples<'_> {
    fn sample_after(&self, time: i64) -> i64 {
        ((i128::from((time - self.phase).max(0)) * i128::from(self.hertz) + 999_999_999_999)
            / 1_000_000_000_000) as i64
    }

    pub fn count(&self) -> i64 {
        self.sample_after(self.wave.end * self.wave.repeats)
    }

    /// The first sample, and each that differs from the one before.
    pub fn changes(&self) -> impl Iterator<Item = (i64, u32)> {
        let Wave { steps, end, repeats, .. } = self.wave;
        let all = (0..*repeats).flat_map(move |repeat| {
            steps.iter().map(move |&(time, levels)| (self.sample_after(time + repeat * end), levels))
        });
        let (mut all, mut last) = (all.peekable(), None);
        std::iter::from_fn(move || {
            loop {
                let (sample, levels) = all.next()?;
                if all.peek().is_none_or(|next| next.0 != sample) && last.replace(levels) != Some(levels) {
                    return Some((sample, levels));
                }
            }
        })
    }

    /// Each run of equal samples: its first sample, its length and its levels.
    pub fn runs(&self) -> impl Iterator<Item = (i64, i64, u32)> {
        let ends = self.changes().skip(1).map(|change| change.0).chain([self.count()]);
        self.changes().zip(ends).map(|((sample, levels), end)| (sample, end - sample, levels))
    }

    pub fn all(&self) -> impl Iterator<Item = (i64, u32)> {
        self.runs()
            .flat_map(|(first, length, levels)| (first..first + length).map(move |sample| (sample, levels)))
    }

    /// A sample's time in units of which `per_second` make a second, rounded.
    pub fn time(&self, sample: i64, per_second: i64) -> i64 {
        ((i128::from(sample) * i128::from(per_second) * 2 + i128::from(self.hertz))
            / (2 * i128::from(self.hertz))) as i64
    }
}

/// The benchmark's refresh: mode, write mode, 14 random bytes, display on, key read.
pub fn busy_bus(refreshes: usize, delays: Delays) -> Wave {
    let (mut host, mut random) = (Host::with(delays), fastrand::Rng::with_seed(1));
    for _ in 0..refreshes {
        let data: Vec<u8> = [0xC0].into_iter().chain((0..14).map(|_| random.u8(..))).collect();
        let keys: Vec<u8> = (0..5).map(|_| random.u8(..) & 0x1B).collect();
        host.frame(&[0x03]).frame(&[0x40]).frame(&data).frame(&[0x8F]).read(&keys);
    }
    host.wave()
}

/// A write of digits to the even addresses, such as `C0 06 00 5B 00`. A space is a dark digit.
pub fn digits(text: &str) -> String {
    let byte = |character: char| character.to_digit(10).map_or(0, |digit| FONT[digit as usize]);
    text.chars().fold("C0".into(), |frame, character| format!("{frame} {:02X} 00", byte(character)))
}
