//! `stbscope show`.

use crate::harness::Folder;
use crate::support::wave::{FONT, Host, MS, US, Wave, digits};

/// The texts of the history, without repeats that only a setting or a key caused.
fn texts(wave: &Wave) -> Vec<String> {
    let lines =
        Folder::new().put_wave("a.vcd", wave).run("show a.vcd --history --format jsonl").exits(0).lines();
    let mut texts: Vec<String> = lines.iter().map(|line| line["text"].as_str().unwrap().to_owned()).collect();
    texts.dedup();
    texts
}

fn digit_by_digit(host: &mut Host, number: usize, order: [usize; 4]) {
    for place in order {
        host.frame(&[0x44])
            .frame(&[0xC0 + 2 * place as u8, FONT[number / 10usize.pow(3 - place as u32) % 10]]);
    }
}

#[test]
fn half_written_states_make_no_rows() {
    for (order, pause) in
        [([0, 1, 2, 3], 0), ([3, 2, 1, 0], 0), ([2, 0, 3, 1], 200 * US), ([0, 1, 2, 3], 100 * MS)]
    {
        let mut host = Host::default();
        host.send("00|8F");
        for number in [1999, 1999, 2000, 2000, 3111] {
            digit_by_digit(&mut host, number, order);
            host.pause(pause);
        }
        assert_eq!(texts(&host.wave()), ["1999", "2000", "3111"], "{order:?}");
    }
}

#[test]
fn a_start_in_mid_refresh_finds_the_rhythm() {
    let mut host = Host::default();
    [1999, 2000, 3111].into_iter().for_each(|number| digit_by_digit(&mut host, number, [0, 1, 2, 3]));
    let wave = host.wave();
    assert_eq!(texts(&wave.cut(92 * US, wave.end)), ["??99???", "2000???", "3111???"]);
}

#[test]
fn a_wipe_before_each_redraw_makes_no_rows_but_a_blink_does() {
    let mut host = Host::default();
    host.send("00|8F|40");
    for _ in 0..5 {
        host.send(&format!("{}|{}", digits("    "), digits("1234"))).pause(20 * MS);
    }
    host.send("80").pause(20 * MS).send("8F");
    assert_eq!(texts(&host.wave()), ["1234", "    ", "1234"]);
}

#[test]
fn presses_have_their_durations() {
    let mut host = Host::default();
    for keys in [0, 1, 1, 9, 8, 8] {
        let start = host.now;
        host.read(&[keys]).now = start + 10 * MS;
    }
    let folder = Folder::new();
    let lines = folder.put_wave("a.vcd", &host.wave()).run("show a.vcd --history --format jsonl").lines();
    let presses: Vec<String> = lines
        .iter()
        .flat_map(|line| line["presses"].as_array().unwrap())
        .map(|press| format!("{} {} {}", press["key"], press["duration_ns"], press["at_least"]))
        .collect();
    assert_eq!(
        (lines.len(), presses),
        (4, vec![r#""K1/KS1" 30000000 false"#.to_owned(), r#""K1/KS2" 20000000 true"#.into()])
    );
    folder.run("show a.vcd --history").says("K1/KS1 for 30 ms").says("K1/KS2 for at least 20 ms");
}

#[test]
fn the_display_at_a_time() {
    let mut host = Host::default();
    host.send(&format!("00|40|{}|8F", digits("12  "))).pause(10 * MS).send(&digits("  34"));
    let folder = Folder::new();
    folder.put_wave("a.vcd", &host.wave());
    for (options, text) in [("--at 1us", "???????"), ("--at 5ms", "12  "), ("", "  34")] {
        assert_eq!(folder.run(&format!("show a.vcd --format json {options}")).exits(0).json()["text"], text);
    }
    folder.run("show a.vcd --at 1s").exits(2).says("after the capture ends");
    folder.run("show a.vcd --at -1s").exits(2).says("before the capture starts");
}

#[test]
fn typing_under_key_polling_keeps_every_digit() {
    let typed = ["1   ", "12  ", "123 ", "1234"];
    let mut host = Host::default();
    host.send(&format!("00|40|{}|8F", digits("    ")));
    for (place, _) in typed.iter().enumerate() {
        (0..10).for_each(|_| _ = host.pause(4 * MS).read(&[0]));
        host.frame(&[0x44]).frame(&[0xC0 + 2 * place as u8, FONT[place + 1]]);
    }
    assert_eq!(texts(&host.wave())[1..], typed);
}

#[test]
fn a_reply_of_many_keys_is_a_code_that_a_board_can_name() {
    let mut host = Host::default();
    host.read(&[0; 5]).pause(10 * MS).read(&[0x13, 0x12, 0, 0, 0]).pause(10 * MS).read(&[0; 5]);
    let folder = Folder::new();
    folder.put_wave("a.vcd", &host.wave()).put("b.toml", "version = 1\ncodes = { JETS = '13 12' }");
    folder.run("show a.vcd --history").exits(0).says("code 13 12");
    folder.run("show a.vcd --history --board b.toml").exits(0).says("JETS").omits("K1/KS1");
}
