//! Writers for the text formats, each after its maker's layout.

use std::io::{Result, Write};

use super::wave::{Samples, Wave};

pub type Writer = fn(&mut dyn Write, Samples) -> Result<()>;

/// Every text format that holds logic levels or volts.
pub const ALL: &[(&str, Writer)] = &[
    ("sigrok.csv", sigrok_csv),
    ("sigrok-timed.csv", sigrok_timed_csv),
    ("sigrok-newer.csv", sigrok_newer_csv),
    ("sigrok.vcd", sigrok_vcd),
    ("plain.vcd", plain_vcd),
    ("logic2.csv", saleae_csv),
    ("logic2-negative.csv", saleae_negative_csv),
    ("logic2-iso.csv", saleae_iso_csv),
    ("logic1.csv", logic1_csv),
    ("logic1-hex.csv", logic1_hex_csv),
    ("dsview.csv", dsview_csv),
    ("kingst.csv", kingst_csv),
    ("atk.csv", atk_csv),
    ("waveforms.csv", waveforms_csv),
    ("rigol.csv", rigol_csv),
    ("rigol-digital.csv", rigol_digital_csv),
    ("rigol-mso5000.csv", rigol_untimed_csv),
    ("rigol-no-x.csv", rigol_unnumbered_csv),
    ("numbered.csv", numbered_csv),
    ("siglent.csv", siglent_csv),
    ("keysight.csv", keysight_csv),
    ("tektronix.csv", tektronix_csv),
    ("picoscope.csv", picoscope_csv),
    ("logic2-analog.csv", saleae_analog_csv),
];

pub fn bytes(writer: Writer, samples: Samples) -> Vec<u8> {
    let mut bytes = Vec::new();
    writer(&mut bytes, samples).unwrap();
    bytes
}

pub fn text(writer: Writer, samples: Samples) -> String {
    String::from_utf8(bytes(writer, samples)).unwrap()
}

fn cells(samples: &Samples, levels: u32, separator: &str) -> String {
    (0..samples.wave.names.len())
        .map(|bit| ["0", "1"][(levels >> bit & 1) as usize])
        .collect::<Vec<_>>()
        .join(separator)
}

fn seconds(time: i64, decimals: u32) -> String {
    let (sign, unit) = (if time < 0 { "-" } else { "" }, 10i64.pow(decimals));
    format!("{sign}{}.{:02$}", time.abs() / unit, time.abs() % unit, decimals as usize)
}

fn rate(samples: &Samples) -> String {
    format!("{} MHz", samples.hertz as f64 / 1e6)
}

fn float_time(samples: &Samples, sample: i64) -> f64 {
    sample as f64 / samples.hertz as f64
}

fn sigrok_comments(out: &mut dyn Write, samples: &Samples) -> Result<()> {
    let names = &samples.wave.names;
    writeln!(out, "; CSV in the layout of libsigrok, written by stbscope's waveform model")?;
    writeln!(
        out,
        "; Channels ({0}/{0}): {1}\n; Samplerate: {2}",
        names.len(),
        names.join(", "),
        rate(samples)
    )
}

fn logic_titles(samples: &Samples) -> String {
    vec!["logic"; samples.wave.names.len()].join(",")
}

pub fn sigrok_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    sigrok_comments(out, &samples)?;
    writeln!(out, "{}", logic_titles(&samples))?;
    samples.runs().try_for_each(|(_, length, levels)| {
        out.write_all((cells(&samples, levels, ",") + "\n").repeat(length as usize).as_bytes())
    })
}

/// libsigrok 0.5 counts from 1, in a step that is rounded down.
pub fn sigrok_timed_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    let (unit, per_second) =
        if samples.hertz > 1_000_000 { ("nanoseconds", 1_000_000_000) } else { ("microseconds", 1_000_000) };
    sigrok_comments(out, &samples)?;
    writeln!(out, "{unit},{}", logic_titles(&samples))?;
    samples.all().try_for_each(|(sample, levels)| {
        writeln!(out, "{},{}", (sample + 1) * (per_second / samples.hertz), cells(&samples, levels, ","))
    })
}

/// Later libsigrok works in floating point, and truncates.
pub fn sigrok_newer_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    sigrok_comments(out, &samples)?;
    let per_second = if samples.hertz > 1_000_000 { 1e9 } else { 1e6 };
    writeln!(out, "Time,{},Trigger", samples.wave.names.join(","))?;
    samples.all().try_for_each(|(sample, levels)| {
        writeln!(
            out,
            "{},{},0",
            (sample as f64 / samples.hertz as f64 * per_second) as i64,
            cells(&samples, levels, ",")
        )
    })
}

fn vcd(
    out: &mut dyn Write,
    names: &[String],
    separator: &str,
    steps: impl Iterator<Item = (i64, u32)>,
    end: i64,
) -> Result<()> {
    let code = |bit: usize| char::from(b'!' + bit as u8);
    writeln!(out, "$scope module bus $end")?;
    names
        .iter()
        .enumerate()
        .try_for_each(|(bit, name)| writeln!(out, "$var wire 1 {} {name} $end", code(bit)))?;
    writeln!(out, "$upscope $end\n$enddefinitions $end")?;
    let mut last = None;
    for (time, levels) in steps {
        let changed = last.replace(levels).unwrap_or(!levels) ^ levels;
        write!(out, "#{time}")?;
        for bit in (0..names.len()).filter(|bit| changed >> bit & 1 == 1) {
            write!(out, "{separator}{}{}", levels >> bit & 1, code(bit))?;
        }
        writeln!(out)?;
    }
    writeln!(out, "#{end}")
}

pub fn sigrok_vcd(out: &mut dyn Write, samples: Samples) -> Result<()> {
    let (names, time) = (&samples.wave.names, |sample| samples.time(sample, 10_000_000_000));
    writeln!(out, "$version stbscope's waveform model $end")?;
    writeln!(
        out,
        "$comment\n  Acquisition with {0}/{0} channels at {1}\n$end\n$timescale 100 ps $end",
        names.len(),
        rate(&samples)
    )?;
    vcd(
        out,
        names,
        " ",
        samples.changes().map(|(sample, levels)| (time(sample), levels)),
        time(samples.count()),
    )
}

/// Nanoseconds, and nothing about the rate.
pub fn plain_vcd(out: &mut dyn Write, samples: Samples) -> Result<()> {
    let time = |sample| samples.time(sample, 1_000_000_000);
    writeln!(out, "$timescale 1 ns $end")?;
    vcd(
        out,
        &samples.wave.names,
        "\n",
        samples.changes().map(|(sample, levels)| (time(sample), levels)),
        time(samples.count()),
    )
}

/// The true waveform, as a simulator would dump it.
pub fn exact_vcd(wave: &Wave) -> String {
    let mut out = b"$version stbscope's waveform simulation $end\n$timescale 1ps $end\n".to_vec();
    vcd(&mut out, &wave.names, "\n", wave.steps.iter().copied(), wave.end).unwrap();
    String::from_utf8(out).unwrap()
}

/// A row for each change, and a last one that marks the end.
fn change_list(
    out: &mut dyn Write,
    samples: &Samples,
    title: &str,
    separator: &str,
    time: impl Fn(i64) -> String,
) -> Result<()> {
    writeln!(out, "{title}{separator}{}", samples.wave.names.join(separator))?;
    let mut last = 0;
    for (sample, levels) in samples.changes() {
        writeln!(out, "{}{separator}{}", time(sample), cells(samples, levels, separator))?;
        last = levels;
    }
    writeln!(out, "{}{separator}{}", time(samples.count()), cells(samples, last, separator))
}

pub fn saleae_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    change_list(out, &samples, "Time [s]", ",", |sample| seconds(samples.time(sample, 1_000_000_000), 9))
}

fn saleae_negative_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    change_list(out, &samples, "Time [s]", ",", |sample| {
        seconds(samples.time(sample, 1_000_000_000) - 40_000, 9)
    })
}

/// Starts 30 us before a new year.
fn saleae_iso_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    change_list(out, &samples, "Time [s]", ",", |sample| match samples.time(sample, 1_000_000_000) - 30_000 {
        ns @ ..0 => format!("2025-12-31T23:59:59.{:09}+00:00", 1_000_000_000 + ns),
        ns => format!("2026-01-01T00:00:0{}+00:00", seconds(ns, 9)),
    })
}

pub fn logic1_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    change_list(out, &samples, "Time[s]", ", ", |sample| format!("{:.15}", float_time(&samples, sample)))
}

fn logic1_hex_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "Time[s], Data[Hex]")?;
    samples
        .changes()
        .try_for_each(|(sample, levels)| writeln!(out, "{:.15}, {levels:04X}", float_time(&samples, sample)))
}

fn dsview_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(
        out,
        "; CSV, generated by DSView\n; Channels ({}/32)\n; Sample rate: {}",
        samples.wave.names.len(),
        rate(&samples)
    )?;
    change_list(out, &samples, "Time(s)", ",", |sample| format!("{:e}", float_time(&samples, sample)))
}

fn kingst_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    change_list(out, &samples, "Time[s]", ", ", |sample| seconds(samples.time(sample, 1_000_000_000), 9))
}

fn atk_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "; CSV, generated by atk_libsigrok4 1.0.0\n; Sample rate: {}", rate(&samples))?;
    change_list(out, &samples, "SystemTime, Time(s)", ",", |sample| {
        format!("'2025-01-02 09:59:58.120,{}", float_time(&samples, sample))
    })
}

fn waveforms_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(
        out,
        "#Digilent WaveForms Logic Analyzer Acquisition\n#Sample rate: {:e}Hz\n",
        samples.hertz as f64
    )?;
    writeln!(out, "Time (s),{},SPI", samples.wave.names.join(","))?;
    samples.all().try_for_each(|(sample, levels)| {
        writeln!(
            out,
            "{},{},{}",
            float_time(&samples, sample) - 1e-5,
            cells(&samples, levels, ","),
            if levels & 1 == 0 { "h1F" } else { "X" }
        )
    })
}

/// Each sample's volts, with noise, on lines that swing from 0 to `high`.
fn volts<'a>(samples: &'a Samples, high: f64) -> impl Iterator<Item = (i64, Vec<f64>)> + 'a {
    let mut random = fastrand::Rng::with_seed(2);
    samples.all().map(move |(sample, levels)| {
        (
            sample,
            (0..samples.wave.names.len())
                .map(|bit| f64::from(levels >> bit & 1) * high + (random.f64() - 0.5) * 0.24)
                .collect(),
        )
    })
}

fn scope(out: &mut dyn Write, samples: &Samples, row: impl Fn(i64, String) -> String) -> Result<()> {
    volts(samples, 3.3).try_for_each(|(sample, volts)| {
        writeln!(
            out,
            "{}",
            row(sample, volts.iter().map(|volts| format!("{volts:.2}")).collect::<Vec<_>>().join(","))
        )
    })
}

fn numbered(samples: &Samples, title: impl Fn(usize) -> String) -> String {
    (1..=samples.wave.names.len()).map(title).collect::<Vec<_>>().join(",")
}

pub fn rigol_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "X,{},Start,Increment,", numbered(&samples, |n| format!("CH{n}")))?;
    writeln!(
        out,
        "Sequence,{},-1.000000e-05,{:e}",
        numbered(&samples, |_| "Volt".into()),
        float_time(&samples, 1)
    )?;
    scope(out, &samples, |sample, volts| format!("{sample},{volts},"))
}

fn rigol_digital_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "X,D7-D0,Start,Increment,\nSequence,,0,{:e}", float_time(&samples, 1))?;
    samples.all().try_for_each(|(sample, levels)| writeln!(out, "{},0x{levels:02X},", sample + 22))
}

fn rigol_untimed_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(
        out,
        "{},t0 =-1.0e-05, tInc = {:e},",
        numbered(&samples, |n| format!("CH{n}V")),
        float_time(&samples, 1)
    )?;
    scope(out, &samples, |_, volts| format!("{volts},,"))
}

fn rigol_unnumbered_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "{},Start,Increment,", numbered(&samples, |n| format!("CH{n}")))?;
    writeln!(out, "{},0,{:e}", numbered(&samples, |_| "Volt".into()), float_time(&samples, 1))?;
    scope(out, &samples, |_, volts| format!("{volts},"))
}

fn numbered_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "sample,time,{}", samples.wave.names.join(","))?;
    scope(out, &samples, |sample, volts| format!("{sample},{:e},{volts}", float_time(&samples, sample)))
}

fn siglent_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(
        out,
        "Record Length,Analog:{}\nHorizontal Units,us\nSource,{}",
        samples.count(),
        numbered(&samples, |n| format!("CH{n}"))
    )?;
    writeln!(out, "Second,{}", numbered(&samples, |_| "Volt".into()))?;
    scope(out, &samples, |sample, volts| format!(" {:.11},{volts}", float_time(&samples, sample)))
}

pub fn keysight_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(
        out,
        "x-axis,{}\nsecond,{}",
        numbered(&samples, |n| n.to_string()),
        numbered(&samples, |_| "Volt".into())
    )?;
    scope(out, &samples, |sample, volts| format!("{:+.6E},{volts}", float_time(&samples, sample) - 1e-5))
}

fn tektronix_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(
        out,
        "Model,MDO4104C\n\nProbe Attenuation,10,10\n,,\nLabel,,\nTIME,{}",
        numbered(&samples, |n| format!("CH{n}"))
    )?;
    scope(out, &samples, |sample, volts| format!("{:.5e},{volts}", float_time(&samples, sample) - 1e-5))
}

fn picoscope_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    let titles = format!(
        "Zeit,{}\r\n(us),{}\r\n",
        numbered(&samples, |n| format!("Kanal {n}")),
        numbered(&samples, |_| "(mV)".into())
    );
    writeln!(out, "{}\r", titles.replace(',', ";"))?;
    volts(&samples, 3.3).try_for_each(|(sample, volts)| {
        let cells =
            [float_time(&samples, sample) * 1e6].into_iter().chain(volts.iter().map(|volts| volts * 1000.0));
        writeln!(
            out,
            "{}\r",
            cells.map(|value| format!("{value:.8}").replace('.', ",")).collect::<Vec<_>>().join(";")
        )
    })
}

fn saleae_analog_csv(out: &mut dyn Write, samples: Samples) -> Result<()> {
    writeln!(out, "Time [s],{}", samples.wave.names.join(","))?;
    scope(out, &samples, |sample, volts| format!("{:.9},{volts}", float_time(&samples, sample)))
}
