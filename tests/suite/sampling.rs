//! Where the sample period comes from, and what rounding does to it.

use proptest::prelude::*;

use crate::harness::{Folder, analyze, run_in, seeded};
use crate::support::text_formats::{self, exact_vcd, text};
use crate::support::wave::{Delays, Host, MS, NS, US, busy_bus, wave};

fn rounded(csv: &str, time: impl Fn(f64) -> String) -> String {
    let row = |line: &str| {
        line.split_once(',')
            .and_then(|(seconds, rest)| Some(format!("{},{rest}\n", time(seconds.parse().ok()?))))
    };
    csv.lines().map(|line| row(line).unwrap_or(format!("{line}\n"))).collect()
}

#[test]
fn usual_rates_are_recovered_from_rounded_times() {
    let wave = busy_bus(3, Delays { low: 771 * NS, high: 803 * NS, ..Delays::default() });
    for mhz in [4, 8, 10, 12, 16, 24, 25, 48, 100, 320, 400, 500, 1000] {
        for writer in [text_formats::saleae_csv, text_formats::logic1_csv, text_formats::plain_vcd] {
            let period = analyze(text(writer, wave.sampled(mhz * 1_000_000))).sample_period().as_ns();
            assert!((period - 1000.0 / mhz as f64).abs() < 1e-5, "{mhz} MHz: {period} ns");
        }
    }
}

#[test]
fn a_sample_on_every_tick_is_no_coarser_grid() {
    let vcd = text(
        text_formats::plain_vcd,
        busy_bus(2, Delays { low: 771 * NS, ..Delays::default() }).sampled(1_000_000_000),
    );
    assert_eq!(analyze(vcd.replace("1 ns", "1 us")).sample_period().as_ns(), 1000.0);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn an_inferred_period_is_never_finer_than_the_real_one(hertz in 3_000_000..400_000_000i64, low in 700..3000i64, command in 0x80..0x90u8) {
        let wave = Host::with(Delays { low: low * NS, ..Delays::default() }).frame(&[0x40]).frame(&[command]).wave();
        let period = analyze(text(text_formats::saleae_csv, wave.sampled(hertz))).sample_period().as_ns();
        // Times to the nanosecond cannot place the period more exactly than this.
        prop_assert!(period >= 1e9 / hertz as f64 * 0.9998, "{period} ns");
    }
}

#[test]
fn the_option_outranks_the_file_and_the_report_says_which() {
    let folder = Folder::new();
    let wave = wave("40|C0 3F|8F");
    folder
        .put("stated.csv", text(text_formats::sigrok_csv, wave.sampled(24_000_000)))
        .put("exact.vcd", exact_vcd(&wave));
    folder.put("bare.csv", text(text_formats::saleae_csv, wave.sampled(24_000_000)));
    for (line, period, source) in [
        ("stated.csv", 41.667, "stated"),
        ("stated.csv --sample-rate 8MHz", 125.0, "given"),
        ("bare.csv", 41.667, "inferred"),
        ("bare.csv --exact", 0.0, "exact"),
        ("exact.vcd", 0.0, "exact"),
        ("exact.vcd --sample-rate 50MHz", 20.0, "given"),
    ] {
        let capture = folder.run(&format!("{line} --format json")).exits(0).capture();
        assert_eq!(
            (capture["sample_period_ns"].as_f64(), capture["sample_period_source"].as_str()),
            (Some(period), Some(source)),
            "{line}"
        );
    }
}

#[test]
fn edges_late_in_the_file_refine_the_period() {
    let coarse = Delays {
        low: US,
        high: US,
        setup: US,
        lead: US,
        clk_to_stb: 2 * US,
        stb_high: 2 * US,
        ..Delays::default()
    };
    let mut host = Host::with(coarse);
    (0..1500).for_each(|_| _ = host.send("40|8F"));
    host.pause(130 * NS).send("8F");
    let analysis = analyze(text(text_formats::saleae_csv, host.wave().sampled(100_000_000)));
    // On the 1 us grid of the start, every clock pulse would be inconclusive.
    assert!((10.0..130.0).contains(&analysis.sample_period().as_ns()));
    assert_eq!(analysis.verdict(), stbscope::Verdict::Pass);
}

#[test]
fn coarse_rounding_is_named_and_proves_nothing() {
    let csv = text(text_formats::saleae_csv, busy_bus(1, Delays::default()).sampled(24_000_000));
    let folder = Folder::new();
    folder.put("excel.csv", rounded(&csv, |seconds| format!("{seconds:.6}")));
    folder.run("excel.csv").exits(2).says("rounded so coarsely").says("spreadsheet");
    folder.run("decode excel.csv").exits(0).says("rounded too coarsely");
}

#[test]
fn digits_lost_late_in_the_file_do_not_make_the_period_finer() {
    let mut host = Host::default();
    host.send("40|C0 3F 06 5B|8F").pause(200_000 * MS).send("40|C0 3F 06 5B|8F");
    let csv = text(text_formats::saleae_csv, host.wave().sampled(24_000_000));
    // Ten significant digits, as a spreadsheet keeps: 100 ns steps after 100 s.
    let lossy = rounded(&csv, |seconds| format!("{seconds:.9e}").parse::<f64>().unwrap().to_string());
    assert!(analyze(lossy).sample_period().as_ns() >= 41.6);
}

#[test]
fn a_long_pipe_gives_the_same_result_as_the_file() {
    let csv = text(
        text_formats::saleae_csv,
        busy_bus(700, Delays::default()).spread(&[2, 0, 1], 4).sampled(24_000_000),
    );
    assert!(csv.len() > 5 << 20, "longer than what is kept of a pipe");
    let folder = Folder::new();
    let mut from_file = folder.put("long.csv", &csv).run("long.csv --format json").exits(0).capture();
    from_file["path"] = "-".into();
    assert_eq!(from_file["frames"], 3500);
    assert_eq!(
        run_in(&folder.path(""), &["-", "--format", "json"], csv.into()).exits(0).capture(),
        from_file
    );
}
