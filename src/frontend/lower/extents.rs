//! The lives of the locals that clang does not mark: compound literals, and those whose declaration
//! a jump can pass. They are read from the blocks that the debug information puts instructions in.
//!
//! An object is made before control gets to an instruction of its block, and ends at the first one
//! outside it. Jumps and clean-up code, whose places are not reliable, count as neither.

use super::state::{Lowering, Turn};
use crate::llvm::Opcode::*;
use crate::llvm::{BasicBlock, Metadata, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// Whether an address is used for anything but accesses that are made on the spot.
pub fn escapes(local: Value) -> bool {
    let mut pending = vec![local];
    while let Some(address) = pending.pop() {
        for user in address.users() {
            match user.opcode() {
                Some(LLVMLoad) => {}
                Some(LLVMStore) if user.operand(0) != address => {}
                Some(LLVMGetElementPtr) => pending.push(user),
                _ if user.calls("llvm.") => {}
                _ => return true,
            }
        }
    }
    false
}

impl Lowering<'_> {
    /// Fills `turns`, and gives the locals that it names.
    pub(super) fn find_extents(&mut self) -> Vec<Value> {
        let mut by_block: Vec<(Metadata, Vec<Value>)> = Vec::new();
        for local in self.function.entry_block().instructions() {
            let Some(block) = self.unmarked_block(local) else { continue };
            match by_block.iter_mut().find(|(known, _)| *known == block) {
                Some((_, locals)) => locals.push(local),
                None => by_block.push((block, vec![local])),
            }
        }
        // After `longjmp` a block goes on with no instruction to enter it by.
        let is_landing = |inst| self.symbols.jumpers.targets.contains_key(&inst);
        if by_block.is_empty() || self.function.instructions().any(is_landing) {
            return Vec::new();
        }
        for (block, locals) in &by_block {
            for (inst, turn) in self.turns_of(*block) {
                self.turns.entry(inst).or_default().extend(locals.iter().map(|&it| (it, turn)));
            }
        }
        by_block.into_iter().flat_map(|(_, locals)| locals).collect()
    }

    /// The inner block that a local without marks lives in, if its address is handed on.
    fn unmarked_block(&self, local: Value) -> Option<Metadata> {
        // Only what the program allocates by `alloca` or as an array of variable length has a place.
        if !local.is(LLVMAlloca)
            || local.location().is_some()
            || local.users().any(|user| user.calls("llvm.lifetime."))
            || !escapes(local)
        {
            return None;
        }
        let debug = &self.symbols.debug;
        let block = match self.declared.get(&local) {
            Some(&(_, variable)) => debug.inner_block(variable)?,
            None => debug.blocks_around(local.users().last()?).next()?,
        };
        local.users().all(|user| self.is_inside(user, block) == Some(true)).then_some(block)
    }

    fn is_inside(&self, inst: Value, block: Metadata) -> Option<bool> {
        let debug = &self.symbols.debug;
        let is_temporary = |it: Value| it.is(LLVMAlloca) && !self.declared.contains_key(&it);
        // A variable's `cleanup` function is called from the place after its block.
        let is_declared_inside = |operand: Value| {
            let own = self.declared.get(&operand).and_then(|it| debug.inner_block(it.1));
            own.is_some_and(|own| debug.enclosing(own).any(|it| it == block))
        };
        inst.location().filter(|location| location.line() != 0)?;
        if inst == inst.block().terminator() || inst.calls("llvm.lifetime.") {
            return None;
        }
        if debug.blocks_around(inst).any(|it| it == block)
            || inst.operands().any(is_declared_inside)
        {
            return Some(true);
        }
        let is_work = match inst.opcode()? {
            LLVMLoad => !is_temporary(inst.operand(0)),
            LLVMStore => !is_temporary(inst.operand(1)),
            LLVMCall => !inst.calls("llvm.") || inst.calls("llvm.mem"),
            LLVMAtomicRMW | LLVMAtomicCmpXchg => true,
            _ => false,
        };
        is_work.then_some(false)
    }

    fn turns_of(&self, scope: Metadata) -> Vec<(Value, Turn)> {
        let sides = |block: BasicBlock| {
            let side = |inst| Some((inst, self.is_inside(inst, scope)?));
            (block, block.instructions().filter_map(side).collect::<Vec<_>>())
        };
        let sides: FxHashMap<_, _> = self.function.blocks().map(sides).collect();
        let entry = self.function.entry_block();
        let starts_inside =
            |it: &BasicBlock| *it != entry && matches!(sides[it][..], [(_, true), ..]);
        // The blocks that are entered with the object made, and those that may be.
        let mut needing: FxHashSet<_> = self.function.blocks().filter(starts_inside).collect();
        let mut living = FxHashSet::default();
        loop {
            let (before, mut turns) = ((needing.len(), living.len()), Vec::new());
            for block in self.function.blocks() {
                let leads_in = block.successors().any(|next| needing.contains(&next));
                if leads_in && sides[&block].is_empty() && block != entry {
                    needing.insert(block);
                }
                let mut is_made = needing.contains(&block);
                let mut may_live = is_made || living.contains(&block);
                let exit = leads_in.then(|| (block.terminator(), true));
                for (inst, is_inside) in sides[&block].iter().copied().chain(exit) {
                    if is_inside && !is_made {
                        turns.push((inst, Turn::Begins));
                    } else if !is_inside && may_live {
                        turns.push((inst, Turn::Ends));
                    }
                    (is_made, may_live) = (is_inside, is_inside);
                }
                living.extend(block.successors().filter(|_| may_live));
            }
            if before == (needing.len(), living.len()) {
                return turns;
            }
        }
    }
}
