//! The rules for the user's expectations. `rules::expect` compares them all with the capture.

use crate::rules::check::*;

pub const RAM: Lint = Lint {
    id: "expect-ram",
    level: Level::Error,
    summary: "the RAM is not as expected",
    help: "fix what the firmware writes, or update the expectation",
    subject: Subject::Capture,
};

pub const TEXT: Lint = Lint {
    id: "expect-text",
    level: Level::Error,
    summary: "the display does not read as expected",
    help: "fix what the firmware shows, or update the expectation",
    subject: Subject::Capture,
};

pub const MODE: Lint = Lint {
    id: "expect-mode",
    level: Level::Error,
    summary: "the display mode is not as expected",
    help: "send the expected mode command, or update the expectation",
    subject: Subject::Capture,
};

pub const ON: Lint = Lint {
    id: "expect-on",
    level: Level::Error,
    summary: "the display is not on, or off, as expected",
    help: "send the expected display control, or update the expectation",
    subject: Subject::Capture,
};

pub const DUTY: Lint = Lint {
    id: "expect-duty",
    level: Level::Error,
    summary: "the brightness is not as expected",
    help: "send the expected display control, or update the expectation",
    subject: Subject::Capture,
};

pub const KEYS: Lint = Lint {
    id: "expect-keys",
    level: Level::Error,
    summary: "the keys seen are not the ones expected",
    help: "check the keys and the read routine, or update the expectation",
    subject: Subject::Capture,
};
