//! The terminal while the screen is on it: a thread that draws and reads keys, and putting it all back.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, KeyCode, KeyModifiers};
use ratatui::crossterm::{cursor, execute};

use super::stop::Stop;
use crate::cli::signals::{self, OnSignal};
use crate::report::screen::Screen;
use crate::report::text::Style;
use crate::words::printable;

const REDRAW: Duration = Duration::from_millis(50);
const PAGE: i16 = 6;

pub(super) struct Terminal {
    shared: Arc<Shared>,
    painter: Option<JoinHandle<()>>,
    _restore: OnSignal,
}

struct Shared {
    screen: Mutex<Screen>,
    is_closing: AtomicBool,
}

impl Terminal {
    /// `None` if standard output is no terminal that can show the screen.
    pub fn open(source: &str, style: Style, stop: Stop) -> Option<Terminal> {
        if !io::stdout().is_terminal() || std::env::var_os("TERM").is_some_and(|term| term == "dumb") {
            return None;
        }
        // The lock is never given back, so that nothing is drawn between this and the exit.
        let for_good = || {
            std::mem::forget(io::stdout().lock());
            restore();
        };
        // ratatui also restores it on a panic.
        let opened =
            OnSignal::guard(|| ratatui::try_init().map(|terminal| (terminal, Box::new(for_good) as _)));
        let (terminal, _restore) =
            opened.inspect_err(|_| drop(ratatui::crossterm::terminal::disable_raw_mode())).ok()?;
        let screen = Mutex::new(Screen { source: printable(source), ..Screen::default() });
        let shared = Arc::new(Shared { screen, is_closing: AtomicBool::new(false) });
        let painted = shared.clone();
        // Without a terminal there is nobody to watch.
        let painter =
            thread::spawn(move || paint(terminal, &painted, style, &stop).unwrap_or_else(|_| stop.ask()));
        Some(Terminal { shared, painter: Some(painter), _restore })
    }

    pub fn screen(&self) -> MutexGuard<'_, Screen> {
        self.shared.screen()
    }
}

impl Shared {
    fn screen(&self) -> MutexGuard<'_, Screen> {
        self.screen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.shared.is_closing.store(true, Ordering::Relaxed);
        let _ = self.painter.take().map(JoinHandle::join);
        restore();
    }
}

fn restore() {
    let _ = ratatui::try_restore();
    let _ = execute!(io::stdout(), cursor::Show);
}

/// Each drawing takes the terminal's size anew, and so follows a resize.
fn paint(mut terminal: DefaultTerminal, shared: &Shared, style: Style, stop: &Stop) -> io::Result<()> {
    while !shared.is_closing.load(Ordering::Relaxed) {
        terminal.draw(|frame| shared.screen().draw(frame, style))?;
        let Some(key) =
            event::poll(REDRAW)?.then(event::read).transpose()?.and_then(|event| event.as_key_press_event())
        else {
            continue;
        };
        let is_ctrl_c = key.code == KeyCode::Char('c') && key.modifiers.contains(KeyModifiers::CONTROL);
        let lines = match key.code {
            _ if is_ctrl_c && stop.is_asked() => signals::quit_interrupted(),
            code if is_ctrl_c || matches!(code, KeyCode::Char('q' | 'Q') | KeyCode::Esc) => {
                stop.ask();
                continue;
            }
            KeyCode::Up => -1,
            KeyCode::Down => 1,
            KeyCode::PageUp => -PAGE,
            KeyCode::PageDown => PAGE,
            _ => continue,
        };
        let mut screen = shared.screen();
        screen.scroll = screen.scroll.saturating_add_signed(lines);
    }
    Ok(())
}
