//! The input is the members of an archive, each as `\x1E` + name + `\x1E` + content.
//! They are zipped here, so that mutations get past the checksums.
#![no_main]

use std::io::{Cursor, Write};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    let mut parts = bytes.split(|&byte| byte == 0x1E).skip(1);
    while let (Some(name), Some(content)) = (parts.next(), parts.next()) {
        if archive.start_file(String::from_utf8_lossy(name), stored).is_err() || archive.write_all(content).is_err() {
            return;
        }
    }
    if let Ok(file) = archive.finish() {
        stbscope_fuzz::exercise(file.into_inner());
    }
});
