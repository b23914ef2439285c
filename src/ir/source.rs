//! Source places, names and types. Nothing here affects a run.

use super::{Op, Operand, Program, Site};
use index_vec::{IndexVec, define_index_type};
use std::collections::BTreeMap;
use std::path::PathBuf;

define_index_type! { pub struct FileId = u32; }
define_index_type! { pub struct VariableId = u32; }
define_index_type! { pub struct TypeId = u32; }

#[derive(Clone, Debug, Default)]
pub struct Source {
    pub files: IndexVec<FileId, SourceFile>,
    pub variables: IndexVec<VariableId, Variable>,
    pub types: IndexVec<TypeId, SourceType>,
    /// Such as `struct job`, for the records that have a tag or a typedef.
    pub type_names: BTreeMap<TypeId, String>,
    /// For pointer types, the type and the size of what they point to.
    pub targets: BTreeMap<TypeId, (TypeId, u64)>,
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    /// As the compiler was given it.
    pub name: String,
    /// Where to read it.
    pub path: PathBuf,
}

/// Line and column count from 1, and are 0 without debug information.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Option<TypeId>,
    /// If it is a pointer, the type and the size of what it points to.
    pub target: Option<(TypeId, u64)>,
}

/// A C type without its typedefs and qualifiers.
#[derive(Clone, Debug)]
pub enum SourceType {
    Integer {
        signed: bool,
    },
    /// A pointer, a float, or anything else without parts.
    Scalar,
    Array {
        element: TypeId,
        stride: u64,
    },
    Record {
        fields: Vec<Field>,
    },
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub offset: u64,
    pub size: u64,
    pub ty: TypeId,
}

/// From just before the block's instruction `before` on, `variable` has `value`.
#[derive(Clone, Debug)]
pub struct Binding {
    pub before: u32,
    pub variable: VariableId,
    pub value: Operand,
}

impl Source {
    /// The C name of the `size` bytes at `offset` in a variable, such as `queue.slots[2]`, and
    /// whether they are a signed integer, where that is known.
    pub fn describe(&self, variable: VariableId, offset: u64, size: u64) -> (String, Option<bool>) {
        let variable = &self.variables[variable];
        self.descend(variable.name.clone(), variable.ty, offset, size)
    }

    /// As [`Self::describe`] for the memory that a variable points to, with no name in front:
    /// `.next`, `[2].next`, or nothing for the whole. `None` if its type is not known.
    pub fn describe_target(
        &self,
        pointer: VariableId,
        offset: u64,
        size: u64,
    ) -> Option<(String, Option<bool>)> {
        Some(self.describe_as(self.variables[pointer].target?, offset, size))
    }

    /// As [`Self::describe_target`], given the type and the size of what is pointed to.
    pub fn describe_as(
        &self,
        (ty, stride): (TypeId, u64),
        offset: u64,
        size: u64,
    ) -> (String, Option<bool>) {
        let is_first = match &self.types[ty] {
            // A flexible array member goes on past the end.
            SourceType::Record { fields } => {
                offset < stride || fields.last().is_some_and(|field| field.size == 0)
            }
            _ => false,
        };
        match (size <= stride, is_first) {
            (true, true) => self.descend(String::new(), Some(ty), offset, size),
            (true, false) => {
                let index = format!("[{}]", offset / stride);
                self.descend(index, Some(ty), offset % stride, size)
            }
            (false, _) => self.descend(String::new(), None, offset, size),
        }
    }

    /// The type and the size of what the pointer at an offset in a type points to.
    pub fn target_at(&self, ty: TypeId, offset: u64) -> Option<(TypeId, u64)> {
        match &self.types[ty] {
            SourceType::Array { element, stride } => {
                self.target_at(*element, offset.checked_rem(*stride)?)
            }
            SourceType::Record { fields } => {
                let covers = |field: &&Field| offset.wrapping_sub(field.offset) < field.size;
                fields
                    .iter()
                    .filter(covers)
                    .find_map(|it| self.target_at(it.ty, offset - it.offset))
            }
            _ => self.targets.get(&ty).copied().filter(|_| offset == 0),
        }
    }

    /// Adds to a name the fields and indices that lead to some bytes of a type.
    fn descend(
        &self,
        mut name: String,
        mut ty: Option<TypeId>,
        mut offset: u64,
        size: u64,
    ) -> (String, Option<bool>) {
        while let Some(id) = ty {
            match &self.types[id] {
                SourceType::Integer { signed } if offset == 0 => return (name, Some(*signed)),
                SourceType::Array { element, stride } if size <= *stride && *stride > 0 => {
                    name += &format!("[{}]", offset / stride);
                    (ty, offset) = (Some(*element), offset % stride);
                }
                SourceType::Record { fields } => {
                    let covers = |field: &&Field| {
                        field.offset <= offset && offset + size <= field.offset + field.size
                    };
                    let Some(field) = fields.iter().find(covers) else { break };
                    if !field.name.is_empty() {
                        name += &format!(".{}", field.name);
                    }
                    (ty, offset) = (Some(field.ty), offset - field.offset);
                }
                _ => break,
            }
        }
        if offset > 0 {
            name += &format!("+{offset}");
        }
        (name, None)
    }
}

impl Program {
    /// The source variable that the result of the instruction at a site is assigned to.
    pub fn bound_variable(&self, site: Site) -> Option<VariableId> {
        let result = Operand::Reg(*self.op(site)?.results().first()?);
        let info = &self.sites[site];
        let bindings = &self.functions[info.function].blocks[info.block].bindings;
        bindings.iter().find(|binding| binding.value == result).map(|binding| binding.variable)
    }

    /// The first pointer to a known type that is assigned what is allocated at a site.
    pub fn recipient(&self, site: Site) -> Option<VariableId> {
        let result = Operand::Reg(*self.op(site)?.results().first()?);
        let info = &self.sites[site];
        let block = &self.functions[info.function].blocks[info.block];
        let locals = block.bindings.iter().filter(|it| it.value == result).map(|it| it.variable);
        let globals = block.insts[info.index as usize..].iter().filter_map(|inst| match inst.op {
            Op::Store { ptr: Operand::Global(id, 0), value, .. } if value == result => {
                self.globals[id].variable
            }
            _ => None,
        });
        locals.chain(globals).find(|&id| self.source.variables[id].target.is_some())
    }
}
