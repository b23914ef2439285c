//! Small questions about the calls in a module.

use crate::llvm::{Opcode, Value};

pub fn caller(user: Value) -> Option<Value> {
    user.is_instruction().then(|| user.block().function())
}

pub fn is_call(inst: Value) -> bool {
    inst.is(Opcode::LLVMCall) || inst.is(Opcode::LLVMInvoke)
}

/// `None` unless `user` is a call of `function` that has the argument.
pub fn argument(function: Value, user: Value, index: usize) -> Option<Value> {
    let has_it =
        is_call(user) && user.callee() == function && (index as u32) < user.argument_count();
    has_it.then(|| user.operand(index as u32))
}
