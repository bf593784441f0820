//! Boards wired at random, against what `solve` says of them.

use fastrand::Rng;

use super::*;

/// A board that is known, to make states from.
struct Truth {
    chip: Chip,
    layout: Layout,
    positions: Vec<u8>,
    lines: Vec<u8>,
    /// Whether its font has the other 6, 7 and 9.
    variants: [bool; 3],
}

impl Truth {
    fn random(random: &mut Rng, digits: usize) -> Truth {
        let layout = if random.u8(..4) == 0 { Layout::CommonAnode } else { Layout::CommonCathode };
        let (mut positions, mut lines): (Vec<u8>, Vec<u8>) = ((0..8).collect(), (0..8).collect());
        random.shuffle(&mut positions);
        random.shuffle(&mut lines);
        positions.truncate(digits);
        Truth {
            chip: Chip::builtin("tm1638").unwrap(),
            layout,
            positions,
            lines,
            variants: [random.bool(), random.bool(), random.bool()],
        }
    }

    fn state(&self, text: &str) -> State {
        let mut state = State::unknown(&self.chip);
        state.ram = [Some(0); 16];
        let cells = text.parse::<TextPattern>().unwrap().cells(&Board::default());
        for (&position, cell) in self.positions.iter().rev().zip(cells.iter().rev()) {
            let variant = super::super::glyphs::DIGIT_VARIANTS
                .iter()
                .zip(self.variants)
                .find(|(own, used)| *used && own.0 == cell.character);
            let lit = variant.map_or(cell.segments.unwrap(), |(own, _)| own.1) | u8::from(cell.point) << 7;
            for led in (0..8)
                .filter(|segment| lit >> segment & 1 == 1)
                .map(|segment| self.layout.led(position, self.lines[segment]))
            {
                *state.ram[led.address()].get_or_insert(0) |= 1 << (led.segment % 8);
            }
        }
        state
    }

    fn sightings(&self, texts: &[String], hinted: bool) -> Sightings {
        let mut sightings = Sightings::default();
        for text in texts {
            sightings.add(&self.state(text));
            sightings.hinted.extend(hinted.then(|| (format!("0={text}").parse().unwrap(), self.state(text))));
        }
        sightings
    }

    fn segments(&self) -> Vec<Pin> {
        self.lines.iter().map(|&line| self.layout.line(line)).collect()
    }

    fn digits(&self) -> Vec<Pin> {
        self.positions.iter().map(|&position| self.layout.position(position)).collect()
    }
}

#[test]
fn a_counter_gives_its_wiring_away() {
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let truth = Truth::random(&mut random, 3);
        let first = random.u32(80..95);
        let texts: Vec<String> =
            (first..first + 40).map(|count| format!("{}.{}", count / 10, count % 10)).collect();
        let wiring = solve(&truth.chip, &truth.sightings(&texts, false)).unwrap();
        assert_eq!(
            (wiring.layout, &wiring.segments, &wiring.digits),
            (truth.layout, &truth.segments(), &truth.digits()),
            "seed {seed}"
        );
        assert_eq!(wiring.guesses(), [""; 0], "seed {seed}");
    }
}

#[test]
fn a_grid_of_icons_is_no_digit() {
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let mut truth = Truth { layout: Layout::CommonCathode, ..Truth::random(&mut random, 3) };
        let icon_grid = usize::from(truth.positions.remove(0));
        let mut sightings = Sightings::default();
        for count in 10..60 {
            let mut state = truth.state(&count.to_string());
            state.ram[2 * icon_grid] = Some(random.u8(..));
            sightings.add(&state);
        }
        let wiring = solve(&truth.chip, &sightings).unwrap();
        assert_eq!(
            (&wiring.segments[..7], &wiring.digits),
            (&truth.segments()[..7], &truth.digits()),
            "seed {seed}"
        );
        assert!(
            !wiring.icons.is_empty() && wiring.icons.iter().all(|led| usize::from(led.grid) == icon_grid),
            "seed {seed}"
        );
    }
}

#[test]
fn whatever_is_not_called_a_guess_is_right() {
    let (mut settled, mut open) = (0, 0);
    for seed in 0..150 {
        let mut random = Rng::with_seed(seed);
        let truth = Truth::random(&mut random, 4);
        let alphabet = if random.bool() { "0123456789" } else { "0123456789AdEFHLnoPrt-" };
        let count = random.usize(1..7);
        let mut text =
            || (0..4).map(|_| alphabet.chars().nth(random.usize(..alphabet.len())).unwrap()).collect();
        let texts: Vec<String> = (0..count).map(|_| text()).collect();
        let wiring = solve(&truth.chip, &truth.sightings(&texts, seed % 3 == 0)).unwrap();
        for segment in 0..wiring.segments.len() {
            let is_open = wiring.open_segments.contains(&segment);
            assert!(
                is_open || wiring.segments[segment] == truth.segments()[segment],
                "seed {seed}, segment {segment}: {texts:?}"
            );
            *if is_open { &mut open } else { &mut settled } += 1;
        }
        assert!(wiring.order_is_open || wiring.digits == truth.digits(), "seed {seed}: {texts:?}");
        assert!(wiring.layout_is_open || wiring.layout == truth.layout, "seed {seed}: {texts:?}");
    }
    assert!(settled > 100 && open > 100, "both must occur: {settled} settled, {open} open");
}

#[test]
fn showing_what_it_asks_for_settles_the_segments() {
    for seed in 0..20 {
        let truth = Truth::random(&mut Rng::with_seed(seed), 4);
        let mut texts = vec!["0.000".to_owned()];
        let first = solve(&truth.chip, &truth.sightings(&texts, true)).unwrap();
        assert!(first.open_segments.len() >= 6, "a 0 cannot tell its six segments apart");
        texts.extend(first.telling_digits().iter().map(u8::to_string));
        let second = solve(&truth.chip, &truth.sightings(&texts, true)).unwrap();
        assert_eq!(
            (second.open_segments, second.segments),
            (vec![], truth.segments()),
            "seed {seed}: {texts:?}"
        );
    }
}
