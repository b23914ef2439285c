//! Source places, names and types, from debug metadata.

use crate::limits::{SCOPE_DEPTH, TYPE_DEPTH};
use crate::llvm::{Metadata, Module, VERSION, Value};
use heddle_ir::*;
use rustc_hash::FxHashMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// DWARF tags.
mod tag {
    pub const ARRAY: u16 = 0x01;
    pub const ENUMERATION: u16 = 0x04;
    pub const BLOCK: u16 = 0x0b;
    pub const MEMBER: u16 = 0x0d;
    pub const POINTER: u16 = 0x0f;
    pub const STRUCTURE: u16 = 0x13;
    pub const TYPEDEF: u16 = 0x16;
    pub const UNION: u16 = 0x17;
    pub const BASE: u16 = 0x24;
    pub const CONST: u16 = 0x26;
    pub const VOLATILE: u16 = 0x35;
    pub const RESTRICT: u16 = 0x37;
    pub const ATOMIC: u16 = 0x47;
}

/// Positions among the operands of LLVM's metadata nodes.
mod slot {
    pub const FILE: u32 = 0;
    pub const SCOPE: u32 = 1;
    pub const FILE_NAME: u32 = 0;
    pub const FILE_FOLDER: u32 = 1;
    pub const VARIABLE_SCOPE: u32 = 0;
    pub const VARIABLE_NAME: u32 = 1;
    pub const VARIABLE_FILE: u32 = 2;
    pub const VARIABLE_TYPE: u32 = 3;
    pub const NAME: u32 = 2;
    pub const BASE_TYPE: u32 = if super::VERSION >= 21 { 5 } else { 3 };
    pub const ELEMENTS: u32 = BASE_TYPE + 1;
}

pub struct DebugInfo {
    module: Module,
    working_folder: PathBuf,
    /// The file of each scope.
    files: FxHashMap<Option<Metadata>, FileId>,
    paths: FxHashMap<PathBuf, FileId>,
    variables: FxHashMap<Metadata, Option<VariableId>>,
    types: FxHashMap<Metadata, TypeId>,
    /// The pointer types whose targets are still to be read. Types may point to each other.
    pointers: Vec<(TypeId, Metadata)>,
}

impl DebugInfo {
    pub fn new(module: Module) -> Self {
        let working_folder = std::env::current_dir().unwrap_or_default();
        let (files, paths, variables, types, pointers) = Default::default();
        DebugInfo { module, working_folder, files, paths, variables, types, pointers }
    }

    fn file(&mut self, source: &mut Source, scope: Option<Metadata>) -> FileId {
        if let Some(&id) = self.files.get(&scope) {
            return id;
        }
        let id = self.file_id(source, scope.and_then(|scope| self.module.child(scope, slot::FILE)));
        self.files.insert(scope, id);
        id
    }

    fn file_id(&mut self, source: &mut Source, file: Option<Metadata>) -> FileId {
        let [folder, name] = match file {
            Some(file) => {
                [slot::FILE_FOLDER, slot::FILE_NAME].map(|at| self.module.child_bytes(file, at))
            }
            None => [Vec::new(), self.module.source_name()],
        };
        let [folder, name] = [&folder, &name].map(|bytes| Path::new(OsStr::from_bytes(bytes)));
        let path = if folder == Path::new(".") || folder == Path::new("") {
            name.to_owned()
        } else {
            let whole = folder.join(name);
            whole.strip_prefix(&self.working_folder).unwrap_or(&whole).to_owned()
        };
        *self.paths.entry(self.working_folder.join(&path)).or_insert_with(|| {
            source.files.push(SourceFile { name: path.to_string_lossy().into_owned(), path })
        })
    }

    /// The name of a variable, and the line that declares it.
    pub fn declaration(
        &mut self,
        source: &mut Source,
        variable: Metadata,
    ) -> Option<(String, Place)> {
        let (name, line) =
            (self.module.child_text(variable, slot::VARIABLE_NAME), variable.variable_line());
        let file = self.file_id(source, Some(self.module.child(variable, slot::VARIABLE_FILE)?));
        (line != 0 && !name.is_empty()).then_some((name, Place { file, line, column: 1 }))
    }

    pub fn function_place(&mut self, source: &mut Source, function: Value) -> Place {
        let subprogram = function.subprogram();
        let line = subprogram.map_or(0, Metadata::subprogram_line);
        Place { file: self.file(source, subprogram), line, column: line.min(1) }
    }

    pub fn place(&mut self, source: &mut Source, inst: Value) -> Option<Place> {
        let mut location = inst.location()?;
        // An inlined `reach_error` is still a check at its call, and so is a fortified `memcpy`.
        while let Some(call) = location.inlined_at() {
            let file = self.file(source, location.scope());
            if !source.files[file].path.starts_with("/usr/include")
                && !self.is_in(location, "reach_error")
            {
                break;
            }
            location = call;
        }
        let (line, column) = (location.line(), location.column());
        (line != 0).then(|| Place { file: self.file(source, location.scope()), line, column })
    }

    fn is_in(&self, location: Metadata, function: &str) -> bool {
        let scopes =
            std::iter::successors(location.scope(), |&scope| self.module.child(scope, slot::SCOPE));
        scopes.take(3).any(|scope| self.module.child_text(scope, slot::NAME) == function)
    }

    /// `None` for a variable without a name, such as a string literal.
    pub fn variable(&mut self, source: &mut Source, node: Metadata) -> Option<VariableId> {
        if let Some(&id) = self.variables.get(&node) {
            return id;
        }
        let name = self.module.child_text(node, slot::VARIABLE_NAME);
        let id = (!name.is_empty()).then(|| {
            let declared = self.module.child(node, slot::VARIABLE_TYPE);
            let ty = declared.map(|ty| self.ty(source, ty, 0));
            while let Some((id, pointer)) = self.pointers.pop() {
                let target = self.target(source, pointer);
                source.targets.extend(target.map(|target| (id, target)));
            }
            let target = ty.and_then(|ty| source.targets.get(&ty).copied());
            source.variables.push(Variable { name, ty, target })
        });
        self.variables.insert(node, id);
        id
    }

    /// The type and the size of what a pointer type points to, if that has a size.
    fn target(&mut self, source: &mut Source, node: Metadata) -> Option<(TypeId, u64)> {
        let target = self.pointee(node)?;
        let size = self.underlying(target).size_in_bits() / 8;
        (size > 0).then(|| (self.ty(source, target, 0), size))
    }

    /// Looks through typedefs, qualifiers and enumerations.
    fn underlying(&self, node: Metadata) -> Metadata {
        self.layers(node).last().unwrap_or(node)
    }

    fn layers(&self, node: Metadata) -> impl Iterator<Item = Metadata> {
        use tag::*;
        let inner = |&node: &Metadata| match node.tag() {
            TYPEDEF | CONST | VOLATILE | RESTRICT | ATOMIC | ENUMERATION | MEMBER => {
                self.module.child(node, slot::BASE_TYPE)
            }
            _ => None,
        };
        std::iter::successors(Some(node), inner).take(TYPE_DEPTH)
    }

    /// The block that declares a local, unless that is its function's body.
    pub fn inner_block(&self, variable: Metadata) -> Option<Metadata> {
        self.enclosing(self.module.child(variable, slot::VARIABLE_SCOPE)?).next()
    }

    /// A scope and those around it, as far as they are inner blocks.
    pub fn enclosing(&self, scope: Metadata) -> impl Iterator<Item = Metadata> {
        std::iter::successors(Some(scope), |&scope| self.module.child(scope, slot::SCOPE))
            .take_while(|scope| scope.tag() == tag::BLOCK)
            .take(SCOPE_DEPTH)
            .filter(|scope| !scope.only_names_file())
    }

    /// The inner blocks that an instruction is in, from the innermost on and through inlined calls.
    pub fn blocks_around(&self, inst: Value) -> impl Iterator<Item = Metadata> {
        let locations = std::iter::successors(inst.location(), |location| location.inlined_at());
        locations
            .take(SCOPE_DEPTH)
            .filter_map(Metadata::scope)
            .flat_map(|scope| self.enclosing(scope))
    }

    /// The type of a variable, with its typedefs.
    pub fn declared_type(&self, variable: Metadata) -> Option<Metadata> {
        self.module.child(variable, slot::VARIABLE_TYPE)
    }

    /// What a pointer type points to, with its typedefs.
    pub fn pointee(&self, node: Metadata) -> Option<Metadata> {
        let pointer = Some(self.underlying(node)).filter(|it| it.tag() == tag::POINTER)?;
        self.module.child(pointer, slot::BASE_TYPE)
    }

    /// The type of the scalar at a byte offset in an array of `node`, with its typedefs.
    pub fn scalar_at(&self, mut node: Metadata, mut offset: u64) -> Option<Metadata> {
        for _ in 0..TYPE_DEPTH {
            let plain = self.underlying(node);
            offset = offset.checked_rem(plain.size_in_bits() / 8).unwrap_or(offset);
            match plain.tag() {
                tag::ARRAY => node = self.module.child(plain, slot::BASE_TYPE)?,
                tag::STRUCTURE | tag::UNION => {
                    let mut members = self.elements(plain).into_iter().rev();
                    node = members
                        .find(|it| it.tag() == tag::MEMBER && it.offset_in_bits() / 8 <= offset)?;
                    offset -= node.offset_in_bits() / 8;
                }
                _ => return Some(node),
            }
        }
        None
    }

    /// Whether a type is the typedef of this name, or is made from it.
    pub fn is_named(&self, node: Metadata, name: &str) -> bool {
        self.layers(node)
            .any(|it| it.tag() == tag::TYPEDEF && self.module.child_text(it, slot::NAME) == name)
    }

    fn ty(&mut self, source: &mut Source, node: Metadata, depth: usize) -> TypeId {
        if let Some(&id) = self.types.get(&node) {
            return id;
        }
        let plain = self.underlying(node);
        let id = match plain.tag() {
            _ if depth > TYPE_DEPTH => source.types.push(SourceType::Scalar),
            _ if plain != node => self.ty(source, plain, depth + 1),
            tag::BASE => source.types.push(base_type(&self.module.child_text(node, slot::NAME))),
            tag::ARRAY => self.array(source, node, depth),
            tag::STRUCTURE | tag::UNION => self.record(source, node, depth),
            _ => source.types.push(SourceType::Scalar),
        };
        let name = self.module.child_text(node, slot::NAME);
        let is_record = matches!(source.types[id], SourceType::Record { .. });
        match node.tag() {
            tag::POINTER => self.pointers.push((id, node)),
            _ if name.is_empty() || !is_record => {}
            tag::STRUCTURE => _ = source.type_names.insert(id, format!("struct {name}")),
            tag::UNION => _ = source.type_names.insert(id, format!("union {name}")),
            _ => _ = source.type_names.entry(id).or_insert(name),
        }
        self.types.insert(node, id);
        id
    }

    fn elements(&self, node: Metadata) -> Vec<Metadata> {
        let Some(list) = self.module.child(node, slot::ELEMENTS) else { return Vec::new() };
        (0..self.module.child_count(list)).filter_map(|at| self.module.child(list, at)).collect()
    }

    fn array(&mut self, source: &mut Source, node: Metadata, depth: usize) -> TypeId {
        let Some(base) = self.module.child(node, slot::BASE_TYPE) else {
            return source.types.push(SourceType::Scalar);
        };
        let mut element = self.ty(source, base, depth + 1);
        let mut stride = self.underlying(base).size_in_bits() / 8;
        for range in self.elements(node).into_iter().rev() {
            element = source.types.push(SourceType::Array { element, stride });
            stride = stride.saturating_mul(self.module.child_number(range, 0).unwrap_or(0) as u64);
        }
        element
    }

    fn record(&mut self, source: &mut Source, node: Metadata, depth: usize) -> TypeId {
        let mut fields = Vec::new();
        for member in self.elements(node).into_iter().filter(|node| node.tag() == tag::MEMBER) {
            let (start, bits) = (member.offset_in_bits(), member.size_in_bits());
            fields.push(Field {
                name: self.module.child_text(member, slot::NAME),
                offset: start / 8,
                size: bits.saturating_add(start % 8).div_ceil(8),
                ty: self.ty(source, self.underlying(member), depth + 1),
            });
        }
        source.types.push(SourceType::Record { fields })
    }
}

fn base_type(name: &str) -> SourceType {
    if ["loat", "double", "complex"].iter().any(|word| name.contains(word)) {
        return SourceType::Scalar;
    }
    SourceType::Integer { signed: !name.contains("unsigned") && !name.ends_with("ool") }
}
