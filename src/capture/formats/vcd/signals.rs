//! From a VCD's identifier codes to the channels that they stand for.

use std::collections::HashMap;

use crate::capture::ChannelId;

/// One variable's channels, highest bit first as its values are written.
#[derive(Clone, Copy, Debug)]
pub(super) struct Signal {
    pub first: ChannelId,
    /// Zero for a variable that is passed over: a real, an event, a memory word.
    pub width: usize,
}

pub(super) struct Signals {
    by_code: HashMap<Vec<u8>, Signal>,
    /// The channel of each one-bit variable whose code is one character; else no channel at all.
    pub short: [u32; 256],
    pub channel_count: usize,
}

impl Signals {
    pub fn new() -> Signals {
        Signals { by_code: HashMap::new(), short: [u32::MAX; 256], channel_count: 0 }
    }

    pub fn get(&self, code: &[u8]) -> Option<Signal> {
        self.by_code.get(code).copied()
    }

    pub fn declare(&mut self, code: &[u8], width: usize) {
        if let ([only], 1) = (code, width) {
            self.short[usize::from(*only)] = self.channel_count as u32;
        }
        self.by_code.insert(code.to_vec(), Signal { first: self.channel_count, width });
        self.channel_count += width;
    }

    /// Whether `code` could be what is left of a longer one.
    pub fn has_longer(&self, code: &[u8]) -> bool {
        self.by_code.keys().any(|other| other.len() > code.len() && other.starts_with(code))
    }
}
