//! Ctrl-C and SIGTERM: what has to be undone before the process ends.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};

/// A flag is all that a handler may touch on every system, so a thread looks at it this often.
const POLL: Duration = Duration::from_millis(15);

type Undo = Box<dyn Fn() + Send>;

static DUE: Mutex<BTreeMap<usize, Undo>> = Mutex::new(BTreeMap::new());

/// While it lives, a signal runs its `undo` first.
pub(super) struct OnSignal(usize);

impl OnSignal {
    /// No signal is acted on between `start` and the moment from which it can be undone.
    pub fn guard<T, E>(start: impl FnOnce() -> Result<(T, Undo), E>) -> Result<(T, OnSignal), E> {
        listen();
        let mut due = due();
        let (started, undo) = start()?;
        let key = due.last_key_value().map_or(0, |(last, _)| last + 1);
        due.insert(key, undo);
        Ok((started, OnSignal(key)))
    }
}

impl Drop for OnSignal {
    fn drop(&mut self) {
        due().remove(&self.0);
    }
}

fn due() -> MutexGuard<'static, BTreeMap<usize, Undo>> {
    DUE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn listen() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let caught = Arc::new(AtomicUsize::new(0));
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal only ends the process, as it would anyway.
            let _ = signal_hook::flag::register_usize(signal, caught.clone(), signal as usize);
        }
        thread::spawn(move || {
            loop {
                thread::sleep(POLL);
                match caught.swap(0, Ordering::Relaxed) {
                    0 => {}
                    signal => quit(signal as i32),
                }
            }
        });
    });
}

fn quit(signal: i32) -> ! {
    const KILLED: i32 = 128;
    let due = due();
    due.values().for_each(|undo| undo());
    let _ = signal_hook::low_level::emulate_default_handler(signal);
    std::process::exit(KILLED + signal)
}
