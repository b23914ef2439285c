//! Operands, and the instructions that only compute. Vectors are handled one lane at a time.

use super::state::{Lowered, Lowering};
use crate::draft::{BOOL, Builder, Parts, constant};
use crate::llvm::IntPredicate::*;
use crate::llvm::Opcode::*;
use crate::llvm::ValueKind::*;
use crate::llvm::{Opcode, TypeKind, Value};
use heddle_ir::*;
use smallvec::{SmallVec, smallvec};

/// Computes one scalar of the given type from its operands.
type Lane<'a> = dyn FnMut(&mut Builder, &[Operand], Ty) -> Lowered<Operand> + 'a;

impl Lowering<'_> {
    /// The scalars of any operand.
    pub(super) fn parts(&mut self, value: Value) -> Lowered<Parts> {
        if let Some(parts) = self.values.get(&value) {
            return Ok(parts.clone());
        }
        if let Some(&variable) = self.scoped.get(&value) {
            return Ok(smallvec![self.b.read(variable)]);
        }
        if let Some(&cell) = self.symbols.late.get(&value) {
            let address = self.b.at_entry(|b| b.load(Ty::Ptr, cell, Atomicity::Internal));
            self.values.insert(value, smallvec![address]);
            return Ok(smallvec![address]);
        }
        if let Some(operand) = self.symbols.constant(self.b.unit, value, self.b.place) {
            return Ok(smallvec![operand]);
        }
        let types = self.symbols.part_types(value.ty())?;
        let mut arbitrary = |origin| types.iter().map(|&ty| self.b.arbitrary(ty, origin)).collect();
        match value.kind() {
            _ if types.is_empty() => Ok(Parts::new()),
            LLVMUndefValueValueKind => Ok(arbitrary(Origin::Uninitialised)),
            // Only unreachable code uses an instruction that has not been lowered.
            LLVMPoisonValueKind | LLVMInstructionValueKind => Ok(arbitrary(Origin::Opaque)),
            LLVMConstantExprValueKind => self.expression(value),
            LLVMGlobalAliasValueKind => self.parts(value.unaliased()),
            _ => {
                let unknown = || "an unusual constant".to_owned();
                let mut parts = Parts::new();
                for index in 0..value.ty().member_count().ok_or_else(unknown)? {
                    parts.extend(
                        self.parts(value.constant_member(index as u32).ok_or_else(unknown)?)?,
                    );
                }
                Ok(parts)
            }
        }
    }

    pub(super) fn scalar(&mut self, value: Value) -> Lowered<Operand> {
        match self.parts(value)?[..] {
            [operand] => Ok(operand),
            _ => Err("a vector where a scalar is expected".into()),
        }
    }

    /// Computes each scalar of `inst` from the same lane of its first `count` operands. A scalar
    /// operand is used for every lane.
    pub(super) fn lanewise(&mut self, inst: Value, count: u32, lane: &mut Lane) -> Lowered<Parts> {
        let mut operands: SmallVec<[Parts; 3]> = SmallVec::new();
        for index in 0..count {
            operands.push(self.parts(inst.operand(index))?);
        }
        let mut result = Parts::new();
        for (index, ty) in self.symbols.part_types(inst.ty())?.into_iter().enumerate() {
            let args: SmallVec<[Operand; 3]> =
                operands.iter().map(|parts| parts[index % parts.len()]).collect();
            result.push(lane(&mut self.b, &args, ty)?);
        }
        Ok(result)
    }

    /// An instruction without effects, or a constant expression.
    pub(super) fn expression(&mut self, inst: Value) -> Lowered<Parts> {
        let opcode = inst.opcode().ok_or("an unusual constant")?;
        match opcode {
            LLVMGetElementPtr => self.address(inst),
            LLVMFreeze | LLVMAddrSpaceCast => self.parts(inst.operand(0)),
            LLVMBitCast => self.reinterpret(inst),
            LLVMExtractValue | LLVMInsertValue => {
                let mut parts = self.parts(inst.operand(0))?;
                let range = self.symbols.part_range(inst.operand(0).ty(), &inst.indices())?;
                if opcode == LLVMExtractValue {
                    return Ok(parts[range].into());
                }
                parts[range].copy_from_slice(&self.parts(inst.operand(1))?);
                Ok(parts)
            }
            LLVMExtractElement | LLVMInsertElement | LLVMShuffleVector => {
                self.move_lanes(inst, opcode)
            }
            _ => {
                self.check_range(inst, opcode)?;
                let overflow = self.overflow(inst, opcode);
                self.lanewise(inst, inst.operand_count(), &mut |b, args, ty| {
                    scalar_operation(b, inst, opcode, overflow, args, ty)
                })
            }
        }
    }

    /// Optimised code may compute a value that it then does not use, and an overflow there is
    /// harmless.
    fn overflow(&self, inst: Value, opcode: Opcode) -> Overflow {
        let flagged = matches!(opcode, LLVMAdd | LLVMSub | LLVMMul | LLVMShl)
            && !self.optimised
            && inst.is_instruction()
            && !super::guards::is_sanitizer_arithmetic(inst);
        match flagged {
            true if inst.no_signed_wrap() => Overflow::Signed,
            true if inst.no_unsigned_wrap() => Overflow::Unsigned,
            _ => Overflow::Wraps,
        }
    }

    fn address(&mut self, gep: Value) -> Lowered<Parts> {
        self.symbols.saw_mutex_kind |= self.b.unit.features.uses_mutexes && may_set_mutex_kind(gep);
        let (bytes, terms) = self.symbols.address_terms(gep);
        let span = self.span(gep).unwrap_or(0);
        let bases = self.parts(gep.operand(0))?;
        let mut result = Parts::new();
        for lane in 0..self.symbols.parts(gep.ty())?.len() {
            let (mut address, mut bytes) = (bases[lane % bases.len()], bytes);
            for &(index, scale) in &terms {
                let indices = self.parts(index)?;
                let index = indices[lane % indices.len()];
                address = self.b.element(address, index, scale, std::mem::take(&mut bytes));
            }
            result.push(match (bytes, span) {
                (0, 0) => address,
                _ => self.b.member(address, bytes, span),
            });
        }
        Ok(result)
    }

    /// The `span` of [`Op::Offset`]. An array of at most one element marks a place, or stands for a
    /// longer one, even if padding follows it.
    fn span(&self, gep: Value) -> Option<u32> {
        let record = gep.indexed_type();
        if gep.operand_count() != 3 || !record.name().starts_with("struct.") {
            return None;
        }
        let index = gep.operand(2).as_integer()? as u32;
        let array =
            Some(record.field(index)).filter(|ty| ty.kind() == TypeKind::LLVMArrayTypeKind)?;
        let is_open = u64::from(index) + 1 == record.member_count()? || array.member_count()? <= 1;
        let size = u32::try_from(self.symbols.module.size_of(array)).ok();
        Some(size.filter(|_| !is_open).unwrap_or(u32::MAX))
    }

    /// A `bitcast`: each scalar of the result is put together from the bits that it overlaps.
    fn reinterpret(&mut self, inst: Value) -> Lowered<Parts> {
        let sources = self.parts(inst.operand(0))?;
        let types = self.symbols.part_types(inst.ty())?;
        let b = &mut self.b;
        if sources.len() == types.len() {
            return Ok(sources
                .iter()
                .zip(types)
                .map(|(&part, ty)| b.convert(part, ty, false))
                .collect());
        }
        let (from, to) = (b.bits(b.ty(sources[0])), b.bits(types[0]));
        let (wide, narrow) = (Ty::Int(from.max(to) as u8), Ty::Int(to as u8));
        let mut result = Parts::new();
        for (start, ty) in (0..).step_by(to as usize).zip(types) {
            let mut bits = None;
            for index in start / from..=(start + to - 1) / from {
                let mut piece = b.convert(sources[index as usize], wide, false);
                if index * from != start {
                    let op = if index * from < start { BinOp::LShr } else { BinOp::Shl };
                    piece = b.binary_with(op, piece, start.abs_diff(index * from).into());
                }
                let piece = b.convert(piece, narrow, false);
                bits = Some(bits.map_or(piece, |low| b.binary(BinOp::Or, low, piece)));
            }
            result.extend(bits.map(|bits| b.convert(bits, ty, false)));
        }
        Ok(result)
    }

    fn move_lanes(&mut self, inst: Value, opcode: Opcode) -> Lowered<Parts> {
        let mut lanes = self.parts(inst.operand(0))?;
        if opcode == LLVMShuffleVector {
            lanes.extend(self.parts(inst.operand(1))?);
            let types = self.symbols.part_types(inst.ty())?;
            let pick = |(index, ty)| match lanes.get(inst.shuffle_lane(index) as usize) {
                Some(&lane) => lane,
                None => self.b.arbitrary(ty, Origin::Opaque),
            };
            return Ok((0..).zip(types).map(pick).collect());
        }
        let position = self.scalar(inst.operand(inst.operand_count() - 1))?;
        let is_at = |b: &mut Builder, index: usize| match position {
            Operand::Const(_, known) => constant(BOOL, (known == index as u128).into()),
            _ => b.equals(position, index as i128),
        };
        if opcode == LLVMExtractElement {
            let mut chosen = lanes[0];
            for (index, &lane) in lanes.iter().enumerate().skip(1) {
                let here = is_at(&mut self.b, index);
                chosen = self.b.select(here, lane, chosen);
            }
            return Ok(smallvec![chosen]);
        }
        let new = self.scalar(inst.operand(1))?;
        for (index, lane) in lanes.iter_mut().enumerate() {
            let here = is_at(&mut self.b, index);
            *lane = self.b.select(here, new, *lane);
        }
        Ok(lanes)
    }
}

/// Whether an address is that of a field of a mutex. In a large initialiser the type has no name,
/// and then the sign is that a kind's number is stored there.
fn may_set_mutex_kind(gep: Value) -> bool {
    let stores_kind =
        |user: Value| user.is(LLVMStore) && matches!(user.operand(0).as_integer(), Some(1 | 2));
    gep.indexed_type().kind() == TypeKind::LLVMStructTypeKind
        && match gep.indexed_type().name().as_str() {
            "" => gep.users().any(stores_kind),
            name => name.contains("pthread_mutex"),
        }
}

fn scalar_operation(
    builder: &mut Builder,
    inst: Value,
    opcode: Opcode,
    overflow: Overflow,
    args: &[Operand],
    ty: Ty,
) -> Lowered<Operand> {
    if let Some(op) = integer_operation(opcode) {
        return Ok(builder.value(ty, |dst| Op::Binary {
            dst,
            op,
            overflow,
            a: args[0],
            b: args[1],
        }));
    }
    let float = match opcode {
        LLVMICmp => return Ok(comparison(builder, inst, args[0], args[1])),
        LLVMSelect => return Ok(builder.select(args[0], args[1], args[2])),
        LLVMTrunc | LLVMZExt | LLVMSExt | LLVMPtrToInt | LLVMIntToPtr => {
            return Ok(builder.convert(args[0], ty, opcode == LLVMSExt));
        }
        LLVMFAdd => FloatOp::Add,
        LLVMFSub => FloatOp::Sub,
        LLVMFMul => FloatOp::Mul,
        LLVMFDiv => FloatOp::Div,
        LLVMFRem => FloatOp::Rem,
        LLVMFNeg => FloatOp::Neg,
        LLVMFCmp => FloatOp::Compare(inst.float_predicate()),
        LLVMFPTrunc | LLVMFPExt => FloatOp::Resize,
        LLVMSIToFP => FloatOp::FromSigned,
        LLVMUIToFP => FloatOp::FromUnsigned,
        LLVMFPToSI => FloatOp::ToSigned,
        LLVMFPToUI => FloatOp::ToUnsigned,
        _ => return Err(format!("the instruction {opcode:?}")),
    };
    Ok(builder.float(float, args, ty))
}

fn integer_operation(opcode: Opcode) -> Option<BinOp> {
    Some(match opcode {
        LLVMAdd => BinOp::Add,
        LLVMSub => BinOp::Sub,
        LLVMMul => BinOp::Mul,
        LLVMSDiv => BinOp::SDiv,
        LLVMUDiv => BinOp::UDiv,
        LLVMSRem => BinOp::SRem,
        LLVMURem => BinOp::URem,
        LLVMShl => BinOp::Shl,
        LLVMLShr => BinOp::LShr,
        LLVMAShr => BinOp::AShr,
        LLVMAnd => BinOp::And,
        LLVMOr => BinOp::Or,
        LLVMXor => BinOp::Xor,
        _ => return None,
    })
}

fn comparison(builder: &mut Builder, inst: Value, a: Operand, b: Operand) -> Operand {
    let (predicate, a, b) = match inst.int_predicate() {
        LLVMIntEQ => (Predicate::Eq, a, b),
        LLVMIntNE => (Predicate::Ne, a, b),
        LLVMIntULT => (Predicate::ULt, a, b),
        LLVMIntULE => (Predicate::ULe, a, b),
        LLVMIntSLT => (Predicate::SLt, a, b),
        LLVMIntSLE => (Predicate::SLe, a, b),
        LLVMIntUGT => (Predicate::ULt, b, a),
        LLVMIntUGE => (Predicate::ULe, b, a),
        LLVMIntSGT => (Predicate::SLt, b, a),
        LLVMIntSGE => (Predicate::SLe, b, a),
    };
    builder.compare(predicate, a, b)
}
