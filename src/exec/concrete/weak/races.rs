//! Races under RC11: conflicting accesses that happens-before does not order.

use super::history::History;
use super::location::Record;
use heddle_ir::{Atomicity, Goal, Site};

/// The second access has just been made.
#[derive(Clone, Debug)]
pub struct Race {
    pub(crate) accesses: [Record; 2],
    /// What is not modelled, if the race rests on it.
    pub doubt: Option<Site>,
}

impl Race {
    pub fn goal(&self) -> Goal {
        Goal::race(self.accesses[0].site, self.accesses[1].site)
    }

    /// The one that makes the second access.
    pub fn thread(&self) -> usize {
        self.accesses[1].made.thread as usize
    }
}

impl Record {
    /// An access that races with more kinds of access has more bits.
    pub fn strength(&self) -> u8 {
        let manner = match self.access.atomicity {
            Atomicity::Atomic => 1,
            Atomicity::Flag => 2 + 4 * u8::from(!self.access.in_handler),
            _ => 7,
        };
        manner << 1 | u8::from(self.access.writes())
    }
}

impl History {
    /// The earlier accesses to a location that one by a thread races with.
    pub fn rivals<'h>(&'h self, at: usize, new: &'h Record) -> impl Iterator<Item = &'h Record> {
        let now = &self.views[new.made.thread as usize].now;
        let records = self.locations[at].records.iter();
        records.filter(move |old| !now.covers(old.made) && old.access.races(&new.access))
    }

    /// Whatever races with an earlier access that is no stronger also races with the new one. So
    /// that stands for it, unless races are to be found for `every_site`.
    pub fn record(&mut self, at: usize, new: Record, every_site: bool) {
        let now = self.views[new.made.thread as usize].now.clone();
        let records = &mut self.location_mut(at).records;
        records.retain(|old| {
            let is_covered = now.covers(old.made) && old.strength() & !new.strength() == 0;
            !is_covered || (every_site && old.site != new.site)
        });
        records.push(new);
    }
}
