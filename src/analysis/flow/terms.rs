//! Names for values. Two terms that are equal in one state stand for equal values there.

use crate::intern::Interner;
use crate::limits::TERM_DEPTH;
use crate::pointers::ThreadId;
use heddle_ir::{BinOp, CastOp, FuncId, GlobalId, Predicate, Reg, Ty};
use index_vec::{IndexVec, define_index_type};
use smallvec::SmallVec;

define_index_type! { pub struct TermId = u32; }

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    /// Read as signed.
    Const(i64),
    Global {
        id: GlobalId,
        thread_local: bool,
    },
    Func(FuncId),
    /// What a register of the running function holds now.
    Reg(Reg),
    /// What so many bytes at an address hold now.
    Content(TermId, u8),
    /// What the running thread was started with.
    Argument,
    /// The handle of the instance of a thread that this one started last.
    Handle(ThreadId),
    /// Some value that only the caller has a name for.
    Outer,
    /// Marks a place in a term, to compare terms but for what stands there.
    Hole,
    /// The base is no `Offset`.
    Offset(TermId, i64),
    /// The base is no `Offset`.
    Index {
        base: TermId,
        index: TermId,
        scale: i64,
    },
    Cast(CastOp, Ty, TermId),
    Binary(BinOp, TermId, TermId),
    Compare(Predicate, TermId, TermId),
}

#[derive(Default, Clone)]
struct Traits {
    /// The registers and contents in it, itself included.
    parts: SmallVec<[TermId; 4]>,
    depth: u8,
    /// Whether it has a meaning in one function only, or in one thread only.
    in_frame: bool,
    in_thread: bool,
}

#[derive(Default)]
pub struct Terms {
    all: Interner<TermId, Term>,
    traits: IndexVec<TermId, Traits>,
    is_curtailed: bool,
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.all[id]
    }
}

impl Term {
    fn children(self) -> impl Iterator<Item = TermId> {
        let pair = match self {
            Term::Content(a, _) | Term::Offset(a, _) | Term::Cast(_, _, a) => [Some(a), None],
            Term::Index { base: a, index: b, .. }
            | Term::Binary(_, a, b)
            | Term::Compare(_, a, b) => [Some(a), Some(b)],
            _ => [None, None],
        };
        pair.into_iter().flatten()
    }
}

impl Terms {
    pub fn id(&mut self, term: Term) -> TermId {
        let id = self.all.id(term);
        if id == self.traits.next_idx() {
            let mut it = Traits {
                in_frame: matches!(term, Term::Reg(_) | Term::Outer),
                in_thread: matches!(
                    term,
                    Term::Argument | Term::Handle(_) | Term::Global { thread_local: true, .. }
                ),
                ..Traits::default()
            };
            for child in term.children().map(|child| &self.traits[child]) {
                it.parts.extend(child.parts.iter().copied());
                it.depth = it.depth.max(child.depth.saturating_add(1));
                it.in_frame |= child.in_frame;
                it.in_thread |= child.in_thread;
            }
            it.parts.extend(matches!(term, Term::Reg(_) | Term::Content(..)).then_some(id));
            it.parts.sort_unstable();
            it.parts.dedup();
            self.traits.push(it);
        }
        id
    }

    /// Whether a limit leaves room for more. If not, that is remembered.
    pub fn allows<T: PartialOrd>(&mut self, count: T, limit: T) -> bool {
        self.is_curtailed |= count >= limit;
        count < limit
    }

    /// Whether a term is shallow enough to be kept. If not, that is remembered for an address.
    pub fn keeps(&mut self, id: TermId) -> bool {
        let is_shallow = self.depth(id) <= TERM_DEPTH;
        self.is_curtailed |= !is_shallow && matches!(self[self.root(id)], Term::Content(..));
        is_shallow
    }

    pub fn is_curtailed(&self) -> bool {
        self.is_curtailed
    }

    pub fn reg(&mut self, reg: Reg) -> TermId {
        self.id(Term::Reg(reg))
    }

    pub fn parts(&self, id: TermId) -> &[TermId] {
        &self.traits[id].parts
    }

    pub fn depth(&self, id: TermId) -> u8 {
        self.traits[id].depth
    }

    /// Whether it means the same in every function of a thread.
    pub fn is_portable(&self, id: TermId) -> bool {
        !self.traits[id].in_frame
    }

    /// Whether it means the same in every thread.
    pub fn is_closed(&self, id: TermId) -> bool {
        !self.traits[id].in_frame && !self.traits[id].in_thread
    }

    pub fn mentions(&self, id: TermId, term: Term) -> bool {
        self[id] == term || self[id].children().any(|child| self.mentions(child, term))
    }

    pub fn offset(&mut self, base: TermId, bytes: i64) -> TermId {
        let (stem, first) = self.split(base);
        match first.wrapping_add(bytes) {
            0 => stem,
            total => self.id(Term::Offset(stem, total)),
        }
    }

    pub fn index(&mut self, base: TermId, index: TermId, scale: i64) -> TermId {
        if let Term::Const(index) = self[index] {
            return self.offset(base, index.wrapping_mul(scale));
        }
        let (base, bytes) = self.split(base);
        let stem = self.id(Term::Index { base, index, scale });
        self.offset(stem, bytes)
    }

    /// An address without its constant offset, and that offset.
    pub fn split(&self, id: TermId) -> (TermId, i64) {
        if let Term::Offset(stem, bytes) = self[id] { (stem, bytes) } else { (id, 0) }
    }

    /// The pointer that an address is derived from, which points into the same object.
    pub fn root(&self, id: TermId) -> TermId {
        match self[id] {
            Term::Offset(base, _) | Term::Index { base, .. } => self.root(base),
            _ => id,
        }
    }

    /// The term before any extension, which is zero whenever the term is.
    pub fn unextended(&self, id: TermId) -> TermId {
        match self[id] {
            Term::Cast(CastOp::ZExt | CastOp::SExt, _, inner) => self.unextended(inner),
            _ => id,
        }
    }

    /// The same operation on other operands. `None` if `map` has none for one of them.
    pub fn rebuild(
        &mut self,
        id: TermId,
        map: &mut dyn FnMut(&mut Terms, TermId) -> Option<TermId>,
    ) -> Option<TermId> {
        let term = match self[id] {
            Term::Offset(base, bytes) => {
                return map(self, base).map(|base| self.offset(base, bytes));
            }
            Term::Index { base, index, scale } => {
                let (base, index) = (map(self, base)?, map(self, index)?);
                return Some(self.index(base, index, scale));
            }
            Term::Content(address, size) => Term::Content(map(self, address)?, size),
            Term::Cast(op, ty, a) => Term::Cast(op, ty, map(self, a)?),
            Term::Binary(op, a, b) => Term::Binary(op, map(self, a)?, map(self, b)?),
            Term::Compare(predicate, a, b) => {
                Term::Compare(predicate, map(self, a)?, map(self, b)?)
            }
            _ => return Some(id),
        };
        Some(self.id(term))
    }
}
