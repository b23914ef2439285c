//! Source names for memory, locks and threads.

use crate::facts::Facts;
use crate::pointers::*;
use heddle_ir::{GlobalId, Op, Program, Site, VariableId};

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

/// What an object is named after.
pub(crate) enum Namesake {
    Variable(VariableId),
    Global(GlobalId),
    /// The allocation, then the calls that return it, innermost first.
    Allocation {
        sites: Vec<Site>,
        is_local: bool,
    },
    Other(String),
    Library,
}

impl Namesake {
    /// The name of `size` bytes at `offset`.
    pub(crate) fn name(&self, program: &Program, offset: u64, size: u64) -> String {
        let name = match self {
            Namesake::Variable(id) => return program.source.describe(*id, offset, size).0,
            Namesake::Library => return "the library's memory".to_owned(),
            Namesake::Other(name) => name.clone(),
            Namesake::Global(id) => match &program.globals[*id].name {
                name if let Some(own) = name.strip_prefix("heddle.") => {
                    format!("the library's {}", own.replace('_', " "))
                }
                name => name.clone(),
            },
            Namesake::Allocation { sites, is_local } => {
                // A wrapper's own pointer has no type, so the first caller that has one names it.
                if let Some(name) =
                    sites.iter().find_map(|&at| by_pointer(program, at, offset, size))
                {
                    return name;
                }
                let what = if *is_local { "a local" } else { "heap memory" };
                match &program.sites[sites[0]] {
                    info if info.place.line == 0 => {
                        format!("{what} of {}", program.functions[info.function].name)
                    }
                    info => format!("{what} from line {}", info.place.line),
                }
            }
        };
        match offset {
            0 => name,
            _ if name.contains(' ') => format!("({name})+{offset}"),
            _ => format!("{name}+{offset}"),
        }
    }

    /// The outermost part that starts at an offset and is no larger than a lock can be.
    pub(crate) fn lock_name(&self, program: &Program, offset: u64) -> String {
        let sizes = if program.pointer_bits == 64 { [40, 4] } else { [24, 4] };
        let names = sizes.map(|size| self.name(program, offset, size));
        names.iter().find(|name| !name.contains('+')).unwrap_or(&names[0]).clone()
    }
}

impl Facts<'_> {
    /// Bytes at several offsets are named by the first, with its indices left open.
    pub fn place_name(&self, object: ObjectId, bytes: Footprint) -> String {
        let first = bytes.starts.between(0, i64::MAX / 4).map_or(0, |starts| starts.low);
        let is_all = bytes.len > 1 << 20;
        let offset = if is_all { 0 } else { first as u64 };
        let name = self.namesake(object).name(self.program, offset, bytes.len as u64);
        // The members of the library's own types mean nothing to a reader.
        let name = name.split(".__").next().unwrap_or_default().to_owned();
        if bytes.starts.stride == 0 { name } else { name.replacen("[0]", "[..]", 1) }
    }

    fn namesake(&self, id: ObjectId) -> Namesake {
        let (program, kind) = (self.program, self.pointers.objects[id].kind);
        match kind {
            Kind::Global(id) => {
                program.globals[id].variable.map_or(Namesake::Global(id), Namesake::Variable)
            }
            Kind::Stack(_, site)
                if let Some(&Op::Alloc { variable: Some(id), .. }) = program.op(site) =>
            {
                Namesake::Variable(id)
            }
            Kind::Stack(instance, site) | Kind::Heap(instance, site) => {
                let sites = allocating_sites(program, &self.pointers.instances, (instance, site));
                Namesake::Allocation {
                    sites: [site].into_iter().chain(sites.skip(1)).collect(),
                    is_local: matches!(kind, Kind::Stack(..)),
                }
            }
            _ => Namesake::Library,
        }
    }

    pub fn lock_name(&self, id: ObjectId, offset: i64) -> String {
        self.namesake(id).lock_name(self.program, offset.max(0) as u64)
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
