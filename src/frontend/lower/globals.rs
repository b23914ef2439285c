//! Global variables and their initial contents.

use super::state::Symbols;
use super::types;
use crate::draft::Unit;
use crate::input::Error;
use crate::llvm::ValueKind::*;
use crate::llvm::{Linkage, Opcode, Value};
use crate::{library, limits};
use heddle_ir::*;

/// A part of an initial value that has to be stored at the start of the run.
pub struct Deferred {
    pub global: GlobalId,
    pub offset: u64,
    pub value: Value,
}

/// One global's contents, as they are put together.
struct Contents {
    global: GlobalId,
    init: Initialiser,
    deferred: Vec<Deferred>,
}

impl Symbols {
    /// Gives each variable its object.
    pub(super) fn declare_globals(&mut self, unit: &mut Unit) -> Result<(), Error> {
        let sections = self.enclosed_sections();
        for global in self.module.globals() {
            let is_enclosed = sections.iter().any(|(_, parts)| parts.contains(&global));
            if !global.name().starts_with("llvm.") && !is_enclosed {
                let variable = self.describe(unit, global);
                let id = unit.program.globals.push(variable);
                self.globals.insert(global, (id, 0));
            }
        }
        for (name, parts) in sections {
            self.declare_section(unit, name, &parts);
        }
        let most = limits::object_bytes(unit.program.pointer_bits);
        let large = unit.program.globals.iter().find(|global| global.size >= most);
        large.map_or(Ok(()), |global| Err(limits::large_global(&global.name)))
    }

    fn describe(&mut self, unit: &mut Unit, global: Value) -> Global {
        let (name, ty) = (global.name(), global.global_type());
        let mut size = self.module.size_of(ty);
        if size == 0 && global.is_declaration() && global.users().next().is_some() {
            size = limits::UNKNOWN_SIZE;
            unit.assume(&format!(
                "`{name}` is declared without a size, and was taken to have {size} bytes."
            ));
        }
        let source = &mut unit.program.source;
        let described = self.module.debug_variable(global);
        let variable = described.and_then(|node| self.debug.variable(source, node)).or_else(|| {
            let named = global.linkage() != Linkage::LLVMPrivateLinkage;
            named.then(|| {
                source.variables.push(Variable { name: name.clone(), ty: None, target: None })
            })
        });
        Global {
            name,
            size,
            align: self.module.align_of(ty).max(global.alignment().into()),
            init: None,
            constant: global.is_constant_global(),
            thread_local: global.is_thread_local(),
            variable,
        }
    }

    /// The sections whose bounds the program names, each with its variables and then those bounds.
    fn enclosed_sections(&self) -> Vec<(String, Vec<Value>)> {
        let mut sections: Vec<(String, Vec<Value>)> = Vec::new();
        for bound in self.module.globals().filter(|global| global.is_declaration()) {
            let name = bound.name();
            let Some(section) = name.strip_prefix("__start_").or(name.strip_prefix("__stop_"))
            else {
                continue;
            };
            if let Some((_, parts)) = sections.iter_mut().find(|(known, _)| known == section) {
                parts.push(bound);
                continue;
            }
            let is_inside =
                |global: &Value| !global.is_declaration() && global.section() == section;
            let parts: Vec<Value> =
                self.module.globals().filter(is_inside).chain([bound]).collect();
            if parts.len() > 1 {
                sections.push((section.to_owned(), parts));
            }
        }
        sections
    }

    /// The variables of such a section are the members of one object.
    fn declare_section(&mut self, unit: &mut Unit, name: String, parts: &[Value]) {
        let id = unit.program.globals.next_idx();
        let (mut size, mut align, mut constant, mut fields) = (0u64, 1, true, Vec::new());
        for &part in parts {
            if part.is_declaration() {
                let offset = if part.name().starts_with("__start_") { 0 } else { size };
                self.globals.insert(part, (id, offset as i64));
                continue;
            }
            let member = self.describe(unit, part);
            let own_align =
                Some(part.alignment().into()).filter(|&it| it > 0).unwrap_or(member.align);
            let offset = size.next_multiple_of(own_align);
            self.globals.insert(part, (id, offset as i64));
            size = offset.saturating_add(member.size).min(i64::MAX as u64);
            (align, constant) = (align.max(own_align), constant && member.constant);
            let ty = member.variable.and_then(|it| unit.program.source.variables[it].ty);
            fields.extend(ty.map(|ty| Field { name: member.name, offset, size: member.size, ty }));
        }
        if fields.len() > 1 {
            unit.assume(&format!(
                "The variables of the section `{name}` were taken to lie in the order of their files and definitions."
            ));
        }
        let source = &mut unit.program.source;
        let ty = Some(source.types.push(SourceType::Record { fields }));
        let variable =
            Some(source.variables.push(Variable { name: name.clone(), ty, target: None }));
        let (init, thread_local) = (None, false);
        unit.program.globals.push(Global {
            name,
            size,
            align,
            init,
            constant,
            thread_local,
            variable,
        });
    }

    /// Gives the variables their contents, and returns the parts that are left to do.
    pub(super) fn initialise_globals(&mut self, unit: &mut Unit, place: Place) -> Vec<Deferred> {
        let mut deferred = Vec::new();
        for global in self.module.globals() {
            let Some((&(id, at), value)) = self.globals.get(&global).zip(global.initialiser())
            else {
                continue;
            };
            if global.users().any(|user| user.calls("llvm.load.relative")) {
                continue;
            }
            let init = unit.program.globals[id].init.take().unwrap_or_default();
            let mut contents = Contents { global: id, init, deferred: Vec::new() };
            self.write(unit, &mut contents, at as u64, value, place);
            let size = unit.program.globals[id].size;
            self.saw_mutex_kind |= library::may_hold_mutex_kind(unit, &contents.init.bytes, size)
                || library::may_hold_preference(unit, &contents.init.bytes);
            unit.program.globals[id].init = Some(contents.init);
            unit.program.globals[id].constant &= contents.deferred.is_empty();
            deferred.extend(contents.deferred);
        }
        deferred
    }

    /// Writes a constant at a byte offset.
    fn write(&mut self, unit: &mut Unit, to: &mut Contents, at: u64, value: Value, place: Place) {
        let ty = value.ty();
        if value.is_zero() || matches!(value.kind(), LLVMUndefValueValueKind | LLVMPoisonValueKind)
        {
            return;
        }
        let written = if let Some(bytes) = value.as_bytes() {
            put(&mut to.init, at, &bytes)
        } else if let Some(count) = ty.member_count().filter(|_| !types::is_packed_vector(ty)) {
            (0..count).try_for_each(|index| {
                let (offset, _) = self.module.member(ty, index);
                self.write(unit, to, at + offset, value.constant_member(index as u32)?, place);
                Some(())
            })
        } else {
            self.write_scalar(unit, &mut to.init, at, value, place)
        };
        if written.is_none() {
            to.deferred.push(Deferred { global: to.global, offset: at, value });
        }
    }

    fn write_scalar(
        &mut self,
        unit: &mut Unit,
        init: &mut Initialiser,
        at: u64,
        value: Value,
        place: Place,
    ) -> Option<()> {
        let holds_address = value.is(Opcode::LLVMPtrToInt)
            && value.ty().number_bits() == Some(unit.program.pointer_bits.into());
        match self.constant(unit, if holds_address { value.operand(0) } else { value }, place)? {
            Operand::Const(ty, bits) => {
                put(init, at, &bits.to_le_bytes()[..unit.program.bytes(ty) as usize])
            }
            address => {
                init.pointers.push((at, address));
                Some(())
            }
        }
    }
}

fn put(init: &mut Initialiser, at: u64, bytes: &[u8]) -> Option<()> {
    (at <= limits::INITIALISER_BYTES).then(|| {
        init.bytes.resize(at as usize, 0);
        init.bytes.extend(bytes);
    })
}
