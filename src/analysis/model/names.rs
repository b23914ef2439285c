//! Source names for objects, cells and values.

use super::{CellId, Model, ObjectId, ObjectKind, address};
use heddle_domains::Values;
use heddle_ir::Site;

impl Model<'_> {
    /// The name of `size` bytes at `offset` in an object.
    pub fn place_name(&self, id: ObjectId, offset: u64, size: u64) -> String {
        let object = &self.objects[id];
        if let Some(variable) = object.variable {
            return self.program.source.describe(variable, offset, size).0;
        }
        let made_at = |what: &str, site: Site| {
            let info = &self.program.sites[site];
            match info.place.line {
                0 => format!("{what} of {}", self.program.functions[info.function].name),
                line => format!("{what} from line {line}"),
            }
        };
        let name = match object.kind {
            ObjectKind::Outside => return "the library's memory".to_owned(),
            ObjectKind::Global(id) => match &self.program.globals[id].name {
                name if let Some(own) = name.strip_prefix("heddle.") => {
                    format!("the library's {}", own.replace('_', " "))
                }
                name => name.clone(),
            },
            ObjectKind::Function(id) => self.program.functions[id].name.clone(),
            ObjectKind::Handle(thread) => format!("the handle of {}", self.threads[thread].name),
            ObjectKind::Stack(site) | ObjectKind::Heap(site)
                if let Some(name) = self.name_by_pointer(site, offset, size) =>
            {
                return name;
            }
            ObjectKind::Stack(site) => made_at("a local", site),
            ObjectKind::Heap(site) => made_at("heap memory", site),
        };
        match offset {
            0 => name,
            _ if name.contains(' ') => format!("({name})+{offset}"),
            _ => format!("{name}+{offset}"),
        }
    }

    /// Some bytes of allocated memory, by the pointer that it is first assigned to.
    fn name_by_pointer(&self, site: Site, offset: u64, size: u64) -> Option<String> {
        let (source, pointer) = (&self.program.source, self.program.recipient(site)?);
        let (path, _) = source.describe_target(pointer, offset, size)?;
        let name = &source.variables[pointer].name;
        Some(match path.chars().next() {
            Some('.') => format!("{name}->{}", &path[1..]),
            Some('[') => format!("{name}{path}"),
            Some(_) => format!("(*{name}){path}"),
            None => format!("*{name}"),
        })
    }

    pub fn object_name(&self, id: ObjectId) -> String {
        self.place_name(id, 0, u64::MAX / 2)
    }

    /// The name of the lock at an offset: the outermost part that starts there and is no larger
    /// than a lock can be.
    pub fn lock_name(&self, id: ObjectId, offset: u64) -> String {
        let sizes = if self.program.pointer_bits == 64 { [40, 4] } else { [24, 4] };
        let names = sizes.map(|size| self.place_name(id, offset, size));
        names.iter().find(|name| !name.contains('+')).unwrap_or(&names[0]).clone()
    }

    pub fn cell_name(&self, id: CellId) -> String {
        let cell = &self.cells[id];
        match u64::try_from(cell.offsets.first) {
            Err(_) => format!("the size of {}", self.object_name(cell.object)),
            Ok(_) if cell.offsets.stride > 0 => {
                format!("{}[..]", self.object_name(cell.object).trim_start_matches('*'))
            }
            Ok(offset) => self.place_name(cell.object, offset, cell.size),
        }
    }

    /// Whether a cell is signed, if it is the whole of an integer that the source declares.
    pub fn declared_sign(&self, id: CellId) -> Option<bool> {
        let (cell, source) = (&self.cells[id], &self.program.source);
        let (object, offset) =
            (&self.objects[cell.object], u64::try_from(cell.offsets.first).ok()?);
        let (name, signed) = source.describe(object.variable?, offset, cell.size);
        let end = offset + cell.size;
        let goes_on = object.size != Some(end)
            && source.describe(object.variable?, end, 1).0 == format!("{name}+{}", cell.size);
        signed.filter(|_| !goes_on)
    }

    /// A cell's values as the source would read them.
    pub fn show(&self, id: CellId, values: &Values) -> String {
        let mut ty = self.sort(self.var_of(id)).ty;
        ty.signed = self.declared_sign(id).unwrap_or(ty.signed);
        let (plain, symbolic) = address::parts(values);
        let plain = ty.wrap(&plain);
        let pointer = address::sole_object(&symbolic)
            .map(|object| format!("a pointer to {}", self.object_name(object)));
        let pointer = pointer.or((!symbolic.is_empty()).then(|| "a pointer".to_owned()));
        let pieces = plain.pieces().map(|(low, high)| {
            if low == high { low.to_string() } else { format!("{low} to {high}") }
        });
        if plain == ty.values() {
            return "any value".to_owned();
        }
        pieces.chain(pointer).collect::<Vec<_>>().join(" or ")
    }
}
