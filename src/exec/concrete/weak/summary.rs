//! A history as bytes, for the hash of a state.
//!
//! Epochs grow for ever, and say who did what. A clock matters only for which of the remembered
//! stores, accesses and `seq_cst` events it covers, and a set of such events only for which stores lead
//! to it. So that is what is written, and a spin loop comes back to a state that has been seen.

use super::clock::Clock;
use super::history::History;
use super::lessons::{Fact, Lessons};
use super::location::{Events, Location, Record};
use super::psc::slots;
use smallvec::SmallVec;

/// What can be reached in a state, in an order that does not depend on how things are numbered.
pub struct Reachable<'h> {
    pub locations: &'h [&'h Location],
    pub running: &'h [usize],
    /// The clocks of gates, and of threads that have ended.
    pub clocks: &'h [&'h Clock],
}

struct Summary<'h> {
    history: &'h History,
    locations: &'h [&'h Location],
    records: SmallVec<[&'h Record; 16]>,
    /// For each live event, a bit for each port that leads to it.
    ports: SmallVec<[u128; 16]>,
    /// How many bytes the ports take.
    width: usize,
    /// What every running thread knows, which any other clock may as well.
    common: SmallVec<[u8; 64]>,
    bytes: &'h mut Vec<u8>,
}

impl History {
    pub fn summarise(&self, reachable: Reachable, lessons: &Lessons, bytes: &mut Vec<u8>) {
        let Reachable { locations, running, clocks } = reachable;
        let (records, ports, common) = Default::default();
        let mut summary =
            Summary { history: self, locations, records, ports, width: 0, common, bytes };
        summary.number_ports();
        locations.iter().for_each(|location| summary.records(location, running, lessons));
        summary.find_common(running);
        running.iter().for_each(|&thread| summary.thread(thread));
        for (at, location) in locations.iter().enumerate() {
            summary.location(at, location, running, lessons);
        }
        clocks.iter().for_each(|clock| summary.clock(clock, None));
    }
}

impl<'h> Summary<'h> {
    fn number_ports(&mut self) {
        if self.history.live == 0 {
            return;
        }
        self.ports.resize(self.history.events.len(), 0);
        let mut port = 0;
        for location in self.locations {
            for (from_access, from_fence) in (1..location.stores.len()).map(|it| location.after(it))
            {
                slots(from_access).for_each(|slot| self.ports[slot] |= 1 << (port % 128));
                slots(from_fence).for_each(|slot| self.ports[slot] |= 2 << (port % 128));
                port += 2;
            }
        }
        self.width = port.min(128usize).div_ceil(8);
    }

    fn events(&mut self, events: Events) {
        let ports = slots(events).fold(0, |ports, slot| ports | self.ports[slot]);
        self.bytes.extend_from_slice(&ports.to_le_bytes()[..self.width]);
    }

    fn records(&mut self, location: &'h Location, running: &[usize], lessons: &Lessons) {
        if location.records.is_empty() {
            return self.bytes.push(0);
        }
        let is_racy = lessons.holds(location.class, Fact::Racy);
        let key = |record: &Record| {
            let thread = running.iter().position(|&it| it == record.made.thread as usize);
            (record.strength(), if is_racy { record.site.raw() } else { 0 }, thread)
        };
        let first = self.records.len();
        self.records.extend(&location.records);
        self.records[first..].sort_by_key(|record| key(record));
        for (strength, site, _) in self.records[first..].iter().map(|record| key(record)) {
            self.bytes.push(strength);
            self.bytes.extend_from_slice(&site.to_le_bytes());
        }
        self.bytes.push(0);
    }

    /// A number for each location and each record, which grows with the clock.
    fn row<'s>(&'s self, clock: &'s Clock) -> impl Iterator<Item = u8> + 's {
        let seen = self.locations.iter().map(|it| rank(it.seen_by(clock)));
        seen.chain(self.records.iter().map(|record| clock.covers(record.made).into()))
    }

    fn find_common(&mut self, running: &[usize]) {
        let mut common = SmallVec::from_elem(u8::MAX, self.locations.len() + self.records.len());
        for &thread in running {
            let row = self.row(&self.history.views[thread].now);
            common.iter_mut().zip(row).for_each(|(least, own)| *least = own.min(*least));
        }
        self.common = common;
    }

    /// A store's clock says nothing new of its `own` location.
    fn clock(&mut self, clock: &Clock, own: Option<usize>) {
        let (history, mut bytes) = (self.history, std::mem::take(self.bytes));
        let first = bytes.len();
        if clock.is_zero() {
            bytes.extend_from_slice(&self.common);
        } else {
            bytes.extend(self.row(clock).zip(&self.common).map(|(own, &common)| own.max(common)));
        }
        own.into_iter().for_each(|at| bytes[first + at] = 0);
        if history.has_fences && !history.is_tso {
            let contended = self.locations.iter().filter(|it| it.stores.len() > 1);
            bytes.extend(contended.map(|it| it.made_before(clock).unwrap_or(0) as u8));
        }
        *self.bytes = bytes;
        if history.live != 0 {
            self.events(history.moved_on_before(clock));
            if history.has_fences {
                self.events(history.happened_before(history.fences, clock));
                self.events(history.before_fence(clock));
            }
            for location in self.locations {
                self.events(history.happened_before(history.accesses_of(location), clock));
            }
        }
    }

    fn thread(&mut self, thread: usize) {
        let (history, view) = (self.history, &self.history.views[thread]);
        self.clock(&view.now, None);
        if history.is_tso {
            self.bytes.extend(self.locations.iter().map(|it| rank(it.floor(thread, &view.now))));
        }
        if history.is_tso || history.has_fences {
            self.clock(&view.pending.joined(&view.now), None);
        }
        if history.has_fences && !history.is_tso {
            self.clock(&view.fenced, None);
        }
        if history.live != 0 {
            self.events(history.made_by(thread));
            self.events(history.in_run(thread));
            self.events(history.moved_on_before(&view.run.1));
        }
    }

    fn location(&mut self, at: usize, location: &Location, running: &[usize], lessons: &Lessons) {
        let history = self.history;
        // Otherwise whoever reads a plain store has already come after it.
        let is_contended = lessons.is_contended(location.class, location.bytes());
        let is_behind = self.common[at] == 0;
        self.bytes.push((is_behind && location.had_gap).into());
        for (index, store) in location.stores.iter().enumerate() {
            let is_used = is_contended || !store.is_plain;
            let is_closed = store.is_update && index > 0 && !history.is_tso;
            let is_plain = store.is_plain && index == 0 && is_behind;
            self.bytes.push(u8::from(is_used) | u8::from(is_closed) << 1 | u8::from(is_plain) << 2);
            if is_used {
                self.clock(&store.clock, Some(at));
            }
            if history.live != 0 {
                for events in [store.ports.written, store.ports.read] {
                    self.events(events);
                    self.events(events & history.fences);
                }
            }
        }
        if history.is_tso {
            return self.clock(&location.readers, None);
        }
        let is_continued =
            !location.heads.is_empty() && lessons.holds(location.class, Fact::Continued);
        for &thread in running {
            let head = location.heads.iter().find(|head| head.0 == thread);
            self.bytes.push(head.is_some().into());
            head.filter(|_| is_continued)
                .into_iter()
                .for_each(|head| self.clock(&head.1, Some(at)));
        }
    }
}

fn rank(index: Option<usize>) -> u8 {
    index.map_or(0, |index| index as u8 + 1)
}
