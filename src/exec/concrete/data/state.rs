//! Everything that determines how a run can go on. Copies share what neither has changed.

use super::code::Code;
use super::event::{Access, LockId, Suspended};
use super::instr::{Slot, Work};
use super::object::{Cell, Digest, Kind, Object};
use super::ranges::Ranges;
use super::table::Table;
use super::value::{ObjectId, Tag, Value};
use super::world::Outside;
use crate::concrete::weak::history::History;
use crate::concrete::weak::lessons::Class;
use heddle_ir::{FuncId, Function, GlobalId, LockMode, Op, Site};
use heddle_task::MemoryModel;
use smallvec::SmallVec;
use std::cell::OnceCell;
use std::rc::Rc;

#[derive(Clone, Default)]
pub struct State {
    /// The objects after those of the functions, which take up no room.
    pub(crate) objects: Table<Object>,
    first_slot: usize,
    /// The last heap object to have died, whose slot is the next to be used.
    vacant: Option<ObjectId>,
    /// What joined threads have left to later ones: the home of a handle, and a stack's slots.
    pub(crate) spare_stacks: Vec<(u32, Option<ObjectId>)>,
    /// The input that says where objects lie, once an address has become a number.
    pub(crate) layout: Option<u8>,
    /// A call of an unknown function that, if it is a lock, could not have returned when it did.
    pub overlap: Option<Site>,
    pub(crate) threads: Table<Thread>,
    /// What each lazy input may still be.
    pub(crate) inputs: Table<Ranges>,
    pub(crate) holds: SmallVec<[Hold; 2]>,
    pub(crate) waiters: Vec<Waiter>,
    /// The synchronisation objects that are destroyed, and the handles that are joined or detached.
    pub(crate) retired: Vec<LockId>,
    /// Whether a thread has stopped just before it would end the execution.
    pub(crate) has_halted: bool,
    /// Only under a weak memory model.
    pub(crate) history: Option<Rc<History>>,
    pub(crate) regions: Vec<Region>,
    /// The thread in an atomic section, and how deep it is.
    pub(crate) section: Option<(usize, u32)>,
    /// The signal handlers that may run, with their arguments.
    pub(crate) handlers: Vec<(FuncId, Value)>,
    /// The library's character tables, once they have been asked for.
    pub(crate) tables: [Option<ObjectId>; 3],
    /// Only single runs keep track of it, so it is no part of a state's hash.
    pub(crate) outside: Rc<Outside>,
    pub(crate) running: usize,
    /// Grows whenever memory changes.
    pub changes: u64,
    /// Where the first thing that is not modelled and that the run has depended on arose.
    pub doubt: Option<Site>,
}

#[derive(Debug, Default)]
pub(crate) struct Thread {
    /// Empty once the thread has ended, or can go no further.
    pub frames: SmallVec<[Frame; 4]>,
    pub slots: Vec<Value>,
    pub stack: SmallVec<[ObjectId; 4]>,
    pub locals: Vec<(GlobalId, ObjectId)>,
    pub handle: ObjectId,
    /// Calls of `bsearch` that are waiting for a comparison.
    pub searches: Vec<Search>,
    pub suspended: Vec<Suspended>,
    /// The copies that are under way, at most one for each frame.
    pub tears: Vec<Tear>,
    /// The last of its stack objects and thread-locals to have died.
    pub vacant: Option<ObjectId>,
    pub joined: bool,
    /// What [`State::doubt`] becomes when it runs again.
    pub doubt: Option<Site>,
    /// Its last call of an unknown function, and the first thread that it has created since.
    pub unknown_call: Option<(Site, usize)>,
    /// How many events it has performed.
    pub events: u64,
    pub digest: OnceCell<Digest>,
}

/// A copy is made only to be changed, so it has no use for the digest.
impl Clone for Thread {
    fn clone(&self) -> Thread {
        Thread {
            frames: SmallVec::from_slice(&self.frames),
            slots: self.slots.clone(),
            stack: SmallVec::from_slice(&self.stack),
            locals: self.locals.clone(),
            searches: self.searches.clone(),
            tears: self.tears.clone(),
            suspended: self.suspended.clone(),
            digest: OnceCell::new(),
            ..*self
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    pub function: FuncId,
    /// The next instruction, or the call that is under way.
    pub pc: u32,
    /// Where its slots and its stack objects start.
    pub base: u32,
    pub stack_base: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Search {
    /// How many frames there are, up to that of the caller.
    pub depth: usize,
    pub indices: [u64; 2],
    pub answer: Option<Value>,
}

/// A `Copy` or a `Fill` that takes more than one step.
#[derive(Clone, Debug)]
pub(crate) struct Tear {
    pub depth: usize,
    /// The bytes that it does first, which are at one of its ends.
    pub first: std::ops::Range<u64>,
    pub stage: Stage,
}

/// How far a [`Tear`] is with its first part.
#[derive(Clone, Debug)]
pub(crate) enum Stage {
    Chosen,
    Read(Rc<[Cell]>),
    Written,
}

/// One hold on a lock. A thread has one for each time that it took it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hold {
    pub lock: LockId,
    pub thread: usize,
    pub mode: LockMode,
    /// Whether it is on a recursive or error-checking mutex, which refuses an unlock by another thread.
    pub is_checked: bool,
}

impl Hold {
    /// Whether it keeps a lock from being taken in some mode.
    pub fn excludes(&self, lock: LockId, mode: LockMode) -> bool {
        self.lock == lock && (mode == LockMode::Exclusive || self.mode == LockMode::Exclusive)
    }
}

/// A thread on the queue of a condition variable or a futex.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Waiter {
    pub queue: LockId,
    pub thread: usize,
    pub mutex: Option<LockId>,
}

/// A region that a thread is in.
#[derive(Clone, Debug)]
pub(crate) struct Region {
    pub thread: usize,
    pub site: Site,
    /// Its own accesses so far.
    pub own: Vec<Access>,
    /// The parts of other threads' accesses that conflict with an earlier one of `own`.
    pub intruding: Vec<Access>,
}

impl State {
    /// The globals, and no thread yet.
    pub(crate) fn new(code: &Code) -> State {
        let mut state = State { first_slot: code.program.functions.len(), ..State::default() };
        state.outside = Rc::new(Outside::new());
        if code.semantics.is_weak() {
            let is_tso = code.semantics.model == MemoryModel::Tso;
            let mut insts = code.program.functions.iter().flat_map(Function::insts);
            let has_fences = insts.any(|inst| matches!(inst.op, Op::Fence { .. }));
            state.history = Some(Rc::new(History::new(is_tso, has_fences, code.program.start)));
        }
        for id in code.program.globals.indices() {
            let mut object = Object::global(code, id);
            (object.id, object.shared) = (code.global(id), true);
            state.objects.push(object);
        }
        state
    }

    /// Goes on under sequential consistency, whose runs every model allows.
    pub fn make_sequential(&mut self) {
        self.history = None;
    }

    /// Under a weak model, how many read-modify-writes have been made since there were threads.
    pub fn updates(&self) -> u64 {
        self.history.as_ref().map_or(0, |history| history.updates)
    }

    /// How many threads have been created, the first included.
    pub fn threads(&self) -> usize {
        self.threads.len()
    }

    /// How many threads have neither ended nor stopped for good.
    pub fn running(&self) -> usize {
        self.running
    }

    /// About how many instructions' worth of time a copy takes.
    pub fn weight(&self) -> u64 {
        (self.objects.len() + self.threads.len() + self.inputs.len()) as u64 / 16
    }

    pub fn is_running(&self, thread: usize) -> bool {
        self.threads.get(thread).is_some_and(|thread| !thread.frames.is_empty())
    }

    /// Whether a running thread's next instruction waits for a thread that has not ended.
    pub fn is_joining(&self, code: &Code, thread: usize) -> bool {
        let thread = &self.threads[thread];
        let Some(frame) = thread.frames.last() else { return false };
        let instr = &code.body(frame.function).instrs[frame.pc as usize];
        let (Work::Op(Op::Join { .. }), slot @ ..Slot::CONSTANT) = (&instr.work, instr.first[0].0)
        else {
            return false;
        };
        let Value { bits: 0, tag: Tag::Address(id) } = thread.slots[(frame.base + slot) as usize]
        else {
            return false;
        };
        self.object(id)
            .is_some_and(|handle| matches!(handle.kind, Kind::Thread { ended: false, .. }))
    }

    /// A call of an unknown function by `thread`, unless that was to prepare for creating `other`.
    pub(crate) fn unknown_call(&self, thread: usize, other: usize) -> Option<Site> {
        self.threads[thread].unknown_call.filter(|call| call.1 > other).map(|call| call.0)
    }

    /// What a thread has depended on that is not modelled, if it was stopped for that.
    pub fn stalled(&self, thread: usize) -> Option<Site> {
        self.threads[thread].doubt
    }

    pub fn has_handlers(&self) -> bool {
        !self.handlers.is_empty()
    }

    /// How many events a thread has performed.
    pub fn events(&self, thread: usize) -> u64 {
        self.threads[thread].events
    }

    /// The thread in an atomic section. No other may run.
    pub fn exclusive(&self) -> Option<usize> {
        self.section.map(|(thread, _)| thread)
    }

    /// Forgets the atomic section, to see what the other threads were about to do.
    pub fn suspend_section(&mut self) {
        self.section = None;
    }

    /// Whether an object is alive and more than one thread may know of it.
    pub fn is_shared(&self, id: ObjectId) -> bool {
        self.object(id).is_some_and(|object| object.shared)
    }

    /// That of an object which is alive.
    pub fn class(&self, code: &Code, id: ObjectId) -> Class {
        let object = self.live(id);
        match code.is_static(id) {
            true => Class::Global(id),
            false => Class::Allocated { on_heap: object.kind == Kind::Heap, size: object.size },
        }
    }

    /// The object, if it is alive and no function.
    #[inline]
    pub(crate) fn object(&self, id: ObjectId) -> Option<&Object> {
        let object = self.objects.get(id.slot().wrapping_sub(self.first_slot))?;
        (object.id == id && !matches!(object.kind, Kind::Vacant(_))).then_some(object)
    }

    /// An object that is known to be alive.
    #[inline]
    pub(crate) fn live(&self, id: ObjectId) -> &Object {
        &self.objects[id.slot() - self.first_slot]
    }

    #[inline]
    pub(crate) fn live_mut(&mut self, id: ObjectId) -> &mut Object {
        &mut self.objects[id.slot() - self.first_slot]
    }

    /// The function or the shared object in a slot, with its size.
    pub(crate) fn exposed(&self, slot: usize) -> Option<(ObjectId, u64)> {
        let Some(index) = slot.checked_sub(self.first_slot) else {
            return Some((ObjectId::first_in(slot), 0));
        };
        let object = self.objects.get(index).filter(|it| it.shared && it.holds_data())?;
        Some((object.id, object.size))
    }

    /// Adds an object that belongs to no thread, unless there are too many.
    pub(crate) fn add(&mut self, object: Object) -> Option<ObjectId> {
        let mut vacant = self.vacant;
        let id = self.add_local(&mut vacant, object);
        self.vacant = vacant;
        id
    }

    pub(crate) fn remove(&mut self, id: ObjectId) {
        let mut vacant = self.vacant;
        self.remove_local(&mut vacant, id);
        self.vacant = vacant;
    }

    /// As [`State::add`], with a thread's own list of vacant slots.
    pub(crate) fn add_local(
        &mut self,
        vacant: &mut Option<ObjectId>,
        mut object: Object,
    ) -> Option<ObjectId> {
        self.changes += 1;
        let Some(dead) = *vacant else {
            let slot = self.first_slot + self.objects.len();
            let id = (slot < ObjectId::SLOTS).then(|| ObjectId::first_in(slot))?;
            object.id = id;
            self.objects.push(object);
            return Some(id);
        };
        *vacant = if let Kind::Vacant(next) = self.live(dead).kind { next } else { None };
        let id = dead.successor()?;
        object.id = id;
        self.objects.set(id.slot() - self.first_slot, object);
        Some(id)
    }

    pub(crate) fn remove_local(&mut self, vacant: &mut Option<ObjectId>, id: ObjectId) {
        self.changes += 1;
        self.objects.set(id.slot() - self.first_slot, Object::new(Kind::Vacant(*vacant), 0));
        self.holds.retain(|hold| hold.lock.object != id);
        self.retired.retain(|retired| retired.object != id);
        if let Some(history) = &mut self.history {
            History::remove(history, id);
        }
        if id.successor().is_some() {
            *vacant = Some(id);
        }
    }

    /// Marks all that a value leads to as shared.
    pub(crate) fn publish(&mut self, value: Value) {
        let mut pending: SmallVec<[ObjectId; 8]> = value.tag.object().into_iter().collect();
        while let Some(id) = pending.pop() {
            if self.object(id).is_some_and(|object| !object.shared) {
                let object = self.live_mut(id);
                object.shared = true;
                pending.extend(object.cells().iter().filter_map(|cell| cell.value.tag.object()));
            }
        }
    }
}
