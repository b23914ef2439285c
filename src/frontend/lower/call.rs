//! Calls.

use super::Lowered;
use super::function::Lowering;
use crate::draft::Parts;
use crate::llvm::{Value, ValueKind};
use heddle_ir::*;

impl Lowering<'_> {
    pub(super) fn call(&mut self, inst: Value) -> Lowered<Parts> {
        let mut callee = inst.callee();
        while callee.kind() == ValueKind::LLVMGlobalAliasValueKind {
            callee = callee.operand(0);
        }
        if callee.kind() == ValueKind::LLVMInlineAsmValueKind {
            return self.assembly(inst);
        }
        let results = self.symbols.part_types(inst.ty())?;
        if let Some((name, meaning)) = self.symbols.external.get(&callee).cloned() {
            if let Some(intrinsic) = name.strip_prefix("llvm.") {
                return self.intrinsic(inst, intrinsic);
            }
            let mut args = self.arguments(inst, inst.argument_count())?;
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

    /// The scalars of the first `count` arguments.
    pub(super) fn arguments(&mut self, call: Value, count: u32) -> Lowered<Vec<Operand>> {
        let mut args = Vec::new();
        for index in 0..count {
            args.extend(self.parts(call.operand(index))?);
        }
        Ok(args)
    }
}
