//! A pipe, read ahead by a thread of its own. Its reader can so tell that it has stalled, or end it early.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

/// What a pipe holds on Linux.
const CHUNK_BYTES: usize = 64 << 10;
/// An analyzer gives up if its pipe is full. These tide it over 0.17 s at 24 MHz.
const CHUNKS_AHEAD: usize = 64;
/// How soon a waiting reader learns that the pipe has been cut.
const POLL: Duration = Duration::from_millis(20);
/// From its first byte, a pipe has this long to deliver what the format is learnt from.
const PATIENCE: Duration = Duration::from_millis(40);

pub(super) struct Feed {
    full: Receiver<io::Result<Chunk>>,
    spent: Sender<Vec<u8>>,
    /// What is being read; `None` if the next has to be waited for.
    current: Option<io::Result<Chunk>>,
    first_came: Option<Instant>,
    is_cut: Arc<AtomicBool>,
}

/// An empty one ends the pipe.
#[derive(Default)]
struct Chunk {
    bytes: Vec<u8>,
    unread: std::ops::Range<usize>,
}

impl Feed {
    /// Once `is_cut` is set, the pipe ends with what has come. Nothing waits for the thread.
    pub fn start(mut input: Box<dyn Read + Send>, is_cut: Arc<AtomicBool>) -> Feed {
        let ((send, full), (spent, spare)) = (mpsc::sync_channel(CHUNKS_AHEAD), mpsc::channel());
        let is_over = is_cut.clone();
        thread::spawn(move || {
            while !is_over.load(Ordering::Relaxed) {
                let mut bytes = spare.try_recv().unwrap_or_else(|_| vec![0; CHUNK_BYTES]);
                let chunk = match input.read(&mut bytes) {
                    Ok(0) => break,
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    read => read.map(|count| Chunk { bytes, unread: 0..count }),
                };
                let has_failed = chunk.is_err();
                if send.send(chunk).is_err() || has_failed {
                    break;
                }
            }
        });
        Feed { full, spent, current: None, first_came: None, is_cut }
    }

    /// Whether the pipe has had its time, and a read would still have to wait.
    pub fn has_stalled(&mut self) -> bool {
        self.first_came.is_some_and(|first| !self.wait(PATIENCE.saturating_sub(first.elapsed())))
    }

    /// Whether there is something to read, or the end, within `time`.
    fn wait(&mut self, time: Duration) -> bool {
        if self.current.is_none() {
            self.current = match self.full.recv_timeout(time) {
                Ok(chunk) => Some(chunk),
                Err(RecvTimeoutError::Timeout) if !self.is_cut.load(Ordering::Relaxed) => return false,
                Err(_) => Some(Ok(Chunk::default())),
            };
            self.first_came.get_or_insert_with(Instant::now);
        }
        true
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.wait(POLL) {}
        let mut chunk = self.current.take().transpose()?.unwrap_or_default();
        let count = (&chunk.bytes[chunk.unread.clone()]).read(buffer)?;
        chunk.unread.start += count;
        match count > 0 && chunk.unread.is_empty() {
            true => drop(self.spent.send(chunk.bytes)),
            false => self.current = Some(Ok(chunk)),
        }
        Ok(count)
    }
}
