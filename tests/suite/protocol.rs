//! Commands, the state that they leave, and each protocol rule.

use stbscope::Analysis;

use crate::harness::{analyze, analyze_with, found, hex, on_chip};
use crate::support::text_formats::exact_vcd;
use crate::support::wave::{Host, wave};

fn play(chip: &str, script: &str) -> Analysis {
    analyze_with(exact_vcd(&wave(script)), &on_chip(chip)).unwrap()
}

fn ram(analysis: &Analysis) -> String {
    hex(analysis.state.ram()).trim_end_matches([' ', '?']).to_owned()
}

#[test]
fn each_rule_and_what_the_frame_leaves_in_ram() {
    for (chip, script, findings, expected_ram) in [
        ("et6202", "40|C1 01 02", "", "?? 01 02"),
        ("et6202", "44|C0 01 02 03", "fixed-burst 1", "03"),
        ("et6202", "C0 01 02", "", "01 02"),
        ("etk6201", "00|01|02", "bad-command 2", ""),
        ("et6218r", "02", "bad-command 1", ""),
        ("et6202", "44|41|43|C0 01 02", "bad-command 2, fixed-burst 1", "02"),
        ("et6202", "40|CE 01", "bad-address 1", ""),
        ("et6218r", "40|CA 01|C0 02", "bad-address 1", "02"),
        ("et6202", "40 C0 3F", "extra-bytes 1", ""),
        ("et6202", "48", "test-mode 1", ""),
        ("et6218r", "40|C8 01 00 03", "ram-overrun 1", "?? ?? ?? ?? ?? ?? ?? ?? 01 00"),
        ("et6202", "42 00|C0 06", "write-in-read-mode 1", "06"),
        ("et6202", "42 00|40|C0 06", "", "06"),
        ("etk6207", "42 00 00 00 00|42 00 00 00", "read-too-long 1", ""),
        ("et6218r", "42 00 00 00 00 00", "", ""),
        ("et6202", "07|50|D0 01|9F", "reserved-bits 4", "01"),
        ("et6202", "00|40|C8 06", "hidden-data 1", "?? ?? ?? ?? ?? ?? ?? ?? 06"),
        ("et6202", "40|C8 06|00", "hidden-data 1", "?? ?? ?? ?? ?? ?? ?? ?? 06"),
        ("et6202", "00|40|C8 06|01|8F", "", "?? ?? ?? ?? ?? ?? ?? ?? 06"),
        ("et6202", "40|C8 06|00|C8 00", "", "?? ?? ?? ?? ?? ?? ?? ?? 00"),
        ("et6202", "40|C0 06|80", "display-left-off 1", "06"),
        ("et6202", "03|40|C0 06|8F|02", "display-left-off 1", "06"),
        ("et6202", "03|40|C0 06|8F|03", "", "06"),
        ("et6202", "40|C0 00|80", "", "00"),
        ("et6202", "40|C0 06", "", "06"),
        ("et6202", "03|40|C1 08", "unwired-bits 1", "?? 08"),
        ("et6202", "02|40|C1 08", "", "?? 08"),
        ("et6202", "42 01|42 09|42 01", "stuck-key 1, key-ghosting 1", ""),
        ("et6202", "42 03", "", ""),
        ("et6202", "42 FF FF|42 FF FF|42 FF FF", "no-answer 3", ""),
        ("et6202", "42 FF FF|42 00 00", "", ""),
        ("tm1628", "42 1B 1B|42 13 12|42 1B 1B", "stuck-key 5", ""),
        ("et6202", "42 20|42 C0|42 04", "erratic-keys 2", ""),
        ("et6202", "42 00|42 80|42 80|42 00", "", ""),
        ("tm1638", "42|FF", "split-read 1, reserved-bits 1", ""),
        ("et6202", "42|00", "", ""),
        ("et6202", "42 01|42 00|42 01", "", ""),
    ] {
        let analysis = play(chip, script);
        assert_eq!(
            (found(&analysis).as_str(), ram(&analysis).as_str()),
            (findings, expected_ram),
            "{chip}: {script}"
        );
    }
}

#[test]
fn a_partial_byte_is_lost_but_those_before_it_stand() {
    let mut host = Host::default();
    host.send("40").open().bits(0xC0, 8).bits(0x3F, 8).bits(0x06, 5).close().open().close();
    let analysis = analyze(exact_vcd(&host.wave()));
    assert_eq!((found(&analysis).as_str(), ram(&analysis).as_str()), ("partial-byte 1, empty-frame 1", "3F"));
}

#[test]
fn settings_are_unknown_until_they_are_shown() {
    let settings = |script| {
        let state = play("et6202", script).state;
        (state.grids(), state.segments(), state.display_on(), state.duty())
    };
    assert_eq!(settings("40"), (None, None, None, None));
    assert_eq!(settings("01|8B"), (Some(5), Some(12), Some(true), Some(10)));
    // The first mode command may or may not have changed the mode.
    assert_eq!(settings("8B|01"), (Some(5), Some(12), None, Some(10)));
    let duties: Vec<_> =
        ["88", "89", "8A", "8B", "8C", "8D", "8E", "8F"].map(|script| settings(script).3.unwrap()).into();
    assert_eq!(duties, [1, 2, 4, 10, 11, 12, 13, 14]);
    assert_eq!(play("et6202", "40").keys(), None);
}

#[test]
fn from_reset_starts_from_what_the_datasheet_promises() {
    let from_reset = |chip, script| {
        let mut options = on_chip(chip);
        options.from_reset = true;
        analyze_with(exact_vcd(&wave(script)), &options).unwrap()
    };
    let state = from_reset("et6202", "40").state;
    assert_eq!(
        (state.grids(), state.display_on(), state.duty(), state.ram()[0]),
        (Some(7), Some(false), Some(1), None)
    );
    let state = from_reset("et6218r", "40").state;
    assert_eq!((state.grids(), state.display_on(), state.duty()), (None, None, None));
    assert_eq!(
        found(&from_reset("et6202", "42 00|40|C0 00|8F|42 00")),
        "uncleared-ram 1, key-scan-stopped 1"
    );
    assert_eq!(found(&from_reset("et6202", "00|40|C0 00 00 00 00 00 00 00 00|8F|42 00")), "");
    assert_eq!(found(&from_reset("et6218r", "42 00")), "");
}

#[test]
fn a_short_read_leaves_the_other_keys_as_they_were() {
    assert_eq!(play("et6202", "42 01 10 00 00 00|42 00").keys().unwrap(), ["K2/KS4"]);
}

#[test]
fn hidden_data_names_the_mode_that_would_show_it() {
    let help = |script| play("et6202", script).findings[0].help.clone();
    assert!(help("00|40|C8 06 00 06").contains("02 (6 grids x 11 segments)"));
    assert!(help("00|44|C8 06|CC 06|C8 06").contains("03 (7 grids x 10 segments)"));
}
