//! Constant operands.

use super::state::Symbols;
use super::types;
use crate::draft::{Unit, constant};
use crate::llvm::ValueKind::*;
use crate::llvm::{BasicBlock, Opcode, TypeKind, Value};
use heddle_ir::*;

/// Labels get addresses from here on, clear of what counts as null.
const FIRST_LABEL: u128 = 0x1_0000;

impl Symbols {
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
            _ if self.late.contains_key(&value) => None,
            LLVMGlobalVariableValueKind => {
                self.globals.get(&value).map(|&(id, at)| Operand::Global(id, at))
            }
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

pub(super) fn members(value: Value) -> impl Iterator<Item = Value> {
    let count = if value.is_zero() { 0 } else { value.ty().member_count().unwrap_or(0) };
    (0..count as u32).map_while(move |index| value.constant_member(index))
}
