//! Samples with no header, as `sigrok-cli -O binary` writes them. Only the user can say that a file is such.

use std::io::{self, Read};

use super::samples::Scanner;
use crate::capture::change::Sink;
use crate::capture::{Channel, ChannelId, Clock, Ending, Header, Opened, Reader, Source, Tuning, limits};
use crate::error::{Error, Result};
use crate::time::Rate;

/// sigrok-cli puts this and a line end before the samples when it converts a file.
const RATE_LINE: &[u8] = b"META samplerate: ";
const LONGEST_RATE_LINE: usize = 40;
/// The starts of a ZIP and of a gzip.
const PACKED: [&[u8]; 2] = [b"PK\x03\x04", b"\x1F\x8B\x08"];

struct Raw {
    source: Source,
    /// Where the samples start.
    offset: usize,
    channels: Vec<Option<ChannelId>>,
}

pub(super) fn open(source: &Source, sample_bytes: u8) -> Result<Opened> {
    limits::raw_sample_bytes(sample_bytes)?;
    let head = source.head(LONGEST_RATE_LINE)?;
    if head.is_empty() {
        return Err(Error::new("the file is empty"));
    }
    if PACKED.iter().any(|start| head.starts_with(start)) {
        return Err(Error::new("is a ZIP or gzip, not raw samples")
            .with_help("leave out --raw for a session file; unpack raw samples first"));
    }
    let rate_line = head.strip_prefix(RATE_LINE).and_then(|rest| {
        let digits = &rest[..memchr::memchr(b'\n', rest)?];
        Some((RATE_LINE.len() + digits.len() + 1, str::from_utf8(digits).ok()?.parse::<Rate>().ok()))
    });
    let (offset, rate) = rate_line.unwrap_or((0, None));
    let bits = 0..usize::from(sample_bytes) * 8;
    let channels = bits.clone().map(|bit| Channel::named(&format!("D{bit}"))).collect();
    let header = Header::new("raw samples", channels, Clock::Samples(rate.map(Rate::period)));
    Ok((header, Box::new(Raw { source: source.clone(), offset, channels: bits.map(Some).collect() })))
}

impl Reader for Raw {
    fn read(&self, sink: &mut Sink, tuning: Tuning) -> Result<Ending> {
        let (mut input, mut scanner) = (self.source.cursor(), Scanner::new(&self.channels, tuning));
        io::copy(&mut input.by_ref().take(self.offset as u64), &mut io::sink())?;
        while !sink.stopped() && scanner.take(|buffer| input.read(buffer), sink)? {
            sink.pause(scanner.count);
        }
        let is_cut = scanner.is_within_sample() && !sink.stopped();
        let warning =
            is_cut.then(|| "the data ends inside a sample; see that --raw has the right size".into());
        Ok(Ending { end: scanner.count, warnings: warning.into_iter().collect(), ..Ending::default() })
    }
}
