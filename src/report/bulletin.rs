//! The findings and causes of a capture that is still going on: which are new, and which have come back.
//!
//! What only the whole capture can tell may look wrong for a while, as a display that has yet to be
//! switched on. So such a finding is news only once it has stood for some time.

use std::collections::BTreeMap;

use super::text::Style;
use super::verdict;
use crate::analysis::{Analysis, Now};
use crate::rules::{Level, Rule, RuleSet};
use crate::time::Time;

/// How long a warning about a frame has to stand, and anything that is not about one.
const OF_FRAME: Time = Time::from_ms(100);
const OF_CAPTURE: Time = Time::from_ms(2000);

#[derive(Default)]
pub(crate) struct Bulletin {
    /// By tag, all that was ever seen.
    known: BTreeMap<String, Known>,
    /// When each rule was last broken in a frame.
    latest: BTreeMap<Rule, Time>,
}

#[derive(Default)]
struct Known {
    /// Since when it has stood without a break.
    since: Option<Time>,
    /// Its count when it was last reported; `None` if it never was.
    told: Option<u64>,
}

/// A finding or a cause.
#[derive(Clone)]
pub(crate) struct Item {
    pub tag: String,
    /// `None` for a cause.
    pub finding: Option<(Rule, Level)>,
    pub message: String,
    pub help: Option<String>,
    pub count: u64,
    pub first: Time,
    pub latest: Time,
    pub change: Option<Novelty>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Novelty {
    New,
    Repeated,
}

impl Bulletin {
    /// Returns whether any of the rules is broken for the first time.
    pub fn broken(&mut self, rules: RuleSet, at: Time) -> bool {
        rules.iter().filter(|&rule| self.latest.insert(rule, at).is_none()).count() > 0
    }

    /// All that stands, the causes first. Without `now` the capture has ended, and nothing has to wait.
    pub fn update(&mut self, analysis: &Analysis, now: Option<Now>) -> Vec<Item> {
        let mut before = std::mem::take(&mut self.known);
        let mut judge = |mut item: Item, wait: Time| {
            let Known { since, told } = before.remove(&item.tag).unwrap_or_default();
            let since = since.unwrap_or(analysis.end);
            let has_stood =
                |now: Now| now.time - since >= wait || (wait == OF_FRAME && now.overdue >= Some(since));
            let stands = told.is_some() || now.is_none_or(has_stood);
            item.change =
                told.map_or(Some(Novelty::New), |told| (item.count > told).then_some(Novelty::Repeated));
            self.known
                .insert(item.tag.clone(), Known { since: Some(since), told: stands.then_some(item.count) });
            stands.then_some(item)
        };
        let mut findings = Vec::new();
        for finding in analysis.findings.iter().filter(|finding| finding.level != Level::Allow) {
            let of_frame = self.latest.get(&finding.rule).copied();
            let item = Item {
                tag: verdict::tag(finding),
                finding: Some((finding.rule, finding.level)),
                message: finding.message.clone(),
                help: (finding.level >= Level::Warning && analysis.cause_of(finding).is_none())
                    .then(|| finding.help.clone()),
                count: finding.count,
                first: finding.first.unwrap_or(analysis.end),
                latest: of_frame.unwrap_or(analysis.end),
                change: None,
            };
            let wait = of_frame
                .map_or(OF_CAPTURE, |_| if finding.level == Level::Error { Time::ZERO } else { OF_FRAME });
            findings.extend(judge(item, wait));
        }
        let mut items = Vec::new();
        for cause in &analysis.causes {
            let explained = findings
                .iter()
                .filter(|item| item.finding.is_some_and(|(rule, _)| cause.explains.contains(&rule)));
            let began = explained.map(|item| item.first).min();
            let first = began.or(cause.place.map(|[from, _]| from)).unwrap_or(analysis.end);
            let (tag, message, help) =
                (format!("cause[{}]", cause.id), cause.message.clone(), Some(cause.help.clone()));
            let item =
                Item { tag, finding: None, message, help, count: 1, first, latest: first, change: None };
            items.extend(judge(item, began.map_or(OF_CAPTURE, |_| Time::ZERO)));
        }
        self.known.extend(before.into_iter().map(|(tag, gone)| (tag, Known { since: None, ..gone })));
        items.extend(findings);
        items
    }
}

impl Item {
    /// The rule, if this is an error or a warning that has just occurred.
    pub fn fault(&self) -> Option<Rule> {
        self.finding
            .filter(|(_, level)| *level >= Level::Warning && self.change.is_some())
            .map(|(rule, _)| rule)
    }

    /// To stand among the rows of the history.
    pub fn line(&self, style: Style) -> String {
        let tag = match self.finding {
            Some((_, Level::Warning)) => style.doubtful(&self.tag),
            Some((_, Level::Note)) => style.faint(&self.tag),
            _ => style.bad(&self.tag),
        };
        let help = self.help.as_ref().map_or(String::new(), |help| format!(". Help: {help}"));
        dated(self.first, &tag, &format!("{}{help}", self.message), style)
    }
}

pub(crate) fn dated(at: Time, tag: &str, text: &str, style: Style) -> String {
    const TIME_COLUMNS: usize = 12;
    let time = style.finish(&format!("{:>TIME_COLUMNS$}", at.position()));
    style.hanging(&format!("{time}  {tag}: "), TIME_COLUMNS + 4, text)
}
