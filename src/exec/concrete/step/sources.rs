//! Gives each arbitrary value a source, so that the journal can name it.

use super::cpu::Cpu;
use super::machine::Machine;
use crate::concrete::data::inputs::{Inputs, Key, Memory, Occurrence, Source};
use crate::concrete::data::journal::Draw;
use crate::concrete::data::labels::{Label, Moment};
use crate::concrete::data::value::{Tag, Value, mask};
use heddle_ir::{Op, Origin, Program, Site, VariableId};

impl Machine<'_> {
    /// Values for all that the journal has seen drawn, with which the run goes as it did.
    pub fn inputs(&self) -> Inputs {
        let mut inputs = Inputs::default();
        inputs.given.clone_from(&self.state.outside.given);
        let Some(journal) = &self.journal else { return inputs };
        for draw in &journal.draws {
            let number = match draw.value.tag {
                Tag::Lazy(input) => self.state.inputs[input as usize].nearest(0) as u128,
                _ => draw.value.bits,
            };
            let key = journal.source(self.code, draw.source).key;
            inputs.set(key, draw.offset, draw.bits, number & mask(draw.bits));
        }
        for &((thread, index), handler) in &journal.interrupts {
            inputs.set(Key::Interrupt(thread, index), 0, 32, handler as u128 + 1);
        }
        if journal.is_weak {
            inputs.set(Key::Weak, 0, 8, 1);
        }
        inputs
    }
}

impl Cpu<'_, '_> {
    /// Counts an execution of this site, and gives the source of its result.
    #[inline]
    pub(crate) fn value_source(&mut self) -> u32 {
        if self.machine.journal.is_some() { self.new_source(Key::Value) } else { 0 }
    }

    /// Counts an execution of this site, and gives the source of the object that it makes.
    pub(crate) fn memory_source(&mut self) -> u32 {
        self.new_source(|occurrence| Key::Memory(Memory::Allocated(occurrence)))
    }

    pub(crate) fn tear_source(&mut self) -> u32 {
        self.new_source(Key::Tear)
    }

    /// Counts an access at this site, and gives the source of its choice of a store.
    pub(crate) fn older_source(&mut self) -> Option<Source> {
        let (program, shown) = (self.machine.code.program, self.shown());
        let is_weak = self.is_weak();
        let journal = self.machine.journal.as_mut()?;
        journal.is_weak |= is_weak;
        let count = journal.accesses.entry((self.index, self.site)).or_insert(0);
        let key = Key::Older(Occurrence { thread: self.index, site: self.site, count: *count });
        *count += 1;
        let is_told = journal.narration.is_some();
        let label = is_told.then(|| journal.labels.next(program, self.index, shown, Moment::Older));
        Some(Source { key, label })
    }

    pub(crate) fn layout_source(&mut self) -> u32 {
        let source = Source { key: Key::Layout, label: Some(Label::of_layout()) };
        self.machine.journal.as_mut().map_or(0, |journal| journal.add(self.machine.code, source))
    }

    /// The source of what the library call with the source `call` writes through an argument.
    pub(crate) fn argument_source(&mut self, call: u32, argument: usize) -> u32 {
        let code = self.machine.code;
        let Some(journal) = &mut self.machine.journal else { return 0 };
        let Source { key: Key::Value(occurrence), label } = journal.source(code, call) else {
            return call;
        };
        let key = Key::Memory(Memory::Written(occurrence, argument as u8));
        let label = label.map(|label| Label { argument: Some(argument as u8), ..label });
        journal.add(code, Source { key, label })
    }

    fn new_source(&mut self, key: fn(Occurrence) -> Key) -> u32 {
        let (code, shown) = (self.machine.code, self.shown());
        let Some(journal) = &mut self.machine.journal else { return 0 };
        let count = journal.counts.entry((self.index, self.site)).or_insert(0);
        let key = key(Occurrence { thread: self.index, site: self.site, count: *count });
        *count += 1;
        let label = journal.narration.is_some().then(|| {
            let program = code.program;
            let moment = match key {
                Key::Value(_) => Moment::Value,
                Key::Tear(_) => Moment::Tear,
                _ => Moment::Allocation,
            };
            match uninitialised_variable(program, self.site) {
                Some(variable) => journal.labels.variable(program, self.index, shown, variable),
                None => journal.labels.next(program, self.index, shown, moment),
            }
        });
        journal.add(code, Source { key, label })
    }

    pub(crate) fn note_draw(&mut self, source: u32, offset: u64, bits: u32, value: Value) {
        if let Some(journal) = &mut self.machine.journal {
            journal.draws.push(Draw { source, offset, bits, value });
        }
    }
}

/// The source variable that gets its first, arbitrary contents at a site.
fn uninitialised_variable(program: &Program, site: Site) -> Option<VariableId> {
    match *program.op(site)? {
        Op::Alloc { variable, .. } => variable,
        Op::Arbitrary { origin: Origin::Uninitialised, .. } => program.bound_variable(site),
        _ => None,
    }
}
