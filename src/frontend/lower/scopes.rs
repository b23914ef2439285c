//! Locals that end with their block.
//!
//! Where `bounds` is checked, clang marks the start and the end of each local's life. One that an
//! inner block declares, and whose address is handed on, becomes a new object at each start.
//! Otherwise it keeps one object for the whole call, as its stack slot does.

use super::extents::escapes;
use super::state::{Lowered, Lowering, Turn};
use crate::draft::NULL;
use crate::limits;
use crate::llvm::Opcode::*;
use crate::llvm::{BasicBlock, Metadata, Value};
use heddle_ir::*;
use rustc_hash::FxHashMap;

impl Lowering<'_> {
    /// The block whose end a local must not be used after.
    fn scope_of(&self, local: Value) -> Option<Metadata> {
        let (_, variable) = self.declared.get(&local).filter(|_| self.ends_scopes())?;
        self.symbols.debug.inner_block(*variable)
    }

    fn ends_scopes(&self) -> bool {
        self.symbols.checks_bounds && !self.optimised
    }

    fn add_scoped(&mut self, local: Value) -> Reg {
        let variable = self.b.variable_with(NULL);
        self.scoped.insert(local, variable);
        variable
    }

    /// Whether a local gets its object only when its block is entered.
    pub(super) fn begins_later(&mut self, local: Value) -> bool {
        if self.scoped.contains_key(&local) && local.location().is_none() {
            return true;
        }
        let later = self.scope_of(local).is_some()
            && local.users().any(|user| user.calls("llvm.lifetime.start"))
            && escapes(local);
        if later {
            self.add_scoped(local);
        }
        later
    }

    pub(super) fn begin_scope(&mut self, local: Value) -> Lowered<()> {
        if self.scoped.contains_key(&local) {
            self.allocate(local)?;
        } else if self.optimised || !self.declared.contains_key(&local) {
            self.forget(local);
        }
        Ok(())
    }

    pub(super) fn end_scope(&mut self, local: Value) {
        if let Some(&variable) = self.scoped.get(&local) {
            self.b.emit(Op::EndScope { ptr: Operand::Reg(variable) });
        }
    }

    /// Begins and ends the lives that clang does not mark.
    pub(super) fn take_turns(&mut self, inst: Value) {
        for (local, turn) in self.turns.remove(&inst).unwrap_or_default() {
            match turn {
                // Its size is a constant, so this cannot fail.
                Turn::Begins => _ = self.allocate(local),
                Turn::Ends => self.end_scope(local),
            }
        }
    }

    pub(super) fn find_scoped_locals(&mut self) {
        if self.ends_scopes() {
            self.find_extents().into_iter().for_each(|local| _ = self.add_scoped(local));
            self.find_scoped_arrays();
        }
    }

    /// A block saves the stack pointer before its first array of variable length.
    fn find_scoped_arrays(&mut self) {
        let (mut latest, mut saved_by) = (None, FxHashMap::default());
        for inst in self.function.instructions() {
            if inst.is(LLVMStore) && inst.operand(0).calls("llvm.stacksave") {
                latest = Some(inst.operand(1));
            } else if let Some(saved) = latest
                && inst.is(LLVMAlloca)
                && let Some(scope) = self.scope_of(inst)
            {
                let variable = self.add_scoped(inst);
                self.arrays
                    .entry(*saved_by.entry(scope).or_insert(saved))
                    .or_default()
                    .push(variable);
            }
        }
    }

    pub(super) fn end_arrays(&mut self, stack_pointer: Value) {
        let saved = stack_pointer.is(LLVMLoad).then(|| stack_pointer.operand(0));
        for &variable in saved.and_then(|saved| self.arrays.get(&saved)).into_iter().flatten() {
            self.b.emit(Op::EndScope { ptr: Operand::Reg(variable) });
        }
    }

    /// clang leads every way out of a block through one copy of its clean-up code, which then
    /// switches on a number that says where to go. That would join paths that have nothing in
    /// common, so this gives each its own copy, and returns the exit and the successor to go on by.
    pub(super) fn past_cleanups(&mut self, mut exit: Value) -> Option<(Value, u32)> {
        if !self.ends_scopes() {
            return None;
        }
        let mut before = std::iter::successors(exit.previous(), |inst| inst.previous());
        let store =
            before.find(|&inst| !self.only_cleans_up(inst)).filter(|it| it.is(LLVMStore))?;
        let (number, slot) = (store.operand(0).as_integer()?, store.operand(1));
        let (mut path, mut found) = (Vec::<BasicBlock>::new(), None);
        while path.len() < limits::CLEANUP_BLOCKS {
            let reads_slot = |value: Value| {
                exit.previous() == Some(value) && value.is(LLVMLoad) && value.operand(0) == slot
            };
            let successor = match exit.opcode() {
                Some(LLVMBr) if exit.successor_count() == 1 => 0,
                Some(LLVMSwitch)
                    if reads_slot(exit.operand(0)) && self.slots.contains_key(&slot) =>
                {
                    let is_it = |&index: &u32| exit.case_value(index).as_integer() == Some(number);
                    let successor = (1..exit.successor_count()).find(is_it).unwrap_or(0);
                    found = Some((path.len(), exit, successor));
                    successor
                }
                _ => break,
            };
            let next = exit.successor(successor);
            exit = next.terminator();
            if !next.instructions().all(|inst| inst == exit || self.only_cleans_up(inst)) {
                break;
            }
            path.push(next);
        }
        let (length, exit, successor) = found?;
        for block in &path[..length] {
            for inst in block.instructions().filter(|inst| inst.is_call()) {
                self.instruction(inst);
            }
        }
        Some((exit, successor))
    }

    fn only_cleans_up(&self, inst: Value) -> bool {
        if !inst.is(LLVMLoad) {
            return inst.calls("llvm.lifetime.end") || inst.calls("llvm.stackrestore");
        }
        let is_spent = |user: Value| user.is(LLVMSwitch) || user.calls("llvm.stackrestore");
        self.slots.contains_key(&inst.operand(0))
            && inst.users().all(|user| is_spent(user) && user.block() == inst.block())
    }
}
