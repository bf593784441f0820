//! Boards that are switched on and off while they are recorded.

use fastrand::Rng;

use crate::harness::{Folder, analyze, analyze_with, found, on_chip, recorded, serious};
use crate::support::firmware::{Firmware, power_down, power_up};
use crate::support::text_formats::exact_vcd;
use crate::support::wave::{CLK, DIO, Host, MS, NS, STB, US, parse};

#[test]
fn the_garbage_of_any_number_of_power_cycles_is_one_note() {
    for seed in 0..80 {
        let mut random = Rng::with_seed(seed);
        let mut firmware = Firmware::random(&mut random);
        let has_fault = random.bool();
        if has_fault {
            firmware.delays.stb_high = 650 * NS;
        }
        let mut host = firmware.host();
        for _ in 0..random.usize(1..4) {
            power_up(&mut host, &mut random);
            firmware.run(&mut host);
            power_down(&mut host, &mut random);
        }
        let analysis =
            analyze_with(recorded(&host.wave(), 24_000_000, &mut random), &on_chip(firmware.part.name))
                .unwrap();
        assert_eq!(
            serious(&analysis),
            Vec::from_iter(has_fault.then_some("pw-stb")),
            "seed {seed}: {firmware:?}"
        );
        assert!(found(&analysis).contains("power-edge"), "seed {seed}");
        assert_eq!(analysis.text().trim(), firmware.last_text(), "seed {seed}: {firmware:?}");
    }
}

fn booted(script: &str) -> Host {
    let mut host = Host::default();
    power_up(&mut host, &mut Rng::with_seed(1));
    host.send(script);
    host
}

#[test]
fn a_fault_beside_a_power_edge_is_still_a_fault() {
    const REFRESH: &str = "00|40|C0 06 00 00 00 00 00 00 00|8F";
    for (script, expected) in [
        (format!("40 C0|{REFRESH}"), "extra-bytes"),
        (format!("8F|{REFRESH}"), "uncleared-ram"),
        (format!("{REFRESH}|48|{REFRESH}"), "test-mode"),
    ] {
        let mut host = booted(&script);
        power_down(&mut host, &mut Rng::with_seed(2));
        assert_eq!(serious(&analyze(exact_vcd(&host.wave()))), [expected]);
    }
}

#[test]
fn garbage_without_a_dead_stretch_is_a_fault() {
    let mut host = Host::default();
    host.send("03|40|C0 06|8F").open().bits(0, 5).close().pause(300 * MS);
    assert_eq!(found(&analyze(exact_vcd(&host.wave()))), "partial-byte 1");
}

#[test]
fn the_state_is_forgotten_across_a_dead_stretch_and_the_note_can_be_denied() {
    let mut host = Host::default();
    power_down(host.send("03|40|C0 06 00 5B 00|8F"), &mut Rng::with_seed(3));
    power_up(&mut host, &mut Rng::with_seed(4));
    host.send("40|C2 00");
    let state = analyze(exact_vcd(&host.wave())).state;
    assert_eq!((&state.ram()[..3], state.display_on()), (&[None, None, Some(0)][..], Some(false)));
    let folder = Folder::new();
    folder
        .put_wave("a.vcd", &host.wave())
        .run("a.vcd --strict")
        .exits(0)
        .says("it would break pw-clk, pw-stb");
    folder.run("a.vcd --deny power-edge").exits(1);
    folder.run("decode a.vcd").says("power edge");
}

#[test]
fn stb_that_is_low_from_power_on_loses_the_first_command() {
    let mut host = Host::default();
    host.set_in(-host.now, STB | CLK | DIO, false).pause(50 * MS).bits(0x8F, 8).close().send("40|C0 00");
    assert_eq!(serious(&analyze(exact_vcd(&host.wave()))), ["stb-low-at-boot"]);
}

#[test]
fn a_host_that_rests_with_all_lines_low_has_power() {
    let mut host = Host::default();
    host.set_in(-host.now, STB | CLK | DIO, false).pause(100 * MS);
    for _ in 0..3 {
        for frame in parse("8F|40|C0 06 00") {
            host.set(STB, true).pause(2 * US).open();
            frame.iter().for_each(|&byte| _ = host.bits(byte, 8));
            host.set(CLK, false).pause(US);
        }
        host.pause(100 * MS);
    }
    let analysis = analyze(exact_vcd(&host.wave()));
    assert_eq!((found(&analysis).as_str(), analysis.state.ram()[0]), ("cut-frame 2", Some(6)));
}

#[test]
fn any_garbage_between_dead_stretches_is_survived() {
    let mut analyzed = 0;
    for seed in 0..2000 {
        let (mut random, mut host) = (Rng::with_seed(seed), Host::default());
        for _ in 0..random.usize(1..40) {
            match random.u8(..6) {
                0 => host.set(STB | CLK | DIO, false).pause(random.i64(0..90 * MS)),
                1 => host.send("40"),
                _ => host
                    .set(random.u32(1..8), random.bool())
                    .pause(random.i64(0..2 * US) * [0, 1, 1, 30_000][random.usize(..4)]),
            };
        }
        analyzed +=
            u32::from(crate::harness::analyze_with(exact_vcd(&host.wave()), &Default::default()).is_ok());
    }
    assert!(analyzed > 200, "{analyzed}");
}
