//! A run in source terms: its steps, and the names of its objects and values.

use super::code::Code;
use super::event::{Access, LockId};
use super::value::{ObjectId, Tag, Value, signed};
use crate::limits::NARRATION_WINDOW;
use heddle_ir::names::{ARGUMENT_BYTES, ARGUMENT_STRINGS, ARGUMENT_VECTOR, ERRNO};
use heddle_ir::{Check, FuncId, GlobalId, Site, Source, SourceType, Ty, TypeId, VariableId};
use heddle_task::trace;
use heddle_task::trace::{Action, Step};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// The front end's function that stands for a mapping's protection by freeing it.
pub const PROTECT: &str = "heddle.protect";

/// The type and the size of what a pointer points to.
pub type Target = (TypeId, u64);

#[derive(Default)]
pub(crate) struct Narration {
    /// The latest part of the run.
    pub entries: Vec<Entry>,
    /// How many entries came before those, and the inputs and creations among them.
    pub dropped: usize,
    pub early: Vec<Step>,
    /// How many of their steps are not kept.
    pub omitted: usize,
    /// The start function of each thread but the first.
    pub threads: Vec<String>,
    pub failures: Vec<Failure>,
    /// Where each object was allocated, and whether on the heap.
    pub births: FxHashMap<ObjectId, (trace::Event, bool)>,
    pub deaths: FxHashMap<ObjectId, trace::Event>,
    /// The last invalid use of an object, which a failure may be about to report.
    pub misuse: Option<(Site, ObjectId, trace::Kind)>,
    pub protected: Vec<ObjectId>,
    /// Where each thread took each lock.
    pub taken: FxHashMap<(usize, LockId), Site>,
    /// By thread, if the run keeps no queues.
    pub sleepers: FxHashMap<usize, Sleeper>,
    pub names: FxHashMap<ObjectId, Name>,
    /// For each access looked at, the structure that it is in and its offset.
    pub bases: FxHashMap<Site, Option<(Target, i64)>>,
    pub blocks: usize,
}

/// A step, or a call that is not shown, with what it takes to find its causes.
pub struct Entry {
    pub thread: usize,
    /// How many frames the thread has.
    pub depth: usize,
    pub site: Site,
    pub step: Option<Step>,
    pub access: Option<Access>,
    /// The function that it enters.
    pub callee: Option<FuncId>,
}

impl Entry {
    pub fn new(thread: usize, depth: usize, site: Site, step: Option<Step>) -> Entry {
        Entry { thread, depth, site, step, access: None, callee: None }
    }
}

pub fn step(thread: usize, site: Site, action: Action, subject: String, value: String) -> Step {
    Step { thread, site, action, subject, value, locks: Vec::new(), older: None }
}

pub struct Sleeper {
    pub queue: LockId,
    pub site: Site,
    /// Whether it has a deadline, once it sleeps.
    pub timed: Option<bool>,
    /// The signals since it began to wait that have woken no other thread.
    pub signals: Vec<usize>,
    pub is_woken: bool,
}

pub struct Failure {
    pub check: Check,
    pub thread: usize,
    pub depth: usize,
    /// How many entries came before.
    pub entries: usize,
    pub stack: Vec<Site>,
    pub misuse: Option<(ObjectId, trace::Kind)>,
}

/// What is done with a pointer that does not allow it.
#[derive(Clone, Copy)]
pub enum Misuse {
    Access,
    /// One that is within bounds.
    Write,
    Free,
}

#[derive(Clone)]
pub enum Name {
    Variable(VariableId),
    Global(GlobalId),
    Block(String, Views),
    Thread(usize),
}

/// What typed pointers have pointed to in allocated memory, by offset.
#[derive(Clone, Default)]
pub struct Views(BTreeMap<u64, Target>);

impl Views {
    /// The first structure seen at an offset stays. Another type is kept only for the start.
    pub fn add(&mut self, source: &Source, start: u64, target: Target) {
        let is_record = |it: &Target| matches!(source.types[it.0], SourceType::Record { .. });
        let old = self.0.get(&start);
        if if is_record(&target) {
            !old.is_some_and(is_record)
        } else {
            start == 0 && old.is_none()
        } {
            self.0.insert(start, target);
        }
    }

    /// The whole block is taken for an array of what it starts with, unless something else lies there.
    fn at(&self, offset: u64) -> Option<(u64, Target)> {
        let whole = self.0.get(&0).copied();
        let nearest = self.0.range(..=offset).next_back().map(|(&start, &target)| (start, target));
        let is_apart = |&(start, target): &(u64, Target)| {
            offset - start < target.1
                && whole.is_none_or(|whole| whole != target && offset >= whole.1)
        };
        nearest.filter(is_apart).or(whole.map(|whole| (0, whole)))
    }
}

impl Narration {
    /// How many entries there have been.
    pub fn told(&self) -> usize {
        self.dropped + self.entries.len()
    }

    /// Adds an entry, after the wake-up of its thread if that is due.
    pub fn push(&mut self, code: &Code, entry: Entry) {
        if self.entries.len() >= 2 * NARRATION_WINDOW {
            self.dropped += NARRATION_WINDOW;
            for step in self.entries.drain(..NARRATION_WINDOW).filter_map(|entry| entry.step) {
                match step.action {
                    Action::Input | Action::Create if self.early.len() < NARRATION_WINDOW => {
                        self.early.push(step)
                    }
                    _ => self.omitted += 1,
                }
            }
        }
        if entry.step.is_some() {
            self.wake_before(code, &entry);
        }
        self.entries.push(entry);
    }

    /// Tells of the wake-up of an entry's thread, if that is due.
    pub fn wake_before(&mut self, code: &Code, entry: &Entry) {
        if let Some(step) = self.wake(code, entry.thread) {
            self.entries.push(Entry::new(entry.thread, entry.depth, step.site, Some(step)));
        }
    }

    fn wake(&mut self, code: &Code, thread: usize) -> Option<Step> {
        let timed = self.sleepers.get(&thread)?.timed?;
        let sleeper = self.sleepers.remove(&thread)?;
        let cause = match sleeper.signals.first() {
            _ if sleeper.is_woken => "",
            Some(signal) => {
                self.sleepers
                    .values_mut()
                    .for_each(|other| other.signals.retain(|it| it != signal));
                ""
            }
            None if timed => "timed out",
            None => "spuriously",
        };
        Some(step(thread, sleeper.site, Action::Wake, self.lock(code, sleeper.queue), cause.into()))
    }

    /// What the pointer at some place points to, by the type of that place.
    pub fn target_at(&self, code: &Code, id: ObjectId, offset: u64) -> Option<Target> {
        let (program, global) = (code.program, code.global_at(id).map(Name::Global));
        let variable = match global.as_ref().or_else(|| self.names.get(&id))? {
            Name::Variable(id) => *id,
            Name::Global(id) => program.globals[*id].variable?,
            Name::Block(_, views) => {
                let (start, (ty, size)) = views.at(offset)?;
                return program.source.target_at(ty, (offset - start) % size);
            }
            Name::Thread(_) => return None,
        };
        program.source.target_at(program.source.variables[variable].ty?, offset)
    }

    /// As [`Narration::place`], with the name of the structure if the memory has none of its own.
    pub fn typed_place(&self, code: &Code, access: &Access) -> String {
        let mut place = self.place(code, access.object, access.start, access.end - access.start);
        // The inside of one of the library's locks or condition variables.
        place.truncate(place.find(".__data").unwrap_or(place.len()));
        let Some(Name::Block(_, views)) = self.names.get(&access.object) else { return place };
        match views.at(access.start).and_then(|(_, it)| code.program.source.type_names.get(&it.0)) {
            Some(name) => format!("({name}) {place}"),
            None => place,
        }
    }

    pub fn name_local(&mut self, object: ObjectId, global: GlobalId) {
        self.names.insert(object, Name::Global(global));
    }

    pub fn thread(&self, index: usize) -> String {
        index.checked_sub(1).map_or("main".into(), |index| self.threads[index].clone())
    }

    /// The C name of some bytes, and whether they are a signed integer, where that is known.
    pub fn describe(
        &self,
        code: &Code,
        id: ObjectId,
        offset: u64,
        len: u64,
    ) -> Option<(String, Option<bool>)> {
        let program = code.program;
        let global = code.global_at(id).map(Name::Global);
        let text = match (global.as_ref().or_else(|| self.names.get(&id)), code.function_at(id)) {
            (Some(&Name::Variable(id)), _) => {
                return Some(program.source.describe(id, offset, len));
            }
            (Some(&Name::Global(id)), _) => match program.globals[id].variable {
                Some(id) => return Some(program.source.describe(id, offset, len)),
                None => match program.globals[id].name.as_str() {
                    ERRNO => "errno".into(),
                    ARGUMENT_VECTOR => {
                        return Some((format!("argv[{}]", offset / program.bytes(Ty::Ptr)), None));
                    }
                    ARGUMENT_STRINGS => {
                        let (index, at) = (offset / ARGUMENT_BYTES, offset % ARGUMENT_BYTES);
                        return Some((format!("argv[{index}][{at}]"), None));
                    }
                    name => name.into(),
                },
            },
            (Some(Name::Block(text, views)), _) => match views.at(offset) {
                Some((start, target)) => {
                    let (path, signed) = program.source.describe_as(target, offset - start, len);
                    let block = if start == 0 { text.clone() } else { format!("({text}+{start})") };
                    return Some((block + &path, signed));
                }
                None => text.clone(),
            },
            (Some(Name::Thread(index)), _) => format!("thread {index}"),
            (None, function) => program.functions[function?].name.clone(),
        };
        Some((if offset == 0 { text } else { format!("{text}+{offset}") }, None))
    }

    pub fn place(&self, code: &Code, id: ObjectId, offset: u64, len: u64) -> String {
        self.describe(code, id, offset, len).map_or("a temporary".into(), |(name, _)| name)
    }

    pub fn lock(&self, code: &Code, lock: LockId) -> String {
        // No lock type is smaller, but for a spin lock. Asking for so much stops at the lock
        // itself, and does not go on to its first member.
        let name = self.place(code, lock.object, lock.offset, 24);
        let name =
            if name.contains('+') { self.place(code, lock.object, lock.offset, 4) } else { name };
        name.split_once(".__").map_or(name.clone(), |(lock, _)| lock.into())
    }

    pub fn value(&self, code: &Code, value: Value, ty: Ty, is_signed: Option<bool>) -> String {
        let (bits, width) = (value.bits, code.program.bits(ty));
        let number = match (value.tag, ty) {
            (Tag::Address(id) | Tag::Within(id), _) => {
                let place =
                    self.place(code, id, bits as u64, if bits == 0 { u32::MAX.into() } else { 1 });
                let is_thread = matches!(self.names.get(&id), Some(Name::Thread(_)));
                return if is_thread { place } else { format!("&{place}") };
            }
            (Tag::Piece(_), _) => return "part of an address".into(),
            (_, Ty::Ptr) if bits == 0 => "NULL".into(),
            (_, Ty::Float(32)) => format!("{:?}", f32::from_bits(bits as u32)),
            (_, Ty::Float(64)) => format!("{:?}", f64::from_bits(bits as u64)),
            (_, Ty::Ptr | Ty::Float(_)) => format!("{bits:#x}"),
            _ if is_signed == Some(false) || width == 1 => bits.to_string(),
            _ => signed(bits, width).to_string(),
        };
        if value.is_plain() { number } else { format!("{number} (guessed)") }
    }
}
