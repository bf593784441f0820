//! `--save-faults`: which faults are worth a file, and writing it beside the pass.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use crate::analysis::Setup;
use crate::bus::Role;
use crate::capture::{Change, Ring, Stretch};
use crate::cli::output;
use crate::error::{Error, Result};
use crate::rules::Rule;
use crate::time::Time;
use crate::words::printable;

const BEFORE: Time = Time::from_ms(2000);
const AFTER: Time = Time::from_ms(500);
/// The ring's length beyond those two, since a stretch is cut a moment after it is due.
const SLACK: Time = Time::from_ms(500);
/// What must be left before the fault where the ring cannot hold all of that.
const LEAST_BEFORE: Time = Time::from_ms(20);
const FILES_FOR_EACH_RULE: u32 = 3;

pub(super) struct Faults {
    folder: PathBuf,
    ring: Option<Ring>,
    /// The fault whose stretch is still going on.
    pending: Option<(Rule, Time)>,
    /// For each rule, how many files have it, and the fault that the last is about.
    files: BTreeMap<Rule, (u32, Time)>,
    writing: Option<JoinHandle<Result<Saved>>>,
    done: Vec<Result<Saved>>,
}

pub(super) struct Saved {
    /// Safe to print.
    pub path: String,
    pub at: Time,
    /// The fault's time in the file.
    pub offset: Time,
}

impl Faults {
    /// A fault that is noted within this is still in the middle of its file.
    pub const LATEST_NOTICE: Time = AFTER;

    /// A folder that cannot be written is an error now, and not when the fault comes.
    pub fn new(folder: &Path) -> Result<Faults> {
        fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder)).map_err(|error| {
            Error::new(format!("faults cannot be saved here: {error}")).in_file(&folder.display().to_string())
        })?;
        Ok(Faults {
            folder: folder.to_owned(),
            ring: None,
            pending: None,
            files: BTreeMap::new(),
            writing: None,
            done: Vec::new(),
        })
    }

    pub fn begin(&mut self, setup: &Setup) {
        let needed: Vec<_> = Role::ALL.into_iter().filter_map(|role| setup.roles.channel(role)).collect();
        self.ring =
            Some(Ring::new(&setup.capture.header.channels, &needed, setup.precision, BEFORE + AFTER + SLACK));
    }

    pub fn record(&mut self, changes: &[Change]) {
        self.ring.iter_mut().for_each(|ring| ring.add(changes));
    }

    pub fn note(&mut self, rule: Rule, at: Time) {
        let (files, last) = self.files.entry(rule).or_insert((0, Time::ZERO - Time::MAX));
        if *files < FILES_FOR_EACH_RULE && at > *last + AFTER {
            (*files, *last) = (*files + 1, self.pending.get_or_insert((rule, at)).1);
        }
    }

    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    /// Starts on a file if one is due, and returns those that have been written since the last call.
    pub fn advance(&mut self, now: Time, has_ended: bool) -> Vec<Result<Saved>> {
        if let Some(((rule, at), ring)) = self.pending.zip(self.ring.as_ref())
            && (has_ended || now >= at + AFTER || ring.is_losing(at - LEAST_BEFORE))
        {
            let (stretch, folder) =
                (ring.stretch([at - BEFORE, at, now.min(at + AFTER)]), self.folder.clone());
            self.wait();
            self.writing = stretch.map(|stretch| thread::spawn(move || write(&stretch, &folder, rule, at)));
            self.pending = None;
        }
        if has_ended || self.writing.as_ref().is_some_and(JoinHandle::is_finished) {
            self.wait();
        }
        std::mem::take(&mut self.done)
    }

    fn wait(&mut self) {
        let written = self.writing.take().map(JoinHandle::join);
        self.done
            .extend(written.map(|written| written.unwrap_or_else(|panic| std::panic::resume_unwind(panic))));
    }
}

fn write(stretch: &Stretch, folder: &Path, rule: Rule, at: Time) -> Result<Saved> {
    let stem = format!("{:010.3}s-{rule}", at.as_ns() / 1e9);
    let mut paths = (1u32..).map(|number| {
        folder.join(if number == 1 { format!("{stem}.sr") } else { format!("{stem}-{number}.sr") })
    });
    let path = paths.find(|path| path.symlink_metadata().is_err()).unwrap_or_default();
    output::write_new(&path, &stretch.to_session()?)?;
    Ok(Saved { path: printable(&path.display().to_string()), at, offset: at - stretch.from })
}
