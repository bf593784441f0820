//! Power-up and power-down: finding the dead stretches, and keeping the garbage beside them out.
//!
//! That a board is dying shows only once it is dead. So the [`Gate`] keeps the framer a little
//! behind the capture, and at a dead stretch has `trial` sort the frames on either side.

mod trial;

use std::ops::Range;

use super::Setup;
use super::checker::Checker;
use crate::bus::{Framer, Role, Span, Step, Track};
use crate::capture::Lull;
use crate::time::{Ticks, Time};
use trial::Trial;

/// No working bus that is between frames has all its lines low, and few pause this long within one.
const DEAD: Time = Time::from_ms(20);
/// How far from a dead stretch the supply can be to blame, in time and in steps.
const EDGE: Time = Time::from_ms(60);
const EDGE_STEPS: usize = 1 << 14;
/// Steps within which a frame that only paused comes to its end.
const FRAME_STEPS: usize = 1024;

pub(super) struct Gate<'a> {
    setup: &'a Setup<'a>,
    pub framer: Framer<Checker<'a>>,
    pub track: Track,
    dead: Ticks,
    edge: Ticks,
    /// No dead stretch begins before this step.
    searched: usize,
    /// How far a live capture has come, which may be well past the last step.
    lull: Lull,
    /// The host has been seen to rest with all its lines low.
    host_rests_low: bool,
}

impl<'a> Gate<'a> {
    pub fn new(setup: &'a Setup<'a>, checker: Checker<'a>) -> Gate<'a> {
        let tick = setup.precision.tick;
        Gate {
            setup,
            framer: Framer::new(setup.framed(), checker),
            track: Track::new(
                &setup.roles,
                setup.capture.header.channels.len(),
                setup.window,
                setup.precision.period.is_none(),
            ),
            dead: tick.ceil(DEAD),
            edge: tick.ceil(EDGE),
            searched: 0,
            lull: Lull { reached: Ticks::MIN, overdue: None },
            host_rests_low: false,
        }
    }

    /// Lets the framer take the steps that no dead stretch can lie close behind.
    pub fn advance(&mut self) {
        self.pass_stretches(None);
        self.searched = self.searched.saturating_sub(self.track.drop_spent());
    }

    /// Lets out what the passing of time has cleared, and what is overdue.
    pub fn catch_up(&mut self, lull: Lull) {
        self.track.lull(lull);
        self.lull = lull;
        self.advance();
        let (steps, next) = (&self.track.steps, self.track.place.next);
        let Some(suspect) = steps.get(self.searched) else { return };
        let (is_low, overdue) = (suspect.levels.are_all_low(), lull.overdue.unwrap_or(Ticks::MIN));
        let may_be_dying = is_low && lull.reached - suspect.time < self.dead;
        let cleared = if may_be_dying { overdue } else { overdue.max(lull.reached - self.edge) };
        let mut until = steps[..=self.searched].partition_point(|step| step.time <= cleared);
        // With all lines low, the frames just before may be a dying board's.
        if is_low
            && until > next
            && let Some(garbage) = self.trial_before(self.searched).garbage_from()
        {
            until = until.min(steps.partition_point(|step| step.time < garbage));
        }
        let last = steps[steps.len() - 1].time;
        self.follow(until);

        let waiting = self.track.steps.get(self.track.place.next).map(|step| step.time);
        let open = self.framer.open_since();
        let is_over =
            Some(last) <= lull.overdue && (open.or(waiting).is_none() || lull.reached - last >= self.dead);
        self.framer.listener.rest_until(open.or(waiting).unwrap_or(lull.reached), is_over);
    }

    /// Ends the pass at `end`, or at the window's end if that is earlier.
    pub fn finish(&mut self, end: Ticks) {
        let end = self.track.finish(end);
        self.pass_stretches(Some(end));
        self.follow(self.track.steps.len());
        self.framer.stop(end, &self.track.steps, &mut self.track.place);
        self.framer.listener.count_traffic();
    }

    fn follow(&mut self, until: usize) {
        self.framer.follow(&self.track.steps[..until.max(self.track.place.next)], &mut self.track.place);
    }

    /// `end` is known once no more steps will come.
    fn pass_stretches(&mut self, end: Option<Ticks>) {
        loop {
            let stretch = self.next_stretch(self.searched, end);
            self.searched = stretch.unwrap_or(self.track.steps.len().saturating_sub(1));
            self.follow(self.edge_before(self.searched));
            let Some((dead, after)) = stretch.and_then(|dead| Some((dead, self.edge_after(dead, end)?)))
            else {
                return;
            };
            self.pass_stretch(dead, after, end);
            self.searched = dead + 1;
        }
    }

    /// The first step, from `from` on, after which all lines stay low for long.
    fn next_stretch(&self, from: usize, end: Option<Ticks>) -> Option<usize> {
        /// Steps that take too little time together are passed over together.
        const STRIDE: usize = 256;
        let steps = &self.track.steps;
        let time = |index: usize| {
            let latest = || Some(steps.last()?.time.max(self.lull.reached));
            steps.get(index).map(|step| step.time).or(end).or_else(latest)
        };
        let is_long =
            |from: usize, to: usize| time(to).is_some_and(|until| until - steps[from].time >= self.dead);
        (from..steps.len())
            .step_by(STRIDE)
            .filter(|&first| is_long(first, first + STRIDE))
            .flat_map(|first| first..steps.len().min(first + STRIDE))
            .find(|&index| steps[index].levels.are_all_low() && is_long(index, index + 1))
    }

    fn edge_before(&self, index: usize) -> usize {
        let steps = &self.track.steps;
        let Some(step) = steps.get(index) else { return 0 };
        steps
            .partition_point(|earlier| earlier.time < step.time - self.edge)
            .max(index.saturating_sub(EDGE_STEPS))
    }

    /// The steps in which the power may still be coming up. `None` until they have all arrived.
    fn edge_after(&self, dead: usize, end: Option<Ticks>) -> Option<Range<usize>> {
        let steps = &self.track.steps;
        let reach = dead + 1..steps.len().min(dead + EDGE_STEPS);
        // The host may take its time to set its pins up.
        let woken = steps[reach.clone()].iter().find(|step| step.levels.is_high(Role::Stb));
        let by_time = woken.and_then(|woken| {
            let has_passed =
                self.lull.reached > woken.time + self.edge || Some(woken.time) <= self.lull.overdue;
            reach
                .clone()
                .find(|&index| steps[index].time > woken.time + self.edge)
                .or(has_passed.then_some(reach.end))
        });
        let has_frame_ended = woken.is_some() || reach.len() >= FRAME_STEPS || end.is_some();
        let by_death = self.next_stretch(dead + 1, end).filter(|_| has_frame_ended).map(|next| next + 1);
        let by_count = (steps.len() > reach.end || end.is_some()).then_some(reach.end);
        Some(reach.start..[by_time, by_death, by_count].into_iter().flatten().min()?)
    }

    /// Of the frames before a dead stretch, those that the framer has yet to take.
    fn trial_before(&self, dead: usize) -> Trial {
        let (steps, place, books) = (&self.track.steps, self.track.place, &self.framer.listener.books);
        // The garbage after the stretch before may have reached as far as this one.
        let next = steps.get(place.next).map_or(Ticks::MAX, |step| step.time);
        Trial::of(self.setup, &steps[place.trail.min(dead)..=dead], books.machine, books).since(next)
    }

    fn pass_stretch(&mut self, dead: usize, after: Range<usize>, end: Option<Ticks>) {
        let (steps, place) = (&self.track.steps, self.track.place);
        let stretch = Span {
            from: steps[dead].time,
            to: steps.get(dead + 1).map(|step| step.time).or(end).unwrap_or(0),
        };
        let books = &self.framer.listener.books;
        let trial = |steps: &[Step], machine| Trial::of(self.setup, steps, machine, books);
        let (trail, before) = (place.trail.min(dead), self.trial_before(dead));
        let across = &steps[trail..steps.len().min(dead + FRAME_STEPS)];
        let is_pause = match after.is_empty() {
            true => self.host_rests_low && !before.ends_garbled(),
            false => trial(across, books.machine).pauses_at(across, dead - trail, before.ends_garbled()),
        };
        if is_pause {
            self.host_rests_low = true;
            return;
        }
        let index = |time: Ticks| steps.partition_point(|step| step.time < time);
        let dying = before.garbage_from().map_or(dead + 1, index);
        let woken = trial(&steps[after.clone()], self.setup.powered_on());
        let sound =
            woken.garbage_until().map_or(after.start, |time| index(time.saturating_add(1)).min(after.end));
        let has_power = steps[after].iter().any(|step| step.levels.is_high(Role::Stb));

        self.follow(dying);
        let idle = self.framer.framing.idle;
        if dying <= dead {
            self.framer.listener.discount_traffic();
        }
        self.follow(dead + 1);
        // A capture that begins dead has no frame to cut short.
        if dead > 0 {
            self.framer.stop(stretch.from, &self.track.steps, &mut self.track.place);
        }
        self.framer.listener.dead_stretch(stretch, has_power);
        self.framer.listener.discount_traffic();
        self.follow(sound);
        self.framer.framing.idle = idle;
        self.framer.listener.count_traffic();
    }
}
