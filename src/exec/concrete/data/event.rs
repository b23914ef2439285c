//! What one thread does that another could notice.

use super::value::ObjectId;
use heddle_ir::{Atomicity, LockMode, Site};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LockId {
    pub object: ObjectId,
    pub offset: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    Read,
    Write,
    /// Ends the object's life.
    Free,
    /// Waits for the lock at that place, or gives it up.
    Lock,
    /// Finds out whether the lock is held.
    Probe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub object: ObjectId,
    pub start: u64,
    pub end: u64,
    pub touch: Touch,
    pub atomicity: Atomicity,
    /// False if the bytes are only an upper bound.
    pub certain: bool,
    /// Whether a signal handler makes it. Only kept for [`Atomicity::Flag`].
    pub in_handler: bool,
}

impl Access {
    #[inline]
    pub(crate) fn plain(object: ObjectId, start: u64, len: u64, touch: Touch) -> Access {
        Access {
            object,
            start,
            end: start + len,
            touch,
            atomicity: Atomicity::Plain,
            certain: true,
            in_handler: false,
        }
    }

    pub fn writes(&self) -> bool {
        matches!(self.touch, Touch::Write | Touch::Free)
    }

    pub fn is_on_lock(&self) -> bool {
        matches!(self.touch, Touch::Lock | Touch::Probe)
    }

    /// Whether it reads, writes or frees the program's data.
    pub fn is_on_data(&self) -> bool {
        self.atomicity != Atomicity::Internal && !self.is_on_lock()
    }

    /// Whether the order of the two matters, beyond who gets a lock first.
    pub fn conflicts(&self, other: &Access) -> bool {
        use Touch::{Free, Lock, Probe, Read, Write};
        self.object == other.object
            && self.start < other.end
            && other.start < self.end
            && match (self.touch, other.touch) {
                (Read, Read) | (Lock, Lock) => false,
                (Free, _) | (_, Free) => true,
                (Read | Write, Read | Write) | (Lock | Probe, Lock | Probe) => true,
                (Write, _) => self.atomicity != Atomicity::Internal,
                (_, Write) => other.atomicity != Atomicity::Internal,
                _ => false,
            }
    }

    /// Whether it is a race for two threads to be about to make the two, unless both are in atomic
    /// sections.
    pub fn races(&self, other: &Access) -> bool {
        use Atomicity::{Atomic, Flag, Internal};
        let excused = match (self.atomicity, other.atomicity) {
            (Internal, _) | (_, Internal) | (Atomic, Atomic) => true,
            (Flag, Flag) => self.in_handler || other.in_handler,
            _ => false,
        };
        !excused && self.conflicts(other)
    }
}

/// How an event orders threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    None,
    Acquire(LockId, LockMode),
    Release(LockId),
    /// Creates the thread with this number.
    Spawn(usize),
    Join(usize),
    End,
    /// Enters an outermost atomic section.
    Section,
    /// Installs a signal handler.
    Arm,
    /// Enters the handler with this number, counted in the order of their installation.
    Interrupt(usize),
    /// Does nothing. A handler may come before it.
    Tick,
    /// Joins a queue. Neither this nor the next three orders anything.
    Enlist(LockId),
    /// Leaves it, `spurious`ly if neither a notification nor a deadline says so.
    Sleep {
        queue: LockId,
        spurious: bool,
    },
    Notify(LockId),
    /// A `locking` check. One on a thread's handle has no access.
    Usage,
}

/// What a thread was about to do when a signal handler interrupted it.
#[derive(Clone, Debug)]
pub struct Suspended {
    /// How many frames lie under the handler's.
    pub(crate) depth: usize,
    pub site: Site,
    pub shown: Site,
    pub accesses: Vec<Access>,
    /// Whether the handler has done more than look whether it may run.
    pub(crate) has_begun: bool,
}

/// An instruction that another thread could notice or affect.
#[derive(Clone, Copy, Debug)]
pub struct Event<'a> {
    pub thread: usize,
    /// How many events the thread has performed before.
    pub index: u64,
    pub site: Site,
    /// The site, or the user's call that led to it if it is in code that the front end made.
    pub shown: Site,
    pub order: Order,
    /// Only those to shared objects.
    pub accesses: &'a [Access],
    pub in_section: bool,
    /// One for each signal handler that the thread is in.
    pub suspended: &'a [Suspended],
}
