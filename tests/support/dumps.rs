//! Writers for what simulators and FPGA tools save.

use std::io::{Result, Write};

use fst_writer::{
    FstFileType, FstHeaderWriter, FstInfo, FstScopeType, FstSignalType, FstVarDirection, FstVarType,
};

use super::wave::{Samples, Wave};

const VECTOR_BITS: usize = 8;

/// A time in picoseconds, and the signals that change then, each with its binary digits.
type Moment = (i64, Vec<(usize, String)>);

/// The bus is the first three signals. Every fourth of the `others` is a vector, and seven of them change with each step.
fn crowd(
    steps: impl Iterator<Item = (i64, u32)>,
    lines: usize,
    others: usize,
) -> impl Iterator<Item = Moment> {
    let (mut random, mut last) = (fastrand::Rng::with_seed(5), None);
    let mut levels = vec![false; others];
    steps.map(move |(time, bus)| {
        let changed = last.replace(bus).unwrap_or(!bus) ^ bus;
        let mut changes: Vec<_> = (0..lines)
            .filter(|line| changed >> line & 1 == 1)
            .map(|line| (line, (bus >> line & 1).to_string()))
            .collect();
        let mut busy: Vec<usize> = (0..others.min(7)).map(|_| random.usize(..others)).collect();
        busy.sort_unstable();
        busy.dedup();
        for other in busy {
            levels[other] ^= true;
            changes.push((
                lines + other,
                if width(other) > 1 {
                    format!("{:08b}", random.u8(..))
                } else {
                    u8::from(levels[other]).to_string()
                },
            ));
        }
        random.shuffle(&mut changes);
        (time, changes)
    })
}

fn width(other: usize) -> usize {
    if other.is_multiple_of(4) { VECTOR_BITS } else { 1 }
}

fn signals(wave: &Wave, others: usize) -> impl Iterator<Item = (String, usize)> {
    wave.names
        .iter()
        .map(|name| (name.clone(), 1))
        .chain((0..others).map(|other| (format!("n{other}"), width(other))))
}

/// A simulator's VCD with codes of two characters.
pub fn crowded_vcd(out: &mut dyn Write, wave: &Wave, others: usize) -> Result<()> {
    let code = |signal: usize| {
        [b'!' + (signal % 94) as u8, b'"' + (signal / 94) as u8].map(char::from).iter().collect::<String>()
    };
    writeln!(out, "$version Icarus Verilog $end\n$timescale 1ns $end\n$scope module tb $end")?;
    signals(wave, others).enumerate().try_for_each(|(signal, (name, width))| {
        writeln!(out, "$var wire {width} {} {name} $end", code(signal))
    })?;
    writeln!(out, "$upscope $end\n$enddefinitions $end")?;
    for (time, changes) in crowd(wave.steps.iter().copied(), wave.names.len(), others) {
        writeln!(out, "#{}", time / 1000)?;
        for (signal, digits) in changes {
            if digits.len() > 1 {
                writeln!(out, "b{digits} {}", code(signal))
            } else {
                writeln!(out, "{digits}{}", code(signal))
            }?;
        }
    }
    Ok(())
}

/// Written by the `fst-writer` crate. `steps` are in picoseconds.
pub fn fst(wave: &Wave, steps: impl Iterator<Item = (i64, u32)>, writer: &str, others: usize) -> Vec<u8> {
    /// As simulators do, so that a reader need not hold it all.
    const BLOCK_BYTES: usize = 4 << 20;
    let info = FstInfo {
        start_time: 0,
        timescale_exponent: -12,
        version: writer.into(),
        date: String::new(),
        file_type: FstFileType::Verilog,
    };
    let mut header = FstHeaderWriter::write_to_mem(&info).unwrap();
    header.scope("tb", "", FstScopeType::Module).unwrap();
    let declare = |(name, width): (String, usize)| {
        header
            .var(
                name,
                FstSignalType::bit_vec(width as u32),
                FstVarType::Wire,
                FstVarDirection::Implicit,
                None,
            )
            .unwrap()
    };
    let ids: Vec<_> = signals(wave, others).map(declare).collect();
    header.up_scope().unwrap();
    let mut body = header.finish().unwrap();
    for (time, changes) in crowd(steps, wave.names.len(), others) {
        if body.size() > BLOCK_BYTES {
            body.flush().unwrap();
        }
        body.time_change(time as u64).unwrap();
        changes
            .iter()
            .for_each(|(signal, digits)| body.signal_change(ids[*signal], digits.as_bytes()).unwrap());
    }
    body.time_change(wave.end as u64).unwrap();
    body.finish().unwrap().into_inner()
}

pub fn sampled_fst(samples: Samples) -> Vec<u8> {
    fst(
        samples.wave,
        samples.changes().map(|(sample, levels)| (samples.time(sample, 1_000_000_000_000), levels)),
        "an analyzer",
        0,
    )
}

/// The bus is bits 1 to 3 of one probe, beside a signed one and one that is enumerated.
pub fn ila_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "Sample in Buffer,Sample in Window,TRIGGER,top/state,top/pins[4:0],top/error[7:0]")?;
    writeln!(out, "Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX,SIGNED")?;
    samples.all().try_for_each(|(sample, levels)| {
        writeln!(out, "{sample},{sample},{},IDLE,{:02x},-3", u8::from(sample == 9), levels << 1)
    })
}
