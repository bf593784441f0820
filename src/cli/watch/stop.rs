//! The wish to end a watch, from a key, Ctrl-C, the clock or a fault.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use crate::capture::{BEAT, Source};
use crate::cli::signals::OnSignal;

/// The capture's own time should end the watch before the clock does.
const GRACE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Stop {
    is_asked: Arc<AtomicBool>,
    pipe: Option<Source>,
}

impl Stop {
    /// It is asked for by Ctrl-C. A pipe is also given up after `limit`, which counts from its first
    /// byte if that comes within `startup`.
    pub fn new(source: Option<Source>, limit: Option<Duration>, startup: Duration) -> (Stop, OnSignal) {
        let stop = Stop { is_asked: Arc::default(), pipe: source.filter(Source::is_pipe) };
        let (by_clock, by_signal) = (stop.clone(), stop.clone());
        if let Some((limit, pipe)) = limit.zip(stop.pipe.clone()) {
            thread::spawn(move || {
                let began = Instant::now();
                while pipe.progress().0 == 0 && began.elapsed() < startup {
                    thread::sleep(BEAT);
                }
                thread::sleep(limit + GRACE);
                by_clock.ask();
            });
        }
        (stop, OnSignal::first_interrupt(move || by_signal.ask()))
    }

    pub fn ask(&self) {
        self.is_asked.store(true, Ordering::Relaxed);
        self.pipe.iter().for_each(Source::cut);
    }

    pub fn is_asked(&self) -> bool {
        self.is_asked.load(Ordering::Relaxed)
    }

    /// A pipe ends by itself, once what has come has been read.
    pub fn ends_playback(&self) -> bool {
        self.is_asked() && self.pipe.is_none()
    }
}
