//! A run in source terms: its steps, and the names of its objects and values.

use super::code::Code;
use super::event::LockId;
use super::value::{ObjectId, Tag, Value, signed};
use heddle_ir::names::{ARGUMENT_BYTES, ARGUMENT_STRINGS, ARGUMENT_VECTOR, ERRNO};
use heddle_ir::{Check, GlobalId, Site, Ty, VariableId};
use heddle_task::trace;
use heddle_task::trace::Step;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub(crate) struct Narration {
    pub steps: Vec<Step>,
    /// The start function of each thread but the first.
    pub threads: Vec<String>,
    pub failures: Vec<Failure>,
    /// Where each object was allocated, and whether on the heap.
    pub births: FxHashMap<ObjectId, (trace::Event, bool)>,
    pub deaths: FxHashMap<ObjectId, trace::Event>,
    /// The last invalid use of an object, which a failure may be about to report.
    pub misuse: Option<(Site, ObjectId, trace::Kind)>,
    pub names: FxHashMap<ObjectId, Name>,
    /// For each access looked at, the pointer variable that it goes through and its offset.
    pub bases: FxHashMap<Site, Option<(VariableId, i64)>>,
    pub blocks: usize,
}

pub struct Failure {
    pub check: Check,
    pub thread: usize,
    /// How many steps came before.
    pub steps: usize,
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
    /// Allocated memory, with the pointer that it was first assigned to.
    Block(String, Option<VariableId>),
    Thread(usize),
}

impl Narration {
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
        let name = code.global_at(id).map(Name::Global).or_else(|| self.names.get(&id).cloned());
        let text = match (name, code.function_at(id)) {
            (Some(Name::Variable(id)), _) => return Some(program.source.describe(id, offset, len)),
            (Some(Name::Global(id)), _) => match program.globals[id].variable {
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
            (Some(Name::Block(text, pointer)), _) => {
                match pointer.and_then(|id| program.source.describe_target(id, offset, len)) {
                    Some((path, signed)) => return Some((text + &path, signed)),
                    None => text,
                }
            }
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
