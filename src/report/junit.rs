//! JUnit XML for GitLab and Jenkins: a test case for each capture.
//!
//! It holds no times of day and no durations, so the same input gives the same bytes.

use std::io::{self, Write};

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::Checked;
use super::text::{self, Style};
use super::verdict::{self, Standing};
use crate::words::printable;

pub(crate) fn write(out: &mut dyn Write, all: &[Checked]) -> io::Result<()> {
    let mut suite = TestSuite::new("stbscope");
    suite.add_test_cases(all.iter().map(test_case));
    let mut report = Report::new("stbscope");
    report.add_test_suite(suite);
    out.write_all(report.to_string().map_err(io::Error::other)?.as_bytes())
}

fn test_case(checked: &Checked) -> TestCase {
    let (message, details) = match &checked.result {
        Ok(analysis) => (verdict::reasons(analysis), text::findings(analysis, &checked.path, Style::PLAIN)),
        Err(error) => (error.cause().to_owned(), text::error(error, Style::PLAIN)),
    };
    let standing = Standing::of(checked);
    let mut status = match standing {
        Standing::Pass => TestCaseStatus::success(),
        // Neither proven nor refuted, and not failing the build.
        Standing::Inconclusive => TestCaseStatus::skipped(),
        Standing::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Standing::Error => TestCaseStatus::non_success(NonSuccessKind::Error),
    };
    status.set_message(message);
    if standing >= Standing::Fail {
        status.set_type(standing.word().to_lowercase()).set_description(&details);
    }
    let mut case = TestCase::new(printable(&checked.path), status);
    case.set_classname(format!("stbscope.{}", printable(&checked.chip)));
    if standing < Standing::Fail && !details.is_empty() {
        case.set_system_out(details);
    }
    case
}
