//! The accesses that the transitions out of one state make, and which of them conflict.

use crate::concrete::{Access, LockId, Wait};
use heddle_ir::{Goal, LockMode, Site};

/// The locks that a transition has taken, as bits.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Lockset {
    exclusive: u64,
    any: u64,
}

#[derive(Clone, Copy)]
pub struct Logged {
    pub access: Access,
    pub site: Site,
    pub thread: usize,
    /// How many events the thread had performed before.
    pub index: u64,
    /// Where the choices of its transition are kept.
    pub choices: u32,
    pub locks: Lockset,
    /// Whether it was the one access of its transition that other threads may come between.
    pub visible: bool,
    pub in_section: bool,
}

impl Logged {
    /// In the place of `choices`, if more than one transition leads to it.
    pub const FAR: u32 = u32::MAX;
}

#[derive(Default)]
pub struct Log {
    pub accesses: Vec<Logged>,
    /// Races of signal handlers with their own threads, each with the index of the handler's event.
    pub own_races: Vec<(Goal, u64)>,
    /// What the last transition found its thread blocked on, before it did anything.
    pub wait: Option<Wait>,
    /// Whether all its events were accesses outside atomic sections,
    pub orders_nothing: bool,
    /// whether it had none but that of its first instruction,
    pub has_one_event: bool,
    /// and whether it had some, and all could be put off if no compare-exchange succeeded.
    pub moves_right: bool,
    locks: Vec<LockId>,
}

impl Log {
    pub fn clear(&mut self) {
        self.accesses.clear();
        self.own_races.clear();
        self.wait = None;
        self.locks.clear();
    }

    /// Locks beyond the 64th protect nothing.
    fn bit(&mut self, lock: LockId) -> u64 {
        let index = self.locks.iter().position(|&known| known == lock).unwrap_or(self.locks.len());
        if index == self.locks.len() && index < 64 {
            self.locks.push(lock);
        }
        1u64.checked_shl(index as u32).unwrap_or(0)
    }

    pub fn acquire(&mut self, set: &mut Lockset, lock: LockId, mode: LockMode) {
        let bit = self.bit(lock);
        set.any |= bit;
        set.exclusive |= if mode == LockMode::Exclusive { bit } else { 0 };
    }

    pub fn release(&mut self, set: &mut Lockset, lock: LockId) {
        let bit = self.bit(lock);
        *set = Lockset { exclusive: set.exclusive & !bit, any: set.any & !bit };
    }

    /// Visits the conflicting accesses of different threads that no lock keeps apart. Gives how
    /// many pairs were looked at.
    pub fn conflicts(&mut self, mut visit: impl FnMut(&Logged, &Logged)) -> u64 {
        let accesses = &mut self.accesses;
        accesses.sort_by_key(|logged| {
            (logged.access.object, logged.access.start, logged.thread, logged.site)
        });
        let essence = |l: &Logged| (l.access, l.site, l.thread, l.locks, l.visible, l.in_section);
        accesses.dedup_by(|later, first| essence(later) == essence(first));
        let mut pairs = 0;
        for (index, a) in accesses.iter().enumerate() {
            let overlaps =
                |b: &&Logged| b.access.object == a.access.object && b.access.start < a.access.end;
            for b in accesses[index + 1..].iter().take_while(overlaps) {
                pairs += 1;
                let common = a.locks.exclusive & b.locks.any | a.locks.any & b.locks.exclusive;
                if a.thread != b.thread && common == 0 && a.access.conflicts(&b.access) {
                    visit(a, b);
                }
            }
        }
        pairs
    }
}
