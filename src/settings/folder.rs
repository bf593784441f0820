//! What is in a folder: the captures, what cannot be read, and what is passed over.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::capture::{Capture, ReadOptions, is_export_folder};
use crate::error::Error;

const EXTENSIONS: [&str; 6] = ["csv", "tsv", "vcd", "sr", "sal", "dsl"];

#[derive(Clone, Default)]
pub(crate) struct Listing {
    /// With the reason, for one that must not or cannot even be opened.
    pub captures: Vec<(PathBuf, Option<Error>)>,
    pub skipped: Vec<Skipped>,
}

/// Something that was not checked, though the user may think that it was.
#[derive(Clone, PartialEq, Eq, Hash, serde::Serialize)]
pub(crate) struct Skipped {
    /// Not yet safe to print.
    pub path: String,
    pub reason: String,
}

pub(super) enum Obstacle {
    Loop,
    Unreadable(String),
}

impl Listing {
    pub fn is_empty(&self) -> bool {
        self.captures.is_empty()
    }

    /// The error for a pattern that stands for nothing.
    pub fn nothing_matches() -> Error {
        let kinds = EXTENSIONS.map(|extension| format!(".{extension}")).join(", ");
        Error::new("no capture file matches").with_help(format!("in a folder, captures end in {kinds}"))
    }

    /// A path that the user has spelled out.
    pub(super) fn add_named(&mut self, path: &Path) {
        if !path.is_dir() || is_export_folder(path) {
            self.captures.push((path.to_owned(), None));
        }
        if path.is_dir() {
            walk(path, usize::MAX).for_each(|(path, obstacle)| self.add_found(&path, obstacle));
        }
    }

    pub(super) fn add_matched(&mut self, path: &Path) {
        if path.is_dir() {
            self.add_named(path);
        } else if !is_companion(path) {
            self.add_file(path);
        }
    }

    pub(super) fn add_obstacle(&mut self, path: &Path, obstacle: &Obstacle) {
        match obstacle {
            Obstacle::Loop => self.skip(path, "a link that leads in a circle"),
            Obstacle::Unreadable(why) => {
                self.captures.push((path.to_owned(), Some(Error::new(format!("cannot be read: {why}")))))
            }
        }
    }

    fn add_found(&mut self, path: &Path, obstacle: Option<Obstacle>) {
        let extension = extension(path);
        // Logic 2 can put the same capture beside its binary files as CSV; one is enough.
        let is_in_export = (extension == "bin" || path.ends_with("digital.csv"))
            && path.parent().is_some_and(is_export_folder);
        match obstacle {
            Some(obstacle) if path.is_dir() => self.add_obstacle(path, &obstacle),
            _ if path.is_dir() => {
                self.captures.extend(is_export_folder(path).then(|| (path.to_owned(), None)))
            }
            _ if is_in_export || is_companion(path) => {}
            _ if EXTENSIONS.contains(&extension.as_str()) => self.add_file(path),
            _ if !path.is_file() => self.skip(path, "not a regular file"),
            // PicoScope and Kingst save captures as .txt, but so does everyone their notes.
            _ if extension == "txt" => match Capture::open(path, &ReadOptions::default()) {
                Ok(capture) if capture.header.channels.len() >= 3 => self.add_file(path),
                Ok(_) => self.skip(path, "it has fewer than three channels"),
                Err(error) => self.skip(path, error.cause()),
            },
            _ => self.skip(path, "not named as a capture is"),
        }
    }

    /// Opening a FIFO would wait for ever. A broken link is still a file that was meant to be checked.
    fn add_file(&mut self, path: &Path) {
        let special = (path.exists() && !path.is_file())
            .then(|| Error::new("is not a regular file").with_help("to read a pipe, name it by itself"));
        self.captures.push((path.to_owned(), special));
    }

    fn skip(&mut self, path: &Path, reason: &str) {
        self.skipped.push(Skipped { path: path.display().to_string(), reason: reason.to_owned() });
    }
}

/// Everything under a folder, sorted, without what is hidden.
pub(super) fn walk(folder: &Path, depth: usize) -> impl Iterator<Item = (PathBuf, Option<Obstacle>)> {
    let entries = WalkDir::new(folder).min_depth(1).max_depth(depth).follow_links(true).into_iter();
    let found = entries.filter_entry(|entry| !is_hidden(entry.path())).filter_map(move |entry| match entry {
        Ok(entry) => Some((entry.into_path(), None)),
        Err(error) => {
            let obstacle =
                error.io_error().map_or(Obstacle::Loop, |error| Obstacle::Unreadable(error.to_string()));
            Some((error.path().unwrap_or(folder).to_owned(), Some(obstacle)))
                .filter(|(path, _)| path == folder || !is_hidden(path))
        }
    });
    found.collect::<BTreeMap<_, _>>().into_iter()
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.'))
}

fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map_or(String::new(), |(_, extension)| extension.to_owned())
}

/// Files that live beside captures, and that nobody takes for one.
fn is_companion(path: &Path) -> bool {
    ["toml", "md"].contains(&extension(path).as_str())
}
