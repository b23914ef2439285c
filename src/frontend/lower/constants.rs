//! Global variables, their initial contents, and constant operands.

use super::{Symbols, types};
use crate::draft::{Unit, constant};
use crate::llvm::ValueKind::*;
use crate::llvm::{BasicBlock, Linkage, Opcode, TypeKind, Value};
use crate::start::Prelude;
use crate::{Error, library, limits};
use heddle_ir::*;

/// Labels get addresses from here on, clear of what counts as null.
const FIRST_LABEL: u128 = 0x1_0000;

/// The size of an `extern` array or struct whose declaration gives none.
const UNKNOWN_SIZE: u64 = 1 << 16;

impl Symbols {
    pub(super) fn lower_globals(
        &mut self,
        unit: &mut Unit,
        place: Place,
    ) -> Result<Prelude, Error> {
        let mut prelude = Prelude::default();
        let mut initialised = Vec::new();
        let (mut constructors, mut destructors) = (Vec::new(), Vec::new());
        for global in self.module.globals() {
            let (name, contents) = (global.name(), global.initialiser());
            match name.as_str() {
                "llvm.global_ctors" => constructors.extend(prioritised(contents)),
                "llvm.global_dtors" => destructors.extend(prioritised(contents)),
                _ if name.starts_with("llvm.") => {}
                _ => {
                    let id = self.declare_global(unit, global, name)?;
                    initialised.extend(contents.map(|contents| (id, global, contents)));
                    match global.section().as_str() {
                        ".init_array" | ".preinit_array" | ".ctors" => {
                            constructors.extend(listed(contents));
                        }
                        ".fini_array" | ".dtors" => destructors.extend(listed(contents)),
                        _ => {}
                    }
                }
            }
        }
        let mut resolve = |mut list: Vec<(u128, Value)>| -> Vec<Operand> {
            list.sort_by_key(|&(priority, _)| priority);
            list.into_iter().filter_map(|(_, value)| self.constant(unit, value, place)).collect()
        };
        prelude.constructors = resolve(constructors);
        unit.features.destructors = resolve(destructors).into_iter().rev().collect();
        for (id, global, contents) in initialised {
            let mut init = Initialiser::default();
            if self.write(unit, &mut init, 0, contents, place).is_some() {
                self.saw_mutex_kind |=
                    library::may_hold_mutex_kind(unit, &init.bytes, unit.program.globals[id].size);
                unit.program.globals[id].init = Some(init);
            } else if !is_relative_table(global) {
                prelude.unsupported.push(format!("the initial value of `{}`", global.name()));
            }
        }
        Ok(prelude)
    }

    fn declare_global(
        &mut self,
        unit: &mut Unit,
        global: Value,
        name: String,
    ) -> Result<GlobalId, Error> {
        let ty = global.global_type();
        let mut size = self.module.size_of(ty);
        if size >= limits::object_bytes(unit.program.pointer_bits) {
            return Err(limits::large_global(&name));
        }
        if size == 0 && global.is_declaration() && global.users().next().is_some() {
            size = UNKNOWN_SIZE;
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
        let id = unit.program.globals.push(Global {
            name,
            size,
            align: self.module.align_of(ty).max(global.alignment().into()),
            init: None,
            constant: global.is_constant_global(),
            thread_local: global.is_thread_local(),
            variable,
        });
        self.globals.insert(global, id);
        Ok(id)
    }

    /// Writes a constant at a byte offset. `None` if it cannot be represented.
    fn write(
        &mut self,
        unit: &mut Unit,
        init: &mut Initialiser,
        at: u64,
        value: Value,
        place: Place,
    ) -> Option<()> {
        let ty = value.ty();
        if value.is_zero() || matches!(value.kind(), LLVMUndefValueValueKind | LLVMPoisonValueKind)
        {
            return Some(());
        }
        if let Some(bytes) = value.as_bytes() {
            return put(init, at, &bytes);
        }
        if let Some(count) = ty.member_count().filter(|_| !types::is_packed_vector(ty)) {
            return (0..count).try_for_each(|index| {
                let (offset, _) = self.module.member(ty, index);
                self.write(unit, init, at + offset, value.constant_member(index as u32)?, place)
            });
        }
        let holds_address = value.is(Opcode::LLVMPtrToInt)
            && ty.number_bits() == Some(unit.program.pointer_bits.into());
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

    /// A scalar constant that needs no instruction.
    pub(super) fn constant(
        &mut self,
        unit: &mut Unit,
        value: Value,
        place: Place,
    ) -> Option<Operand> {
        let ty = types::scalar(value.ty())?;
        let word = Ty::Int(unit.program.pointer_bits);
        let address = |number: i128| match constant(word, number) {
            Operand::Const(_, bits) => Operand::Const(Ty::Ptr, bits),
            other => other,
        };
        match value.kind() {
            LLVMConstantIntValueKind | LLVMConstantFPValueKind => {
                Some(Operand::Const(ty, value.as_integer()?))
            }
            LLVMConstantPointerNullValueKind => Some(address(0)),
            LLVMGlobalVariableValueKind => Some(Operand::Global(*self.globals.get(&value)?, 0)),
            LLVMFunctionValueKind => Some(Operand::Func(self.function_address(unit, value, place))),
            LLVMGlobalAliasValueKind => self.constant(unit, value.operand(0), place),
            LLVMBlockAddressValueKind => Some(address(self.label(value.addressed_block()) as i128)),
            LLVMConstantExprValueKind => {
                let inner = self.constant(unit, value.operand(0), place)?;
                match (value.opcode()?, inner) {
                    (Opcode::LLVMAddrSpaceCast, _) => Some(inner),
                    (Opcode::LLVMIntToPtr, Operand::Const(_, bits)) => Some(address(bits as i128)),
                    (Opcode::LLVMGetElementPtr, _) => {
                        let (bytes, indices) = self.address_terms(value);
                        match inner {
                            _ if !indices.is_empty() => None,
                            Operand::Global(id, at) => {
                                Some(Operand::Global(id, at.checked_add(bytes)?))
                            }
                            Operand::Const(_, at) => Some(address(at as i128 + i128::from(bytes))),
                            _ => None,
                        }
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// The number that stands for the address of a label.
    pub(super) fn label(&mut self, block: BasicBlock) -> u128 {
        let next = FIRST_LABEL + self.labels.len() as u128;
        *self.labels.entry(block).or_insert(next)
    }

    /// What a `getelementptr` adds: a number of bytes, and other values with their scales.
    pub(super) fn address_terms(&self, gep: Value) -> (i64, Vec<(Value, i64)>) {
        let (mut bytes, mut terms, mut ty) = (0i64, Vec::new(), gep.indexed_type());
        for position in 1..gep.operand_count() {
            let index = gep.operand(position);
            if position > 1 && ty.kind() == TypeKind::LLVMStructTypeKind {
                let field = index.as_integer().or_else(|| index.constant_member(0)?.as_integer());
                let (offset, inner) = self.module.member(ty, field.unwrap_or(0) as u64);
                (bytes, ty) = (bytes.wrapping_add(offset as i64), inner);
                continue;
            }
            if position > 1 {
                ty = ty.element();
            }
            let scale = self.module.size_of(ty) as i64;
            match index.as_integer().zip(index.ty().number_bits()) {
                Some((number, bits)) => {
                    let signed = (number << (128 - bits)) as i128 >> (128 - bits);
                    bytes = bytes.wrapping_add((signed as i64).wrapping_mul(scale));
                }
                None => terms.push((index, scale)),
            }
        }
        (bytes, terms)
    }
}

fn put(init: &mut Initialiser, at: u64, bytes: &[u8]) -> Option<()> {
    (at <= limits::INITIALISER_BYTES).then(|| {
        init.bytes.resize(at as usize, 0);
        init.bytes.extend(bytes);
    })
}

pub(super) fn members(value: Value) -> impl Iterator<Item = Value> {
    let count = if value.is_zero() { 0 } else { value.ty().member_count().unwrap_or(0) };
    (0..count as u32).map_while(move |index| value.constant_member(index))
}

/// The priorities and functions in `llvm.global_ctors` or `llvm.global_dtors`.
fn prioritised(list: Option<Value>) -> impl Iterator<Item = (u128, Value)> {
    list.into_iter().flat_map(members).filter_map(|entry| {
        Some((entry.constant_member(0)?.as_integer()?, entry.constant_member(1)?))
    })
}

/// The functions in a variable that the loader runs.
fn listed(contents: Option<Value>) -> impl Iterator<Item = (u128, Value)> {
    let all = contents.into_iter().flat_map(|value| members(value).chain([value]));
    all.filter(|value| value.is_function()).map(|function| (u16::MAX.into(), function))
}

/// Whether it is a table of offsets that is read only by `llvm.load.relative`.
fn is_relative_table(global: Value) -> bool {
    global.users().all(|user| {
        user.kind() == LLVMConstantExprValueKind
            || user.called_name().is_some_and(|name| name.starts_with("llvm.load.relative"))
    })
}
