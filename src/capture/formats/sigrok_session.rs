//! sigrok and PulseView sessions (`.sr`), versions 1 and 2: raw samples in a ZIP.

use crate::capture::archive::{self, Archive, Section, corrupt};
use crate::capture::change::Sink;
use crate::capture::digits::word;
use crate::capture::{Channel, ChannelId, Clock, Ending, Header, Level, Opened, Reader, Tuning, limits};
use crate::error::{Error, Result};
use crate::time::Ticks;
use crate::words::excerpt;

struct Session {
    archive: Archive,
    members: Vec<String>,
    sample_bytes: usize,
    /// The channel of each bit of a sample. A probe without a name is off but keeps its bit.
    channels: Vec<Option<ChannelId>>,
}

pub(super) fn open(mut archive: Archive) -> Result<Opened> {
    let version = archive.metadata("version")?;
    if !matches!(version.trim_ascii(), b"1" | b"2") {
        return Err(Error::new(format!("sigrok session version `{}` is not known", excerpt(&version)))
            .with_help("export it from PulseView as VCD"));
    }
    let device = Section::find(&archive.metadata("metadata")?, "device 1");
    let base = device.get("capturefile").ok_or_else(|| {
        Error::new("the sigrok session has no logic channels")
            .with_help("analog channels are read from CSV: export them from PulseView")
    })?;
    let sample_bytes = device
        .get("unitsize")
        .and_then(|size| size.parse().ok())
        .filter(|size| (1..=limits::CHANNELS / 8).contains(size))
        .ok_or_else(|| corrupt("the metadata has no usable unitsize"))?;
    let members =
        if archive.has(base) { vec![base.to_owned()] } else { archive.numbered(&format!("{base}-"), 1)? };

    let mut bits = vec![None; sample_bytes * 8];
    let mut channels = Vec::new();
    for (number, name) in device.probes()? {
        if let Some(bit) = number.checked_sub(1).and_then(|bit| bits.get_mut(bit)) {
            *bit = Some(channels.len());
            channels.push(Channel::named(name));
        }
    }
    let clock = Clock::Samples(device.sample_period());
    let header = Header { checksummed: true, ..Header::new("sigrok session", channels, clock) };
    Ok((header, Box::new(Session { archive, members, sample_bytes, channels: bits })))
}

impl Reader for Session {
    fn read(&self, sink: &mut Sink, tuning: Tuning) -> Result<Ending> {
        let width = self.sample_bytes;
        let mut archive = self.archive.clone();
        // The buffer starts with the sample before the new ones, and may end in part of one.
        let mut buffer = vec![0; 2 * width + tuning.buffer_bytes];
        let mut filled = width;
        let mut samples: Ticks = 0;
        for name in &self.members {
            let mut member = archive.member(name)?;
            loop {
                let count = archive::fill(&mut member, &mut buffer[filled..])
                    .map_err(|error| corrupt(format!("{name}: {error}")))?;
                if count == 0 {
                    break;
                }
                filled += count;
                let new = filled / width - 1;
                if samples == 0 && new > 0 {
                    // Against its own inverse, every bit of the first sample is a change.
                    (0..width).for_each(|at| buffer[at] = !buffer[width + at]);
                }
                self.scan(&buffer[..(new + 1) * width], samples, sink);
                samples += new as Ticks;
                buffer.copy_within(new * width..filled, 0);
                filled -= new * width;
                if sink.stopped() {
                    return Ok(Ending { end: samples, ..Ending::default() });
                }
            }
        }
        if filled != width {
            return Err(corrupt("the data ends inside a sample"));
        }
        Ok(Ending { end: samples, ..Ending::default() })
    }
}

impl Session {
    /// Reports each bit that differs from the sample before, eight bytes at a time.
    fn scan(&self, bytes: &[u8], first_sample: Ticks, sink: &mut Sink) {
        let width = self.sample_bytes;
        let (old, old_rest) = bytes[..bytes.len() - width].as_chunks::<8>();
        let (new, new_rest) = bytes[width..].as_chunks::<8>();
        let mut report = |index: usize, old: u64, new: u64| {
            let mut changed = old ^ new;
            while changed != 0 {
                let bit = changed.trailing_zeros();
                changed &= changed - 1;
                let position = index as u32 * 64 + bit;
                let (sample, bit_of_sample) = (position / (width as u32 * 8), position % (width as u32 * 8));
                if let Some(channel) = self.channels[bit_of_sample as usize] {
                    sink.push(first_sample + Ticks::from(sample), channel, Level::of(new >> bit & 1 == 1), 0);
                }
            }
        };
        for (index, (old, new)) in old.iter().zip(new).enumerate() {
            report(index, u64::from_le_bytes(*old), u64::from_le_bytes(*new));
        }
        let padded = |rest: &[u8]| word(&[rest, &[0; 8]].concat(), 0);
        report(new.len(), padded(old_rest), padded(new_rest));
    }
}
