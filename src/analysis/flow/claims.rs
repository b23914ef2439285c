//! What a state knows of tokens, of a queue that is being changed, and of barriers.

use super::effects::{AreaId, NOWHERE};
use super::terms::TermId;
use crate::limits::PHASES;
use crate::pointers::gcd;
use heddle_ir::Operand;

/// A thread's claim to an object.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Token {
    pub holding: Holding,
    /// It lapses if the token of one of these is given away.
    pub objects: AreaId,
    pub source: Source,
    /// How many tokens the thread can give away. One that lies in another object is not among them.
    pub shares: u8,
    /// The offset of a slot in the object whose own token has been taken out.
    pub spent: Option<i64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub enum Holding {
    /// The token is in a slot that the thread's locks keep as it is.
    Borrowed,
    /// The thread has it, or has an object that holds it.
    Taken,
    /// The thread has given back the last.
    Last,
}

/// The slots that must hold tokens for a claim to be true.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Source {
    pub via: AreaId,
    /// The first of them, which lies in an object that the thread has no claim to.
    pub anchor: AreaId,
    pub tail: Option<Tail>,
}

/// That the tail of a queue is its last node: always if `strict`, and else if it is not empty.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Tail {
    pub queue: u8,
    pub strict: bool,
}

/// A store of an address whose token the thread does not have yet.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Debt {
    pub value: Operand,
    pub slot: AreaId,
}

/// What has been done to a queue since its `tail` was last known to be right.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Debug)]
pub enum Relinking {
    #[default]
    No,
    Extended {
        queue: u8,
        tail: TermId,
        node: TermId,
    },
    /// It is empty if `first` is null.
    Shortened {
        queue: u8,
        tail: TermId,
        first: TermId,
    },
    /// The same, where the terms have been lost.
    Drained(u8),
    Lost,
}

/// A thread has waited at a barrier so many times, plus any multiple of `period`.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Phase {
    pub barrier: u8,
    pub waits: u8,
    pub period: u8,
}

impl Token {
    pub fn borrowed(objects: AreaId, source: Source) -> Token {
        Token { holding: Holding::Borrowed, objects, source, shares: 0, spent: None }
    }
}

impl Source {
    /// Of the token that a new object starts with.
    pub const NEW: Source = Source { via: NOWHERE, anchor: NOWHERE, tail: None };
}

impl Tail {
    pub fn any(queue: u8) -> Tail {
        Tail { queue, strict: false }
    }
}

impl Relinking {
    pub fn join(self, other: Relinking) -> Relinking {
        match (self, other) {
            _ if self == other => self,
            (Relinking::No, it) | (it, Relinking::No) if it.drained().is_some() => it,
            _ if self.drained() == other.drained() => self.vaguely(),
            _ => Relinking::Lost,
        }
    }

    /// The same in other terms.
    pub fn renamed(self, mut rename: impl FnMut(TermId) -> Option<TermId>) -> Relinking {
        let renamed = match self {
            Relinking::Extended { queue, tail, node } => rename(tail)
                .zip(rename(node))
                .map(|(tail, node)| Relinking::Extended { queue, tail, node }),
            Relinking::Shortened { queue, tail, first } => rename(tail)
                .zip(rename(first))
                .map(|(tail, first)| Relinking::Shortened { queue, tail, first }),
            other => Some(other),
        };
        renamed.unwrap_or(self.vaguely())
    }

    /// The queue that has only been shortened.
    pub fn drained(self) -> Option<u8> {
        match self {
            Relinking::Shortened { queue, .. } | Relinking::Drained(queue) => Some(queue),
            _ => None,
        }
    }

    fn vaguely(self) -> Relinking {
        self.drained().map_or(Relinking::Lost, Relinking::Drained)
    }

    pub fn terms(self) -> impl Iterator<Item = TermId> {
        let terms = match self {
            Relinking::Extended { tail, node: other, .. }
            | Relinking::Shortened { tail, first: other, .. } => Some([tail, other]),
            _ => None,
        };
        terms.into_iter().flatten()
    }
}

impl Phase {
    pub fn next(self) -> Option<Phase> {
        let waits = (self.waits + 1).checked_rem(self.period).unwrap_or(self.waits + 1);
        (waits < PHASES).then_some(Phase { waits, ..self })
    }

    pub fn join(self, other: Phase) -> Phase {
        let period = gcd(self.common_period(other), self.waits.abs_diff(other.waits).into()) as u8;
        Phase { waits: self.waits.checked_rem(period).unwrap_or(self.waits), period, ..self }
    }

    pub fn differs(self, other: Phase) -> bool {
        let gap = i64::from(self.waits.abs_diff(other.waits));
        self.barrier == other.barrier
            && gap.checked_rem(self.common_period(other)).unwrap_or(gap) != 0
    }

    fn common_period(self, other: Phase) -> i64 {
        gcd(self.period.into(), other.period.into())
    }
}
