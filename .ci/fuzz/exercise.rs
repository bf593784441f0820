//! What every fuzz target does with a file: any result is fine, but a panic or a hang is not.

use stbscope::{Capture, Options, ReadOptions};

pub fn exercise(bytes: Vec<u8>) {
    if let Ok(capture) = Capture::from_reader("fuzz", std::io::Cursor::new(bytes), &ReadOptions::default()) {
        let _ = stbscope::info(&capture);
        let _ = stbscope::analyze(&capture, &Options::default());
    }
}
