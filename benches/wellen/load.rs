//! Loads every signal of a VCD with the wellen crate, as a peer for the benchmark.

fn main() {
    let path = std::env::args().nth(1).expect("a VCD file");
    let mut waveform = wellen::simple::read(path).expect("a readable VCD");
    let signals: Vec<_> = waveform.hierarchy().signals().collect();
    waveform.load_signals(&signals);
    println!("{} times", waveform.time_table().len());
}
