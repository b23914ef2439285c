//! Tells the accesses to a `volatile sig_atomic_t`, by the types in the debug information.

use super::handlers::INSTALLERS;
use super::state::Lowering;
use crate::llvm::{Metadata, Opcode, Value};

impl Lowering<'_> {
    pub(super) fn is_flag(&self, access: Value, address: Value) -> bool {
        access.is_volatile()
            && self.b.unit.features.uses(INSTALLERS)
            && self
                .scalar_type(address)
                .is_some_and(|ty| self.symbols.debug.is_named(ty, "sig_atomic_t"))
    }

    fn scalar_type(&self, mut address: Value) -> Option<Metadata> {
        // The offset at which each pointer on the way was read, and that of the access.
        let mut offsets = vec![0u64];
        let (debug, module) = (&self.symbols.debug, self.symbols.module);
        let mut steps = 0..crate::limits::ADDRESS_STEPS;
        let variable = loop {
            steps.next()?;
            match address.opcode() {
                Some(Opcode::LLVMGetElementPtr) => {
                    let offset = offsets.last_mut()?;
                    *offset = offset.checked_add_signed(self.symbols.address_terms(address).0)?;
                }
                Some(Opcode::LLVMLoad) => offsets.push(0),
                _ if address.calls("llvm.threadlocal") => {}
                _ if address.is_variable() => {
                    break module.debug_variable(address)?;
                }
                _ => break self.declared.get(&address)?.1,
            }
            address = address.operand(0);
        };
        let first = debug.scalar_at(debug.declared_type(variable)?, offsets.pop()?)?;
        offsets.into_iter().rev().try_fold(first, |ty, at| debug.scalar_at(debug.pointee(ty)?, at))
    }
}
