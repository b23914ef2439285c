//! Source names for objects, cells and values.

use super::{CellId, Model, ObjectId, ObjectKind, address};
use crate::names::Namesake;
use heddle_domains::Values;

impl Model<'_> {
    fn namesake(&self, id: ObjectId) -> Namesake {
        let allocation = |site, is_local| Namesake::Allocation { sites: vec![site], is_local };
        match self.objects[id].kind {
            _ if let Some(variable) = self.objects[id].variable => Namesake::Variable(variable),
            ObjectKind::Outside => Namesake::Library,
            ObjectKind::Global(id) => Namesake::Global(id),
            ObjectKind::Function(id) => Namesake::Other(self.program.functions[id].name.clone()),
            ObjectKind::Handle(thread) => {
                Namesake::Other(format!("the handle of {}", self.threads[thread].name))
            }
            ObjectKind::Stack(site) => allocation(site, true),
            ObjectKind::Heap(site) => allocation(site, false),
        }
    }

    /// The name of `size` bytes at `offset` in an object.
    pub fn place_name(&self, id: ObjectId, offset: u64, size: u64) -> String {
        self.namesake(id).name(self.program, offset, size)
    }

    pub fn object_name(&self, id: ObjectId) -> String {
        self.place_name(id, 0, u64::MAX / 2)
    }

    pub fn lock_name(&self, id: ObjectId, offset: u64) -> String {
        self.namesake(id).lock_name(self.program, offset)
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
