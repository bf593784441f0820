//! What the traffic suggests trying next.

use std::fmt;

use crate::bus::{Rival, Roles};
use crate::words::listed;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Advice {
    /// The names were overruled, for the channels in these options.
    ReadAs(String),
    /// The channels in these options fit better than the chosen ones.
    ProbesSwapped(String),
    OddReading {
        inverted: bool,
        msb_first: bool,
    },
    MissedClocks,
    OtherChips {
        assumed: String,
        fitting: Vec<String>,
        by_keys_alone: bool,
    },
    TryWiring,
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Advice::ReadAs(options) => write!(f, "the channel names do not fit the traffic, so it was read as {options}"),
            Advice::ProbesSwapped(options) => write!(f, "the traffic fits {options} clearly better; are the probes swapped?"),
            Advice::OddReading { inverted: false, .. } => f.write_str(
                "the bytes make sense highest bit first (MSB-first), but the chip reads the lowest bit first: \
                 set the SPI port or the shift routine to LSB-first",
            ),
            Advice::OddReading { msb_first: false, .. } => f.write_str(
                "the traffic makes sense with STB inverted: it is high during each command, \
                 but the chip only listens while STB is low",
            ),
            Advice::OddReading { .. } => f.write_str(
                "the traffic makes sense with STB inverted and the bytes highest bit first (MSB-first); \
                 the chip listens while STB is low and reads the lowest bit first",
            ),
            Advice::MissedClocks => f.write_str(
                "CLK pulses are as short as one sample, so the analyzer may have missed some and garbled the bytes \
                 itself; record faster before changing the firmware",
            ),

            Advice::OtherChips { assumed, fitting, by_keys_alone } => write!(
                f,
                "{assumed} was assumed, but the {} {}; try --chip {}",
                if *by_keys_alone { "key bits fit" } else { "traffic fits" },
                listed(fitting, "and"),
                fitting[0].to_lowercase()
            ),
            Advice::TryWiring => f.write_str(
                "many patterns on the digits are unreadable, so the board is probably wired differently; \
                 `stbscope wiring` works that out from the capture",
            ),
        }
    }
}

impl Advice {
    /// What there is to say about the choice of channels.
    pub fn on_roles(roles: &Roles) -> Vec<Advice> {
        let swapped = roles.rival.as_ref().and_then(|rival| rival.options.clone());
        let odd = roles.rival.as_ref().filter(|rival| rival.inverted || rival.msb_first);
        let odd = odd.map(|&Rival { inverted, msb_first, .. }| Advice::OddReading { inverted, msb_first });
        [roles.overruled.clone().map(Advice::ReadAs), swapped.map(Advice::ProbesSwapped), odd]
            .into_iter()
            .flatten()
            .collect()
    }
}
