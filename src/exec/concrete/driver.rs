//! What the interpreter leaves to its caller: when to switch threads, and every choice.

use super::journal::Source;
use super::ranges::Ranges;
use super::value::{ObjectId, Value};
use heddle_ir::{Atomicity, Check, LockMode, Property, Site};

/// How inputs and opaque values are treated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Each has one value, from [`Driver::input`].
    Exact,
    /// An input is a set that shrinks as the run needs to know more. The run is a real one for
    /// any values that are left in the sets.
    Sample,
    /// As `Sample`, but an opaque value is any value. If the driver tries every choice, the runs
    /// cover every real one.
    Cover,
}

/// Why a thread is no longer being run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The driver refused its next event, or another round of a loop.
    Paused,
    /// It has to wait for another thread.
    Blocked,
    OutOfFuel,
    Ended,
    /// Its next instruction would end the execution. It stays before it for good, so the other
    /// threads can go on with whatever they might have done first.
    Halted,
}

/// A check that fails in this run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Alarm {
    pub check: Check,
    /// What is not modelled, if the failure rests on it.
    pub doubt: Option<Site>,
}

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
    pub(super) fn plain(object: ObjectId, start: u64, len: u64, touch: Touch) -> Access {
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
}

/// What a thread was about to do when a signal handler interrupted it.
#[derive(Clone, Debug)]
pub struct Suspended {
    /// How many frames lie under the handler's.
    pub(super) depth: usize,
    pub site: Site,
    pub shown: Site,
    pub accesses: Vec<Access>,
    /// Whether the handler has done more than look whether it may run.
    pub(super) has_begun: bool,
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

/// The start of another round of a loop.
#[derive(Clone, Copy, Debug)]
pub struct Lap {
    /// Whether the last round seems to have changed nothing. It is only a hint.
    pub idle: bool,
    pub in_section: bool,
}

/// What the value of a lazy input is needed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    Arithmetic,
    /// An index or a size.
    Address,
    /// The bits of a float of this width.
    Float(u32),
}

pub trait Driver {
    /// Whether to perform an event now. If not, the thread pauses before it.
    fn permit(&mut self, event: &Event) -> bool;

    /// Tells of an event that has to wait.
    fn blocked(&mut self, _event: &Event) {}

    /// Which of `count` signal handlers is to run before an event, if any. That is an event too.
    fn interrupt(&mut self, _event: &Event, _count: usize) -> Option<usize> {
        None
    }

    /// Whether to go on. If not, the thread pauses at the head of the loop.
    fn lap(&mut self, _lap: Lap) -> bool {
        true
    }

    /// In [`Mode::Cover`], whether to go on from a place where branches meet after a choice.
    fn rejoin(&mut self) -> bool {
        true
    }

    /// In [`Mode::Exact`], the `bits` bits at a byte offset into a source.
    fn input(&mut self, _source: &Source, _offset: u64, _bits: u32) -> u128 {
        0
    }

    /// In the other modes, the outcome of a test that can go either way. With a `hazard`, true
    /// means that the check of that property at this site fails.
    fn decide(&mut self, _site: Site, _hazard: Option<Property>) -> bool {
        false
    }

    /// In the other modes, a member of a set with several. In [`Mode::Cover`], `None` makes the
    /// value opaque instead.
    fn pick(&mut self, _site: Site, set: &Ranges, _need: Need) -> Option<i128> {
        Some(set.least())
    }

    /// In the other modes, one of several targets of a switch.
    fn select(&mut self, _count: usize) -> usize {
        0
    }

    /// In [`Mode::Sample`], whether a call on the world outside is to have its ordinary outcome.
    fn is_ordinary(&mut self) -> bool {
        false
    }

    /// In [`Mode::Sample`], a word that comes in from outside.
    fn word(&mut self) -> Vec<u8> {
        Vec::new()
    }

    /// If the machine abstracts, whether to compute the arithmetic at a site. If not, it is opaque.
    fn computes(&mut self, _site: Site) -> bool {
        true
    }

    /// If the machine abstracts, tells what the arithmetic at a site gave.
    fn computed(&mut self, _site: Site, _result: Value) {}

    /// In [`Mode::Cover`], tells that an opaque value from this site has made a difference.
    fn needed(&mut self, _origin: Site) {}
}
