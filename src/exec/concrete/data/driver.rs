//! What the interpreter leaves to its caller: when to switch threads, and every choice.

use super::event::Event;
use super::inputs::Source;
use super::ranges::Ranges;
use super::value::Value;
use heddle_ir::{Check, Property, Site};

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

/// What a text from outside is read as.
#[derive(Clone, Copy, Debug)]
pub enum Text<'a> {
    /// One of the program's arguments.
    Argument,
    Word,
    /// Without its line feed.
    Line,
    /// A line that is scanned with this format.
    Formatted(&'a [u8]),
}

pub trait Driver {
    /// Whether to perform an event now. If not, the thread pauses before it.
    fn permit(&mut self, event: &Event) -> bool;

    /// Tells of an event that has to wait.
    fn blocked(&mut self, _event: &Event) {}

    /// Whether a thread that is still on its queue wakes spuriously. If not, it is blocked.
    fn wakes(&mut self, _event: &Event) -> bool {
        true
    }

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

    /// In the other modes, one of several targets of a switch, or of the waiters for a signal.
    fn select(&mut self, _count: usize) -> usize {
        0
    }

    /// In the other modes, which of several stores a load reads, or a store is put just after. The
    /// newest is 0.
    fn older(&mut self, _count: usize) -> usize {
        0
    }

    /// In [`Mode::Sample`], whether a call on the world outside is to have its ordinary outcome.
    fn is_ordinary(&mut self) -> bool {
        false
    }

    /// In [`Mode::Sample`], twice the number of words that a copy of so many does first, plus one if
    /// they are its last. With 0 it is one step.
    fn tear(&mut self, _words: u64) -> u64 {
        0
    }

    /// In [`Mode::Sample`], whether such a call is to fail.
    fn fails(&mut self, _site: Site) -> bool {
        false
    }

    /// In [`Mode::Sample`], some text that comes in from outside.
    fn text(&mut self, _site: Site, _wanted: Text) -> Vec<u8> {
        Vec::new()
    }

    /// Whether a thread goes on once it has depended on a value that is not modelled. If not, it
    /// pauses, and the run stays real until that thread is run again.
    fn guesses(&mut self) -> bool {
        true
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
