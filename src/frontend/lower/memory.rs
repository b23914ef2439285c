//! Locals, loads, stores and atomic operations.
//!
//! A scalar local whose address is only ever loaded from and stored to becomes a variable of the
//! draft. It gets an arbitrary value first, and again each time its declaration is reached.

use super::state::{Lowered, Lowering, Slot};
use super::types;
use crate::draft::{Manner, Parts};
use crate::llvm::Opcode::*;
use crate::llvm::Ordering::*;
use crate::llvm::RmwOp::*;
use crate::llvm::{self, BasicBlock, DebugNote, RmwOp, Type, Value};
use heddle_ir::*;
use smallvec::smallvec;

impl Lowering<'_> {
    pub(super) fn find_declarations(&mut self, blocks: &[BasicBlock]) {
        if self.function.subprogram().is_none() {
            return;
        }
        let insts = blocks.iter().flat_map(|block| block.instructions());
        for note in insts.flat_map(Value::debug_notes).filter(|note| note.declares) {
            let source = &mut self.b.unit.program.source;
            if let Some(variable) = self.symbols.debug.variable(source, note.variable) {
                self.declared.insert(note.value, (variable, note.variable));
            }
        }
    }

    pub(super) fn debug_note(&mut self, at: Value, note: &DebugNote) {
        if note.declares {
            self.check_initialiser(note.value, note.variable);
            // A parameter is stored just before it is declared.
            let stores = |inst: Value| inst.is(LLVMStore) && inst.operand(1) == note.value;
            let may_repeat = at.block() != self.function.entry_block();
            if may_repeat && !self.optimised && !at.previous().is_some_and(stores) {
                self.forget(note.value);
            }
        } else if note.expression.is_identity(self.symbols.module)
            && let Some(ty) = types::scalar(note.value.ty())
        {
            let computed = self.values.get(&note.value).map(|parts| parts[0]);
            let value = computed.or_else(|| Some(Operand::Const(ty, note.value.as_integer()?)));
            let variable =
                self.symbols.debug.variable(&mut self.b.unit.program.source, note.variable);
            if let Some((variable, value)) = variable.zip(value) {
                self.b.bind(variable, value);
            }
        }
    }

    /// Gives a local that lives in registers an arbitrary value.
    pub(super) fn forget(&mut self, local: Value) {
        if let Some(&Slot { variable, ty, source }) = self.slots.get(&local) {
            let value = self.b.arbitrary(ty, Origin::Uninitialised);
            self.b.assign(variable, value);
            source.into_iter().for_each(|source| self.b.bind(source, value));
        }
    }

    fn can_promote(&self, local: Value, ty: Ty) -> bool {
        let fits =
            |other: Type| types::scalar(other).map(|ty| self.b.bits(ty)) == Some(self.b.bits(ty));
        local.block() == self.function.entry_block()
            && local.operand(0).as_integer() == Some(1)
            && local.users().all(|user| match user.opcode() {
                Some(LLVMLoad) => fits(user.ty()),
                // On x86 such a store is a fence, wherever it goes.
                Some(LLVMStore) if ordering(user.ordering()) == Ordering::SeqCst => false,
                Some(LLVMStore) => user.operand(0) != local && fits(user.operand(0).ty()),
                _ => user.calls("llvm.lifetime."),
            })
    }

    pub(super) fn alloca(&mut self, inst: Value) -> Lowered<Parts> {
        let element = inst.allocated_type();
        if let Some(ty) = types::scalar(element).filter(|&ty| self.can_promote(inst, ty)) {
            let source = self.declared.get(&inst).map(|it| it.0);
            self.slots.insert(inst, Slot { variable: self.b.variable(ty, source), ty, source });
            self.forget(inst);
            return Ok(Parts::new());
        }
        if self.begins_later(inst) {
            return Ok(Parts::new());
        }
        self.allocate(inst)
    }

    /// Makes the object of a local that lives in memory.
    pub(super) fn allocate(&mut self, inst: Value) -> Lowered<Parts> {
        let stride = self.symbols.module.size_of(inst.allocated_type()) as i64;
        let size = match self.scalar(inst.operand(0))? {
            Operand::Const(_, count) => self.b.size(stride.wrapping_mul(count as i64)),
            count => {
                let count = self.b.convert(count, self.b.word(), false);
                if stride == 1 {
                    count
                } else {
                    self.b.binary_with(BinOp::Mul, count, stride.into())
                }
            }
        };
        let object = self.stack_object(inst, size);
        if let Some(&variable) = self.scoped.get(&inst) {
            self.b.assign(variable, object);
        }
        Ok(smallvec![object])
    }

    pub(super) fn stack_object(&mut self, local: Value, size: Operand) -> Operand {
        let (storage, variable) = (Storage::Stack, self.declared.get(&local).map(|it| it.0));
        self.b.value(Ty::Ptr, |dst| Op::Alloc { dst, storage, size, zeroed: false, variable })
    }

    /// Where and how a load or a store accesses memory.
    fn accessed(&mut self, inst: Value, address: Value) -> Lowered<(Operand, Manner)> {
        let manner = match inst.ordering() {
            LLVMAtomicOrderingNotAtomic if self.is_flag(inst, address) => Atomicity::Flag.into(),
            LLVMAtomicOrderingNotAtomic => Atomicity::Plain.into(),
            other => (Atomicity::Atomic, ordering(other)).into(),
        };
        Ok((self.scalar(address)?, manner))
    }

    /// The address and type of each scalar of a `ty` at `base`.
    pub(super) fn locations(&mut self, base: Operand, ty: Type) -> Lowered<Locations> {
        if types::is_packed_vector(ty) {
            return Err("a vector of bits in memory".into());
        }
        let locate = |(at, ty)| (if at == 0 { base } else { self.b.offset(base, at as i64) }, ty);
        Ok(self.symbols.parts(ty)?.into_iter().map(locate).collect())
    }

    pub(super) fn load(&mut self, inst: Value) -> Lowered<Parts> {
        if let Some((slot, ty)) = self.slots.get(&inst.operand(0)).zip(types::scalar(inst.ty())) {
            let value = self.b.read(slot.variable);
            return Ok(smallvec![self.b.convert(value, ty, false)]);
        }
        let (base, manner) = self.accessed(inst, inst.operand(0))?;
        if manner.atomicity == Atomicity::Atomic && self.becomes_pointer(inst) {
            let pointer = self.b.load(Ty::Ptr, base, manner);
            return Ok(smallvec![self.b.convert(pointer, self.b.word(), false)]);
        }
        let locations = self.locations(base, inst.ty())?;
        Ok(locations.into_iter().map(|(ptr, ty)| self.b.load(ty, ptr, manner)).collect())
    }

    pub(super) fn store(&mut self, inst: Value) -> Lowered<Parts> {
        let mut values = self.parts(inst.operand(0))?;
        if let Some(&slot) = self.slots.get(&inst.operand(1)) {
            let value = self.b.convert(values[0], slot.ty, false);
            self.b.assign(slot.variable, value);
            slot.source.inspect(|&variable| self.b.bind(variable, value));
            return Ok(Parts::new());
        }
        if self.was_pointer(inst.operand(0)) {
            values[0] = self.b.convert(values[0], Ty::Ptr, false);
        }
        let (base, manner) = self.accessed(inst, inst.operand(1))?;
        for ((ptr, _), value) in self.locations(base, inst.operand(0).ty())?.into_iter().zip(values)
        {
            self.b.store(ptr, value, manner);
        }
        Ok(Parts::new())
    }

    fn is_word(&self, value: Value) -> bool {
        types::scalar(value.ty()) == Some(self.b.word())
    }

    fn is_pointer_slot(&self, local: Value) -> bool {
        self.slots.get(&local).is_some_and(|slot| slot.ty == Ty::Ptr)
    }

    /// clang does atomic operations on pointers as on integers. This and [`Self::was_pointer`]
    /// recognise such integers, so that the engines see pointers.
    fn becomes_pointer(&self, value: Value) -> bool {
        self.is_word(value)
            && value.users().any(|user| {
                user.is(LLVMIntToPtr)
                    || (user.is(LLVMStore) && self.is_pointer_slot(user.operand(1)))
            })
    }

    fn was_pointer(&self, value: Value) -> bool {
        self.is_word(value)
            && match value.opcode() {
                Some(LLVMPtrToInt) => types::scalar(value.operand(0).ty()).is_some(),
                Some(LLVMLoad) => self.is_pointer_slot(value.operand(0)),
                Some(LLVMExtractValue) => {
                    let pair = value.operand(0);
                    pair.is(LLVMAtomicCmpXchg) && self.was_pointer(pair.operand(2))
                }
                _ => false,
            }
    }

    pub(super) fn read_modify_write(&mut self, inst: Value) -> Lowered<Parts> {
        let (ptr, value) = (self.scalar(inst.operand(0))?, self.scalar(inst.operand(1))?);
        let (manner, ty) = ((Atomicity::Atomic, ordering(inst.ordering())), self.b.ty(value));
        let op = match inst.rmw_op() {
            LLVMAtomicRMWBinOpXchg if self.was_pointer(inst.operand(1)) => {
                let value = self.b.convert(value, Ty::Ptr, false);
                let old = self.b.update(UpdateOp::Swap, ptr, value, manner);
                return Ok(smallvec![self.b.convert(old, ty, false)]);
            }
            LLVMAtomicRMWBinOpXchg => UpdateOp::Swap,
            LLVMAtomicRMWBinOpAdd => UpdateOp::Binary(BinOp::Add),
            LLVMAtomicRMWBinOpSub => UpdateOp::Binary(BinOp::Sub),
            LLVMAtomicRMWBinOpAnd => UpdateOp::Binary(BinOp::And),
            LLVMAtomicRMWBinOpOr => UpdateOp::Binary(BinOp::Or),
            LLVMAtomicRMWBinOpXor => UpdateOp::Binary(BinOp::Xor),
            LLVMAtomicRMWBinOpNand => UpdateOp::Nand,
            LLVMAtomicRMWBinOpMin => UpdateOp::KeepIfLess(Predicate::SLt),
            LLVMAtomicRMWBinOpUMin => UpdateOp::KeepIfLess(Predicate::ULt),
            LLVMAtomicRMWBinOpMax => UpdateOp::KeepIfGreater(Predicate::SLt),
            LLVMAtomicRMWBinOpUMax => UpdateOp::KeepIfGreater(Predicate::ULt),
            other => {
                return Ok(smallvec![self.computed_update(other, ptr, value, manner.1)]);
            }
        };
        Ok(smallvec![self.b.update(op, ptr, value, manner)])
    }

    /// A read-modify-write that the IR has no operation for. Of the values that the load may give,
    /// only the one that the exchange replaces counts.
    fn computed_update(
        &mut self,
        op: RmwOp,
        ptr: Operand,
        value: Operand,
        ordering: Ordering,
    ) -> Operand {
        let (ty, b) = (self.b.ty(value), &mut self.b);
        let bits = Ty::Int(b.bits(ty) as u8);
        let reading = if ordering == Ordering::SeqCst { ordering } else { Ordering::Relaxed };
        b.emit(Op::AtomicBegin);
        let expected = b.load(bits, ptr, (Atomicity::Atomic, reading));
        let old = b.convert(expected, ty, false);
        let new = match op {
            LLVMAtomicRMWBinOpFAdd => b.float(FloatOp::Add, &[old, value], ty),
            LLVMAtomicRMWBinOpFSub => b.float(FloatOp::Sub, &[old, value], ty),
            _ => b.arbitrary(ty, Origin::Opaque),
        };
        let new = b.convert(new, bits, false);
        let [_, condition] = b.compare_exchange(ptr, expected, new, false, [ordering, reading]);
        b.emit(Op::Assume { condition });
        b.emit(Op::AtomicEnd);
        old
    }

    /// A signal fence only binds the compiler.
    pub(super) fn fence(&mut self, inst: Value) -> Lowered<Parts> {
        if !inst.is_single_threaded() {
            self.b.fence(ordering(inst.ordering()));
        }
        Ok(Parts::new())
    }

    pub(super) fn compare_exchange(&mut self, inst: Value) -> Lowered<Parts> {
        let orderings = [inst.success_ordering(), inst.failure_ordering()].map(ordering);
        let ptr = self.scalar(inst.operand(0))?;
        let values = [self.scalar(inst.operand(1))?, self.scalar(inst.operand(2))?];
        let ty = self.b.ty(values[0]);
        let actual = if self.was_pointer(inst.operand(2)) { Ty::Ptr } else { ty };
        let [expected, new] = values.map(|value| self.b.convert(value, actual, false));
        let [old, swapped] = self.b.compare_exchange(ptr, expected, new, inst.is_weak(), orderings);
        Ok(smallvec![self.b.convert(old, ty, false), swapped])
    }
}

fn ordering(given: llvm::Ordering) -> Ordering {
    match given {
        LLVMAtomicOrderingAcquire => Ordering::Acquire,
        LLVMAtomicOrderingRelease => Ordering::Release,
        LLVMAtomicOrderingAcquireRelease => Ordering::AcquireRelease,
        LLVMAtomicOrderingSequentiallyConsistent => Ordering::SeqCst,
        _ => Ordering::Relaxed,
    }
}

pub(super) type Locations = smallvec::SmallVec<[(Operand, Ty); 1]>;
