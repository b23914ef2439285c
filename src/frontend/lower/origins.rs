//! Where an integer comes from, as far as the program's text shows: through arithmetic, calls, and
//! the variables and members that it is stored in.

use crate::limits;
use crate::llvm::Opcode::*;
use crate::llvm::{Module, Type, TypeKind, Value, ValueKind};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

/// What the stores that a load may see have in common with it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Cell {
    Variable(Value),
    Member(Type, u128),
    /// Anything that is reached through a bare pointer.
    Elsewhere,
}

fn cells(address: Value) -> SmallVec<[Cell; 2]> {
    let mut cells = SmallVec::new();
    if address.is(LLVMGetElementPtr)
        && address.operand_count() == 3
        && address.indexed_type().kind() == TypeKind::LLVMStructTypeKind
    {
        let index = address.operand(2).as_integer();
        cells.extend(index.map(|index| Cell::Member(address.indexed_type(), index)));
    }
    let base = address.base();
    if base.is(LLVMAlloca) || base.is_variable() {
        cells.push(Cell::Variable(base));
    }
    if cells.is_empty() { smallvec![Cell::Elsewhere] } else { cells }
}

pub struct Origins {
    module: Module,
    /// What is stored in each cell. It is filled on first use.
    stored: Option<FxHashMap<Cell, Vec<Value>>>,
    /// Values that are known not to be addresses.
    numbers: FxHashSet<Value>,
}

impl Origins {
    pub fn new(module: Module) -> Self {
        Origins { module, stored: None, numbers: FxHashSet::default() }
    }

    pub fn may_be_address(&mut self, integer: Value) -> bool {
        if self.numbers.contains(&integer) {
            return false;
        }
        let found = self.sources(integer);
        let may = found.len() >= limits::ORIGINS || found.iter().any(|&value| value.is_pointer());
        if !may {
            self.numbers.extend(found);
        }
        may
    }

    /// The constants that it may be, or be an offset from.
    pub fn constants(&mut self, integer: Value) -> impl Iterator<Item = u128> + use<> {
        self.sources(integer).into_iter().filter_map(Value::as_integer)
    }

    /// It and the values that it is made from. The search ends at pointers.
    fn sources(&mut self, integer: Value) -> FxHashSet<Value> {
        let (mut seen, mut pending) = (FxHashSet::default(), vec![integer]);
        while let Some(value) = pending.pop().filter(|_| seen.len() < limits::ORIGINS) {
            if seen.insert(value) && !value.is_pointer() {
                self.add_inputs(value, &mut pending);
            }
        }
        seen
    }

    fn add_inputs(&mut self, value: Value, inputs: &mut Vec<Value>) {
        match value.opcode() {
            Some(LLVMSub) if value.operand(1).is(LLVMPtrToInt) => {}
            Some(LLVMSub | LLVMPtrToInt | LLVMZExt | LLVMSExt | LLVMTrunc | LLVMFreeze) => {
                inputs.push(value.operand(0));
            }
            Some(LLVMAdd | LLVMOr | LLVMXor | LLVMPHI) => inputs.extend(value.operands()),
            Some(LLVMAnd) => inputs.extend(value.operands().filter(|it| it.as_integer().is_none())),
            Some(LLVMSelect) => inputs.extend(value.operands().skip(1)),
            Some(LLVMLoad) => {
                let module = self.module;
                let stored = self.stored.get_or_insert_with(|| stores(module));
                for cell in cells(value.operand(0)) {
                    inputs.extend(stored.get(&cell).into_iter().flatten());
                }
            }
            Some(LLVMCall) if value.callee().is_function() => {
                let exits = value.callee().blocks().map(|block| block.terminator());
                inputs.extend(exits.filter(|exit| exit.is(LLVMRet)).flat_map(Value::operands));
            }
            None if value.kind() == ValueKind::LLVMArgumentValueKind => {
                inputs.extend(value.passed_values());
            }
            _ => {}
        }
    }
}

/// The integers in each cell, and the pointers in each variable that is a union.
fn stores(module: Module) -> FxHashMap<Cell, Vec<Value>> {
    let mut stored: FxHashMap<Cell, Vec<Value>> = FxHashMap::default();
    let is_wide = |value: Value| value.ty().number_bits().is_some_and(|bits| bits >= 32);
    for store in module.instructions().filter(|inst| inst.is(LLVMStore)) {
        let (value, address) = (store.operand(0), store.operand(1));
        let is_union =
            || address.is(LLVMAlloca) && address.allocated_type().name().starts_with("union.");
        if is_wide(value) || is_union() {
            cells(address).into_iter().for_each(|cell| stored.entry(cell).or_default().push(value));
        }
    }
    for global in module.globals() {
        let mut pending: Vec<_> = global.initialiser().map(|it| (it, None)).into_iter().collect();
        while let Some((value, member)) = pending.pop() {
            let ty = value.ty();
            if is_wide(value) {
                for cell in [Cell::Variable(global)].into_iter().chain(member) {
                    stored.entry(cell).or_default().push(value);
                }
            } else if !value.is_zero() && ty.member_count().is_some() {
                let is_record = ty.kind() == TypeKind::LLVMStructTypeKind;
                if is_record || ty.element().number_bits().is_none_or(|bits| bits >= 32) {
                    let members =
                        (0..limits::ORIGINS as u32).map_while(|at| value.constant_member(at));
                    let cell = |index| is_record.then_some(Cell::Member(ty, index));
                    pending.extend(members.zip((0..).map(cell)));
                }
            }
        }
    }
    stored
}
