//! From broken rules to what is wrong. Knows nothing of output.

mod advice;

pub(crate) use advice::Advice;
