//! The input is the file. The seeds decide which reader is explored.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| stbscope_fuzz::exercise(bytes.to_vec()));
