//! Bits and frames.

use stbscope::{Options, Time, Verdict};

use crate::harness::{analyze, analyze_with, decoded, found, frames, on_chip, open, script_of, timing};
use crate::support::text_formats::exact_vcd;
use crate::support::wave::{CLK, DIO, Host, NS, STB, US, wave};

const SCRIPT: &str = "03|40|C0 01 80|8F|42 08 00 01";

#[test]
fn either_idle_level_of_the_clock() {
    for idle_low in [false, true] {
        let mut host = Host::default();
        host.idle_low = idle_low;
        assert_eq!(decoded(exact_vcd(&host.send(SCRIPT).wave())), SCRIPT);
    }
}

#[test]
fn other_chips_clocks_are_only_counted() {
    let mut host = Host::default();
    host.send("40");
    (0..24)
        .for_each(|_| _ = host.set(CLK, false).pause(50 * NS).set(CLK, true).set(DIO, true).pause(50 * NS));
    let analysis = analyze(exact_vcd(&host.pause(US).send("C0 3F").wave()));
    assert_eq!(
        (analysis.verdict(), found(&analysis), analysis.state.ram()[0]),
        (Verdict::Pass, "idle-clocks 24".into(), Some(0x3F))
    );
}

#[test]
fn cut_frames_are_no_fault() {
    // From inside 8F to three bits into the second data byte.
    let whole = wave("8F|40|C0 3F 06");
    let file = exact_vcd(&whole.cut(8 * US, 66 * US));
    let listed = frames(&open(file.clone()).unwrap(), &Options::default()).unwrap();
    assert_eq!(script_of(&listed), "|40|C0 3F");
    assert_eq!(listed.iter().map(|frame| frame.cut).collect::<Vec<_>>(), [true, false, true]);
    let analysis = analyze(file);
    assert_eq!((found(&analysis).as_str(), analysis.frames), ("cut-frame 2", 3));
    assert_eq!((&analysis.state.ram()[..2], analysis.state.display_on()), (&[Some(0x3F), None][..], None));
}

#[test]
fn a_triggered_capture_keeps_its_first_frame() {
    let file = exact_vcd(&wave("8F|40").cut(3 * US, 40 * US));
    assert_eq!(analyze(file.clone()).state.display_on(), None);
    let mut options = Options::default();
    options.triggered = true;
    assert_eq!(analyze_with(file, &options).unwrap().state.display_on(), Some(true));
}

#[test]
fn the_window_includes_an_edge_at_its_start() {
    let capture = open(exact_vcd(&wave("01|02|03|8F"))).unwrap();
    let all = frames(&capture, &Options::default()).unwrap();
    let mut options = Options::default();
    (options.from, options.to) = (Some(all[1].start), Some(all[2].end));
    assert_eq!(script_of(&frames(&capture, &options).unwrap()), "02|03");
    options.from = Some(all[1].start + Time::from_ns(1));
    assert_eq!(script_of(&frames(&capture, &options).unwrap()), "|03");
}

#[test]
fn changes_at_one_time_have_an_order() {
    let mut host = Host::default();
    // STB falls with the first rising clock and its data, and rises with the last.
    host.set(CLK, false).set(DIO, false).pause(US).set(STB, false).set(DIO, true).set(CLK, true).pause(US);
    host.bits(0x8F >> 1, 7).pause(-750 * NS).set(STB, true).pause(US);
    let file = exact_vcd(&host.wave());
    assert_eq!(decoded(file.clone()), "8F");
    assert_eq!(timing(&analyze(file), "t-clk-stb").worst, Some(Time::from_ns(0)));
}

#[test]
fn a_separate_dout_is_found_by_name_or_by_traffic() {
    let mut host = Host::default();
    host.separate_dout = true;
    let wave = host.send("02|40|C0 3F|8F|42 04 00 00 00 20").wave();
    for (wave, dout) in [(wave.clone(), "DOUT"), (wave.spread(&[3, 1, 0, 4], 6), "D4")] {
        let analysis = analyze_with(exact_vcd(&wave), &on_chip("etk6201")).unwrap();
        assert_eq!(
            (analysis.channels.dout.as_deref(), analysis.keys().unwrap()),
            (Some(dout), vec!["K3/KS1".into(), "K3/KS10".into()])
        );
    }
}

#[test]
fn weak_levels_read_as_levels() {
    let vcd = exact_vcd(&wave(SCRIPT));
    assert_eq!(
        decoded(vcd.replace("\n1#", "\nz#").replace("\n1!", "\nH!").replace("\n0\"", "\nL\"")),
        SCRIPT
    );
}

#[test]
fn an_x_is_a_fault_only_where_a_level_is_needed() {
    let vcd = exact_vcd(&wave("40|C0 00 01"));
    assert_eq!(found(&analyze(vcd.replacen("\n1#", "\nx#", 1))), "");
    let last_one = vcd.rfind("\n1#").unwrap();
    let analysis = analyze(format!("{}\nx#{}", &vcd[..last_one], &vcd[last_one + 3..]));
    assert_eq!(
        (found(&analysis).as_str(), &analysis.state.ram()[..2]),
        ("unknown-level 1", &[Some(0), None][..])
    );
    let last_clock = vcd.rfind("\n0\"").unwrap();
    assert!(
        found(&analyze(format!("{}\nx\"{}", &vcd[..last_clock], &vcd[last_clock + 3..])))
            .contains("unknown-level 1")
    );
}

#[test]
fn what_came_before_a_gap_in_the_recording_is_unknown() {
    let mut host = Host::default();
    host.send("40|C0 3F").pause(100 * US).send("C1 01");
    let vcd = exact_vcd(&host.wave());
    let resume = vcd.find("\n#14792").unwrap();
    let analysis = analyze(format!(
        "{}\n#60000000 $dumpoff x! x\" x# $end #70000000 $dumpon 1! 1\" 0# $end{}",
        &vcd[..resume],
        &vcd[resume..]
    ));
    assert_eq!((found(&analysis).as_str(), &analysis.state.ram()[..2]), ("", &[None, Some(1)][..]));
}
