//! The one-file HTML report.
//!
//! The template draws all that must be readable without scripts: the verdict,
//! the findings, the final display and the histograms. The scripts add the
//! waveform, the history and the frame list from the JSON that `data` embeds.

mod data;
mod histogram;
mod recording;
mod view;

use std::io::{self, Write};

use minijinja::value::Serde;
use minijinja::{Environment, Value, context};

pub(crate) use recording::Recording;

use super::Checked;
use super::verdict::{self, Standing};

const TEMPLATES: [(&str, &str); 3] = [
    ("page.html", include_str!("page.html")),
    ("capture.html", include_str!("capture.html")),
    ("parts.html", include_str!("parts.html")),
];
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = concat!(
    include_str!("script/data.js"),
    include_str!("script/display.js"),
    include_str!("script/waveform.js"),
    include_str!("script/viewer.js"),
    include_str!("script/frames.js"),
    include_str!("script/page.js"),
);

pub(crate) fn write(out: &mut dyn Write, all: &[Checked]) -> io::Result<()> {
    // Names that end in .html turn on escaping.
    let mut environment = Environment::new();
    for (name, source) in TEMPLATES {
        environment.add_template(name, source).map_err(io::Error::other)?;
    }
    let captures: Vec<view::Capture> = all.iter().map(view::Capture::of).collect();
    let page = context! {
        captures => Value::from(Serde(&captures)),
        totals => verdict::totals(all),
        standing => Value::from(Serde(all.iter().map(Standing::of).max())),
        version => env!("CARGO_PKG_VERSION"),
        style => STYLE,
        script => SCRIPT,
    };
    let page = environment
        .get_template("page.html")
        .and_then(|template| template.render(page))
        .map_err(io::Error::other)?;
    out.write_all(page.as_bytes())
}
