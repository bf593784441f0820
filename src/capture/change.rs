//! What every reader produces: [`Change`]s in time order, handed over in batches by a [`Sink`].

use std::ops::ControlFlow;

use crate::time::Ticks;

/// A channel's position in the capture's list of channels.
pub(crate) type ChannelId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Level {
    Low = 0,
    High = 1,
    /// A simulator's `x`.
    Unknown = 2,
    /// Nothing was recorded here.
    Absent = 3,
}

impl Level {
    /// The level in the lowest two bits.
    #[inline]
    pub fn from_bits(bits: u8) -> Level {
        match bits & 3 {
            0 => Level::Low,
            1 => Level::High,
            2 => Level::Unknown,
            _ => Level::Absent,
        }
    }

    #[inline]
    pub fn of(high: bool) -> Level {
        Level::from_bits(high.into())
    }

    #[inline]
    pub fn is_known(self) -> bool {
        (self as u8) < 2
    }

    /// The other of low and high.
    #[inline]
    pub fn flipped(self) -> Level {
        Level::from_bits(self as u8 ^ 1)
    }
}

/// One channel taking a level that differs from its last. Before its first
/// change a channel is [`Level::Absent`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Change {
    pub time: Ticks,
    /// The line of a text file, or 0.
    pub line: u32,
    /// Channel and level share a word, so that a change is 16 bytes.
    channel_and_level: u32,
}

impl Change {
    #[inline]
    pub fn channel(self) -> ChannelId {
        (self.channel_and_level >> 2) as ChannelId
    }

    #[inline]
    pub fn level(self) -> Level {
        Level::from_bits(self.channel_and_level as u8)
    }
}

/// Takes a batch. It may swap the vector for an empty one, to keep the changes.
pub(crate) type Deliver<'a> = dyn FnMut(&mut Vec<Change>) -> ControlFlow<()> + 'a;

pub(crate) struct Sink<'a> {
    batch: Vec<Change>,
    deliver: &'a mut Deliver<'a>,
    stopped: bool,
}

impl<'a> Sink<'a> {
    /// Large enough to make a hand-over between threads cheap, small enough to stay in cache.
    const BATCH: usize = 8192;

    pub fn new(deliver: &'a mut Deliver<'a>) -> Sink<'a> {
        Sink { batch: Vec::with_capacity(Self::BATCH), deliver, stopped: false }
    }

    #[inline]
    pub fn push(&mut self, time: Ticks, channel: ChannelId, level: Level, line: u64) {
        if self.batch.len() == self.batch.capacity() {
            self.flush();
        }
        self.batch.push(Change {
            time,
            line: line as u32,
            channel_and_level: (channel as u32) << 2 | level as u32,
        });
    }

    #[cold]
    pub fn flush(&mut self) {
        if !self.stopped && !self.batch.is_empty() {
            self.stopped = (self.deliver)(&mut self.batch).is_break();
        }
        self.batch.clear();
        self.batch.reserve_exact(Self::BATCH);
    }

    /// Whether the receiver has seen enough. Readers ask between buffers.
    pub fn stopped(&self) -> bool {
        self.stopped
    }
}
