//! What is known on some paths to one point of one thread. The paths hold the same locks.

use super::classes::Class;
use super::values::{Value, Values};
use crate::flow::AreaId;
use heddle_ir::{LockMode, Reg, Site};

#[derive(Clone, PartialEq, Debug, Default)]
pub struct State {
    pub values: Values,
    /// Sorted. A register that is not here may hold anything.
    pub regs: Vec<(Reg, Value)>,
    /// The arguments of the running function, and the addresses of the holds that it began with.
    pub given: Vec<Value>,
    pub cells: Vec<Cell>,
    /// In the order that they were taken. The thread has no others.
    pub holds: Vec<Hold>,
    /// What the running function may have destroyed, and its address if that is known.
    pub destroyed: Vec<(Class, Option<Value>)>,
    pub sightings: Vec<Sighting>,
    /// How many of the first holds the running function has had throughout.
    pub intact: u8,
    pub progress: Progress,
}

/// Memory that no other thread can change for now.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Cell {
    pub address: Value,
    pub size: u8,
    pub value: Value,
    pub area: AreaId,
    pub shield: Shield,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Shield {
    /// No second thread can reach it.
    Own,
    /// None that may write it is running.
    Order,
    /// That takes one of the first so many holds.
    Holds(u8),
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Hold {
    pub kind: HoldKind,
    pub address: Value,
    /// Where it was taken, on one of the paths.
    pub site: Site,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct HoldKind {
    pub class: Class,
    pub mode: LockMode,
    pub count: Count,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Count {
    One,
    /// An unlock may have released it.
    AtMostOne,
    /// Any number of the locks of the class. The address means nothing.
    Many,
}

/// What a variable held when it was read, under a lock that has been held ever since.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Sighting {
    pub flag: (Class, u8),
    pub lock: Class,
    pub value: Value,
}

/// How far the thread has come. Each set of bits has what holds on every path.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct Progress {
    /// Whether there may be a second thread.
    pub has_company: bool,
    /// The most atomic sections that it may be in. The greatest number stands for any.
    pub sections: u8,
    /// The global mutexes that have been initialised.
    pub initialised: u64,
    /// The first threads, of which it has started an instance.
    pub children: u64,
    /// The latches whose flag it has set; whose mutex it has held since; and that it has then opened.
    pub raised: u32,
    pub fenced: u32,
    pub opened: u32,
    /// The latches that it found closed as it last joined a queue.
    pub awaits: u32,
}

impl Progress {
    pub const MANY_SECTIONS: u8 = 4;

    pub fn join(self, other: Progress) -> Progress {
        Progress {
            has_company: self.has_company || other.has_company,
            sections: self.sections.max(other.sections),
            initialised: self.initialised & other.initialised,
            children: self.children & other.children,
            raised: self.raised & other.raised,
            fenced: self.fenced & other.fenced,
            opened: self.opened & other.opened,
            awaits: self.awaits & other.awaits,
        }
    }

    /// After a call that returns with `exit`. What has been done stays done.
    pub fn then(self, exit: Progress) -> Progress {
        Progress {
            initialised: self.initialised | exit.initialised,
            children: self.children | exit.children,
            raised: self.raised | exit.raised,
            fenced: self.fenced | exit.fenced,
            opened: self.opened | exit.opened,
            ..exit
        }
    }
}

impl State {
    pub fn reg(&mut self, reg: Reg) -> Value {
        match self.regs.binary_search_by_key(&reg, |entry| entry.0) {
            Ok(at) => self.regs[at].1,
            Err(at) => {
                self.regs.insert(at, (reg, self.values.fresh()));
                self.regs[at].1
            }
        }
    }

    pub fn assign(&mut self, reg: Reg, value: Value) {
        match self.regs.binary_search_by_key(&reg, |entry| entry.0) {
            Ok(at) => self.regs[at].1 = value,
            Err(at) => self.regs.insert(at, (reg, value)),
        }
    }

    pub fn cell(&self, address: Value, size: u8) -> Option<&Cell> {
        self.cells.iter().find(|cell| (cell.address, cell.size) == (address, size))
    }

    pub fn holds_like(&self, other: &State) -> bool {
        self.holds.iter().map(|it| it.kind).eq(other.holds.iter().map(|it| it.kind))
    }

    /// Forgets what rested on the holds from this index on.
    pub fn unshield(&mut self, first: usize) {
        let first = first as u8;
        self.cells.retain(|cell| cell.shield <= Shield::Holds(first));
        self.intact = self.intact.min(first);
    }

    /// Stops counting the holds of the classes that `is_meant` accepts.
    pub fn blur(&mut self, is_meant: impl Fn(Class) -> bool) {
        let vague: Vec<Hold> = self.holds.extract_if(.., |it| is_meant(it.kind.class)).collect();
        vague.into_iter().for_each(|hold| self.hold_many(hold));
    }

    /// Such holds come first, in a fixed order.
    pub fn hold_many(&mut self, hold: Hold) {
        let kind = HoldKind { count: Count::Many, ..hold.kind };
        let key = |it: HoldKind| (it.count != Count::Many, it.class, it.mode == LockMode::Shared);
        let at = self.holds.partition_point(|it| key(it.kind) < key(kind));
        if self.holds.get(at).is_none_or(|it| it.kind != kind) {
            self.holds.insert(at, Hold { kind, address: Value::ZERO, ..hold });
        }
        self.unshield(0);
        self.sightings.clear();
    }

    pub fn destroy(&mut self, class: Class, address: Option<Value>) {
        match self.destroyed.binary_search_by_key(&class, |it| it.0) {
            Ok(at) => self.destroyed[at].1 = address.filter(|_| self.destroyed[at].1 == address),
            Err(at) => self.destroyed.insert(at, (class, address)),
        }
    }
}
