//! What the walk finds.

use super::classes::Class;
use super::state::{HoldKind, Progress};
use crate::pointers::{InstanceId, SetId, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_ir::{BlockId, LockMode, Site, Usage};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::{FxHashMap, FxHashSet};

define_index_type! {
    /// An instance, with the kinds of locks that are held as it is called.
    pub struct ContextId = u32;
}

/// An instruction in a context.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Point {
    pub site: Site,
    pub instance: InstanceId,
    pub context: ContextId,
}

/// A thread may block here, or it ends here.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Wait {
    pub at: Point,
    pub target: Target,
    pub held: Vec<Held>,
    pub progress: Progress,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Target {
    /// `is_reentrant` if its exclusive holder never blocks on it.
    Lock {
        class: Class,
        mode: LockMode,
        is_reentrant: bool,
    },
    /// By where its handle may point.
    Thread(SetId),
    /// A signal, a semaphore or a barrier.
    Event,
    End,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Held {
    pub kind: HoldKind,
    pub site: Site,
    /// Whether it may be the lock that is waited for.
    pub may_be_target: bool,
    /// An order in which it comes before that lock.
    pub rank: Option<Rank>,
    /// Locks with one stem lie so far apart as their offsets say. The target's is `(0, 0)`.
    pub place: (u8, i64),
}

/// A strict order of locks, or of threads. No cycle climbs it all the way round.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Rank {
    Address {
        rises: bool,
    },
    /// By the number at this distance from each lock.
    Key {
        offset: i64,
        size: u8,
        is_signed: bool,
        rises: bool,
    },
    /// A thread joins one that it has started.
    Age,
}

/// An [`heddle_ir::Op::Usage`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Use {
    pub at: Point,
    pub usage: Usage,
    pub class: Class,
    pub is_held: bool,
    pub may_be_held: bool,
    /// Whether the running function, or one that it has called, may have destroyed it.
    pub may_be_destroyed: bool,
    pub has_company: bool,
}

/// An [`heddle_ir::Op::Enlist`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Enlisting {
    pub at: Point,
    pub queue: Class,
    pub mutex: Class,
    /// From the queue to the mutex, if that is known.
    pub distance: Option<i64>,
}

/// A flag that threads test under a mutex before they wait on a queue.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Latch {
    pub flag: (Class, u8),
    pub queue: Class,
    pub mutex: Class,
}

#[derive(Default)]
pub struct Record {
    pub waits: FxHashSet<Wait>,
    pub uses: FxHashSet<Use>,
    pub enlistings: FxHashSet<Enlisting>,
    /// Each lock that is taken, with its mode.
    pub taken: FxHashSet<(Point, Class, LockMode)>,
    /// Each semaphore that is waited for.
    pub semaphores: FxHashSet<(Point, Class)>,
    /// The locks that a thread may release though it does not hold them.
    pub strays: FxHashMap<Class, Site>,
    /// The fields in which mutexes get a kind, and that kind if it is known.
    pub kinds: FxHashSet<(Class, Option<i64>)>,
    /// What has been initialised whenever the routine of a `pthread_once` returns.
    pub onces: FxHashMap<Class, u64>,
    pub latches: FxHashSet<Latch>,
    pub calls: FxHashSet<(ContextId, ContextId)>,
    pub roots: FxHashSet<(ThreadId, ContextId)>,
    /// A context that calls or starts another.
    pub descents: FxHashSet<(ContextId, ContextId)>,
    /// What a context's caller, or its thread's creator, may have destroyed before.
    pub destroyed: FxHashSet<(ContextId, Class)>,
    /// The first instruction of a block that may run while there is a second thread.
    pub late_blocks: FxHashMap<(InstanceId, BlockId), u32>,
    /// The instances that are called then, and are not walked.
    pub late_calls: FxHashSet<InstanceId>,
    /// The threads that may run each context.
    pub runners: IndexVec<ContextId, FixedBitSet>,
    /// Whether a limit has made some lock count as held for ever.
    pub is_blurred: bool,
}

impl Record {
    pub fn runners(&self, at: Point) -> impl Iterator<Item = ThreadId> {
        self.runners[at.context].ones().map(ThreadId::new)
    }
}

/// Adds to each context's set those of the contexts that lead to it.
pub fn propagate(
    sets: &mut IndexVec<ContextId, FixedBitSet>,
    edges: &FxHashSet<(ContextId, ContextId)>,
) {
    let mut edges: Vec<_> = edges.iter().copied().collect();
    edges.sort_unstable();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &(from, to) in &edges {
            if !sets[from].is_subset(&sets[to]) {
                let more = sets[from].clone();
                sets[to].union_with(&more);
                changed = true;
            }
        }
    }
}
