//! Abstract objects, and the cells that their contents are tracked in.
//!
//! A cell is a scalar at one offset, or a summary of the scalars at regular offsets. Cells may
//! overlap, as in Miné, "Field-Sensitive Value Analysis of Embedded C Programs with Union Types and
//! Pointer Arithmetics": a store updates all that it meets, so any of them can answer a load.

use super::address;
use super::ids::*;
use super::roots::{Root, Roots};
use super::strides::Offsets;
use crate::facts::Facts;
use heddle_ir::{FuncId, GlobalId, Operand, Program, Site, Ty, VariableId};
use index_vec::IndexVec;
use std::ops::Range;

/// The library's own memory.
pub const OUTSIDE: ObjectId = ObjectId::from_raw_unchecked(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObjectKind {
    Outside,
    Global(GlobalId),
    Function(FuncId),
    Handle(ThreadId),
    Stack(Site),
    Heap(Site),
}

#[derive(Clone, Debug)]
pub struct Object {
    pub kind: ObjectKind,
    pub root: Root,
    pub size: Option<u64>,
    pub variable: Option<VariableId>,
    /// The thread that allocates it, or whose thread-local it is.
    pub owner: Option<ThreadId>,
    pub zeroed: bool,
    /// A global that always holds its initialiser.
    pub fixed: bool,
    /// One instance of its owner may allocate it more than once.
    pub repeats: bool,
    /// One instance of its owner may have several alive at once.
    pub overlaps: bool,
    /// A register may still point to it when its scope has ended.
    pub outlived: bool,
    /// Its life may end with no statement that says so.
    pub ends_unseen: bool,
    /// Its allocation, if that lies in its owner's start function.
    pub born: Option<StmtId>,
    /// Its owner runs no earlier statement of that function after its life has ended.
    pub dies: Option<StmtId>,
    /// A second thread may reach it.
    pub escapes: bool,
    /// A thread can reach at most one live instance, so a store to it replaces the old value.
    pub single: bool,
    /// It has no cells, since a store that may write it has too many targets.
    pub lost: bool,
    pub cells: Range<u32>,
    /// Holds its size while it lives, and 0 otherwise. Only there if bounds are checked.
    pub extent: Option<CellId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sharing {
    /// Only its owner reaches it.
    Private,
    Shared,
}

#[derive(Debug)]
pub struct Cell {
    pub object: ObjectId,
    pub offsets: Offsets,
    pub size: u64,
    pub sharing: Sharing,
    /// It stands for one scalar, and not for several.
    pub single: bool,
}

impl Object {
    pub fn new(kind: ObjectKind, root: Root) -> Object {
        Object {
            kind,
            root,
            size: matches!(kind, ObjectKind::Function(_) | ObjectKind::Handle(_)).then_some(0),
            variable: None,
            owner: None,
            zeroed: false,
            fixed: false,
            repeats: false,
            overlaps: false,
            outlived: false,
            ends_unseen: false,
            born: None,
            dies: None,
            escapes: true,
            single: false,
            lost: false,
            cells: 0..0,
            extent: None,
        }
    }

    pub fn cell_ids(&self) -> impl Iterator<Item = CellId> + use<> {
        self.cells.clone().map(CellId::from_raw)
    }

    /// The bits or the address that a global starts with at `offset`, if they are known.
    pub fn initial(&self, program: &Program, offset: u64, size: u64) -> Option<i128> {
        let ObjectKind::Global(id) = self.kind else { return None };
        let init = program.globals[id].init.as_ref()?;
        if size > 8 || offset.checked_add(size)? > self.size? {
            return None;
        }
        let word = program.bytes(Ty::Ptr);
        let next = init.pointers.partition_point(|&(at, _)| at + word <= offset);
        match init.pointers.get(next) {
            Some(&(at, pointer)) if at < offset + size => match pointer {
                _ if (at, word) != (offset, size) => None,
                Operand::Global(id, by) => Some(address::base(of_global(id)) + i128::from(by)),
                Operand::Func(id) => Some(address::base(of_function(program, id))),
                _ => None,
            },
            _ => {
                let byte = |at: u64| i128::from(init.bytes.get(at as usize).copied().unwrap_or(0));
                Some((offset..offset + size).rev().fold(0, |bits, at| bits << 8 | byte(at)))
            }
        }
    }
}

pub fn of_global(id: GlobalId) -> ObjectId {
    ObjectId::new(1 + id.index())
}

pub fn of_function(program: &Program, id: FuncId) -> ObjectId {
    ObjectId::new(1 + program.globals.len() + id.index())
}

/// The objects that exist before the program starts.
pub fn statics(facts: &Facts, roots: &Roots) -> IndexVec<ObjectId, Object> {
    let program = facts.program;
    let mut objects = IndexVec::new();
    objects.push(Object::new(ObjectKind::Outside, crate::pointers::OUTSIDE));
    for (id, global) in program.globals.iter_enumerated() {
        let root = facts.global_root(id);
        let written = roots.written[root.index()] || global.name == heddle_ir::names::ERRNO;
        let fixed = global.init.is_some() && !written;
        // An `extern` array of unknown length is declared with size 0.
        let size = Some(global.size).filter(|&size| size > 0 || global.init.is_some());
        let object = Object::new(ObjectKind::Global(id), root);
        objects.push(Object { size, variable: global.variable, fixed, ..object });
    }
    for id in program.functions.indices() {
        objects.push(Object::new(ObjectKind::Function(id), facts.void_root()));
    }
    objects
}
