//! The state of a thread at a program point: a few paths, each with an environment.
//!
//! A shared cell's variable holds the thread's *own view* of it: the value that the thread last
//! wrote, or took over when it started, took a lock or joined a thread. The cell's real value is
//! that one unless its latest store is among the interferences that the path can see.

use super::history::History;
use crate::absint::Lock;
use crate::absint::widening::Step;
use crate::limits::modular::Width;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{CellId, Model};
use heddle_domains::{Env, Var};
use smallvec::SmallVec;
use std::sync::Arc;

/// The lock that stands for atomic sections.
pub const ATOMIC: i128 = 0;

/// Sorted. A thread really holds these, and may hold more.
pub type Lockset = SmallVec<[Lock; 1]>;

/// Whether two threads cannot hold these at the same time.
pub fn exclude(a: &[Lock], b: &[Lock]) -> bool {
    a.iter().any(|a| b.iter().any(|&b| a.excludes(b)))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Held {
    pub lock: Lock,
    /// At least this many times.
    pub count: u8,
    /// Its holder might be able to take it again.
    pub reentrant: bool,
    /// The shared cells that may have been written since it was taken, sorted.
    pub written: Vec<CellId>,
}

/// What a thread knows of which other threads run.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Phase {
    /// No instance runs now, and the thread's view covers all that earlier ones stored.
    pub absent: FixedBitSet,
    /// Absent, and for good.
    pub finished: FixedBitSet,
}

impl Phase {
    pub fn covers(self: &Arc<Self>, other: &Arc<Self>) -> bool {
        Arc::ptr_eq(self, other)
            || (self.absent.is_subset(&other.absent) && self.finished.is_subset(&other.finished))
    }

    /// Says whether it changed.
    pub fn join(self: &mut Arc<Self>, other: &Arc<Self>) -> bool {
        let changes = !self.covers(other);
        if changes {
            let own = Arc::make_mut(self);
            own.absent.intersect_with(&other.absent);
            own.finished.intersect_with(&other.finished);
        }
        changes
    }
}

/// All of a path but its environment.
#[derive(Clone, Debug)]
pub struct Context {
    pub held: Vec<Held>,
    /// In a procedure that is not inlined, the number of the locks that it was called with.
    pub caller: u32,
    pub phase: Arc<Phase>,
    pub history: History,
    /// In an atomic section, the cells whose own view is known to be their real value.
    pub exact: Vec<CellId>,
    /// Whether the invariants of locks cover all that was written by a thread on its own.
    pub announced: bool,
}

impl Context {
    pub fn lockset(&self) -> Lockset {
        self.held.iter().map(|held| held.lock).collect()
    }

    pub fn is_atomic(&self) -> bool {
        self.held.first().is_some_and(|held| held.lock.address == ATOMIC)
    }

    /// Paths can be merged only if this holds.
    pub fn same_locks(&self, other: &Context) -> bool {
        let key = |held: &Held| (held.lock, held.count);
        self.caller == other.caller && self.held.iter().map(key).eq(other.held.iter().map(key))
    }

    fn covers(&self, other: &Context) -> bool {
        let covered = |(own, other): (&Held, &Held)| {
            own.reentrant >= other.reentrant
                && other.written.iter().all(|cell| own.written.binary_search(cell).is_ok())
        };
        self.same_locks(other)
            && self.history.is_subset(&other.history)
            && self.phase.covers(&other.phase)
            && self.announced <= other.announced
            && self.held.iter().zip(&other.held).all(covered)
            && self.exact.iter().all(|cell| other.exact.contains(cell))
    }

    fn join(&mut self, other: &Context) {
        for (own, other) in self.held.iter_mut().zip(&other.held) {
            own.reentrant |= other.reentrant;
            other.written.iter().for_each(|&cell| insert(&mut own.written, cell));
        }
        self.phase.join(&other.phase);
        self.announced &= other.announced;
        self.history.intersect(&other.history);
        self.exact.retain(|cell| other.exact.contains(cell));
    }
}

pub fn insert(sorted: &mut Vec<CellId>, cell: CellId) {
    if let Err(at) = sorted.binary_search(&cell) {
        sorted.insert(at, cell);
    }
}

#[derive(Clone, Debug)]
pub struct Path {
    pub env: Env,
    pub context: Context,
}

impl Path {
    fn covers(&self, other: &Path) -> bool {
        self.context.covers(&other.context) && other.env.leq(&self.env)
    }

    /// Whether merging loses nothing but what the environments' join loses.
    fn is_like(&self, other: &Path, flags: &[Var]) -> bool {
        let (a, b) = (&self.context, &other.context);
        a.same_locks(b)
            && a.history == b.history
            && (Arc::ptr_eq(&a.phase, &b.phase) || a.phase == b.phase)
            && flags
                .iter()
                .all(|&flag| self.env.get(flag).as_constant() == other.env.get(flag).as_constant())
    }
}

fn merge(paths: &mut Vec<Path>, alike: impl Fn(&Path, &Path) -> bool) {
    for path in std::mem::take(paths) {
        match paths.iter_mut().find(|kept| alike(kept, &path)) {
            Some(kept) => {
                kept.env.join_with(&path.env);
                kept.context.join(&path.context);
            }
            None => paths.push(path),
        }
    }
}

/// Merges paths until they fit a width. Reads by loads that are not `own` are forgotten first.
/// False if that took more than merging those which are alike.
pub fn narrow_down(
    paths: &mut Vec<Path>,
    width: Width,
    flags: &[Var],
    own: impl Fn(&super::history::Read) -> bool,
) -> bool {
    if paths.len() <= 1 {
        return true;
    }
    if paths.len() <= width.branches {
        for path in std::mem::take(paths) {
            if !paths.iter().any(|kept| kept.covers(&path)) {
                paths.retain(|kept| !path.covers(kept));
                paths.push(path);
            }
        }
        return true;
    }
    merge(paths, |a, b| a.is_like(b, flags));
    let fits = paths.len() <= width.most;
    while paths.len() > width.most {
        let longest =
            paths.iter().map(|path| path.context.history.reads().len()).max().unwrap_or(0);
        if longest == 0 {
            merge(paths, |a, b| a.context.same_locks(&b.context));
            break;
        }
        let histories = paths.iter_mut().map(|path| &mut path.context.history);
        histories
            .filter(|history| history.reads().len() == longest)
            .for_each(|history| history.shorten(&own));
        merge(paths, |a, b| a.is_like(b, flags));
    }
    fits
}

/// How a set of paths is made to cover more.
pub struct Growth<'a> {
    pub model: &'a Model<'a>,
    pub most: usize,
    pub flags: &'a [Var],
    pub step: Step<'a>,
}

impl Growth<'_> {
    /// Makes `paths` cover `more`, and says whether they had to grow.
    pub fn absorb_all(&self, paths: &mut Vec<Path>, more: Vec<Path>) -> bool {
        more.into_iter().filter_map(|path| self.absorb(paths, path).then_some(())).count() > 0
    }

    pub fn absorb(&self, paths: &mut Vec<Path>, path: Path) -> bool {
        if paths.iter().any(|kept| kept.covers(&path)) {
            return false;
        }
        let like = paths.iter().position(|kept| kept.is_like(&path, self.flags));
        let crowded = || {
            paths
                .iter()
                .position(|kept| paths.len() >= self.most && kept.context.same_locks(&path.context))
        };
        let Some(at) = like.or_else(crowded) else {
            paths.push(path);
            return true;
        };
        paths[at].context.join(&path.context);
        self.step.grow(self.model, &mut paths[at].env, &path.env);
        true
    }
}
