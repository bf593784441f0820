//! The wish to end a watch, from a key, Ctrl-C, the clock or a fault.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use crate::capture::Source;
use crate::cli::signals::OnSignal;

#[derive(Clone)]
pub(super) struct Stop {
    is_asked: Arc<AtomicBool>,
    pipe: Option<Source>,
}

impl Stop {
    /// It is asked for by Ctrl-C. A pipe that falls silent is also given up after `limit`.
    pub fn new(source: Option<Source>, limit: Option<Duration>) -> (Stop, OnSignal) {
        let stop = Stop { is_asked: Arc::default(), pipe: source.filter(Source::is_pipe) };
        let (by_clock, by_signal) = (stop.clone(), stop.clone());
        if let Some(limit) = limit.filter(|_| stop.pipe.is_some()) {
            thread::spawn(move || {
                thread::sleep(limit);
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
