//! `setjmp` and `longjmp` as control flow.
//!
//! `setjmp` saves the address of a marker in its frame. `longjmp` puts that address in a
//! thread-local word, which is tested after each call that may jump. Frames then return until the
//! one that owns the marker branches to the second return of its `setjmp`. A jump to a frame that
//! has returned reads a dead marker, which is an invalid access.

use super::jumpers::{is_longjmp, is_setjmp};
use super::state::{Landing, Lowered, Lowering, Symbols};
use crate::draft::{BOOL, BYTE, Builder, INT, NULL, Parts, Signature, Unit, constant, int};
use crate::library::signal_mask;
use crate::llvm::Opcode::*;
use crate::llvm::{BasicBlock, IntPredicate, Value};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::*;
use rustc_hash::FxHashSet;

/// The marker that the jump under way leads to, or null.
fn destination(b: &mut Builder) -> Operand {
    b.unit.state("heddle.jump", b.word_bytes() as u64, true)
}

/// What `setjmp` is to return.
fn jump_value(b: &mut Builder) -> Operand {
    b.unit.state("heddle.jump_value", 4, true)
}

/// The marker that an unknown function may jump to, or null.
fn offer(b: &mut Builder) -> Operand {
    b.unit.state("heddle.jump_offer", b.word_bytes() as u64, true)
}

/// Where a buffer says whether it holds a signal mask, and where it holds it.
fn mask_fields(b: &mut Builder, buffer: Operand) -> [Operand; 2] {
    [1, 2].map(|word| b.offset(buffer, word * b.word_bytes()))
}

fn copy_mask(b: &mut Builder, wanted: Operand, to: Operand, from: Operand) {
    let wanted = b.is_set(wanted);
    b.when(wanted, |b| {
        let mask = b.load(Ty::Int(64), from, Internal);
        b.store(to, mask, Internal);
    });
}

fn start_jump(b: &mut Builder, marker: Operand, value: Operand) {
    let is_zero = b.equals(value, 0);
    let value = b.select(is_zero, int(1), value);
    let [to, slot] = [destination(b), jump_value(b)];
    b.store(slot, value, Internal);
    b.store(to, marker, Internal);
}

/// Returns the marker that it jumps to.
fn longjmp(b: &mut Builder, args: &[Operand]) -> Operand {
    let args = b.fit(&[args, &[int(1)]].concat(), &[Ty::Ptr, INT]);
    let marker = b.load(Ty::Ptr, args[0], Plain);
    b.load(BYTE, marker, Internal);
    if let Some(mask) = signal_mask(b) {
        let [flag, saved] = mask_fields(b, args[0]);
        let has_mask = b.load(INT, flag, Internal);
        copy_mask(b, has_mask, mask, saved);
    }
    start_jump(b, marker, args[1]);
    marker
}

fn reachable_from(block: BasicBlock) -> FxHashSet<BasicBlock> {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![block]);
    while let Some(block) = pending.pop() {
        pending.extend(block.successors().filter(|&next| seen.insert(next)));
    }
    seen
}

/// Where a result other than zero leads, if the program at once compares it with zero and branches,
/// and the store that keeps it in a local on the way.
fn second_branch(setjmp: Value) -> Option<(BasicBlock, Option<Value>)> {
    let only_user = |value: Value| value.next().filter(|&next| value.users().eq([next]));
    let store = only_user(setjmp).filter(|it| it.is(LLVMStore));
    let result = match store {
        Some(store) => {
            store.next().filter(|it| it.is(LLVMLoad) && it.operand(0) == store.operand(1))?
        }
        None => setjmp,
    };
    let test = only_user(result).filter(|it| it.is(LLVMICmp))?;
    let branch = only_user(test).filter(|it| it.is(LLVMBr))?;
    let is_plain = test.operand(1).is_zero();
    let successor = match test.int_predicate() {
        IntPredicate::LLVMIntNE if is_plain => 0,
        IntPredicate::LLVMIntEQ if is_plain => 1,
        _ => return None,
    };
    Some((branch.successor(successor), store)).filter(|(block, _)| !block.first().is(LLVMPHI))
}

impl Landing {
    fn precedes(&self, inst: Value) -> bool {
        let mut rest = std::iter::successors(self.call.next(), |it| it.next());
        self.later.contains(&inst.block()) || rest.any(|it| it == inst)
    }
}

impl Symbols {
    /// What a pointer to `longjmp` points to.
    pub(super) fn jump_function(
        &self,
        unit: &mut Unit,
        function: Value,
        place: Place,
    ) -> Option<FuncId> {
        let name =
            &self.external.get(&function).filter(|_| self.jumpers.callbacks.contains(&function))?.0;
        Some(unit.helper(name, Signature::new(&[Ty::Ptr, INT], &[]), place, &mut |b, args| {
            longjmp(b, args);
            b.ret(&[]);
        }))
    }
}

impl Lowering<'_> {
    pub(super) fn prepare_landings(&mut self) {
        if self.symbols.jumpers.targets.is_empty() {
            return;
        }
        for call in self.function.instructions() {
            let Some(&is_offered) = self.symbols.jumpers.targets.get(&call) else { continue };
            let (marker, block) = (self.b.scratch(1), self.b.block());
            self.landings.push(Landing {
                call,
                marker,
                block,
                later: reachable_from(call.block()),
            });
            self.b.allow_any_edge();
            if is_offered && self.offered_before.is_none() {
                let offer = offer(&mut self.b);
                self.offered_before = Some(self.b.load(Ty::Ptr, offer, Internal));
            }
        }
        // The library does not test for a jump, so it may call again while one is under way.
        if self.symbols.jumpers.callbacks.contains(&self.function) {
            self.if_jumping(|this, _| this.leave_without_result());
        }
    }

    pub(super) fn withdraw_offer(&mut self) {
        if let Some(before) = self.offered_before {
            let offer = offer(&mut self.b);
            self.b.store(offer, before, Internal);
        }
    }

    /// A call of `setjmp` or `longjmp`, if it is one that is followed.
    pub(super) fn jump_call(
        &mut self,
        call: Value,
        name: &str,
        results: &[Ty],
    ) -> Lowered<Option<Parts>> {
        let value = if self.symbols.jumpers.targets.contains_key(&call) && is_setjmp(name) {
            self.setjmp(call)?
        } else if self.symbols.jumpers.calls.contains(&call) && is_longjmp(name) {
            let args = self.arguments(call, call.argument_count())?;
            let marker = longjmp(&mut self.b, &args);
            self.unwind(call, marker);
            int(0)
        } else {
            return Ok(None);
        };
        Ok(Some(self.b.fit(&[value], results).into()))
    }

    fn setjmp(&mut self, call: Value) -> Lowered<Operand> {
        let landing = self.landings.iter().find(|landing| landing.call == call);
        let &Landing { marker, block, .. } = landing.ok_or("this form of setjmp")?;
        let args = self.arguments(call, call.argument_count())?;
        let b = &mut self.b;
        let args = b.fit(&[&args[..], &[int(0)]].concat(), &[Ty::Ptr, INT]);
        b.store(args[0], marker, Plain);
        if let Some(mask) = signal_mask(b) {
            let [flag, saved] = mask_fields(b, args[0]);
            b.store(flag, args[1], Internal);
            copy_mask(b, args[1], saved, mask);
        }
        if self.symbols.jumpers.targets[&call] {
            let offer = offer(b);
            b.store(offer, marker, Internal);
        }
        let (result, after) = (b.variable_with(int(0)), b.block());
        b.jump(after);
        b.enter(block);
        let [to, slot] = [destination(b), jump_value(b)];
        b.store(to, NULL, Internal);
        let value = b.load(INT, slot, Internal);
        // Joining the first return would make all that follows it look like a loop.
        if let Some((target, store)) =
            second_branch(call).filter(|_| call.ty().number_bits() == Some(32))
        {
            self.values.insert(call, [value].into());
            store.into_iter().for_each(|store| self.instruction(store));
            self.b.jump(self.blocks[&target]);
        } else {
            b.assign(result, value);
            b.jump(after);
        }
        self.b.enter(after);
        Ok(self.b.read(result))
    }

    /// Tests for a jump after an instruction that may have ended in one.
    pub(super) fn follow_jump(&mut self, inst: Value) {
        let jumpers = &self.symbols.jumpers;
        if !jumpers.calls.contains(&inst)
            || inst.called_name().is_some_and(|name| is_longjmp(&name))
        {
            return;
        }
        if jumpers.unknown_calls.contains(&inst) {
            let offer = offer(&mut self.b);
            let marker = self.b.load(Ty::Ptr, offer, Internal);
            let is_offered = self.b.is_set(marker);
            self.b.when(is_offered, |b| {
                let jumps = b.arbitrary(BOOL, Origin::Opaque);
                b.when(jumps, |b| {
                    let value = b.arbitrary(INT, Origin::Opaque);
                    start_jump(b, marker, value);
                });
            });
        }
        self.if_jumping(|this, marker| this.unwind(inst, marker));
    }

    /// `then` is given the marker, and ends its block.
    fn if_jumping(&mut self, then: impl FnOnce(&mut Self, Operand)) {
        let to = destination(&mut self.b);
        let marker = self.b.load(Ty::Ptr, to, Internal);
        let (is_set, jumping, after) = (self.b.is_set(marker), self.b.block(), self.b.block());
        self.b.branch(is_set, jumping, after);
        self.b.enter(jumping);
        then(self, marker);
        self.b.enter(after);
    }

    /// The `setjmp`s of this frame that may have run before an instruction, in the order of the
    /// text or after a jump back to an earlier one.
    fn landings_before(&self, inst: Value) -> Vec<(Operand, BlockId)> {
        let earlier: Vec<&Landing> = self.landings.iter().filter(|it| it.precedes(inst)).collect();
        let has_run = |it: &&Landing| {
            earlier.iter().any(|first| first.call == it.call || first.precedes(it.call))
        };
        self.landings.iter().filter(has_run).map(|it| (it.marker, it.block)).collect()
    }

    fn unwind(&mut self, inst: Value, marker: Operand) {
        for (own, block) in self.landings_before(inst) {
            let (is_own, next) = (self.b.compare(Predicate::Eq, marker, own), self.b.block());
            self.b.branch(is_own, block, next);
            self.b.enter(next);
        }
        if self.symbols.jumpers.handlers.contains(&self.function) {
            self.b.unsupported("a jump out of a function that may be a signal handler", &[]);
        }
        self.leave_without_result();
    }

    fn leave_without_result(&mut self) {
        if self.ends_process {
            return self.b.exit(Exit::Halt);
        }
        let types = self.symbols.signature(self.function).results;
        self.leave(&types.into_iter().map(|ty| constant(ty, 0)).collect::<Vec<_>>());
    }
}
