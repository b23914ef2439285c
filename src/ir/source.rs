//! Source places, names and types. Nothing here affects a run.

use super::Operand;
use index_vec::{IndexVec, define_index_type};
use std::path::PathBuf;

define_index_type! { pub struct FileId = u32; }
define_index_type! { pub struct VariableId = u32; }
define_index_type! { pub struct TypeId = u32; }

#[derive(Debug, Default)]
pub struct Source {
    pub files: IndexVec<FileId, SourceFile>,
    pub variables: IndexVec<VariableId, Variable>,
    pub types: IndexVec<TypeId, SourceType>,
}

#[derive(Debug)]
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

#[derive(Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Option<TypeId>,
}

/// A C type without its typedefs and qualifiers.
#[derive(Debug)]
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

#[derive(Debug)]
pub struct Field {
    pub name: String,
    pub offset: u64,
    pub size: u64,
    pub ty: TypeId,
}

/// From just before the block's instruction `before` on, `variable` has `value`.
#[derive(Debug)]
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
        let (mut name, mut ty, mut offset) = (variable.name.clone(), variable.ty, offset);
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
