//! A file or folder for each format, and the table that says how each is recognised.

mod dsview;
pub(super) mod saleae_bin;
mod saleae_sal;
mod sigrok_session;
pub(super) mod table;
mod vcd;

use super::archive::Archive;
use super::text::{self, TextSource};
use super::{Header, Opened, ReadOptions, Source};
use crate::error::{Error, Result};

/// Bytes at the start of a text by which it is recognised.
const HEAD: usize = 4096;

enum Format {
    /// A ZIP with this member.
    Session(&'static str, fn(Archive) -> Result<Opened>),
    /// A file that starts with these bytes.
    Binary(&'static [u8], fn(&Source) -> Result<Opened>),
    /// A text whose start passes this test.
    Text(fn(&[u8]) -> bool, fn(TextSource, &ReadOptions) -> Result<Opened>),
}

/// The first that fits is taken.
const FORMATS: &[Format] = &[
    Format::Session("metadata", sigrok_session::open),
    Format::Session("meta.json", saleae_sal::open),
    Format::Session("header", dsview::open),
    Format::Binary(saleae_bin::MAGIC, saleae_bin::open_one),
    Format::Text(vcd::is_vcd, vcd::open),
    Format::Text(|_| true, table::open),
];

pub(super) fn open(source: &Source, options: &ReadOptions) -> Result<Opened> {
    let archive = Archive::open(source)?;
    for format in FORMATS {
        match (format, &archive) {
            (Format::Session(member, open), Some(archive)) if archive.has(member) => {
                return open(archive.clone());
            }
            (Format::Binary(magic, open), None) if source.head(magic.len())? == *magic => {
                return open(source);
            }
            (Format::Text(fits, open), None) => {
                let text = TextSource::new(source.clone())?;
                let (head, checksummed) = (text.head(HEAD)?, text.gzipped);
                if head.len() < HEAD && head.trim_ascii().is_empty() {
                    return Err(Error::new("the file is empty"));
                }
                if !text::is_binary(&head) && fits(&head) {
                    return open(text, options)
                        .map(|(header, reader)| (Header { checksummed, ..header }, reader));
                }
            }
            _ => {}
        }
    }
    Err(match archive {
        None => Error::new("is binary data in no known capture format")
            .with_help("export it from the analyzer's software as CSV or VCD"),
        Some(archive) if archive.has("[Content_Types].xml") || archive.has("mimetype") => {
            Error::new("is a spreadsheet or document, not a capture").with_help("save the sheet as CSV")
        }
        Some(_) => Error::new("is a ZIP archive, but not a sigrok, Saleae or DSView session")
            .with_help("unpack it, and pass the capture that is inside"),
    })
}

#[cfg(test)]
mod fast_path_tests;
