//! LLVM's intrinsic functions.

use super::arithmetic;
use super::constants::members;
use super::state::{Lowered, Lowering};
use crate::draft::{Parts, constant};
use crate::llvm::{Opcode, Value};
use heddle_ir::*;
use smallvec::smallvec;

impl Lowering<'_> {
    /// `name` is without `llvm.`, and may end in the types that it is used at.
    pub(super) fn intrinsic(&mut self, inst: Value, name: &str) -> Lowered<Parts> {
        let words: Vec<&str> = name.split('.').collect();
        match words[..] {
            ["dbg" | "assume" | "donothing" | "sideeffect" | "prefetch", ..]
            | ["va_end" | "var" | "fake" | "pseudoprobe" | "clear_cache", ..]
            | ["invariant", "end", ..]
            | ["experimental", "noalias", ..]
            | ["x86", "sse" | "sse2", "pause" | "lfence" | "sfence"]
            | ["arm" | "aarch64", "hint" | "isb"] => {}
            ["x86", "sse2", "mfence"] => self.b.fence(Ordering::SeqCst),
            // The two low bits of the option say whether loads and stores are waited for.
            ["arm" | "aarch64", "dmb" | "dsb"] => {
                self.b.fence(match inst.operand(0).as_integer().map(|option| option & 3) {
                    Some(1) => Ordering::Acquire,
                    Some(2) => Ordering::Release,
                    _ => Ordering::SeqCst,
                })
            }
            ["lifetime", "start", ..] => {
                self.begin_scope(inst.operand(inst.argument_count() - 1))?
            }
            ["lifetime", "end", ..] => self.end_scope(inst.operand(inst.argument_count() - 1)),
            ["stackrestore", ..] => self.end_arrays(inst.operand(0)),
            ["trap" | "debugtrap" | "ubsantrap"] => self.b.exit(Exit::Halt),
            ["expect" | "annotation" | "launder" | "strip" | "ssa" | "arithmetic", ..]
            | ["threadlocal", "address", ..]
            | ["ptr", "annotation", ..] => return self.parts(inst.operand(0)),
            ["memcpy" | "memmove", ..] => return self.device_or(inst, 0, Self::copy_to_memory),
            ["memset", ..] => return self.device_or(inst, 0, Self::fill),
            ["va_start", ..] => {
                let list = self.scalar(inst.operand(0))?;
                self.start_arguments(list)?;
            }
            ["va_copy", ..] => {
                let lists = self.arguments(inst, 2)?;
                self.copy_arguments(lists[0], lists[1]);
            }
            ["load", "relative", ..] => return Ok(smallvec![self.relative_entry(inst)?]),
            ["is", "constant", ..] => {
                return self.lanewise(inst, 0, &mut |_, _, ty| Ok(constant(ty, 0)));
            }
            ["objectsize", ..] => {
                let unknown = if inst.operand(1).is_zero() { -1 } else { 0 };
                return self.lanewise(inst, 0, &mut |_, _, ty| Ok(constant(ty, unknown)));
            }
            ["stacksave" | "returnaddress" | "frameaddress", ..]
            | ["invariant", "start", ..]
            | ["get", "rounding"] => return self.opaque_result(inst),
            ["readcyclecounter"] | ["x86", "rdtsc"] => {
                return self.lanewise(inst, 0, &mut |b, _, ty| Ok(b.arbitrary(ty, Origin::Input)));
            }
            [operation, "with", "overflow", ..] => {
                if let Some(parts) = self.guarded_arithmetic(inst, operation)? {
                    return Ok(parts);
                }
                let [left, right] = [self.parts(inst.operand(0))?, self.parts(inst.operand(1))?];
                let (mut values, mut flags) = (Parts::new(), Parts::new());
                for (x, y) in left.into_iter().zip(right) {
                    let [value, flag] = arithmetic::with_overflow(&mut self.b, operation, x, y);
                    values.push(value);
                    flags.push(flag);
                }
                values.extend(flags);
                return Ok(values);
            }
            ["vector", "reduce", operation, ..] => {
                let lanes = self.arguments(inst, inst.argument_count())?;
                let combined = lanes[1..].iter().try_fold(lanes[0], |sum, &lane| {
                    arithmetic::combine(&mut self.b, operation, sum, lane)
                });
                return combined.map_or_else(|| self.opaque_result(inst), |sum| Ok(smallvec![sum]));
            }
            _ => return self.computation(inst, name, &words),
        }
        Ok(Parts::new())
    }

    /// The two first arguments of `memcpy` or `memset`, and the length as a word.
    pub(super) fn block_arguments(&mut self, inst: Value) -> Lowered<[Operand; 3]> {
        let args = self.arguments(inst, 3)?;
        Ok([args[0], args[1], self.b.convert(args[2], self.b.word(), false)])
    }

    fn copy_to_memory(&mut self, inst: Value) -> Lowered<Parts> {
        self.device_or(inst, 1, |this, inst| {
            let [to, from, len] = this.block_arguments(inst)?;
            this.b.emit(Op::Copy { to, from, len });
            Ok(Parts::new())
        })
    }

    fn fill(&mut self, inst: Value) -> Lowered<Parts> {
        let [to, byte, len] = self.block_arguments(inst)?;
        self.b.emit(Op::Fill { to, byte, len });
        Ok(Parts::new())
    }

    /// An intrinsic that only computes. One that is not understood gives any value.
    fn computation(&mut self, inst: Value, name: &str, words: &[&str]) -> Lowered<Parts> {
        let is_pointer = |value: Value| {
            self.symbols.part_types(value.ty()).map_or(true, |types| types.contains(&Ty::Ptr))
        };
        let takes_pointers =
            (0..inst.argument_count()).any(|index| is_pointer(inst.operand(index)));
        let is_pure = inst.callee().memory_effects() == [false, false];
        if !is_pure || (words[0] != "ptrmask" && (takes_pointers || is_pointer(inst))) {
            let is_instruction = matches!(words[0], "x86" | "arm" | "aarch64" | "riscv" | "masked");
            if !is_instruction {
                return Err(format!("the compiler built-in `llvm.{name}`"));
            }
            if !takes_pointers {
                return self.opaque_result(inst);
            }
            let args = self.arguments(inst, inst.argument_count())?;
            let results = self.symbols.part_types(inst.ty())?;
            return Ok(self.unknown_effect(&format!("llvm.{name}"), &args, &results));
        }
        self.lanewise(inst, inst.argument_count(), &mut |b, args, ty| {
            let exact = arithmetic::compute(b, words, args, ty);
            Ok(exact.unwrap_or_else(|| b.arbitrary(ty, Origin::Opaque)))
        })
    }

    fn opaque_result(&mut self, inst: Value) -> Lowered<Parts> {
        self.lanewise(inst, 0, &mut |b, _, ty| Ok(b.arbitrary(ty, Origin::Opaque)))
    }

    /// Looks an address up in a constant table of 32-bit distances from the table.
    fn relative_entry(&mut self, inst: Value) -> Lowered<Operand> {
        const UNKNOWN: &str = "a table of relative addresses";
        let table = Some(inst.operand(0)).filter(|table| table.is_variable());
        let offset = self.scalar(inst.operand(1))?;
        let mut chosen = None;
        for (mut entry, index) in
            members(table.and_then(Value::initialiser).ok_or(UNKNOWN)?).zip(0..)
        {
            while let Some(Opcode::LLVMTrunc | Opcode::LLVMSub) = entry.opcode() {
                entry = entry.operand(0);
            }
            if !entry.is(Opcode::LLVMPtrToInt) {
                return Err(UNKNOWN.into());
            }
            let (address, here) =
                (self.scalar(entry.operand(0))?, self.b.equals(offset, 4 * index));
            chosen = Some(chosen.map_or(address, |other| self.b.select(here, address, other)));
        }
        Ok(chosen.ok_or(UNKNOWN)?)
    }
}
