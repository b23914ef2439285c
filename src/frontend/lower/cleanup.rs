//! glibc's `pthread_cleanup_push`.
//!
//! The macro saves a jump buffer and registers it. A thread that ends jumps back to the buffer,
//! where `routine(arg); __pthread_unwind_next(&buffer);` follows. That call is found here, so that
//! the library can be given the routine and its argument, and needs no jump.

use super::state::Lowering;
use crate::llvm::{Opcode, Value};
use heddle_ir::Operand;

impl Lowering<'_> {
    /// The routine and argument of a call of `__pthread_register_cancel`. In optimised code the
    /// routine may have been inlined, and cannot be told.
    pub(super) fn cleanup_handler(&mut self, register: Value) -> Option<[Operand; 2]> {
        let buffer =
            (register.argument_count() == 1 && !self.optimised).then(|| register.operand(0))?;
        let unwinds =
            |user: &Value| user.called_name().is_some_and(|name| name == "__pthread_unwind_next");
        let mut found = buffer.users().filter(unwinds);
        let unwind =
            found.next().filter(|_| found.next().is_none() && buffer.is(Opcode::LLVMAlloca))?;
        let call = unwind
            .previous()
            .filter(|call| call.is(Opcode::LLVMCall) && call.argument_count() == 1)?;
        let [routine, arg] =
            [call.callee(), call.operand(0)].map(|value| self.ahead_of(call, value));
        Some([routine?, arg?])
    }

    /// What an operand of `call` will be, if that is known before its block is entered.
    fn ahead_of(&mut self, call: Value, value: Value) -> Option<Operand> {
        if !value.is_instruction() || value.block() != call.block() {
            return self.scalar(value).ok();
        }
        let reads_local = value.is(Opcode::LLVMLoad) && self.slots.contains_key(&value.operand(0));
        reads_local.then(|| self.load(value).ok()?.first().copied())?
    }
}
