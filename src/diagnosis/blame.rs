//! Telling the rules that only suspect frames break from those that the rest of the traffic breaks too.

use crate::rules::RuleSet;

#[derive(Clone, Copy, Default)]
pub(crate) struct Blame {
    suspect: RuleSet,
    others: RuleSet,
}

impl Blame {
    pub fn note(&mut self, broken: RuleSet, is_suspect: bool) {
        *if is_suspect { &mut self.suspect } else { &mut self.others } |= broken;
    }

    pub fn only_in_suspects(self) -> RuleSet {
        self.suspect - self.others
    }
}
