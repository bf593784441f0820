//! Each timing rule around its limit, and that no verdict claims more than the samples prove.

use proptest::prelude::*;
use stbscope::{Analysis, Verdict};

use crate::harness::{Folder, analyze, analyze_with, on_chip, seeded, timing};
use crate::support::text_formats::{self, exact_vcd, text};
use crate::support::wave::{Delays, Host, NS, US, Wave};

const SCRIPT: &str = "40|C0 15|42 02|8F";

/// A rule, a chip that has it, its limit in ns from the datasheet, and the delays that give an interval.
type Case = (&'static str, &'static str, i64, fn(i64) -> Delays);

/// Everything is a multiple of 50 ns and far from its limit.
const ROOMY: Delays = Delays {
    low: 2 * US,
    high: 2 * US,
    setup: US,
    lead: 2 * US,
    clk_to_stb: 4 * US,
    stb_high: 4 * US,
    wait: 6 * US,
    read_low: 2 * US,
    read_high: 2 * US,
    chip_fall: 0,
    chip_rise: 0,
};

const CASES: &[Case] = &[
    ("pw-clk", "et6202", 400, |low| Delays { low, setup: 200 * NS, ..ROOMY }),
    ("pw-clk", "et6202", 400, |high| Delays { high, ..ROOMY }),
    ("pw-clk", "tm1628", 500, |read_high| Delays { read_high, ..ROOMY }),
    ("pw-stb", "et6202", 1000, |stb_high| Delays { stb_high, ..ROOMY }),
    ("t-setup", "et6202", 100, |setup| Delays { setup, ..ROOMY }),
    ("t-hold", "et6202", 100, |hold| Delays { setup: 4 * US - hold, ..ROOMY }),
    ("t-clk-stb", "et6202", 1000, |clk_to_stb| Delays { clk_to_stb, ..ROOMY }),
    ("t-wait", "et6202", 1000, |wait| Delays { wait, ..ROOMY }),
    ("t-wait", "tm1638", 2000, |wait| Delays { wait, ..ROOMY }),
    ("t-pzl", "et6202", 100, |chip_fall| Delays { chip_fall, ..ROOMY }),
    ("t-plz", "etk6201", 300, |chip_rise| Delays { chip_rise, ..ROOMY }),
    ("f-clk", "tm1618", 1000, |period| Delays {
        low: 450 * NS,
        high: period - 450 * NS,
        setup: 200 * NS,
        ..ROOMY
    }),
];

fn is_upper(rule: &str) -> bool {
    rule.starts_with("t-p")
}

fn outcome(analysis: &Analysis, rule: &str) -> &'static str {
    match timing(analysis, rule) {
        timing if timing.measured == 0 => "unmeasured",
        timing if timing.violations > 0 => "violation",
        timing if timing.inconclusive > 0 => "inconclusive",
        _ => "pass",
    }
}

fn wave(delays: Delays) -> Wave {
    Host::with(delays).send(SCRIPT).wave()
}

#[test]
fn exact_times_one_picosecond_around_each_limit() {
    for &(rule, chip, limit, delays) in CASES {
        for (offset, expected) in [(-1, "violation"), (0, "pass"), (1, "pass")] {
            let interval = limit * NS + if is_upper(rule) { -offset } else { offset };
            let analysis = analyze_with(exact_vcd(&wave(delays(interval))), &on_chip(chip)).unwrap();
            assert_eq!(outcome(&analysis, rule), expected, "{rule} at {interval} ps");
            assert_eq!(timing(&analysis, rule).worst.unwrap().as_ns(), interval as f64 / 1000.0, "{rule}");
            let broken: Vec<_> = analysis.findings.iter().map(|finding| finding.rule.id()).collect();
            assert_eq!(broken, if offset < 0 { vec![rule] } else { vec![] });
        }
    }
}

#[test]
fn sampled_times_one_sample_around_each_limit() {
    for &(rule, chip, limit, delays) in CASES {
        for (offset, expected) in [(-1, "violation"), (0, "inconclusive"), (1, "pass")] {
            let interval = limit * NS + 10 * NS * if is_upper(rule) { -offset } else { offset };
            let file = text(text_formats::sigrok_vcd, wave(delays(interval)).sampled(100_000_000));
            assert_eq!(
                outcome(&analyze_with(file, &on_chip(chip)).unwrap(), rule),
                expected,
                "{rule} at {interval} ps"
            );
        }
    }
}

/// At 24 MHz a sample is 41.67 ns: 9 of them are 375 ns, and 24 are exactly 1 us.
#[test]
fn whole_samples_at_24_mhz_in_every_layout() {
    let clock =
        [(8, Verdict::Fail), (9, Verdict::Inconclusive), (10, Verdict::Inconclusive), (11, Verdict::Pass)];
    let strobe = [(23, Verdict::Fail), (24, Verdict::Inconclusive), (25, Verdict::Pass)];
    let cases = clock
        .map(|(low, verdict)| (low, 49, verdict))
        .into_iter()
        .chain(strobe.map(|(high, verdict)| (31, high, verdict)));
    for (low, stb_high, verdict) in cases {
        // Drawn at a sample per microsecond, and then played 24 times as fast.
        let [low, high, setup, lead, clk_to_stb, stb_high] =
            [low, 29, 7, 40, 47, stb_high].map(|samples| samples * US);
        let mut wave = Host::with(Delays { low, high, setup, lead, clk_to_stb, stb_high, ..ROOMY })
            .send("40|C0 55|8F")
            .wave();
        wave.steps.iter_mut().for_each(|step| step.0 /= 24);
        wave.end /= 24;
        for &(name, writer) in text_formats::ALL {
            assert_eq!(
                analyze(text(writer, wave.sampled(24_000_000))).verdict(),
                verdict,
                "{name}: {low} {stb_high}"
            );
        }
    }
}

#[test]
fn data_in_the_sample_of_the_clock_proves_no_hold() {
    let analysis =
        analyze(text(text_formats::sigrok_csv, wave(Delays { setup: 0, ..ROOMY }).sampled(2_000_000)));
    assert_eq!([outcome(&analysis, "t-setup"), outcome(&analysis, "t-hold")], ["inconclusive"; 2]);
    assert_eq!(analysis.findings[0].rule.id(), "ambiguous-bit");
}

#[test]
fn the_host_letting_go_is_not_the_chips_edge() {
    let mut host = Host::with(ROOMY);
    host.open().bits(0x42, 8).pause(2 * US);
    // The first key bit is 1: the host releases the line 900 ns after CLK falls.
    host.delays.setup = 1100 * NS;
    host.bits(0xFF, 8).close();
    assert_eq!(outcome(&analyze(exact_vcd(&host.wave())), "t-plz"), "unmeasured");
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_verdict_is_true_of_the_real_waveform(
        case in prop::sample::select(CASES),
        thousandths in 600..1400i64,
        hertz in prop_oneof![
            prop::sample::select(vec![8_000_000, 12_000_000, 16_000_000, 24_000_000, 50_000_000, 400_000_000]),
            8_000_000..200_000_000i64,
        ],
        phase in 0..1000i64,
        jitter in 0..100_000i64,
        writer in prop::sample::select(vec![text_formats::sigrok_vcd as text_formats::Writer, text_formats::saleae_csv, text_formats::plain_vcd]),
    ) {
        let (rule, chip, limit, delays) = case;
        let interval = limit * thousandths;
        let wave = wave(Delays { lead: ROOMY.lead + jitter, ..delays(interval) });
        let mut samples = wave.sampled(hertz);
        samples.phase = phase * 1_000_000_000 / hertz;
        let analysis = analyze_with(text(writer, samples), &on_chip(chip)).unwrap();
        let is_broken = if is_upper(rule) { interval > limit * NS } else { interval < limit * NS };
        // Data in the clock's own sample may break either setup or hold, and counts as setup.
        let is_ambiguous = analysis.findings.iter().any(|finding| finding.rule.id() == "ambiguous-bit");
        for measured in analysis.timing.iter().filter(|_| !is_ambiguous) {
            let has_short_half = rule == "f-clk" && interval < 850 * NS && measured.rule.id() == "pw-clk";
            prop_assert!(measured.violations == 0 || has_short_half || (is_broken && measured.rule.id() == rule), "{measured:?}");
        }
        prop_assert!(!is_broken || outcome(&analysis, rule) != "pass");
        prop_assert!(!is_broken || is_upper(rule) || analysis.verdict() != Verdict::Pass);
    }
}

#[test]
fn a_near_miss_is_not_rounded_up_to_its_limit() {
    let wave = wave(Delays { high: 400 * NS - NS / 1000, ..ROOMY });
    let run = Folder::new().put_wave("a.vcd", &wave).run("a.vcd").exits(1);
    run.says("CLK high for 399.999 ns; ET6202 needs at least 400 ns").says(">= 400 ns 399.999 ns -1 ps");
}
