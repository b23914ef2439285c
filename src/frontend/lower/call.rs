//! Calls.

use super::state::{Lowered, Lowering};
use crate::draft::Parts;
use crate::llvm::{Value, ValueKind};
use heddle_ir::summary::Summary;
use heddle_ir::*;

impl Lowering<'_> {
    pub(super) fn call(&mut self, inst: Value) -> Lowered<Parts> {
        let callee = inst.callee().unaliased();
        if callee.kind() == ValueKind::LLVMInlineAsmValueKind {
            return self.assembly(inst);
        }
        let results = self.symbols.part_types(inst.ty())?;
        let external =
            self.symbols.external.get(&callee).filter(|_| !self.symbols.late.contains_key(&callee));
        if let Some((name, meaning)) = external.cloned() {
            if let Some(parts) = self.jump_call(inst, &name, &results)? {
                return Ok(parts);
            }
            self.check_handler(inst);
            self.check_absolute(inst, &name)?;
            if let Some(intrinsic) = name.strip_prefix("llvm.") {
                return self.intrinsic(inst, intrinsic);
            }
            let mut args = self.with_addresses(inst, |index| meaning.may_follow(index))?;
            if name.starts_with("__pthread_register_cancel") {
                args.extend(self.cleanup_handler(inst).ok_or("this form of pthread_cleanup_push")?);
            }
            return Ok(meaning.call(&mut self.b, &name, &args, &results));
        }
        let ty = if callee.is_function() { callee.global_type() } else { inst.called_type() };
        let has_extras = ty.is_variadic() && inst.argument_count() > ty.param_count();
        let fixed = if has_extras { ty.param_count() } else { inst.argument_count() };
        let mut args = self.arguments(inst, fixed)?;
        if has_extras {
            args.push(self.pack_arguments(inst, fixed)?);
        }
        let callee = self.scalar(callee)?;
        Ok(self.b.call(callee, &args, &results))
    }

    /// The scalars of the arguments. Of those that the callee `follows`, an integer that may hold an
    /// address becomes a pointer.
    pub(super) fn with_addresses(
        &mut self,
        call: Value,
        follows: impl Fn(usize) -> bool,
    ) -> Lowered<Vec<Operand>> {
        let mut args = Vec::new();
        for argument in call.arguments() {
            for part in self.parts(argument)? {
                let is_address = matches!(self.b.ty(part), Ty::Int(bits) if bits >= self.b.unit.program.pointer_bits)
                    && follows(args.len())
                    && self.symbols.origins.may_be_address(argument);
                args.push(if is_address { self.b.convert(part, Ty::Ptr, false) } else { part });
            }
        }
        Ok(args)
    }

    /// Machine code that is not modelled, as a call of an unknown function.
    pub(super) fn unknown_effect(&mut self, name: &str, args: &[Operand], results: &[Ty]) -> Parts {
        let callee = self.b.unit.summarised(name, &Summary::UNKNOWN);
        self.b.call(Operand::Func(callee), args, results)
    }

    /// The scalars of the first `count` arguments.
    pub(super) fn arguments(&mut self, call: Value, count: u32) -> Lowered<Vec<Operand>> {
        let mut args = Vec::new();
        for index in 0..count {
            args.extend(self.parts(call.operand(index))?);
        }
        Ok(args)
    }
}
