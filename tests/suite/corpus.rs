//! Real recordings and exports, which are not part of the repository.
//! `STBSCOPE_CORPUS` names the folder that holds `bus/` and `formats/`.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{Folder, Run, each, edges, run_line};

fn corpus() -> PathBuf {
    std::env::var_os("STBSCOPE_CORPUS").expect("STBSCOPE_CORPUS names the corpus folder").into()
}

fn run(line: &str) -> Run {
    run_line(&corpus(), &format!("{line} --no-config"))
}

const RULES: [&str; 6] = ["pw-clk", "pw-stb", "t-setup", "t-hold", "t-clk-stb", "t-wait"];

/// The shortest interval of each rule, and its violations, as the corpus documents them.
const RECORDINGS: [(&str, [f64; 6], [u64; 6]); 6] = [
    ("kvm-idle.csv", [1000., 5_872_000., 500., 6250., 7250., 24250.], [0; 6]),
    ("kvm-input1.csv", [1000., 3_164_250., 500., 6250., 7250., 24250.], [0; 6]),
    ("kvm-input2.csv", [1000., 5_875_500., 500., 6250., 7250., 24250.], [0; 6]),
    ("avr-tm1628.vcd", [11750., 11562.5, 11437.5, 18375., 17937.5, 29750.], [0; 6]),
    ("avr-tm1638.vcd", [6187.5, 4562.5, 5875., 7250., 5875., 18625.], [0; 6]),
    ("fpga-tm1638.vcd", [333.336, 166.668, 250.002, 333.336, 416.67, 833.34], [810, 7, 0, 0, 10, 3]),
];

#[test]
#[ignore = "needs STBSCOPE_CORPUS"]
fn recordings_decode_and_measure_with_no_options() {
    for (name, worst, violations) in RECORDINGS {
        let hex =
            |frame: &Value| each(&frame["bytes"], |byte| format!("{:02X}", byte.as_u64().unwrap())).join(" ");
        let frames = run(&format!("decode bus/{name} --format jsonl")).exits(0).lines();
        let closed: Vec<String> = frames
            .iter()
            .filter(|frame| frame["cut"] == false)
            .map(hex)
            .filter(|bytes| !bytes.is_empty())
            .collect();
        let expected =
            std::fs::read_to_string(corpus().join("bus").join(name).with_extension("frames")).unwrap();
        assert_eq!(closed, expected.lines().collect::<Vec<_>>(), "{name}");
        let report = run(&format!("check bus/{name} --format json")).json();
        assert_eq!(report["captures"].as_array().unwrap().len(), 1, "{name} has one chip");
        let timing = &report["captures"][0]["timing"];
        assert_eq!(RULES.map(|rule| timing[rule]["worst_ns"].as_f64().unwrap()), worst, "{name}");
        assert_eq!(RULES.map(|rule| timing[rule]["violations"].as_u64().unwrap()), violations, "{name}");
    }
}

#[test]
#[ignore = "needs STBSCOPE_CORPUS"]
fn the_hardware_recordings_pass() {
    for (name, frames, ram, keys) in [
        ("idle", 66, 0x20, json!([])),
        ("input1", 73, 0x10, json!(["K1/KS5"])),
        ("input2", 57, 0x20, json!(["K1/KS6"])),
    ] {
        let capture = run(&format!(
            "check bus/kvm-{name}.csv --stb Channel~2 --clk Channel~1 --dio Channel~0 --strict --format json"
        ))
        .exits(0)
        .capture();
        let state = &capture["state"];
        let actual = json!([
            capture["verdict"],
            capture["frames"],
            capture["sample_period_ns"],
            state["grids"],
            state["duty"],
            state["ram"][0],
            state["keys"]
        ]);
        assert_eq!(actual, json!(["pass", frames, 250, 7, 10, ram, keys]));
    }
}

#[test]
#[ignore = "needs STBSCOPE_CORPUS"]
fn the_displays_read_as_their_firmware_meant() {
    let shown = |line: &str| run(&format!("show bus/{line} --format json")).exits(0).json();
    assert_eq!(shown("avr-tm1628.vcd")["text"], "HELP123");
    assert_eq!(shown("fpga-tm1638.vcd --chip tm1638")["text"], "12345678");
    let module = shown("avr-tm1638.vcd --board led-and-key");
    assert_eq!(
        json!([module["text"], module["icons"], module["state"]["keys"]]),
        json!(["20261218", ["LED0", "LED2"], ["S1", "S7"]])
    );
    run("check bus/avr-tm1628.vcd --chip tm1628 --strict").exits(0);
    run("check bus/avr-tm1638.vcd")
        .exits(1)
        .says("bad-address")
        .says("ram-overrun")
        .says("such as --chip tm1638");
}

fn info(path: impl AsRef<Path>) -> Value {
    run(&format!("info {} --format json", path.as_ref().display())).exits(0).json()
}

/// Counts edges in sigrok-cli's `bits` output, which has lines such as `CLK:0011 0000`.
fn edges_by_sigrok(path: &str, input: &[&str]) -> Vec<u64> {
    let output = Command::new("sigrok-cli")
        .current_dir(corpus())
        .args(["-i", path, "-O", "bits:width=4096"])
        .args(input)
        .output()
        .expect("sigrok-cli is installed");
    let mut channels: Vec<(String, Option<char>, u64)> = Vec::new();
    for (name, bits) in String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .filter_map(|line| line.rsplit_once(':'))
        .filter(|(name, _)| !name.starts_with("META"))
    {
        if channels.iter().all(|channel| channel.0 != name) {
            channels.push((name.into(), None, 0));
        }
        let (_, last, count) = channels.iter_mut().find(|channel| channel.0 == name).unwrap();
        bits.chars()
            .filter(char::is_ascii_digit)
            .for_each(|bit| *count += u64::from(last.replace(bit).is_some_and(|last| last != bit)));
    }
    channels.into_iter().map(|channel| channel.2).collect()
}

#[test]
#[ignore = "needs STBSCOPE_CORPUS and sigrok-cli"]
fn every_export_opens_and_agrees_with_other_tools() {
    let folders = std::fs::read_dir(corpus().join("formats"))
        .unwrap()
        .filter_map(|folder| folder.unwrap().path().read_dir().ok());
    let count = folders.flatten().map(|file| assert!(!edges(&info(file.unwrap().path())).is_empty())).count();
    assert!(count >= 26, "{count} files");

    let snippet = edges_by_sigrok("formats/sigrok-sr/v1_mk220_snippet.sr", &[]);
    for path in
        ["sigrok-sr/v1_mk220_snippet.sr", "sigrok-csv/default.csv", "sigrok-csv/time_dedup_trigger.csv"]
    {
        assert_eq!(edges(&info(format!("formats/{path}"))), snippet, "{path}");
    }
    for (path, input) in [
        ("formats/sigrok-sr/v2_unitsize4.sr", &[][..]),
        ("formats/dsview-vcd/two_channel.vcd", &["-I", "vcd"]),
        ("formats/other-vcd/chronovu_la8.vcd", &["-I", "vcd:compress=10"]),
        ("formats/saleae2-csv/digital.csv", &["-I", "csv:column_formats=-,2l"]),
        ("formats/saleae2-csv/digital_iso8601.csv", &["-I", "csv:column_formats=-,3l"]),
        ("formats/kingst-csv/kingst_probe.csv", &["-I", "csv:column_formats=-,2l"]),
    ] {
        assert_eq!(edges(&info(path)), edges_by_sigrok(path, input), "{path}");
    }
    // sigrok-cli drops a change at a VCD's very last time, and this file has one on TCK.
    let mut expected = edges_by_sigrok("formats/sigrok-vcd/libsigrok.vcd", &["-I", "vcd:compress=10"]);
    expected[6] += 1;
    assert_eq!(edges(&info("formats/sigrok-vcd/libsigrok.vcd")), expected);

    // The session holds one more edge on channel 1, after the exports end.
    let exported = edges(&info("formats/saleae2-csv/digital.csv"));
    assert_eq!(edges(&info("formats/saleae2-bin")), exported);
    assert_eq!(edges(&info("formats/saleae-sal/v1_cap1_digital_only.sal")), [exported[0], exported[1] + 1]);
    assert_eq!(info("formats/saleae2-csv/digital_iso8601.csv")["sample_period_ns"], 62.5);
}

#[test]
#[ignore = "needs STBSCOPE_CORPUS and sigrok-cli"]
fn a_hardware_recording_gives_one_result_through_sigroks_exports() {
    let saleae = std::fs::read_to_string(corpus().join("bus/kvm-input1.csv")).unwrap();
    let rows: Vec<(usize, &str)> = saleae
        .lines()
        .skip(1)
        .map(|row| row.split_once(',').unwrap())
        .map(|(time, levels)| (time.replace('.', "").parse::<usize>().unwrap() / 250, levels))
        .collect();
    let samples = rows.windows(2).flat_map(|pair| {
        vec![
            pair[0].1.split(',').rev().fold(0, |bits, level| bits << 1 | u8::from(level == "1"));
            pair[1].0 - pair[0].0
        ]
    });
    let folder = Folder::new();
    folder.put("raw.bin", samples.collect::<Vec<u8>>());
    let expected = run("check bus/kvm-input1.csv --format json").capture();
    let sigrok = |args: &[&str]| {
        assert!(
            Command::new("sigrok-cli").current_dir(folder.path("")).args(args).status().unwrap().success()
        )
    };
    sigrok(&["-i", "raw.bin", "-I", "binary:numchannels=3:samplerate=4000000", "-o", "a.sr"]);
    for format in ["csv", "csv:time=true", "csv:time=true:label=channel:dedup=true", "vcd", "srzip"] {
        sigrok(&["-i", "a.sr", "-O", format, "-o", "export"]);
        let capture = folder.run("export --format json").exits(0).capture();
        for field in ["verdict", "frames", "sample_period_ns", "timing", "state"] {
            assert_eq!(capture[field], expected[field], "{format}: {field}");
        }
    }
}
