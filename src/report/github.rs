//! GitHub Actions workflow commands, which annotate the capture's line.

use std::io::{self, Write};

use super::Checked;
use super::text::{self, Style};
use super::verdict;
use crate::rules::Level;
use crate::words::printable;

pub(crate) fn write(out: &mut dyn Write, all: &[Checked]) -> io::Result<()> {
    for checked in all {
        let analysis = match &checked.result {
            Ok(analysis) => analysis,
            Err(error) => {
                let message = [&[error.cause().to_owned()], error.help()].concat().join("\nhelp: ");
                annotate(
                    out,
                    "error",
                    &checked.path,
                    error.line(),
                    error.diagnosis().unwrap_or("stbscope"),
                    &message,
                )?;
                continue;
            }
        };
        let unless_strict = |kind| if analysis.strict { "error" } else { kind };
        let kind_of = |level| match level {
            Level::Error => "error",
            Level::Warning => unless_strict("warning"),
            Level::Note | Level::Allow => "warning",
        };
        for cause in &analysis.causes {
            let explained = || analysis.explained_by(cause);
            let lines = [cause.message.clone(), format!("help: {}", cause.help)].into_iter();
            let lines = lines
                .chain(explained().map(|finding| format!("{}: {}", verdict::tag(finding), finding.message)));
            let kind = kind_of(explained().map(|finding| finding.level).max().unwrap_or(Level::Note));
            let line = verdict::exhibit(analysis, cause).and_then(|finding| finding.line);
            annotate(out, kind, &checked.path, line, cause.id, &lines.collect::<Vec<_>>().join("\n"))?;
        }
        for finding in analysis.unexplained().filter(|finding| finding.level >= Level::Warning) {
            let kind = kind_of(finding.level);
            let lines =
                [finding.message.clone(), verdict::extent(finding), format!("help: {}", finding.help)];
            let message = lines.into_iter().filter(|line| !line.is_empty()).collect::<Vec<_>>().join("\n");
            annotate(out, kind, &checked.path, finding.line, finding.rule.id(), &message)?;
        }
        for doubt in analysis.undecided() {
            let message = format!("inconclusive: {}", doubt.message);
            annotate(out, unless_strict("notice"), &checked.path, None, doubt.about, &message)?;
        }
    }
    writeln!(out, "{}", text::totals(all, Style::PLAIN))
}

fn annotate(
    out: &mut dyn Write,
    kind: &str,
    path: &str,
    line: Option<u64>,
    title: &str,
    message: &str,
) -> io::Result<()> {
    let data = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let file = printable(&data(path)).replace(':', "%3A").replace(',', "%2C");
    let line = line.map_or(String::new(), |line| format!(",line={line}"));
    writeln!(out, "::{kind} file={file}{line},title={title}::{}", data(message))
}
