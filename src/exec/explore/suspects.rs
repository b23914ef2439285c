//! Finds accesses of a random run that another schedule could make race.
//!
//! Two conflicting accesses are suspects if no chain of creations, joins, locks and reads of
//! written values leads from the first to the second. Leaving out all that follows from the first
//! then gives a run in which both are about to happen (Mathur and others, "What Happens-After the
//! First Race?"). Only the replay of that run is believed, so the clocks may be inexact: they have
//! a fixed number of lanes, which threads share.

use super::races::{race, with_own_thread};
use crate::concrete::{Access, Event, Leg, LockId, ObjectId, Order};
use crate::limits::{ACCESSES_PER_WORD, CLOCK_LANES, MAX_WATCHED_WORDS, WORDS_PER_ACCESS};
use heddle_ir::{Atomicity, Goal, LockMode, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// Memory is watched in words of so many bytes.
const WORD: u64 = 4;

/// For each lane, the time of its latest event that is known to come before.
type Clock = [u32; CLOCK_LANES];

#[derive(Clone, Copy)]
pub struct Sighting {
    thread: usize,
    site: Site,
    access: Access,
    time: u32,
    index: u64,
    /// The index of the event that began the atomic section that it is in.
    section: Option<u64>,
}

pub struct Suspect {
    pub goal: Goal,
    first: Sighting,
    second: Sighting,
}

#[derive(Default)]
struct Word {
    written: Clock,
    sightings: SmallVec<[Sighting; 2]>,
}

#[derive(Default)]
struct Lock {
    released: Clock,
    /// As `released`, without what readers did.
    released_by_writer: Clock,
    read_locked: bool,
}

#[derive(Default)]
pub struct Detector {
    time: u32,
    clocks: Vec<Clock>,
    locks: FxHashMap<LockId, Lock>,
    words: FxHashMap<(ObjectId, u64), Word>,
    section: u64,
    /// If it is kept: each event at which a thread learnt of others, and its clock from then on.
    history: Option<Vec<(Leg, Clock)>>,
    seen: FxHashSet<(Goal, bool)>,
    pub suspects: Vec<Suspect>,
}

fn lane(thread: usize) -> usize {
    thread.checked_sub(1).map_or(0, |other| 1 + other % (CLOCK_LANES - 1))
}

fn join(clock: &mut Clock, other: &Clock) {
    clock.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).max(*other));
}

impl Suspect {
    pub fn is_certain(&self) -> bool {
        self.first.access.certain && self.second.access.certain
    }
}

impl Detector {
    /// Only a detector with a history can give [`Detector::legs`].
    pub fn restart(&mut self, threads: usize, history: bool) {
        self.time = 0;
        self.clocks.clear();
        self.clocks.resize(threads, Clock::default());
        self.locks.clear();
        self.seen.clear();
        self.suspects.clear();
        self.history = history.then(Vec::new);
        // Clearing costs as much as the longest run has needed.
        if self.words.capacity() > 1024 {
            self.words = FxHashMap::default()
        } else {
            self.words.clear()
        }
    }

    pub fn note(&mut self, event: &Event) {
        if self.words.len() > MAX_WATCHED_WORDS {
            self.words.clear();
        }
        self.time += 1;
        self.clocks[event.thread][lane(event.thread)] = self.time;
        let mut clock = self.clocks[event.thread];
        let section = event.in_section.then_some(self.section);
        let (Event { thread, site, index, .. }, time) = (*event, self.time);
        let sighting = |access| Sighting { thread, site, access, time, index, section };
        // What the first thread does alone comes before all that the others do.
        if self.clocks.len() > 1 {
            event.accesses.iter().for_each(|&access| self.access(sighting(access), &mut clock));
        }
        for goal in with_own_thread(event).filter(|&goal| self.seen.insert((goal, true))) {
            let own = sighting(event.accesses[0]);
            self.suspects.push(Suspect { goal, first: own, second: own });
        }
        match event.order {
            Order::Acquire(lock, mode) => {
                let lock = self.locks.entry(lock).or_default();
                lock.read_locked = mode == LockMode::Shared;
                join(
                    &mut clock,
                    if lock.read_locked { &lock.released_by_writer } else { &lock.released },
                );
            }
            Order::Release(lock) => {
                let lock = self.locks.entry(lock).or_default();
                join(&mut lock.released, &clock);
                if !lock.read_locked {
                    lock.released_by_writer = clock;
                }
            }
            Order::Spawn(_) => self.clocks.push(clock),
            Order::Join(thread) => join(&mut clock, &self.clocks[thread]),
            Order::Section => self.section = event.index,
            _ => {}
        }
        if let Some(history) = self.history.as_mut().filter(|_| clock != self.clocks[event.thread])
        {
            history
                .push((Leg { thread: event.thread, until: section.unwrap_or(event.index) }, clock));
        }
        self.clocks[event.thread] = clock;
    }

    fn access(&mut self, second: Sighting, clock: &mut Clock) {
        let (access, before) = (second.access, *clock);
        let words = if access.is_on_lock() { 1 } else { WORDS_PER_ACCESS };
        for index in (access.start / WORD..access.end.div_ceil(WORD)).take(words) {
            let word = self.words.entry((access.object, index)).or_default();
            for &first in &word.sightings {
                let unordered = first.time > before[lane(first.thread)];
                if unordered
                    && race(
                        (&first.access, first.section.is_some()),
                        (&access, second.section.is_some()),
                    )
                {
                    let suspect =
                        Suspect { goal: Goal::race(first.site, second.site), first, second };
                    if self.seen.insert((suspect.goal, suspect.is_certain())) {
                        self.suspects.push(suspect);
                    }
                }
            }
            if !access.writes() || access.atomicity != Atomicity::Plain {
                join(clock, &word.written);
            }
            if access.writes() {
                word.written = *clock;
            }
            if access.atomicity == Atomicity::Internal {
                continue;
            }
            let alike = |old: &Sighting| {
                old.site == second.site && lane(old.thread) % 2 == lane(second.thread) % 2
            };
            match word.sightings.iter().position(alike) {
                Some(place) => word.sightings[place] = second,
                None if word.sightings.len() == ACCESSES_PER_WORD => {
                    word.sightings[self.time as usize % ACCESSES_PER_WORD] = second
                }
                None => word.sightings.push(second),
            }
        }
    }

    /// The part of a run that leads up to both accesses.
    pub fn legs(&self, suspect: &Suspect, run: &[Leg]) -> Vec<Leg> {
        let Suspect { first, second, .. } = suspect;
        let mut limits = FxHashMap::default();
        for sighting in [first, second] {
            limits.insert(sighting.thread, sighting.section.unwrap_or(sighting.index));
        }
        let history = self.history.iter().flatten();
        for (leg, _) in history.filter(|(_, clock)| clock[lane(first.thread)] >= first.time) {
            limits.entry(leg.thread).or_insert(leg.until);
        }
        let passes = |leg: &Leg| leg.thread == second.thread && leg.until > second.index;
        let end = run.iter().position(passes).map_or(run.len(), |last| last + 1);
        let cut = |leg: &Leg| Leg {
            until: limits.get(&leg.thread).map_or(leg.until, |&limit| leg.until.min(limit)),
            ..*leg
        };
        let finals = if first.section.is_some() { [second, first] } else { [first, second] };
        let finals = finals.map(|sighting| Leg { thread: sighting.thread, until: sighting.index });
        run[..end].iter().map(cut).chain(finals).collect()
    }
}
