//! Which lock an operation names, and what taking it again does.

use super::footprint::{Footprint, Place, overlap};
use super::machine::Machine;
use heddle_analysis::model::{Access, Atom, Extent, StmtId, TargetsId, address};
use heddle_domains::{Env, Values};
use heddle_ir::locks::{self, Acquire, Holder, acquire};
use heddle_ir::{LockMode, lock_kind};
use smallvec::SmallVec;

/// A lock and the way that it is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Lock {
    pub address: i128,
    pub shared: bool,
}

impl Lock {
    /// Whether two threads cannot hold these at the same time.
    pub fn excludes(self, other: Lock) -> bool {
        self.address == other.address && locks::excludes(self.mode(), other.mode())
    }

    pub fn mode(self) -> LockMode {
        if self.shared { LockMode::Shared } else { LockMode::Exclusive }
    }
}

/// What comes of taking a lock that the thread holds already.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relock {
    /// It certainly has one more hold.
    Counts,
    /// It may go on, with or without one more hold.
    Passes,
    Blocks,
}

impl Machine<'_> {
    /// The lock that an access names for certain: one address in one object of the whole process.
    pub fn lock_named(&self, env: &Env, stmt: StmtId, mutex: &Access) -> Option<i128> {
        let (object, offset) = self.resolve(env, stmt, mutex).0.certain()?;
        let found = &self.model.objects[object];
        (found.single && found.escapes).then(|| address::base(object) + offset)
    }

    /// Whether an access may name the lock at this address.
    pub fn may_name(&self, env: &Env, stmt: StmtId, mutex: &Access, lock: i128) -> bool {
        let footprint = Footprint { longest: 1, ..self.resolve(env, stmt, mutex).0 };
        self.may_cover(mutex, &footprint, lock)
    }

    /// Whether the lock at this address may be one of some targets.
    pub fn may_be_among(&self, locks: TargetsId, lock: i128) -> bool {
        address::split(lock).is_some_and(|(object, offset)| {
            let offsets = self.model.offsets_in(locks, self.model.objects[object].root);
            offsets.is_some_and(|offsets| self.model.spread(offsets).contains(offset))
        })
    }

    /// Whether an access may touch the byte at this address.
    pub fn may_cover(&self, access: &Access, footprint: &Footprint, byte: i128) -> bool {
        address::split(byte).is_some_and(|(object, offset)| {
            self.may_meet(access, footprint, &Place { object, offsets: Values::constant(offset) })
        })
    }

    /// Whether an access may touch a byte at one of a place's offsets.
    pub fn may_meet(&self, access: &Access, footprint: &Footprint, bytes: &Place) -> bool {
        let covers = |starts: &Values| overlap((starts, footprint.longest), (&bytes.offsets, 1));
        let root = self.model.objects[bytes.object].root;
        let allowed = footprint.wide.then(|| self.model.offsets_in(access.targets, root)).flatten();
        allowed.is_some_and(|at| access.extent == Extent::Object || covers(&self.model.spread(at)))
            || footprint.places.iter().any(|it| it.object == bytes.object && covers(&it.offsets))
    }

    /// What a lock of each possible kind does for a thread that holds it.
    fn outcomes(&self, env: &Env, kind: Atom, held: Lock, wanted: Lock) -> SmallVec<[Acquire; 3]> {
        let kinds = self.atom_values(env, kind);
        let special = [lock_kind::RECURSIVE, lock_kind::ERROR_CHECKING];
        let normal = special.iter().fold(kinds.clone(), |rest, &kind| rest.without(kind as i128));
        let possible = special.into_iter().filter(|&kind| kinds.contains(kind as i128));
        let possible = possible.chain((!normal.is_empty()).then_some(lock_kind::NORMAL));
        possible.map(|kind| acquire(Holder::Me(held.mode()), wanted.mode(), kind, true)).collect()
    }

    /// Whether a thread that has just taken a lock could get past taking it again.
    pub fn is_reentrant(&self, env: &Env, kind: Atom, lock: Lock) -> bool {
        self.relock(env, kind, lock, lock) != Relock::Blocks
    }

    pub fn relock(&self, env: &Env, kind: Atom, held: Lock, wanted: Lock) -> Relock {
        match self.outcomes(env, kind, held, wanted) {
            all if all.iter().all(|&it| it == Acquire::Takes) => Relock::Counts,
            all if all.iter().all(|&it| it == Acquire::Blocks) => Relock::Blocks,
            _ => Relock::Passes,
        }
    }
}
