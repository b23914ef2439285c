//! Splits LLVM's types into scalars.

use super::state::{Lowered, Symbols};
use crate::llvm::{Type, TypeKind};
use heddle_ir::Ty;
use smallvec::SmallVec;

pub fn scalar(ty: Type) -> Option<Ty> {
    match ty.kind() {
        TypeKind::LLVMPointerTypeKind => Some(Ty::Ptr),
        TypeKind::LLVMIntegerTypeKind => {
            ty.number_bits().filter(|&bits| bits <= 128).map(|bits| Ty::Int(bits as u8))
        }
        _ => ty.number_bits().map(|bits| Ty::Float(bits as u8)),
    }
}

/// Whether it is a vector whose elements do not each start at a byte of their own.
pub fn is_packed_vector(ty: Type) -> bool {
    ty.kind() == TypeKind::LLVMVectorTypeKind
        && ty.element().number_bits().is_some_and(|bits| bits < 8 || !bits.is_power_of_two())
}

impl Symbols {
    /// The byte offset and type of each scalar in a value.
    pub(super) fn parts(&self, ty: Type) -> Lowered<SmallVec<[(u64, Ty); 2]>> {
        let mut parts = SmallVec::new();
        let mut pending: SmallVec<[(u64, Type); 2]> = smallvec::smallvec![(0, ty)];
        let mut visited = 0;
        while let Some((at, ty)) = pending.pop() {
            if let Some(scalar) = scalar(ty) {
                parts.push((at, scalar));
            } else if let Some(count) = ty.member_count() {
                visited = count.saturating_add(visited);
                if visited > crate::limits::PARTS || (count > 0 && !ty.has_size()) {
                    return Err("a very large value that is held in registers".into());
                }
                let members = (0..count).rev().map(|index| self.module.member(ty, index));
                pending.extend(members.map(|(offset, ty)| (at.wrapping_add(offset), ty)));
            } else if ty.kind() != TypeKind::LLVMVoidTypeKind {
                return Err(
                    "a value of an unusual type, such as an integer of over 128 bits".into()
                );
            }
        }
        Ok(parts)
    }

    pub(super) fn part_types(&self, ty: Type) -> Lowered<SmallVec<[Ty; 2]>> {
        Ok(self.parts(ty)?.into_iter().map(|(_, ty)| ty).collect())
    }

    /// Which of the scalars of an aggregate belong to the member at `path`.
    pub(super) fn part_range(&self, mut ty: Type, path: &[u32]) -> Lowered<std::ops::Range<usize>> {
        let mut start = 0;
        for &index in path {
            for earlier in 0..index {
                start += self.parts(self.module.member(ty, earlier.into()).1)?.len();
            }
            ty = self.module.member(ty, index.into()).1;
        }
        Ok(start..start + self.parts(ty)?.len())
    }
}
