//! Ctrl-C and SIGTERM: what the first Ctrl-C only brings to an end, and what has to be undone before the process ends.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{self, SIGINT};

#[cfg(unix)]
const SIGNALS: &[i32] = &[SIGINT, consts::SIGTERM, consts::SIGQUIT];
#[cfg(not(unix))]
const SIGNALS: &[i32] = &[SIGINT, consts::SIGTERM, consts::SIGBREAK];

/// A flag is all that a handler may touch on every system, so a thread looks at it this often.
const POLL: Duration = Duration::from_millis(15);

type Action = Box<dyn Fn() + Send>;

enum Due {
    Undo(Action),
    End(Action),
}

static DUE: Mutex<BTreeMap<usize, Due>> = Mutex::new(BTreeMap::new());

/// While it lives, its action is due on a signal.
pub(super) struct OnSignal(usize);

impl OnSignal {
    /// No signal is acted on between `start` and the moment from which it can be undone.
    pub fn guard<T, E>(start: impl FnOnce() -> Result<(T, Action), E>) -> Result<(T, OnSignal), E> {
        listen();
        let mut due = due();
        let (started, undo) = start()?;
        Ok((started, OnSignal::add(&mut due, Due::Undo(undo))))
    }

    /// The first Ctrl-C runs `end`, and lets the command finish.
    pub fn first_interrupt(end: impl Fn() + Send + 'static) -> OnSignal {
        listen();
        OnSignal::add(&mut due(), Due::End(Box::new(end)))
    }

    fn add(all: &mut BTreeMap<usize, Due>, due: Due) -> OnSignal {
        let key = all.last_key_value().map_or(0, |(last, _)| last + 1);
        all.insert(key, due);
        OnSignal(key)
    }
}

impl Drop for OnSignal {
    fn drop(&mut self) {
        due().remove(&self.0);
    }
}

fn due() -> MutexGuard<'static, BTreeMap<usize, Due>> {
    DUE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn listen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let caught = Arc::new(AtomicUsize::new(0));
        for &signal in SIGNALS {
            // Without a handler the signal only ends the process, as it would anyway.
            let _ = signal_hook::flag::register_usize(signal, caught.clone(), signal as usize);
        }
        thread::spawn(move || {
            let mut is_first = true;
            loop {
                thread::sleep(POLL);
                match caught.swap(0, Ordering::Relaxed) as i32 {
                    0 => {}
                    SIGINT if std::mem::take(&mut is_first) && end_inputs() => {}
                    signal => quit(signal),
                }
            }
        });
    });
}

/// False if there is nothing to end.
fn end_inputs() -> bool {
    let due = due();
    let ends: Vec<&Action> =
        due.values().filter_map(|due| if let Due::End(end) = due { Some(end) } else { None }).collect();
    ends.iter().for_each(|end| end());
    !ends.is_empty()
}

/// For a terminal that sends Ctrl-C as a key.
pub(super) fn quit_interrupted() -> ! {
    quit(SIGINT)
}

fn quit(signal: i32) -> ! {
    const KILLED: i32 = 128;
    let due = due();
    for due in due.values().rev() {
        if let Due::Undo(undo) = due {
            undo();
        }
    }
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(KILLED + signal)
}
