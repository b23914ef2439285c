//! What is certain at one point of one thread.

use super::claims::{Debt, Holding, Phase, Relinking, Token};
use super::effects::AreaId;
use super::terms::{Term, TermId, Terms};
use crate::pointers::{ObjectId, Pointer, ThreadId};
use heddle_ir::{GlobalId, LockMode, Operand, Predicate, Reg, Site};
use smallvec::SmallVec;

#[derive(Clone, Default, PartialEq, Eq, Hash, Debug)]
pub struct State {
    /// Sorted. A register that is not here is its own [`Term::Reg`].
    pub regs: Vec<(Reg, TermId)>,
    /// Each [`Term::Content`] in the state has its cell. Oldest first.
    pub cells: Vec<Cell>,
    pub tests: Vec<(TermId, Known)>,
    pub marks: Vec<Mark>,
    /// In the order that they were taken. The thread may have more.
    pub holds: Vec<Hold>,
    /// Sorted. The threads that this one may have started. It has started no others.
    pub children: Vec<(ThreadId, Count)>,
    /// Sorted. The globals that have been seen not to be zero.
    pub raised: Vec<Flag>,
    /// Whether the function has released a lock that it did not know itself to hold.
    pub unbalanced: bool,
    /// None outlasts its block.
    pub debts: Vec<Debt>,
    pub relinking: Relinking,
    pub phases: Vec<Phase>,
}

/// Some bytes of a global.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Flag {
    pub global: GlobalId,
    pub offset: i64,
    pub size: u8,
}

/// Memory that no other thread can change for now.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Cell {
    /// A [`Term::Content`].
    pub name: TermId,
    /// What was stored, or else `name`.
    pub value: TermId,
    pub pointer: Pointer,
    pub area: AreaId,
    pub shield: Shield,
}

/// Why no other thread can change a cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub enum Shield {
    /// None that may do so can be running.
    Order,
    /// That takes one of the first so many holds, or one of the caller's.
    Holds(u8),
    /// The object has not been published.
    Privacy,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Known {
    Is(i64),
    NotZero,
}

/// What is known of the object that a pointer points into, unless it is null.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Mark {
    pub root: TermId,
    pub claim: Claim,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Claim {
    /// No other thread has its address. It is among the `objects`.
    Private {
        objects: AreaId,
        stored: Stored,
    },
    /// It was reached from the structure at this address, through objects with no lock in them.
    Below(TermId),
    /// It was reached from the result of a thread that has been joined.
    Returned,
    /// The running thread allocated it.
    Made,
    Token(Token),
}

/// Where the address of a private object may have been put.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub enum Stored {
    Nowhere,
    /// In objects that no other thread will ever reach.
    Locally,
    /// In private objects that may be published later.
    InPrivate,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Hold {
    pub lock: Lock,
    pub size: u8,
    pub mode: LockMode,
    /// Terms for its address.
    pub names: SmallVec<[TermId; 2]>,
    /// Whether taking it certainly counted. An error-checking lock that is held does not.
    pub counted: bool,
    /// Whether a signal handler could take it from the thread that it interrupts.
    pub reentrant: bool,
    /// Its index among the holds that the function was entered with.
    pub inherited: Option<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Lock {
    /// An atomic section.
    Section,
    /// At this offset of an object that has one instance.
    At(ObjectId, i64, AreaId),
    Among(Pointer, AreaId),
}

/// How many instances of a thread may be running.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Count {
    /// None, though threads that they started may be.
    Joined,
    One,
    Batch(Batch),
    Many,
}

/// At most one for each turn of a loop that counts up by one.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Batch {
    pub turns: Turns,
    /// The loop that is still starting them, by the site of its test.
    pub filling: Option<Site>,
    /// The loop that has joined one in each turn so far.
    pub draining: Option<Site>,
    /// While filling, whether this turn has yet to start one.
    pub spare: bool,
    /// While draining, whether this turn has joined one.
    pub joined: bool,
}

/// `for (i = first; i <predicate> bound; i++)`
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Turns {
    pub first: i64,
    pub predicate: Predicate,
    pub bound: TermId,
}

impl Lock {
    pub fn area(self) -> Option<AreaId> {
        match self {
            Lock::Section => None,
            Lock::At(.., area) | Lock::Among(_, area) => Some(area),
        }
    }
}

impl Known {
    pub fn is_zero(self) -> bool {
        self == Known::Is(0)
    }

    pub fn join(self, other: Known) -> Option<Known> {
        match self == other {
            true => Some(self),
            false => (!self.is_zero() && !other.is_zero()).then_some(Known::NotZero),
        }
    }
}

impl Count {
    pub fn is_running(self) -> bool {
        self != Count::Joined
    }

    pub fn join(self, other: Count) -> Count {
        match (self, other) {
            (Count::Joined, it) | (it, Count::Joined) => it,
            (Count::One, Count::One) => Count::One,
            (Count::Batch(a), Count::Batch(b)) if (a.turns, a.filling) == (b.turns, b.filling) => {
                Count::Batch(Batch {
                    draining: a.draining.filter(|_| a.draining == b.draining),
                    spare: a.spare && b.spare,
                    joined: a.joined && b.joined,
                    ..a
                })
            }
            _ => Count::Many,
        }
    }
}

impl State {
    pub fn reg(&self, terms: &mut Terms, reg: Reg) -> TermId {
        match self.regs.binary_search_by_key(&reg, |entry| entry.0) {
            Ok(at) => self.regs[at].1,
            Err(_) => terms.reg(reg),
        }
    }

    pub fn assign(&mut self, terms: &Terms, reg: Reg, term: TermId) {
        match (self.regs.binary_search_by_key(&reg, |entry| entry.0), terms[term] == Term::Reg(reg))
        {
            (Ok(at), true) => _ = self.regs.remove(at),
            (Ok(at), false) => self.regs[at].1 = term,
            (Err(at), false) => self.regs.insert(at, (reg, term)),
            (Err(_), true) => {}
        }
    }

    pub fn known(&self, terms: &Terms, term: TermId) -> Option<Known> {
        let tested = |term| self.tests.iter().find(|test| test.0 == term).map(|test| test.1);
        match terms[term] {
            Term::Const(value) => Some(Known::Is(value)),
            Term::Func(_) | Term::Global { .. } | Term::Handle(_) => Some(Known::NotZero),
            _ if terms.unextended(term) == term => tested(term),
            _ => tested(term).or_else(|| match self.known(terms, terms.unextended(term))? {
                Known::Is(0) => Some(Known::Is(0)),
                _ => Some(Known::NotZero),
            }),
        }
    }

    pub fn is_null(&self, terms: &Terms, term: TermId) -> bool {
        self.known(terms, term).is_some_and(Known::is_zero)
    }

    pub fn learn(&mut self, term: TermId, known: Known) {
        match self.tests.iter_mut().find(|test| test.0 == term) {
            Some(test) if known != Known::NotZero => test.1 = known,
            Some(_) => {}
            None => self.tests.push((term, known)),
        }
    }

    pub fn claims(&self, root: TermId) -> impl Iterator<Item = Claim> {
        self.marks.iter().filter(move |mark| mark.root == root).map(|mark| mark.claim)
    }

    /// Where the address of the object has been put, if it is private.
    pub fn privacy(&self, root: TermId) -> Option<Stored> {
        self.claims(root).find_map(|claim| match claim {
            Claim::Private { stored, .. } => Some(stored),
            _ => None,
        })
    }

    /// Whether the object is private, and no other that may be published points to it.
    pub fn is_fresh(&self, root: TermId) -> bool {
        self.privacy(root).is_some_and(|stored| stored != Stored::InPrivate)
    }

    pub fn owners(&self, root: TermId) -> impl Iterator<Item = TermId> {
        self.claims(root).filter_map(|claim| match claim {
            Claim::Below(owner) => Some(owner),
            _ => None,
        })
    }

    pub fn token(&self, root: TermId) -> Option<Token> {
        self.claims(root).find_map(|claim| match claim {
            Claim::Token(token) => Some(token),
            _ => None,
        })
    }

    pub fn tokens_mut(&mut self) -> impl Iterator<Item = (TermId, &mut Token)> {
        self.marks.iter_mut().filter_map(|mark| match &mut mark.claim {
            Claim::Token(token) => Some((mark.root, token)),
            _ => None,
        })
    }

    pub fn drop_borrowed(&mut self) {
        self.marks.retain(
            |mark| !matches!(mark.claim, Claim::Token(it) if it.holding == Holding::Borrowed),
        );
    }

    /// Adds a mark. A pointer has one that says that it is private, and one for a token.
    pub fn mark(&mut self, mark: Mark) {
        let replaces = |old: &Mark| {
            old.root == mark.root
                && matches!(
                    (old.claim, mark.claim),
                    (Claim::Private { .. }, Claim::Private { .. })
                        | (Claim::Token(_), Claim::Token(_))
                )
        };
        match self.marks.iter_mut().find(|old| **old == mark || replaces(old)) {
            Some(old) => *old = mark,
            None => self.marks.push(mark),
        }
    }

    pub fn cell(&self, name: TermId) -> Option<&Cell> {
        self.cells.iter().find(|cell| cell.name == name)
    }

    pub fn count(&self, thread: ThreadId) -> Option<Count> {
        self.children.iter().find(|child| child.0 == thread).map(|child| child.1)
    }

    pub fn set_count(&mut self, thread: ThreadId, count: Count) {
        match self.children.binary_search_by_key(&thread, |child| child.0) {
            Ok(at) => self.children[at].1 = count,
            Err(at) => self.children.insert(at, (thread, count)),
        }
    }

    pub fn batches(&self) -> impl Iterator<Item = &Batch> {
        self.children.iter().filter_map(|child| match &child.1 {
            Count::Batch(batch) => Some(batch),
            _ => None,
        })
    }

    pub fn batches_mut(&mut self) -> impl Iterator<Item = &mut Batch> {
        self.children.iter_mut().filter_map(|child| match &mut child.1 {
            Count::Batch(batch) => Some(batch),
            _ => None,
        })
    }

    pub fn raise(&mut self, flag: Flag) {
        if let Err(at) = self.raised.binary_search(&flag) {
            self.raised.insert(at, flag);
        }
    }

    /// Whether two states hold the same locks, as far as a join can keep them.
    pub fn holds_like(&self, other: &State) -> bool {
        self.holds.len() == other.holds.len()
            && self.holds.iter().zip(&other.holds).all(|(a, b)| a.is_like(b))
    }

    /// The term of an operand. `None` for a constant that has none.
    pub fn term(
        &self,
        terms: &mut Terms,
        program: &heddle_ir::Program,
        operand: Operand,
    ) -> Option<TermId> {
        Some(match operand {
            Operand::Reg(reg) => self.reg(terms, reg),
            Operand::Const(ty, bits) => {
                let spare = 128 - program.bits(ty);
                terms.id(Term::Const(((bits << spare) as i128 >> spare).try_into().ok()?))
            }
            Operand::Func(id) => terms.id(Term::Func(id)),
            Operand::Global(id, bytes) => {
                let base =
                    terms.id(Term::Global { id, thread_local: program.globals[id].thread_local });
                terms.offset(base, bytes)
            }
        })
    }
}

impl Hold {
    pub fn is_like(&self, other: &Hold) -> bool {
        self.mode == other.mode
            && match (self.lock, other.lock) {
                (Lock::Among(_, a), Lock::Among(_, b)) => a == b,
                (a, b) => a == b,
            }
    }
}
