//! `stbscope diff`.

use crate::harness::{Folder, Run, each};
use crate::support::text_formats::{self, bytes};
use crate::support::wave::{Delays, Host, MS, NS, US, Wave, digits};

/// Each text is refreshed `times` times, a digit at a time.
fn panel(delays: Delays, texts: &[&str], times: usize, control: &str) -> Wave {
    let mut host = Host::with(delays);
    for text in texts.iter().flat_map(|text| std::iter::repeat_n(text, times)) {
        let bytes: Vec<String> = digits(text)
            .split(' ')
            .skip(1)
            .step_by(2)
            .zip((0xC0..).step_by(2))
            .map(|(byte, address): (_, u8)| format!("{address:02X} {byte}"))
            .collect();
        host.send(&format!("00|44|{}|{control}", bytes.join("|"))).pause(MS);
    }
    host.wave()
}

fn usual(texts: &[&str], control: &str) -> Wave {
    panel(Delays::default(), texts, 2, control)
}

fn diff(good: &Wave, bad: &Wave, options: &str) -> Run {
    let folder = Folder::new();
    folder
        .put_wave("good.vcd", good)
        .put("bad.csv", bytes(text_formats::saleae_csv, bad.sampled(24_000_000)));
    folder.run(&format!("diff good.vcd bad.csv {options}"))
}

const TEXTS: &[&str] = &["1999", "2000", "2001"];

#[test]
fn format_speed_and_repeats_are_no_difference() {
    let slow =
        Delays { low: 20 * US, high: 20 * US, clk_to_stb: 30 * US, stb_high: 9 * MS, ..Delays::default() };
    diff(&usual(TEXTS, "8F"), &panel(slow, TEXTS, 3, "8F"), "")
        .exits(0)
        .says("SAME")
        .says("pw-clk >= 400 ns 750 ns 20 µs");
}

#[test]
fn where_in_the_refresh_a_capture_starts_is_no_difference() {
    let whole = usual(TEXTS, "8F|42 00");
    for start in (0..220).step_by(7) {
        let late = whole.cut(start * US, whole.end);
        diff(&whole, &late, "").exits(0);
        diff(&late, &whole, "").exits(0);
    }
}

#[test]
fn each_kind_of_difference() {
    let good = usual(TEXTS, "8F|42 00");
    let kinds = |bad: &Wave| {
        let report = diff(&good, bad, "--format json").exits(1).json();
        each(&report["differences"], |difference| difference["kind"].as_str().unwrap().to_owned()).join(" ")
    };
    assert_eq!(kinds(&usual(&["1999", "2008", "2001"], "8F|42 00")), "display");
    assert_eq!(kinds(&usual(&["1999", "2001"], "8F|42 00")), "display");
    assert_eq!(kinds(&usual(&TEXTS[..2], "8F|42 00")), "display");
    assert_eq!(kinds(&usual(&TEXTS[1..], "8F|42 00")), "display");
    assert_eq!(kinds(&usual(TEXTS, "8B|42 00")), "display duty");
    assert_eq!(kinds(&usual(TEXTS, "42 00")), "display on/off duty");
    assert_eq!(kinds(&usual(TEXTS, "8F|42 01")), "keys");
    assert_eq!(
        kinds(&panel(Delays { read_low: 250 * NS, ..Delays::default() }, TEXTS, 2, "8F|42 00")),
        "finding"
    );
    diff(&good, &usual(&["1999", "2008"], "8F|42 00"), "")
        .says("\"2000\"")
        .says("\"2008\"")
        .says("after 1 state in common");
}

#[test]
fn trouble_is_status_2() {
    Folder::new().put_script("a.vcd", "8F").run("diff a.vcd missing.vcd").exits(2).says("missing.vcd");
}
