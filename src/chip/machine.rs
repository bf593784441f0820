//! Playing frames on a chip: what each does to its state, and what is wrong with it.

use super::{Chip, Command, KeySet, State, Usage};
use crate::bus::Frame;

pub(crate) struct Machine<'a> {
    chip: &'a Chip,
    pub state: State,
    pub usage: Usage,
    /// The last data setting: whether it reads, and whether the address is fixed.
    setting: Option<(bool, bool)>,
    /// RAM was written before any data setting was seen.
    pub assumed_increment: bool,
    /// The display is off because the mode changed, not because it was told to be.
    pub blanked: bool,
    from_reset: bool,
    scan_stopped: bool,
    /// What was wrong with the latest frame.
    pub anomalies: Vec<Anomaly>,
}

/// What a frame did.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effect {
    /// `None` if the frame has no whole, known first byte.
    pub command: Option<Command>,
    /// A bit for each address that was written.
    pub written: u16,
    /// The key bits that were read, and which of them were down.
    pub keys_read: KeySet,
    pub keys_down: KeySet,
}

/// Something that a datasheet forbids or warns of. Each has a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Anomaly {
    PartialByte,
    BadCommand,
    BadAddress,
    ExtraBytes,
    TestMode,
    /// `stored` bytes fitted before the end of the RAM.
    RamOverrun {
        stored: usize,
    },
    WriteInReadMode,
    ReadTooLong,
    ReservedBits,
    UnclearedRam {
        address: usize,
    },
    KeyScanStopped,
}

impl<'a> Machine<'a> {
    pub fn new(chip: &'a Chip, from_reset: bool) -> Machine<'a> {
        Machine {
            chip,
            state: if from_reset { State::at_power_on(chip) } else { State::unknown(chip) },
            usage: Usage::default(),
            setting: from_reset.then_some((false, false)),
            assumed_increment: false,
            blanked: false,
            from_reset,
            scan_stopped: from_reset && chip.power_on.key_scan_stopped,
            anomalies: Vec::new(),
        }
    }

    /// After traffic that the capture does not show, anything may have changed.
    pub fn forget(&mut self) {
        *self = Machine {
            usage: self.usage,
            assumed_increment: self.assumed_increment,
            ..Machine::new(self.chip, false)
        };
    }

    pub fn play(&mut self, frame: &Frame) -> Effect {
        self.anomalies.clear();
        let effect = match frame.bytes.split_first() {
            None => Effect::default(),
            Some((None, _)) => {
                self.forget();
                Effect::default()
            }
            Some((&Some(byte), data)) => self.execute(byte, data),
        };
        if !frame.is_cut() && frame.extra_bits() > 0 {
            self.anomalies.push(Anomaly::PartialByte);
        }
        effect
    }

    fn execute(&mut self, byte: u8, data: &[Option<u8>]) -> Effect {
        let command = Command::decode(byte, self.chip);
        let mut effect = Effect { command: Some(command), ..Effect::default() };
        self.usage.note(byte, data, self.setting.is_some_and(|(_, fixed)| fixed));
        self.flag(
            Anomaly::ReservedBits,
            Command::reserved_bits(byte) != 0 && command != Command::Unsupported,
        );
        let takes_data = matches!(
            command,
            Command::Address(_) | Command::DataSetting { read: true, .. } | Command::Unsupported
        );
        self.flag(Anomaly::ExtraBytes, !takes_data && !data.is_empty());
        match command {
            Command::Unsupported => self.anomalies.push(Anomaly::BadCommand),
            Command::DisplayMode(mode) => match self.state.mode.replace(mode) {
                Some(old) if old == mode => {}
                Some(_) => {
                    self.blanked |= self.state.on != Some(false);
                    self.state.on = Some(false);
                }
                // This may or may not have been a change of mode.
                None => self.state.on = self.state.on.filter(|on| !on),
            },
            Command::DataSetting { read, fixed_address, test_mode } => {
                self.flag(Anomaly::TestMode, test_mode);
                self.setting = Some((read, fixed_address));
                if read {
                    self.read_keys(data, &mut effect);
                }
            }
            Command::Address(address) => effect.written = self.write(usize::from(address), data),
            Command::DisplayControl { on, duty } => {
                if on && self.from_reset && self.state.on != Some(true) {
                    self.anomalies
                        .extend(self.unwritten_address().map(|address| Anomaly::UnclearedRam { address }));
                }
                (self.state.on, self.state.duty) = (Some(on), Some(duty));
                (self.blanked, self.scan_stopped) = (false, false);
            }
        }
        effect
    }

    fn flag(&mut self, anomaly: Anomaly, present: bool) {
        if present {
            self.anomalies.push(anomaly);
        }
    }

    fn write(&mut self, address: usize, data: &[Option<u8>]) -> u16 {
        let Some(room) = self.chip.ram_bytes.checked_sub(address).filter(|room| *room > 0) else {
            self.anomalies.push(Anomaly::BadAddress);
            return 0;
        };
        if data.is_empty() {
            return 0;
        }
        self.assumed_increment |= self.setting.is_none();
        let (read, fixed_address) = self.setting.unwrap_or_default();
        self.flag(Anomaly::WriteInReadMode, read);
        self.flag(Anomaly::RamOverrun { stored: room }, !fixed_address && data.len() > room);
        let stored = if fixed_address { &data[data.len() - 1..] } else { &data[..data.len().min(room)] };
        self.state.ram[address..][..stored.len()].copy_from_slice(stored);
        (((1u32 << stored.len()) - 1) << address) as u16
    }

    fn read_keys(&mut self, data: &[Option<u8>], effect: &mut Effect) {
        self.flag(Anomaly::ReadTooLong, data.len() > self.chip.key_bytes);
        self.flag(Anomaly::KeyScanStopped, self.scan_stopped && !data.is_empty());
        let (mut read, mut down) = (0, 0);
        for (index, byte) in data.iter().take(self.chip.key_bytes).enumerate() {
            read |= byte.map_or(0, |_| 0xFF << (8 * index));
            down |= u64::from(byte.unwrap_or(0)) << (8 * index);
        }
        let key_bits = self.chip.key_bits().0;
        (effect.keys_read, effect.keys_down) = (KeySet(read & key_bits), KeySet(down & key_bits));
        if read != 0 {
            // A short read says nothing of the bytes that it leaves out.
            self.state.keys =
                Some(KeySet(self.state.keys.unwrap_or_default().0 & !read | effect.keys_down.0));
        }
    }

    /// The first address that surely drives LEDs and has not been written.
    fn unwritten_address(&self) -> Option<usize> {
        let fewest_grids = self.chip.modes.iter().copied().min_by_key(|mode| mode.grids);
        let mode = self.state.mode.or(fewest_grids)?;
        let drives = |address: usize| mode.segment_pins.to_le_bytes()[address % 2] != 0;
        (0..usize::from(mode.grids) * 2).find(|&address| drives(address) && self.state.ram[address].is_none())
    }
}
