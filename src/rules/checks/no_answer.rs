//! A chip that answers pulls the line low for every key that is up.

use crate::rules::check::*;

pub const LINT: Lint = Lint {
    id: "no-answer",
    level: Level::Warning,
    summary: "every bit of every key read is 1",
    help: "make DIO an input after the read command, and see that the chip is fitted and has power",
    subject: Subject::Frame,
};

#[derive(Default)]
pub struct NoAnswer {
    answered: bool,
}

impl Check for NoAnswer {
    fn frame(&mut self, heard: &Heard, log: &mut Log) {
        let answer = heard.frame.bytes.get(1..).unwrap_or_default();
        if self.answered || !heard.is_read() || answer.is_empty() {
            return;
        }
        self.answered = answer.iter().any(|byte| *byte != Some(u8::MAX));
        if self.answered {
            return log.withdraw();
        }
        log.breach(
            || heard.byte(1),
            || ("every bit of every key read is 1, so the chip is not heard".into(), "never low".into()),
        );
    }

    fn finish(&self, end: &End, log: &mut Log) {
        if end.chip.separate_dout && end.roles.dout.is_none() {
            let name = end.chip.name();
            log.case().help = Some(format!(
                "{}. If the DOUT pin of {name} is not tied to DIN, record it too and name it with --dout",
                LINT.help
            ));
        }
    }
}
