//! Which lock an operation names, and what taking it again does.

use super::Machine;
use heddle_analysis::model::{Access, Atom, StmtId, address};
use heddle_domains::Env;
use heddle_ir::lock_kind;

/// A lock and the way that it is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Lock {
    pub address: i128,
    pub shared: bool,
}

impl Lock {
    /// Whether two threads cannot hold these at the same time.
    pub fn excludes(self, other: Lock) -> bool {
        self.address == other.address && !(self.shared && other.shared)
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
        let Some((object, offset)) = address::split(lock) else { return false };
        let footprint = self.resolve(env, stmt, mutex).0;
        let allowed = self.model.offsets_in(mutex.targets, self.model.objects[object].root);
        (footprint.wide
            && allowed.is_some_and(|allowed| self.model.spread(allowed).contains(offset)))
            || footprint
                .places
                .iter()
                .any(|place| place.object == object && place.offsets.contains(offset))
    }

    pub fn may_be_recursive(&self, env: &Env, kind: Atom) -> bool {
        self.atom_values(env, kind).contains(lock_kind::RECURSIVE as i128)
    }

    pub fn relock(&self, env: &Env, kind: Atom, held: Lock, wanted: Lock) -> Relock {
        let kinds = self.atom_values(env, kind);
        let [recursive, checking] =
            [lock_kind::RECURSIVE, lock_kind::ERROR_CHECKING].map(|kind| kind as i128);
        if !held.excludes(wanted) || kinds.as_constant() == Some(recursive) {
            Relock::Counts
        } else if kinds.contains(recursive) || kinds.contains(checking) {
            Relock::Passes
        } else {
            Relock::Blocks
        }
    }
}
