//! What the unrolling records of the threads.

use super::contents::{Contents, Patch};
use super::ids::{EpochId, RegionId, StepId, ThreadId, VisitId};
use super::knowledge::Spot;
use super::value::{ObjectId, Value};
use crate::term::Term;
use fixedbitset::FixedBitSet;
use heddle_ir::races::Manner;
use heddle_ir::{Check, LockMode, Ordering, Site, Usage};
use std::ops::Range;
use std::rc::Rc;

pub struct Thread {
    /// Also the thread's name from one pass to the next.
    pub handle: ObjectId,
    pub spawn: Option<VisitId>,
    /// Its last step, and when it gets there.
    pub end: Option<(StepId, Term)>,
}

/// A stretch of one thread in which it neither spawns nor joins.
pub struct Epoch {
    pub thread: ThreadId,
    /// The threads that were unrolled before, and may not have ended.
    pub running: Rc<FixedBitSet>,
    /// How many threads it has spawned.
    pub spawned: u32,
}

/// What runs without interruption: an instruction, or an atomic section.
pub struct Step {
    pub epoch: EpochId,
    /// When it starts.
    pub guard: Term,
    /// When an atomic section is left. Others never see what an unfinished one did.
    pub finished: Term,
    pub section: bool,
}

/// An instruction that a replay must know of.
pub struct Visit {
    pub step: StepId,
    pub site: Site,
    /// When it is executed to its end.
    pub guard: Term,
    pub input: Option<Term>,
}

/// A point just before an instruction, and when it is reached.
#[derive(Clone, Copy)]
pub struct Point {
    pub step: StepId,
    pub site: Site,
    /// The instruction's visit. The thread's earlier visits have lower numbers.
    pub visit: VisitId,
    pub when: Term,
}

/// A read whose value is a placeholder, since another thread may decide it.
pub struct Read {
    pub step: StepId,
    pub spot: Spot,
    pub offset: Term,
    pub size: u32,
    pub value: Value,
    /// The load, where hints about it apply.
    pub site: Option<Site>,
    /// What the hints say of its value.
    pub fact: Term,
}

pub struct Write {
    pub step: StepId,
    pub guard: Term,
    pub patch: Patch,
    pub site: Site,
    pub visit: VisitId,
    /// Whether it is neither atomic nor the library's or the engine's bookkeeping.
    pub plain: bool,
    /// Whether it stands for any number of writes by the earlier rounds of a cut loop.
    pub repeats: bool,
}

impl Write {
    pub fn point(&self) -> Point {
        Point { step: self.step, site: self.site, visit: self.visit, when: self.guard }
    }
}

/// An access that may be part of a race or of an atomicity violation.
pub struct Access {
    pub point: Point,
    pub offset: Term,
    pub len: Term,
    pub manner: Manner,
    /// Whether others may see it half done.
    pub divisible: bool,
    /// The marked regions that it lies in.
    pub regions: Vec<RegionId>,
    /// The locks that are certainly held.
    pub locks: Vec<(Value, LockMode)>,
}

/// One holding of a lock.
pub struct Hold {
    pub step: StepId,
    pub visit: VisitId,
    pub taken: Term,
    pub mutex: Value,
    pub mode: LockMode,
    pub releases: Vec<(StepId, Term)>,
    /// Whether it was taken before any other thread existed.
    pub early: bool,
}

/// A call that may block. Its point is reached if the thread comes to it, and is not past it.
#[derive(Clone, Copy)]
pub struct Wait {
    pub point: Point,
    pub on: Blocker,
}

#[derive(Clone, Copy)]
pub enum Blocker {
    /// `own` is when the thread's own hold is in the way.
    Lock {
        mutex: Value,
        mode: LockMode,
        own: Term,
    },
    /// The point is reached even if the thread with this handle has ended.
    Thread(Value),
    Queue(Value),
    /// Memory that does not have the awaited value at the point's step.
    Memory {
        ptr: Value,
        semaphore: bool,
    },
}

/// What a thread does with a synchronisation object, other than to lock or unlock it.
#[derive(Clone, Copy)]
pub struct Call {
    pub point: Point,
    pub object: Value,
    pub action: Action,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Enlist {
        mutex: Value,
    },
    Leave,
    Notify {
        all: bool,
    },
    /// `owned` is when the thread has a hold on the object.
    Use {
        usage: Usage,
        owned: Term,
    },
}

/// An event of a weak memory model.
#[derive(Clone, Copy)]
pub struct Effect {
    pub point: Point,
    /// `None` for a fence, and for a call that synchronises in a way of its own.
    pub bytes: Option<Bytes>,
    pub ordering: Ordering,
    /// Whether it is the library's, and so always acts on the newest store.
    pub internal: bool,
    /// Whether x86 empties the store buffer for it.
    pub drains: bool,
}

#[derive(Clone, Copy)]
pub struct Bytes {
    pub object: ObjectId,
    pub offset: Term,
    pub len: Term,
    pub reads: bool,
    pub writes: bool,
}

/// What gives a variable its meaning. A truth variable may always be false, and the thread then
/// goes no further. That is how every prefix of an execution is an execution too.
#[derive(Clone, Copy)]
pub enum Meaning {
    /// It is part of the value of the read with this index.
    Read(usize),
    /// The hold with this index begins.
    Takes(usize),
    /// Another thread holds the lock in a way that excludes this mode.
    Busy {
        step: StepId,
        mutex: Value,
        mode: LockMode,
    },
    /// The thread with this handle has ended.
    Joins {
        step: StepId,
        handle: ObjectId,
    },
    /// A signal to one thread has ended the wait that the call with this index leaves.
    Signalled(usize),
    /// The step is finished.
    Finishes(StepId),
    Satisfies(Term),
}

/// What happens at a point.
#[derive(Clone, Copy)]
pub enum Event {
    /// The check at this site is evaluated, whether it fails or not.
    Evaluates(Site),
    Fails(Check),
    /// Undefined behaviour ends the execution. If `certain`, plainly none gets past the point.
    Ends {
        fault: Check,
        certain: bool,
    },
}

/// A test of whether two pointers are equal.
pub struct Comparison {
    pub point: Point,
    pub sides: [Value; 2],
}

/// A place past which executions are not all covered.
pub struct Gap {
    pub point: Point,
    /// What is not modelled, or `None` if it is the bound that was reached.
    pub reason: Option<String>,
}

/// A loop that is represented by one round, which may be any.
#[derive(Clone)]
pub struct Cut {
    /// The exit of its header.
    pub site: Site,
    pub entered: Term,
    /// A variable in the guard of the round, which says that the invariants are assumed.
    pub assumed: Term,
    /// When the round is followed by another.
    pub repeats: Term,
    pub variables: Vec<Variable>,
    /// The objects that it writes at offsets that vary, as it finds them.
    pub fills: Vec<Rc<Contents>>,
    /// The step before the first round.
    pub entry: StepId,
    /// What the round made. Its first step stands for the writes of all earlier rounds.
    pub terms: Range<usize>,
    pub visits: Range<VisitId>,
    pub steps: Range<StepId>,
    /// Whether the steps of a round are all there: it has no cut loop inside, and no section around.
    pub flat: bool,
}

/// A value before a cut loop, at the start of its round, and at the end.
#[derive(Clone)]
pub struct Variable {
    pub entry: Term,
    pub now: Term,
    pub next: Term,
}
