//! The symbols by which the linker marks the ends of a program's segments. Programs compare a
//! pointer with them to tell a constant from other data.

use super::cpu::Cpu;
use crate::concrete::data::integers::relates;
use crate::concrete::data::object::Kind;
use crate::concrete::data::value::{Tag, Value};
use heddle_ir::Predicate;

impl Cpu<'_, '_> {
    /// In a single run, the outcome of comparing such a symbol with an address in another segment.
    pub fn compare_segments(&self, predicate: Predicate, a: Value, b: Value) -> Option<bool> {
        let (x, y) = (self.segment(a)?, self.segment(b)?);
        let is_mark = |rank: u128| rank % 2 == 1;
        (!self.covering() && x != y && (is_mark(x) || is_mark(y)))
            .then(|| relates(predicate, x, y, 8))
    }

    /// Its place in the order of Linux, where the marks are odd. Writable globals are left out,
    /// since they lie on either side of `edata`.
    fn segment(&self, address: Value) -> Option<u128> {
        let Tag::Address(id) = address.tag else { return None };
        let (code, object) = (self.machine.code, self.machine.state.object(id)?);
        let global = code.global_at(id).map(|id| &code.program.globals[id]);
        match (object.kind, global) {
            (Kind::Extern, Some(global)) => match global.name.trim_start_matches('_') {
                "etext" => Some(1),
                "init_array_start" | "data_start" | "edata" | "bss_start" | "end" => Some(3),
                _ => None,
            },
            (Kind::Constant, Some(global)) if global.init.as_ref()?.pointers.is_empty() => Some(2),
            (Kind::Heap | Kind::Stack, _) => Some(4),
            _ => None,
        }
    }
}
