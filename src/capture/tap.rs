//! A pipe is parsed once, on a thread of its own. The changes that the first look takes are kept
//! for the pass, so a pipe that is idle for hours costs nothing.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use super::change::Deliver;
use super::pipeline::IN_FLIGHT;
use super::{Change, Ending, Parser, Tuning};
use crate::error::{Error, Result};
use crate::time::Ticks;

/// The first look has to make do with this many changes, which take 16 MB.
const MOST_KEPT: usize = 1 << 20;

pub(super) struct Tap {
    messages: Receiver<Message>,
    kept: Vec<Vec<Change>>,
    kept_changes: usize,
    ending: Option<Result<Ending>>,
    start: Option<Ticks>,
}

enum Message {
    Changes(Vec<Change>),
    End(Result<Ending>),
}

impl Tap {
    /// Nothing waits for the thread, which may be blocked on the pipe when the pass has seen enough.
    pub fn start(parser: Parser) -> Tap {
        let (send, messages) = mpsc::sync_channel(IN_FLIGHT);
        thread::spawn(move || {
            let mut deliver = |batch: &[Change]| match send.send(Message::Changes(batch.to_vec())) {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            };
            let ending = parser.read(&mut deliver, Tuning::default());
            let _ = send.send(Message::End(ending));
        });
        Tap { messages, kept: Vec::new(), kept_changes: 0, ending: None, start: None }
    }

    /// `None` once there is an ending.
    fn next(&mut self) -> Option<Vec<Change>> {
        if self.ending.is_some() {
            return None;
        }
        self.ending = Some(match self.messages.recv() {
            Ok(Message::Changes(batch)) => {
                self.start = self.start.or(batch.first().map(|change| change.time));
                return Some(batch);
            }
            Ok(Message::End(ending)) => ending,
            Err(_) => Err(Error::new("the reader of the pipe has failed")),
        });
        None
    }

    pub fn peek(&mut self, visit: &mut Deliver) -> Result<Option<Ending>> {
        if self.kept.iter().try_for_each(|batch| visit(batch)).is_break() {
            return Ok(None);
        }
        while self.kept_changes < MOST_KEPT
            && let Some(batch) = self.next()
        {
            let flow = visit(&batch);
            self.kept_changes += batch.len();
            self.kept.push(batch);
            if flow.is_break() {
                return Ok(None);
            }
        }
        self.ending.clone().transpose()
    }

    pub fn stream(mut self, visit: &mut Deliver) -> Result<Ending> {
        let (mut kept, mut end) = (std::mem::take(&mut self.kept).into_iter(), 0);
        while let Some(batch) = kept.next().or_else(|| self.next()) {
            end = batch.last().map_or(end, |change| change.time);
            if visit(&batch).is_break() {
                break;
            }
        }
        self.ending.unwrap_or(Ok(Ending { start: self.start.unwrap_or(0), end, ..Ending::default() }))
    }
}
