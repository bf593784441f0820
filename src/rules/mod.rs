//! Intervals and commands to findings. Knows nothing of output.
//!
//! `catalog` has each [`Rule`]'s id, level and help. `judge` gives the three-way
//! verdict on an interval and `meter` tallies them, `protocol` words what is wrong
//! with a command, and `expect` compares the display with what the user expects.
//! A [`Policy`] is the user's say in all this.

mod catalog;
mod expect;
mod finding;
mod judge;
mod ledger;
mod meter;
mod policy;
pub(crate) mod protocol;
mod timing;

pub use catalog::{Level, Rule};
pub(crate) use expect::{Expectations, RamPattern, Watch};
pub use finding::Finding;
pub(crate) use finding::{Comparison, Snippet};
pub(crate) use judge::Outcome;
pub(crate) use ledger::{Ledger, span_of_bits};
pub(crate) use meter::{Meter, Meters, rule_of};
pub(crate) use policy::{Margin, Policy, Waiver};
pub use timing::Timing;
