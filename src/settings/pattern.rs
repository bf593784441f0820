//! A file, a folder or a glob, and the captures that it stands for.

use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobMatcher};
use walkdir::WalkDir;

use crate::capture::{Capture, ReadOptions, is_export_folder};
use crate::error::{Error, Result};

pub(crate) const STANDARD_INPUT: &str = "-";
const EXTENSIONS: [&str; 6] = ["csv", "tsv", "vcd", "sr", "sal", "dsl"];

pub(crate) struct Pattern {
    /// The whole pattern, as it is shown.
    pub text: String,
    /// The part before the first wildcard.
    base: PathBuf,
    /// The rest, and how many folders deep it can reach.
    glob: Option<(GlobMatcher, usize)>,
}

impl Pattern {
    /// A path that exists is never a glob, whatever its characters.
    pub fn new(folder: &Path, pattern: &Path) -> Result<Pattern> {
        let whole = folder.join(pattern);
        let text = whole.display().to_string();
        let is_wild =
            |part: &std::path::Component| part.as_os_str().to_string_lossy().contains(['*', '?', '[', '{']);
        let literal = pattern.components().take_while(|part| !is_wild(part)).count();
        let rest: Vec<_> =
            pattern.components().skip(literal).map(|part| part.as_os_str().to_string_lossy()).collect();
        if rest.is_empty() || whole.exists() {
            return Ok(Pattern { text, base: whole, glob: None });
        }
        let glob = GlobBuilder::new(&rest.join("/"))
            .literal_separator(true)
            .build()
            .map_err(|error| Error::new(error.to_string()))?;
        let depth = if rest.iter().any(|part| part.contains("**")) { usize::MAX } else { rest.len() };
        let base = folder.join(pattern.components().take(literal).collect::<PathBuf>());
        Ok(Pattern { text, base, glob: Some((glob.compile_matcher(), depth)) })
    }

    pub fn matches(&self, capture: &Path) -> bool {
        let Some(capture) = located(capture) else { return false };
        let bases = [located(&self.base), or_here(&self.base).canonicalize().ok()];
        bases.iter().flatten().filter_map(|base| capture.strip_prefix(base).ok()).any(|rest| {
            match &self.glob {
                Some((glob, _)) => rest.ancestors().any(|part| glob.is_match(part)),
                None => true,
            }
        })
    }

    /// The captures, in a stable order. A plain path is one even if it does not
    /// exist, so that opening it can say so.
    pub fn captures(&self) -> Result<Vec<PathBuf>> {
        let mut found = Vec::new();
        match &self.glob {
            None => collect(&self.base, &mut found)?,
            Some(_) if !or_here(&self.base).is_dir() => {}
            Some((glob, depth)) => {
                for path in walk(or_here(&self.base), *depth)? {
                    let rest = path.strip_prefix(or_here(&self.base)).unwrap_or(&path);
                    if glob.is_match(rest) && (path.is_dir() || !is_companion(&path)) {
                        collect(&self.base.join(rest), &mut found)?;
                    }
                }
            }
        }
        if found.is_empty() {
            let kinds = EXTENSIONS.map(|extension| format!(".{extension}")).join(", ");
            return Err(Error::new("no capture file matches")
                .in_file(&self.text)
                .with_help(format!("in a folder, captures end in {kinds}")));
        }
        Ok(found)
    }
}

fn or_here(path: &Path) -> &Path {
    if path.as_os_str().is_empty() { Path::new(".") } else { path }
}

/// An absolute path in which the last part stays as it is, even if it is a link.
pub(crate) fn located(path: &Path) -> Option<PathBuf> {
    match path.file_name() {
        Some(name) => Some(or_here(path.parent()?).canonicalize().ok()?.join(name)),
        None => or_here(path).canonicalize().ok(),
    }
}

fn collect(path: &Path, found: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() || is_export_folder(path) {
        found.push(path.to_owned());
    }
    if path.is_dir() {
        let inside = walk(path, usize::MAX)?.into_iter();
        found.extend(
            inside.filter(
                |path| {
                    if path.is_dir() { is_export_folder(path) } else { looks_like_capture(path) }
                },
            ),
        );
    }
    // Logic 2 can put the same capture beside its binary files as CSV; one is enough.
    if path.is_dir() && is_export_folder(path) {
        found.retain(|other| other.parent() != Some(path) || !other.ends_with("digital.csv"));
    }
    Ok(())
}

/// Everything under a folder, sorted, without what is hidden.
fn walk(folder: &Path, depth: usize) -> Result<Vec<PathBuf>> {
    let entries =
        WalkDir::new(folder).min_depth(1).max_depth(depth).follow_links(true).sort_by_file_name().into_iter();
    let visible = entries.filter_entry(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let path = |entry: Result<walkdir::DirEntry, walkdir::Error>| match entry {
        Ok(entry) => Ok(entry.into_path()),
        // A broken link is still a file that was meant to be checked.
        Err(error) => error.path().filter(|path| !path.is_dir()).map(Path::to_owned).ok_or_else(|| {
            Error::new(format!("cannot be listed: {error}")).in_file(&folder.display().to_string())
        }),
    };
    visible.map(path).collect()
}

fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map_or(String::new(), |(_, extension)| extension.to_owned())
}

fn looks_like_capture(path: &Path) -> bool {
    match extension(path).as_str() {
        // PicoScope and Kingst save captures as .txt, but so does everyone their notes.
        "txt" => Capture::open(path, &ReadOptions::default())
            .is_ok_and(|capture| capture.header.channels.len() >= 3),
        extension => EXTENSIONS.contains(&extension),
    }
}

/// Files that live beside captures, which a glob such as `*` does not mean.
fn is_companion(path: &Path) -> bool {
    ["toml", "md"].contains(&extension(path).as_str())
}
