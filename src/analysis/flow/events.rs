//! What the walk through a function finds: its summary for the stages that follow.

use super::claims::{Holding, Phase, Source, Tail};
use super::effects::AreaId;
use super::state::Flag;
use super::terms::TermId;
use crate::accesses::Access;
use crate::pointers::{ObjectId, Pointer, SetId, ThreadId};
use heddle_ir::{LockMode, Site};
use index_vec::define_index_type;
use std::rc::Rc;

define_index_type! {
    /// An instance, with what is known when it is entered.
    pub struct ContextId = u32;
}
define_index_type! { pub struct GuardsId = u32; }
define_index_type! { pub struct ChildrenId = u32; }

pub const NO_GUARDS: GuardsId = GuardsId::from_raw_unchecked(0);
pub const NO_CHILDREN: ChildrenId = ChildrenId::from_raw_unchecked(0);

/// The threads that one has started, sorted, and whether each may still be running.
pub type Children = Rc<[(ThreadId, bool)]>;

/// Where an access lies, from some address: its first possible byte, and one past its last.
pub type Window = (i64, i64);

/// A fact that holds at an access, and may rule out another at the same time.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub enum Guard {
    Section,
    Holds {
        lock: Relation,
        mode: LockMode,
        reentrant: bool,
    },
    Zero(Flag),
    NotZero(Flag),
    /// The flag has been seen not to be zero.
    Raised(Flag),
    /// The access lies at the thread's argument, or in the element of an array that this indexes.
    Slot {
        array: Option<(TermId, i64)>,
        window: Window,
    },
    /// The access lies in the element for the instance of a thread that is started next.
    NextSlot {
        thread: ThreadId,
        base: Pointer,
        array: Option<TermId>,
        scale: i64,
        window: Window,
    },
    /// The object was reached from the result of a thread that has been joined.
    Returned,
    /// The thread allocated the object.
    Made,
    Token(Holding, Source),
    Phase(Phase),
}

/// How a lock is identified.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub enum Relation {
    /// At an offset of an object that has one instance.
    At(ObjectId, i64),
    /// By a term that means the same in every thread.
    Named(TermId),
    /// By a term whose hole is an address in the object that is accessed. That `anchor` is the
    /// lock's own address, or that of a pointer which leads to it.
    Beside { shape: TermId, anchor: Pointer, size: u8, window: Option<Window> },
    /// By a term whose hole is the index at which an array is accessed.
    Indexed { shape: TermId, array: TermId },
    /// At this offset in the structure that the object was reached from.
    Above(i64),
}

/// What tells the instances of a thread apart.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Deal {
    /// Each gets another number.
    Number,
    /// Each gets `base + i * scale + bytes` with another `i`.
    Element { base: Pointer, scale: i64, bytes: i64 },
}

/// Something that is done with a token. A `source` of `None` means that the thread had none.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Transfer {
    /// An address is stored.
    Move { slot: AreaId, source: Option<Source> },
    /// The owner of an object uses the token in one of its slots, and leaves the address there.
    Reach { slot: AreaId, source: Source },
    /// A count goes up, and there is one more token.
    Share(SetId),
    /// A count may go down.
    Drop { count: AreaId, source: Option<Source> },
    /// A queue is changed against its rules, unless this token is real.
    Break { tail: Tail, unless: Option<Source> },
}

/// How many instances of a thread there are.
#[derive(Clone, Copy, Debug)]
pub struct Enrolment {
    /// How many more threads a barrier waits for.
    pub room: Option<i64>,
    pub most: Option<i64>,
}

#[derive(Clone, Copy, Debug)]
pub enum Event {
    Access {
        site: Site,
        access: Access,
        guards: GuardsId,
        children: ChildrenId,
        private: bool,
        /// Whether it stores a value that is not zero.
        raises: bool,
    },
    /// The guards and children are those that hold throughout, and that the callee is not told of.
    Call {
        callee: ContextId,
        guards: GuardsId,
        children: ChildrenId,
    },
    Spawn {
        thread: ThreadId,
        guards: GuardsId,
        children: ChildrenId,
        arg: SetId,
        /// Whether no pointer to the argument has been stored where another thread may find it.
        fresh: bool,
        deal: Option<Deal>,
    },
    Join,
    /// The thread ends, or the function returns.
    Leave {
        ends: bool,
        children: ChildrenId,
    },
    /// A lock that has one instance is taken or released.
    Lock {
        area: AreaId,
        takes: bool,
    },
    /// Pointers are put in an object that another thread may reach.
    Link {
        values: SetId,
        /// As for `Spawn`.
        fresh: bool,
        /// Whether the object stays below the one structure that it was first put under.
        keeps_owner: bool,
    },
    Transfer(Transfer),
    Enrol {
        thread: ThreadId,
        barrier: u8,
        enrolment: Enrolment,
    },
    /// A lock is taken, a thread is joined, or a synchronisation object is used.
    Moment {
        site: Site,
        children: ChildrenId,
        private: bool,
    },
    Unmodelled(Site),
}

impl Guard {
    /// Whether the calls that differ in it are worth keeping apart.
    pub fn separates(self) -> bool {
        matches!(self, Guard::Section | Guard::Holds { .. } | Guard::Phase(_))
    }
}
