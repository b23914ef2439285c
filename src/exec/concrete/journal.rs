//! What a run has drawn from where, so that it can be run again with the same inputs.

use super::code::Code;
use super::machine::{Cpu, Machine};
use super::narration::Narration;
use super::recording::{Label, Labels, Moment};
use super::script::{Memory, Occurrence};
use super::value::{ObjectId, Tag, Value, mask};
use heddle_ir::{GlobalId, Op, Origin, Program, Site, VariableId};
use rustc_hash::FxHashMap;

/// A supply of arbitrary bytes, named in a way that does not depend on the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    Value(Occurrence),
    Memory(Memory),
    /// One more than the number of the handler that a thread's event with this index enters.
    Interrupt(usize, u64),
}

#[derive(Clone, Debug)]
pub struct Source {
    pub key: Key,
    /// Its name in a recording, if the run is being narrated.
    pub(super) label: Option<Label>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Draw {
    pub source: u32,
    pub offset: u64,
    pub bits: u32,
    pub value: Value,
}

#[derive(Default)]
pub struct Journal {
    counts: FxHashMap<(usize, Site), u32>,
    /// The sources after the globals, which have the first indices.
    sources: Vec<Source>,
    pub(super) draws: Vec<Draw>,
    /// Each thread and index of an event that was an interrupt, with its handler.
    pub(super) interrupts: Vec<((usize, u64), usize)>,
    pub(super) narration: Option<Narration>,
    labels: Labels,
}

/// The bytes of each source. Those not given are zero.
#[derive(Clone, Debug)]
pub struct Inputs<K = Key>(FxHashMap<K, FxHashMap<u64, u8>>);

impl<K> Default for Inputs<K> {
    fn default() -> Self {
        Inputs(FxHashMap::default())
    }
}

impl<K: Eq + std::hash::Hash> Inputs<K> {
    pub(super) fn set(&mut self, key: K, offset: u64, bits: u32, number: u128) {
        let bytes = number.to_le_bytes().into_iter().take(bits.div_ceil(8) as usize);
        let offsets = (0..).map(|index| offset.wrapping_add(index));
        self.0.entry(key).or_default().extend(offsets.zip(bytes));
    }

    pub(super) fn get(&self, key: &K, offset: u64, bits: u32) -> u128 {
        let Some(bytes) = self.0.get(key) else { return 0 };
        let byte = |index: u32| bytes.get(&(offset + u64::from(index))).copied().unwrap_or(0);
        let number = (0..bits.div_ceil(8)).rev().fold(0, |n, i| n << 8 | u128::from(byte(i)));
        number & mask(bits)
    }
}

impl Journal {
    pub(super) fn source(&self, code: &Code, index: u32) -> Source {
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

    pub(super) fn name_local(&mut self, object: ObjectId, global: GlobalId) {
        if let Some(narration) = &mut self.narration {
            narration.name_local(object, global);
        }
    }

    fn add(&mut self, code: &Code, source: Source) -> u32 {
        self.sources.push(source);
        (code.program.globals.len() + self.sources.len() - 1) as u32
    }
}

impl Machine<'_> {
    /// Values for all that the journal has seen drawn, with which the run goes as it did.
    pub fn inputs(&self) -> Inputs {
        let mut inputs = Inputs::default();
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
        inputs
    }
}

impl Cpu<'_, '_> {
    /// Counts an execution of this site, and gives the source of its result.
    #[inline]
    pub(super) fn value_source(&mut self) -> u32 {
        if self.machine.journal.is_some() { self.new_source(Key::Value) } else { 0 }
    }

    /// Counts an execution of this site, and gives the source of the object that it makes.
    pub(super) fn memory_source(&mut self) -> u32 {
        self.new_source(|occurrence| Key::Memory(Memory::Allocated(occurrence)))
    }

    /// The source of what the library call with the source `call` writes through an argument.
    pub(super) fn argument_source(&mut self, call: u32, argument: usize) -> u32 {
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
                _ => Moment::Allocation,
            };
            match uninitialised_variable(program, self.site) {
                Some(variable) => journal.labels.variable(program, self.index, shown, variable),
                None => journal.labels.next(program, self.index, shown, moment),
            }
        });
        journal.add(code, Source { key, label })
    }

    pub(super) fn note_draw(&mut self, source: u32, offset: u64, bits: u32, value: Value) {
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
