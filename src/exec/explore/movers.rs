//! The accesses that a weak model lets a transition take in, though other threads contend for them.
//!
//! A load can be put off past any step of another thread, since it can still read the same store.
//! Under `rc11` a store can be made at once, since later stores can be put before it and later loads
//! can miss it. Neither holds of memory that is also freed, locked or used by the library, as those
//! see only the newest store.

use crate::concrete::{Code, Event, Lessons, Machine, State};
use heddle_ir::{Op, Site};
use heddle_task::MemoryModel;
use smallvec::SmallVec;

/// Which way an event can be moved past those of other threads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mover {
    Right,
    Left,
    /// A compare-exchange, which moves right if it fails.
    Exchange,
}

pub struct Movers<'p> {
    code: &'p Code<'p>,
    lessons: Lessons,
    /// The sites of the contended accesses that the transition has made.
    made: SmallVec<[Site; 8]>,
}

impl<'p> Movers<'p> {
    /// Nothing under sequential consistency, or if something else depends on the order of accesses.
    pub fn new(machine: &Machine<'p>) -> Option<Movers<'p>> {
        let lessons = machine.lessons.as_ref()?.known();
        // Under `tso`, a race is two threads that are about to make their accesses.
        let keeps_races = machine.watch_races && machine.code.semantics.model == MemoryModel::Tso;
        let is_ordered = machine.watch_regions || machine.code.has_interrupts || keeps_races;
        (!is_ordered).then(|| Movers { code: machine.code, lessons, made: SmallVec::new() })
    }

    /// `from` is the state that the transition started in.
    pub fn classify(&self, from: &State, event: &Event) -> Option<Mover> {
        let mover = match self.code.program.op(event.site)? {
            Op::Load { .. } => Mover::Right,
            _ if self.code.semantics.model != MemoryModel::Rc11 => return None,
            Op::Store { .. } => Mover::Left,
            Op::CompareExchange { .. } => Mover::Exchange,
            _ => return None,
        };
        let [access] = event.accesses else { return None };
        let is_free = access.is_on_data()
            && !event.in_section
            && from.is_shared(access.object)
            && !self.lessons.is_timed(from.class(self.code, access.object));
        is_free.then_some(mover)
    }

    /// Whether a contended access starts another round of a loop. The transition then ends, so that a
    /// round that changes nothing leads back to where it started.
    pub fn repeats(&mut self, site: Site) -> bool {
        let repeats = self.made.contains(&site);
        self.made.push(site);
        repeats
    }
}
