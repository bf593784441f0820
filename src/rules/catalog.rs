//! Every rule's id, default level, meaning and help, in one place.

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use crate::chip::{Chip, Limit};
use crate::error::Error;
use crate::time::Time;
use crate::words::nearest;

/// How much a finding weighs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Level {
    /// Allowed or waived by the user, and only counted.
    Allow,
    /// For information.
    Note,
    /// Worth a look; fails only a strict check.
    Warning,
    /// Fails the check.
    Error,
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["allow", "note", "warning", "error"][*self as usize])
    }
}

struct Entry {
    id: &'static str,
    level: Level,
    summary: &'static str,
    help: &'static str,
}

macro_rules! rules {
    ($($name:ident $id:literal $level:ident $summary:literal $help:literal)*) => {
        /// Something that is checked. Parses from its id, such as `pw-clk`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Rule {
            $(#[doc = $summary] $name,)*
        }

        impl Rule {
            /// Every rule.
            pub const ALL: &[Rule] = &[$(Rule::$name,)*];
        }

        const ENTRIES: &[Entry] = &[$(Entry { id: $id, level: Level::$level, summary: $summary, help: $help },)*];
    };
}

// The timing rules come first, in the order of `Limit::ALL`.
rules! {
    PwClk "pw-clk" Error
        "each CLK pulse, high and low, lasts long enough"
        "add a delay after each CLK edge, or slow the SPI clock. If the digits are fine but keys are \
         wrong after moving to a faster MCU, look at the key-read routine. One runt among good pulses \
         is noise, as when a relay switches: add an RC filter at the chip"
    PwStb "pw-stb" Error
        "STB stays high long enough between frames"
        "add a delay after raising STB. With t-clk-stb, this is what leaves a faster FPGA board dead"
    TSetup "t-setup" Error
        "DIO is steady long enough before CLK rises"
        "set DIO while CLK is low, then wait before raising CLK"
    THold "t-hold" Error
        "DIO is steady long enough after CLK rises"
        "change DIO only after CLK has fallen again"
    TClkStb "t-clk-stb" Error
        "STB rises long enough after the last rising CLK"
        "add a delay before raising STB; with hardware SPI, wait until the port is idle first"
    TWait "t-wait" Error
        "the host pauses between a read command and the read"
        "add a delay after sending the read command, before CLK next falls"
    TPzl "t-pzl" Warning
        "the chip pulls the data line low soon after CLK falls"
        "this is the wiring, not the firmware: look for a large capacitor or series resistor on the data line"
    TPlz "t-plz" Warning
        "the data line is back high soon after CLK falls"
        "this is the wiring, not the firmware: use a stronger pull-up (1 to 10 kOhm) or less capacitance on the data line"
    FClk "f-clk" Error
        "each CLK period is as long as the chip's top clock rate needs"
        "slow the clock, so that each rising edge comes a whole period after the last"
    PartialByte "partial-byte" Error
        "STB rises inside a byte"
        "send 8 clocks for each byte and let the last finish before raising STB. \
         If this is rare, look for noise on CLK or STB"
    BadCommand "bad-command" Error
        "a mode code or data setting that this chip lacks"
        "send a code that this chip has, or name the right chip with --chip"
    BadAddress "bad-address" Error
        "an address past the chip's RAM"
        "keep addresses inside the RAM, or name the right chip with --chip"
    ExtraBytes "extra-bytes" Error
        "bytes after a command that takes none"
        "pulse STB high between commands: only the first byte of a frame is one"
    TestMode "test-mode" Error
        "a data setting with the test-mode bit"
        "clear bit 3 of the data setting: send 40 or 44 to write and 42 to read"
    UnknownLevel "unknown-level" Error
        "a simulator's x where a level is needed"
        "drive the line, or give it a pull-up, before the frame; look for two drivers or a missing reset"
    RamOverrun "ram-overrun" Warning
        "auto-increment runs past the last address"
        "shorten the burst, or name the right chip with --chip; no datasheet says that the address wraps"
    WriteInReadMode "write-in-read-mode" Warning
        "RAM data after a key read, with no new write setting"
        "send 40 or 44 before writing again; common drivers omit it, but no datasheet promises that this works"
    ReadTooLong "read-too-long" Warning
        "more key bytes are read than the chip has"
        "stop after the chip's last key byte, or name the right chip with --chip"
    ReservedBits "reserved-bits" Warning
        "command bits that should be 0"
        "clear the unused bits; if the firmware does not set them, the byte was garbled on the way"
    HiddenData "hidden-data" Warning
        "lit bits on a grid that the mode does not scan"
        "select a mode with more grids; this is why only four digits light"
    DisplayLeftOff "display-left-off" Warning
        "the capture ends with lit bits and the display off"
        "send display-on (88 to 8F) last, and again after every change of mode"
    AmbiguousBit "ambiguous-bit" Warning
        "DIO changes in the very sample in which CLK rises"
        "sample faster; if it stays, set DIO earlier (the chip reads on the rising edge, as in SPI mode 3)"
    UnclearedRam "uncleared-ram" Warning
        "display on over unwritten RAM (with --from-reset)"
        "write all of the RAM before display-on, or whatever it powered up with flashes at boot"
    KeyScanStopped "key-scan-stopped" Warning
        "keys read before scanning starts (with --from-reset)"
        "send a display control (80 to 8F) first: that starts the key scan"
    InputLevel "input-level" Warning
        "a line misses the chip's input levels (with --vdd)"
        "run the chip from the host's supply, or add a level shifter; a 3.3 V MCU cannot drive a 5 V chip that needs 0.8 VDD"
    ExpectRam "expect-ram" Error
        "the RAM is not as expected"
        "fix what the firmware writes, or update the expectation; a byte that the capture never shows matches only ??"
    ExpectText "expect-text" Error
        "the display does not read as expected"
        "fix what the firmware shows, or update the expectation; a digit that the capture never shows matches only ?"
    ExpectMode "expect-mode" Error
        "the display mode is not as expected"
        "send the expected mode command within the capture, or update the expectation"
    ExpectOn "expect-on" Error
        "the display is not on, or off, as expected"
        "send the expected display control within the capture, or update the expectation"
    ExpectDuty "expect-duty" Error
        "the brightness is not as expected"
        "send the expected display control within the capture, or update the expectation"
    ExpectKeys "expect-keys" Error
        "the keys seen are not the ones expected"
        "check the keys and the read routine, or update the expectation"
    UnusedWaiver "unused-waiver" Warning
        "a waiver in the settings no longer applies"
        "remove the waiver, so that the rule guards these captures again"
    CutFrame "cut-frame" Note
        "a frame is open at the start or the end"
        "pass --triggered if the capture starts on STB's falling edge. If the display is blank after \
         reset, STB may have been low before the first command: raise it first"
    EmptyFrame "empty-frame" Note
        "an STB pulse without clocks"
        "harmless once, while the pins are set up; if there are many, look for noise on STB"
    IdleClocks "idle-clocks" Note
        "clocks while STB is high"
        "normal on a bus that other chips share; this chip ignores them"
    UnwiredBits "unwired-bits" Note
        "set RAM bits that drive no pin"
        "harmless, unless they were meant to light something: compare the chip and mode with the board"
    StuckKey "stuck-key" Note
        "a key is down in every read"
        "if nobody held it, look at the key, the pull-up on DIO, and pw-clk and t-wait in reads"
}

impl Rule {
    pub(crate) const TIMING: &[Rule] = Rule::ALL.split_at(Rule::FClk as usize + 1).0;

    /// The stable name that options, settings and JSON use.
    pub fn id(self) -> &'static str {
        ENTRIES[self as usize].id
    }

    /// What the rule is about, in a line.
    pub fn summary(self) -> &'static str {
        ENTRIES[self as usize].summary
    }

    /// The level of its findings, unless the user sets another.
    pub fn default_level(self) -> Level {
        ENTRIES[self as usize].level
    }

    pub(crate) fn help(self) -> &'static str {
        ENTRIES[self as usize].help
    }

    pub(crate) fn is_timing(self) -> bool {
        self.limit().is_some()
    }

    /// The datasheet's limit that a timing rule checks.
    pub(crate) fn limit(self) -> Option<Limit> {
        Limit::ALL.get(self as usize).copied()
    }

    pub(crate) fn limit_on(self, chip: &Chip) -> Option<Time> {
        chip.limit(self.limit()?)
    }

    /// Whether its limit is a most, rather than a least.
    pub(crate) fn is_upper_limit(self) -> bool {
        self.limit().is_some_and(Limit::is_upper)
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.id())
    }
}

impl FromStr for Rule {
    type Err = Error;

    fn from_str(id: &str) -> Result<Rule, Error> {
        Rule::ALL.iter().copied().find(|rule| rule.id().eq_ignore_ascii_case(id.trim())).ok_or_else(|| {
            let guess = nearest(id, Rule::ALL.iter().map(|rule| rule.id())).unwrap_or_default();
            Error::new(format!("there is no rule `{id}`; did you mean `{guess}`?"))
        })
    }
}

impl Serialize for Rule {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.id())
    }
}
