//! The members of structures, as the debug information declares them.

use super::objects::{Instance, InstanceId, Kind};
use heddle_ir::{Op, Program, Site, SourceType, TypeId};
use index_vec::IndexVec;

/// An allocation, and the calls whose result it may become, from the inside out.
pub fn allocating_sites<'a>(
    program: &'a Program,
    instances: &'a IndexVec<InstanceId, Instance>,
    at: (InstanceId, Site),
) -> impl Iterator<Item = Site> + 'a {
    let calls = std::iter::successors(Some(at), |at| instances[at.0].caller).map(|at| at.1);
    calls.take_while(|&site| program.op(site).is_some_and(|op| !op.results().is_empty()))
}

/// The type of an object, and its size if the object may be an array of such.
pub fn declared_type(
    program: &Program,
    instances: &IndexVec<InstanceId, Instance>,
    kind: Kind,
) -> Option<(TypeId, Option<u64>)> {
    let variable = match kind {
        Kind::Global(id) => program.globals[id].variable?,
        Kind::Stack(_, site) if let Some(&Op::Alloc { variable, .. }) = program.op(site) => {
            variable?
        }
        Kind::Heap(instance, site) => {
            let pointer = allocating_sites(program, instances, (instance, site))
                .find_map(|site| program.recipient(site))?;
            return program.source.variables[pointer].target.map(|(ty, size)| (ty, Some(size)));
        }
        _ => return None,
    };
    Some((program.source.variables[variable].ty?, None))
}

/// The type and size of the outermost member that starts at an offset. `None` at the start of the
/// whole, where a pointer to the first member is also one to the structure.
pub fn member_at(program: &Program, mut ty: TypeId, mut offset: u64) -> Option<(TypeId, u64)> {
    while offset > 0 {
        match &program.source.types[ty] {
            SourceType::Array { element, stride } if *stride > 0 => {
                (ty, offset) = (*element, offset % stride)
            }
            SourceType::Record { fields } => {
                let mut covering =
                    fields.iter().filter(|it| (it.offset..it.offset + it.size).contains(&offset));
                let field = covering.next().filter(|_| covering.next().is_none())?;
                (ty, offset) = (field.ty, offset - field.offset);
                // The last member may be longer than it is declared.
                if offset == 0 && fields.last().is_some_and(|last| last.offset > field.offset) {
                    return Some((ty, field.size));
                }
            }
            _ => return None,
        }
    }
    None
}

/// Whether an object, or its member that starts at an offset, is declared to hold only characters.
pub fn is_text(
    program: &Program,
    instances: &IndexVec<InstanceId, Instance>,
    kind: Kind,
    offset: i64,
) -> bool {
    let Some((whole, size)) = declared_type(program, instances, kind) else { return false };
    let types = &program.source.types;
    let member = u64::try_from(offset).ok().and_then(|offset| member_at(program, whole, offset));
    let is_characters = |ty: TypeId| matches!(types[ty], SourceType::Array { stride: 1, .. });
    size == Some(1) || is_characters(whole) || member.is_some_and(|member| is_characters(member.0))
}
