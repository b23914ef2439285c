//! Source names for memory, locks and threads.

use crate::facts::Facts;
use crate::pointers::*;
use heddle_ir::{Op, Program, Site};

/// Some bytes of allocated memory, by the pointer that the instruction's result is first assigned to.
fn by_pointer(program: &Program, site: Site, offset: u64, size: u64) -> Option<String> {
    let (source, pointer) = (&program.source, program.recipient(site)?);
    let (path, _) = source.describe_target(pointer, offset, size)?;
    let name = &source.variables[pointer].name;
    Some(match path.chars().next() {
        Some('.') => format!("{name}->{}", &path[1..]),
        Some('[') => format!("{name}{path}"),
        Some(_) => format!("(*{name}){path}"),
        None => format!("*{name}"),
    })
}

impl Facts<'_> {
    /// Bytes at several offsets are named by the first, with its indices left open.
    pub fn place_name(&self, object: ObjectId, bytes: Footprint) -> String {
        let first = bytes.starts.between(0, i64::MAX / 4).map_or(0, |starts| starts.low);
        let is_all = bytes.len > 1 << 20;
        let name = self.name_at(object, if is_all { 0 } else { first as u64 }, bytes.len as u64);
        // The members of the library's own types mean nothing to a reader.
        let name = name.split(".__").next().unwrap_or_default().to_owned();
        if bytes.starts.stride == 0 { name } else { name.replacen("[0]", "[..]", 1) }
    }

    fn name_at(&self, id: ObjectId, offset: u64, size: u64) -> String {
        let (program, kind) = (self.program, self.pointers.objects[id].kind);
        let variable = match kind {
            Kind::Global(id) => program.globals[id].variable,
            Kind::Stack(_, site) if let Some(&Op::Alloc { variable, .. }) = program.op(site) => {
                variable
            }
            _ => None,
        };
        if let Some(variable) = variable {
            return program.source.describe(variable, offset, size).0;
        }
        let name = match kind {
            Kind::Global(id) => match &program.globals[id].name {
                name if let Some(own) = name.strip_prefix("heddle.") => {
                    format!("the library's {}", own.replace('_', " "))
                }
                name => name.clone(),
            },
            Kind::Stack(instance, site) | Kind::Heap(instance, site) => {
                // A wrapper's own pointer has no type, so the first caller that has one names it.
                let mut sites =
                    allocating_sites(program, &self.pointers.instances, (instance, site));
                if let Some(name) = sites.find_map(|at| by_pointer(program, at, offset, size)) {
                    return name;
                }
                let what = if matches!(kind, Kind::Stack(..)) { "a local" } else { "heap memory" };
                match &program.sites[site] {
                    info if info.place.line == 0 => {
                        format!("{what} of {}", program.functions[info.function].name)
                    }
                    info => format!("{what} from line {}", info.place.line),
                }
            }
            _ => return "the library's memory".to_owned(),
        };
        match offset {
            0 => name,
            _ if name.contains(' ') => format!("({name})+{offset}"),
            _ => format!("{name}+{offset}"),
        }
    }

    /// The outermost part that starts at an offset and is no larger than a lock can be.
    pub fn lock_name(&self, id: ObjectId, offset: i64) -> String {
        let sizes = if self.program.pointer_bits == 64 { [40, 4] } else { [24, 4] };
        let names = sizes.map(|size| self.name_at(id, offset.max(0) as u64, size));
        names.iter().find(|name| !name.contains('+')).unwrap_or(&names[0]).clone()
    }

    /// The name of its start function.
    pub fn thread_name(&self, id: ThreadId) -> String {
        match self.pointers.threads[id].root {
            _ if id == MAIN => "main".to_owned(),
            _ if self.pointers.threads[id].role == Role::Callback => "a callback".to_owned(),
            Some(root) => self.shape(root).function.name.clone(),
            None => "a function with no body".to_owned(),
        }
    }
}
