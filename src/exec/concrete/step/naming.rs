//! Finds out the types of allocated memory from the pointers that lead to it.

use super::machine::Machine;
use crate::concrete::data::event::Access;
use crate::concrete::data::narration::{Name, Target};
use crate::concrete::data::value::{Tag, Value};
use heddle_ir::{Definitions, Op, Operand, Program, Site, SourceType};

impl Machine<'_> {
    /// Goes by the pointer variable that an access goes through.
    pub(crate) fn learn_type(&mut self, site: Site, access: &Access) {
        let program = self.code.program;
        let Some(narration) = self.narration() else { return };
        let Some(Name::Block(_, views)) = narration.names.get_mut(&access.object) else { return };
        let found = *narration.bases.entry(site).or_insert_with(|| base_variable(program, site));
        if let Some((target, offset)) = found
            && let Some(start) = access.start.checked_add_signed(offset.wrapping_neg())
        {
            views.add(&program.source, start, target);
        }
    }

    /// Goes by the variable or the field that a pointer is read from or written to.
    pub(crate) fn learn_target(&mut self, access: &Access, pointer: Value) {
        let (code, Tag::Address(id)) = (self.code, pointer.tag) else { return };
        let Some(narration) = self.narration() else { return };
        if let Some(target) = narration.target_at(code, access.object, access.start)
            && let Some(Name::Block(_, views)) = narration.names.get_mut(&id)
        {
            views.add(&code.program.source, pointer.bits as u64, target);
        }
    }
}

/// The structure that an instruction accesses through a variable, and the field's offset.
fn base_variable(program: &Program, site: Site) -> Option<(Target, i64)> {
    let (Op::Load { mut ptr, .. }
    | Op::Store { mut ptr, .. }
    | Op::Update { mut ptr, .. }
    | Op::CompareExchange { mut ptr, .. }
    | Op::Lock { mutex: mut ptr, .. }) = *program.op(site)?
    else {
        return None;
    };
    let function = &program.functions[program.sites[site].function];
    let (definitions, mut offset, mut stride) = (Definitions::new(function), 0, None);
    loop {
        let bindings = function.blocks.iter().flat_map(|block| &block.bindings);
        let variables = bindings.filter(|it| it.value == ptr).map(|it| it.variable);
        let fits = |&(ty, size): &Target| {
            matches!(program.source.types[ty], SourceType::Record { .. })
                && stride.is_none_or(|stride| stride == size)
        };
        if let Some(target) =
            variables.filter_map(|id| program.source.variables[id].target).find(fits)
        {
            return Some((target, offset));
        }
        let (&Op::Offset { base, index, scale, bytes, .. }, None) = (definitions.op(ptr)?, stride)
        else {
            return None;
        };
        (ptr, offset) = (base, bytes.wrapping_add(offset));
        stride = (!matches!(index, Operand::Const(_, 0))).then_some(scale as u64);
    }
}
