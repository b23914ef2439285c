//! What is known at one point of one instance: its registers, and the memory that they lead to.

use super::memory::AreaId;
use super::value::Value;
use heddle_ir::{GlobalId, Operand, Reg};

/// What other values are told from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Root {
    Global(GlobalId),
    Reg(Reg),
    /// In a summary of returns, the first result.
    Result,
}

impl Root {
    pub fn operand(self) -> Option<Operand> {
        match self {
            Root::Global(id) => Some(Operand::Global(id, 0)),
            Root::Reg(reg) => Some(Operand::Reg(reg)),
            Root::Result => None,
        }
    }
}

/// A root's value, as a pointer moved by so many bytes. Registers with equal terms are equal, so
/// what is learnt of one holds for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term {
    pub root: Root,
    pub offset: i64,
}

impl Term {
    pub fn of(reg: Reg) -> Term {
        Term { root: Root::Reg(reg), offset: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// It is equal to this.
    Term(Term),
    Value(Value),
    /// It is this, or what has been stored in its area since. It is not what the area starts with.
    Weak(Value),
}

/// A scalar in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    pub address: Term,
    pub len: u8,
    pub area: AreaId,
    pub content: Content,
}

impl Cell {
    pub fn key(&self) -> (Term, u8) {
        (self.address, self.len)
    }
}

/// An address that has been computed: `base + index * scale` is `term`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Element {
    pub base: Root,
    pub index: Reg,
    pub scale: i64,
    pub term: Term,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct State {
    /// Sorted. A root that is not here may be anything.
    pub regs: Vec<(Reg, Value)>,
    /// Sorted by key.
    pub cells: Vec<Cell>,
    pub elements: Vec<Element>,
    /// Whether no other thread has been started.
    pub alone: bool,
}

impl State {
    pub fn reg(&self, reg: Reg) -> Option<Value> {
        self.regs.binary_search_by_key(&reg, |it| it.0).ok().map(|at| self.regs[at].1)
    }

    pub fn set(&mut self, reg: Reg, value: Value) {
        match self.regs.binary_search_by_key(&reg, |it| it.0) {
            Ok(at) => self.regs[at].1 = value,
            Err(at) => self.regs.insert(at, (reg, value)),
        }
    }

    pub fn cell(&self, key: (Term, u8)) -> Option<&Cell> {
        self.cells.binary_search_by_key(&key, Cell::key).ok().map(|at| &self.cells[at])
    }

    pub fn put(&mut self, cell: Cell) {
        match self.cells.binary_search_by_key(&cell.key(), Cell::key) {
            Ok(at) => self.cells[at] = cell,
            Err(at) => self.cells.insert(at, cell),
        }
    }
}
