//! When two accesses race.

use crate::Atomicity;

/// All about an access that decides whether it races, but for its place and its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Manner {
    /// Freeing counts as writing.
    pub writes: bool,
    pub atomicity: Atomicity,
    pub in_section: bool,
    /// Whether a signal handler makes it.
    pub in_handler: bool,
}

impl Manner {
    /// An access outside any atomic section or signal handler.
    pub fn new(writes: bool, atomicity: Atomicity) -> Manner {
        Manner { writes, atomicity, in_section: false, in_handler: false }
    }

    /// Whether the order of two accesses to one byte can matter.
    pub fn conflicts(self, other: Manner) -> bool {
        self.writes || other.writes
    }

    /// Whether two accesses to one byte race, if they are about to happen together.
    pub fn races(self, other: Manner) -> bool {
        let excused = match (self.atomicity, other.atomicity) {
            (Atomicity::Internal, _) | (_, Atomicity::Internal) => true,
            (Atomicity::Atomic, Atomicity::Atomic) => true,
            (Atomicity::Flag, Atomicity::Flag) => self.in_handler || other.in_handler,
            _ => false,
        };
        self.conflicts(other) && !excused && !(self.in_section && other.in_section)
    }
}
