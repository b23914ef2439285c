//! Variadic calls.
//!
//! The caller lays its extra arguments out in a buffer, as it would on the target's stack, and
//! passes the buffer's address. `va_start` says that no argument is left in registers, so the code
//! that clang emits for `va_arg` reads them all from that buffer.

use super::convention::Convention;
use super::state::{Lowered, Lowering};
use crate::draft::{NULL, Parts, int};
use crate::llvm::{Type, Value};
use heddle_ir::*;

impl Lowering<'_> {
    /// The alignment and size of an argument in the buffer.
    fn argument_slot(&self, ty: Type) -> (u64, u64) {
        let (module, word) = (self.symbols.module, self.b.word_bytes() as u64);
        let most = if self.symbols.convention == Convention::I386 { word } else { 2 * word };
        (module.align_of(ty).clamp(word, most), module.size_of(ty).next_multiple_of(word))
    }

    /// Stores the arguments from `first` on in a new buffer, and returns its address.
    pub(super) fn pack_arguments(&mut self, call: Value, first: u32) -> Lowered<Operand> {
        let (mut end, mut offsets) = (0u64, Vec::new());
        for index in first..call.argument_count() {
            let ty = call.by_value_type(index).unwrap_or(call.operand(index).ty());
            let (align, size) = self.argument_slot(ty);
            let start = end.next_multiple_of(align);
            offsets.push(start as i64);
            end = start.checked_add(size).filter(|&end| end < 1 << 30).ok_or("a huge argument")?;
        }
        let buffer = self.b.scratch(end as i64);
        for (index, offset) in (first..).zip(offsets) {
            let (argument, to) = (call.operand(index), self.b.offset(buffer, offset));
            let parts = self.parts(argument)?;
            if let Some(ty) = call.by_value_type(index) {
                let len = self.b.size(self.symbols.module.size_of(ty) as i64);
                self.b.emit(Op::Copy { to, from: parts[0], len });
                continue;
            }
            for ((ptr, _), value) in self.locations(to, argument.ty())?.into_iter().zip(parts) {
                self.b.store(ptr, value, Atomicity::Internal);
            }
        }
        Ok(buffer)
    }

    /// The offset of each field of a new `va_list`, with its value.
    fn list_fields(&self, buffer: Operand) -> Vec<(i64, Operand)> {
        const INTEGER_REGISTERS_END: i32 = 48;
        const FLOAT_REGISTERS_END: i32 = 176;
        match self.symbols.convention {
            Convention::X86_64 => vec![
                (0, int(INTEGER_REGISTERS_END)),
                (4, int(FLOAT_REGISTERS_END)),
                (8, buffer),
                (8 + self.b.word_bytes(), NULL),
            ],
            Convention::AArch64 => {
                vec![(0, buffer), (8, NULL), (16, NULL), (24, int(0)), (28, int(0))]
            }
            Convention::I386 | Convention::Pointer => vec![(0, buffer)],
        }
    }

    pub(super) fn start_arguments(&mut self, list: Operand) -> Lowered<()> {
        let variadic = self.function.global_type().is_variadic();
        let buffer = self.b.params().pop().filter(|_| variadic).ok_or("a misplaced va_start")?;
        for (offset, value) in self.list_fields(buffer) {
            let ptr = self.b.offset(list, offset);
            self.b.store(ptr, value, Atomicity::Internal);
        }
        Ok(())
    }

    pub(super) fn copy_arguments(&mut self, to: Operand, from: Operand) {
        for (offset, example) in self.list_fields(NULL) {
            let [to, from] = [to, from].map(|list| self.b.offset(list, offset));
            let value = self.b.load(self.b.ty(example), from, Atomicity::Internal);
            self.b.store(to, value, Atomicity::Internal);
        }
    }

    /// The `va_arg` instruction, which clang leaves to LLVM on a few targets.
    pub(super) fn next_argument(&mut self, inst: Value) -> Lowered<Parts> {
        let (align, size) = self.argument_slot(inst.ty());
        if align > self.b.word_bytes() as u64 {
            return Err("va_arg of a type that is aligned to more than a word".into());
        }
        let list = self.scalar(inst.operand(0))?;
        let cursor =
            self.b.offset(list, if self.symbols.convention == Convention::X86_64 { 8 } else { 0 });
        let argument = self.b.load(Ty::Ptr, cursor, Atomicity::Internal);
        let next = self.b.offset(argument, size as i64);
        self.b.store(cursor, next, Atomicity::Internal);
        let locations = self.locations(argument, inst.ty())?;
        Ok(locations.into_iter().map(|(ptr, ty)| self.b.load(ty, ptr, Atomicity::Plain)).collect())
    }
}
