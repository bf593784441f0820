//! Formats that store each channel by itself, merged into one stream in time order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::change::Sink;
use super::{ChannelId, Level};
use crate::error::Result;
use crate::time::Ticks;

/// One channel's levels in time order. A level may repeat.
pub(super) trait Track {
    fn next(&mut self) -> Result<Option<(Ticks, Level)>>;
}

pub(super) fn merge(tracks: &mut [impl Track], sink: &mut Sink) -> Result<()> {
    let mut levels = vec![Level::Absent; tracks.len()];
    let mut due: BinaryHeap<Reverse<(Ticks, ChannelId, u8)>> = BinaryHeap::new();
    for (channel, track) in tracks.iter_mut().enumerate() {
        due.extend(track.next()?.map(|(time, level)| Reverse((time, channel, level as u8))));
    }
    while let Some(Reverse((time, channel, level))) = due.pop() {
        let level = Level::from_bits(level);
        if std::mem::replace(&mut levels[channel], level) != level {
            sink.push(time, channel, level, 0);
        }
        if sink.stopped() {
            break;
        }
        due.extend(tracks[channel].next()?.map(|(time, level)| Reverse((time, channel, level as u8))));
    }
    Ok(())
}

/// Little-endian fields of a binary stream.
pub(super) trait Fields: std::io::Read {
    fn field<const N: usize>(&mut self) -> std::io::Result<[u8; N]> {
        let mut bytes = [0; N];
        self.read_exact(&mut bytes).map(|()| bytes)
    }

    fn u32(&mut self) -> std::io::Result<u32> {
        self.field().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> std::io::Result<u64> {
        self.field().map(u64::from_le_bytes)
    }

    fn f64(&mut self) -> std::io::Result<f64> {
        self.field().map(f64::from_le_bytes)
    }
}

impl<R: std::io::Read> Fields for R {}
