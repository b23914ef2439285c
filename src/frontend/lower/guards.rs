//! The overflows that bitcode does not show by itself.
//!
//! It does not say whether a shift is signed, and clang folds constants before it is made. So clang
//! is asked for its sanitizer's tests, and each test that leads to a trap becomes a check here.
//!
//! Working programs are full of `1 << 31`. So these checks, unlike that of a sum, let the run go
//! on as well: they fail on one side of a free choice.

use super::arithmetic;
use super::state::{Lowered, Lowering};
use crate::draft::{BOOL, Builder, INT, Parts, constant, int};
use crate::llvm::Opcode::*;
use crate::llvm::{Opcode, Value};
use heddle_ir::*;
use smallvec::smallvec;

#[derive(Clone, Copy, PartialEq)]
enum Trap {
    /// Of a sum, a difference, a product or a negation.
    Arithmetic,
    Quotient,
    ZeroDivisor,
    /// Of a shift, or of a conversion from floating point.
    Range,
}

/// What a branch guards against.
fn trap(exit: Value) -> Option<Trap> {
    let call =
        (exit.is(LLVMBr) && exit.successor_count() == 2).then(|| exit.successor(1).first())?;
    reported_by(call)
}

/// What a call reports, by clang's numbers for its sanitizer's handlers.
fn reported_by(call: Value) -> Option<Trap> {
    match call.called_name()?.as_str() {
        "__ubsan_handle_divrem_overflow_minimal_abort" => Some(Trap::ZeroDivisor),
        "llvm.ubsantrap" => match call.operand(0).as_integer()? {
            0 | 12 | 13 | 21 => Some(Trap::Arithmetic),
            3 => Some(Trap::Quotient),
            5 | 20 => Some(Trap::Range),
            _ => None,
        },
        _ => None,
    }
}

/// The call of a signed `with.overflow` intrinsic whose flag a guard tests.
fn tested_arithmetic(exit: Value) -> Option<Value> {
    let negation = Some(exit.branch_condition()).filter(|it| it.is(LLVMXor))?;
    let flag = Some(negation.operand(0)).filter(|it| it.is(LLVMExtractValue))?;
    Some(flag.operand(0)).filter(|call| call.calls("llvm.s"))
}

fn is_plainly_true(condition: Value) -> bool {
    let is_true = |value: Value| value.as_integer() == Some(1);
    let is_always =
        |value: Value| is_true(value) || (value.is(LLVMPHI) && value.operands().all(is_true));
    is_always(condition) || (condition.is(LLVMAnd) && condition.operands().all(is_always))
}

/// Whether it is the difference that the test of a shift computes. C has no such operation.
pub fn is_sanitizer_arithmetic(value: Value) -> bool {
    value.is_instruction()
        && value.is(LLVMSub)
        && value.no_signed_wrap()
        && value.no_unsigned_wrap()
}

/// An overflow check that fails if the condition holds.
pub fn overflows_if(builder: &mut Builder, condition: Operand) {
    let either = |b: &mut Builder| {
        let choice = b.coin();
        b.convert(choice, INT, false)
    };
    let b = builder.choose(condition, either, |_| int(0));
    let (op, overflow, a) = (BinOp::Add, Overflow::Signed, int(i32::MAX));
    builder.value(INT, |dst| Op::Binary { dst, op, overflow, a, b });
}

impl Lowering<'_> {
    /// Turns a guard into a check, and returns the exit and the successor to go on by.
    pub(super) fn past_guard(&mut self, exit: Value) -> Lowered<Option<(Value, u32)>> {
        if self.optimised || !exit.is(LLVMBr) || exit.successor_count() != 2 {
            return Ok(None);
        }
        let (condition, next) = (exit.branch_condition(), exit.successor(0));
        let wanted = self.symbols.checks_overflow;
        match trap(exit) {
            Some(Trap::Arithmetic) if tested_arithmetic(exit).is_some() => {}
            // A division that clang has not folded is a check by itself.
            Some(Trap::ZeroDivisor) => {
                let divides = matches!(
                    next.first().opcode(),
                    Some(LLVMSDiv | LLVMUDiv | LLVMSRem | LLVMURem)
                );
                if condition.is_zero() && !divides {
                    self.b.binary(BinOp::UDiv, int(1), int(0));
                }
            }
            Some(Trap::Quotient) if wanted && !condition.is_zero() => {}
            Some(Trap::Quotient | Trap::Range) if wanted => {
                self.guarded.insert(next);
                if !is_plainly_true(condition) {
                    let fits = self.scalar(condition)?;
                    let fails = self.b.equals(fits, 0);
                    overflows_if(&mut self.b, fails);
                }
            }
            None if wanted && condition.as_integer() == Some(1) => {}
            _ => return Ok(None),
        }
        Ok(Some((exit, 0)))
    }

    /// The optimiser moves and folds guards, so in its code reaching a handler is the check.
    pub(super) fn check_handler(&mut self, call: Value) {
        match reported_by(call).filter(|_| self.optimised) {
            Some(Trap::ZeroDivisor) => _ = self.b.binary(BinOp::UDiv, int(1), int(0)),
            Some(_) if self.symbols.checks_overflow => overflows_if(&mut self.b, constant(BOOL, 1)),
            _ => {}
        }
    }

    /// The result of a `with.overflow` intrinsic that stands for a plain operation of C.
    pub(super) fn guarded_arithmetic(
        &mut self,
        call: Value,
        operation: &str,
    ) -> Lowered<Option<Parts>> {
        let exit = call.block().terminator();
        if self.optimised
            || trap(exit) != Some(Trap::Arithmetic)
            || tested_arithmetic(exit) != Some(call)
        {
            return Ok(None);
        }
        let (a, b) = (self.scalar(call.operand(0))?, self.scalar(call.operand(1))?);
        let value = if matches!((a, b), (Operand::Const(..), Operand::Const(..))) {
            let [value, overflows] = arithmetic::with_overflow(&mut self.b, operation, a, b);
            overflows_if(&mut self.b, overflows);
            value
        } else {
            let (op, overflow) = (arithmetic::operator(operation), Overflow::Signed);
            self.b.value(self.b.ty(a), |dst| Op::Binary { dst, op, overflow, a, b })
        };
        Ok(Some(smallvec![value, constant(BOOL, 0)]))
    }

    /// Checks a shift's distance or a float's size, in bitcode that was made without the tests.
    pub(super) fn check_range(&mut self, inst: Value, opcode: Opcode) -> Lowered<()> {
        let is_shift = matches!(opcode, LLVMShl | LLVMLShr | LLVMAShr);
        if !(is_shift || matches!(opcode, LLVMFPToSI | LLVMFPToUI))
            || !self.symbols.checks_overflow
            || self.optimised
            || !inst.is_instruction()
            || (inst.previous().is_none() && self.guarded.contains(&inst.block()))
        {
            return Ok(());
        }
        let Some(bits) = inst.ty().number_bits().filter(|&bits| bits <= 128) else { return Ok(()) };
        let fails = if is_shift {
            let distance = inst.operand(1);
            if distance.as_integer().is_some_and(|by| by < bits.into())
                || is_sanitizer_arithmetic(distance)
            {
                return Ok(());
            }
            let distance = self.scalar(distance)?;
            self.b.compare(Predicate::ULe, constant(self.b.ty(distance), bits.into()), distance)
        } else {
            let x = self.scalar(inst.operand(0))?;
            self.is_out_of_range(x, bits as u8, opcode == LLVMFPToSI)
        };
        overflows_if(&mut self.b, fails);
        Ok(())
    }

    /// Each sum here is exact where it is near the bound that it is compared with.
    fn is_out_of_range(&mut self, x: Operand, bits: u8, signed: bool) -> Operand {
        const NOT_LESS: FloatOp = FloatOp::Compare(1 | 2 | 8);
        let (b, ty) = (&mut self.b, Ty::Int(bits));
        let float = b.ty(x);
        let half = b.float(FloatOp::FromUnsigned, &[Operand::Const(ty, 1 << (bits - 1))], float);
        let minus_one = b.float(FloatOp::FromSigned, &[int(-1)], float);
        let shifted = b.float(if signed { FloatOp::Add } else { FloatOp::Sub }, &[x, half], float);
        let (high, low) = if signed { (x, shifted) } else { (shifted, x) };
        let above = b.float(NOT_LESS, &[high, half], BOOL);
        let below = b.float(NOT_LESS, &[minus_one, low], BOOL);
        b.binary(BinOp::Or, above, below)
    }

    /// Checks the argument of `abs` or a relative.
    pub(super) fn check_absolute(&mut self, call: Value, name: &str) -> Lowered<()> {
        let is_absolute = matches!(name, "abs" | "labs" | "llabs" | "imaxabs")
            || (name.starts_with("llvm.abs.i") && !call.operand(1).is_zero());
        if is_absolute
            && self.symbols.checks_overflow
            && !self.optimised
            && let [b] = self.arguments(call, call.argument_count().min(1))?[..]
            && let ty @ Ty::Int(_) = self.b.ty(b)
        {
            let (op, overflow, a) = (BinOp::Sub, Overflow::Signed, constant(ty, 0));
            self.b.value(ty, |dst| Op::Binary { dst, op, overflow, a, b });
        }
        Ok(())
    }
}
