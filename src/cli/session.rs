//! From the arguments to opened captures, each with its settings.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::args::Reading;
use super::progress::Progress;
use crate::analysis::{Analysis, Observer, observe};
use crate::capture::{Capture, Input, Source};
use crate::error::{Error, Result};
use crate::settings::{Layer, STANDARD_INPUT, Settings};

pub(super) struct Session {
    pub settings: Settings,
    options: Layer,
}

/// One capture, and all that applies to it.
pub(super) struct Job {
    pub path: PathBuf,
    pub layer: Layer,
}

impl Session {
    pub fn new(reading: &Reading, options: Layer) -> Result<Session> {
        let settings = match &reading.config {
            Some(path) => Settings::load(path)?,
            None if reading.no_config => Settings::default(),
            None => Settings::discover()?,
        };
        Ok(Session { settings, options })
    }

    pub fn settings_name(&self) -> String {
        self.settings.path.clone().unwrap_or_default().display().to_string()
    }

    pub fn check_job(&self, path: &Path) -> Job {
        Job { path: path.to_owned(), layer: self.settings.layer_for(path, &self.options) }
    }

    /// The same for one of the capture's chips.
    pub fn job_of_strobe(&self, job: &Job, strobe: &str) -> Job {
        let mut options = self.options.clone();
        options.channels.stb = Some(strobe.to_owned());
        Job { path: job.path.clone(), layer: self.settings.layer_for(&job.path, &options) }
    }

    /// A job for any command but `check`.
    pub fn job(&self, path: &Path) -> Job {
        let job = self.check_job(path);
        Job { layer: job.layer.without_expectations(), ..job }
    }
}

impl Job {
    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    /// Every file that the job reads.
    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        std::iter::once(&self.path).chain(&self.layer.files).map(PathBuf::as_path)
    }

    /// Opens the capture for `work`, with a progress bar if it is slow and `visible`.
    pub fn with_capture<T>(&self, visible: bool, work: impl FnOnce(&Capture) -> Result<T>) -> Result<T> {
        let options = self.layer.read_options();
        let (name, input) = if self.path == Path::new(STANDARD_INPUT) {
            if std::io::stdin().is_terminal() {
                return Err(Error::new("`-` reads a capture from standard input, but that is a terminal"));
            }
            ("<stdin>".into(), Input::whole(Source::pipe(Box::new(std::io::stdin())), &options))
        } else {
            (self.name(), Input::at(&self.path, &options))
        };
        let source = input.as_ref().ok().and_then(Input::source).filter(|_| visible);
        let _progress = source.map(|source| Progress::start(&name, source));
        work(&Capture::new(&name, input, &options)?)
    }

    pub fn observe(&self, visible: bool, observer: &mut dyn Observer) -> Result<Analysis> {
        self.with_capture(visible, |capture| observe(capture, &self.layer.options(), observer))
    }
}
