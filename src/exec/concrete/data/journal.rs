//! What a run has drawn from where, so that it can be run again with the same inputs.

use super::code::Code;
use super::inputs::{Key, Memory, Source};
use super::labels::{Label, Labels};
use super::narration::Narration;
use super::value::{ObjectId, Value};
use heddle_ir::{GlobalId, Site};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Draw {
    pub source: u32,
    pub offset: u64,
    pub bits: u32,
    pub value: Value,
}

#[derive(Default)]
pub struct Journal {
    pub counts: FxHashMap<(usize, Site), u32>,
    /// The same for accesses, under a weak memory model.
    pub(crate) accesses: FxHashMap<(usize, Site), u32>,
    /// Whether any of those was made while there were threads.
    pub(crate) is_weak: bool,
    /// The sources after the globals, which have the first indices.
    sources: Vec<Source>,
    pub(crate) draws: Vec<Draw>,
    /// Each thread and index of an event that was an interrupt, with its handler.
    pub(crate) interrupts: Vec<((usize, u64), usize)>,
    pub(crate) narration: Option<Narration>,
    pub(crate) labels: Labels,
}

impl Journal {
    pub(crate) fn source(&self, code: &Code, index: u32) -> Source {
        let globals = &code.program.globals;
        match (index as usize).checked_sub(globals.len()) {
            Some(index) => self.sources[index].clone(),
            None => {
                let id = GlobalId::from_raw(index);
                let label = self.narration.as_ref().map(|_| Label::of_global(&globals[id].name));
                Source { key: Key::Memory(Memory::Global(id)), label }
            }
        }
    }

    pub(crate) fn name_local(&mut self, object: ObjectId, global: GlobalId) {
        if let Some(narration) = &mut self.narration {
            narration.name_local(object, global);
        }
    }

    pub fn add(&mut self, code: &Code, source: Source) -> u32 {
        self.sources.push(source);
        (code.program.globals.len() + self.sources.len() - 1) as u32
    }
}
