//! A driver that frames each byte by itself, the bytes of a key read too.

use super::{Facts, Found, Rule, RuleSet, misheard};
use crate::diagnosis::Blame;
use crate::rules::Heard;

#[derive(Default)]
pub struct SplitReads {
    blame: Blame,
    is_reading: bool,
}

impl SplitReads {
    pub fn frame(&mut self, heard: &Heard, broken: RuleSet) {
        self.is_reading = (self.is_reading || broken.contains(Rule::SplitRead)) && heard.frame.is_undriven();
        self.blame.note(broken, self.is_reading);
    }
}

pub(super) fn find(facts: &Facts, open: RuleSet) -> Option<Found> {
    let finding = facts.finding(Rule::SplitRead).filter(|_| open.contains(Rule::SplitRead))?;
    let in_key_frames = facts.witnesses.split_reads.blame.only_in_suspects() & misheard();
    Some(Found {
        message: "STB rises between the read command and the key bytes, which ends the read: the chip never answers, \
                  and the host reads the idle line"
            .into(),
        help: finding.help.clone(),
        // With no key byte in its frame, the wait after the command is no wait for anything.
        explains: in_key_frames | RuleSet::of(&[Rule::SplitRead, Rule::TWait, Rule::IdleClocks, Rule::ExpectKeys]),
        place: None,
    })
}
