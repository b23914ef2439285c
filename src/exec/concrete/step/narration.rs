//! Tells a run in source terms, as it happens.

use super::cpu::Cpu;
use super::machine::Machine;
use crate::concrete::data::code::Code;
use crate::concrete::data::event::{Access, LockId, Touch};
use crate::concrete::data::narration::{
    Entry, Failure, Misuse, Name, Narration, PROTECT, Views, step,
};
use crate::concrete::data::object::Kind;
use crate::concrete::data::value::{ObjectId, Value};
use heddle_ir::{Atomicity, Check, FuncId, Op, Operand, Origin, Site, Storage, Ty};
use heddle_task::trace;
use heddle_task::trace::{Action, Step};

impl Machine<'_> {
    pub(crate) fn narration(&mut self) -> Option<&mut Narration> {
        self.journal.as_mut()?.narration.as_mut()
    }

    /// The step for an access that a thread is about to make.
    pub(crate) fn pending_step(&self, thread: usize, site: Site, access: &Access) -> Option<Step> {
        let narration = self.journal.as_ref()?.narration.as_ref()?;
        let held = self.state.holds.iter().filter(|hold| hold.thread == thread);
        let mut locks: Vec<_> = held.map(|hold| narration.lock(self.code, hold.lock)).collect();
        locks.dedup();
        let subject = match access.is_on_lock() {
            true => {
                narration.lock(self.code, LockId { object: access.object, offset: access.start })
            }
            false => narration.typed_place(self.code, access),
        };
        Some(Step { locks, ..step(thread, site, action(access), subject, String::new()) })
    }
}

fn action(access: &Access) -> Action {
    match access.touch {
        Touch::Write => Action::Write,
        Touch::Free => Action::Free,
        _ => Action::Read,
    }
}

impl Cpu<'_, '_> {
    /// Adds the step whose subject and value `tell` gives, if the run is being narrated.
    #[inline]
    pub(crate) fn tell(
        &mut self,
        action: Action,
        tell: impl FnOnce(&mut Narration, &Code) -> Option<(String, String)>,
    ) {
        self.tell_of(action, tell, None, None);
    }

    /// As [`Cpu::tell`]. An access or a call is kept even if it has no step.
    #[inline]
    fn tell_of(
        &mut self,
        action: Action,
        tell: impl FnOnce(&mut Narration, &Code) -> Option<(String, String)>,
        access: Option<Access>,
        callee: Option<FuncId>,
    ) {
        let code = self.machine.code;
        let Some(told) = self.machine.narration().map(|narration| tell(narration, code)) else {
            return;
        };
        let step =
            told.map(|(subject, value)| step(self.index, self.shown(), action, subject, value));
        let entry = Entry::new(self.index, self.thread.frames.len(), self.site, step);
        if let Some(narration) = self.machine.narration() {
            narration.push(code, Entry { access, callee, ..entry });
        }
    }

    /// The type of what the current instruction loads or stores.
    fn accessed_type(&self, bits: u32) -> Ty {
        match self.machine.code.program.op(self.site) {
            Some(&Op::Store { value, .. }) => self.body.function.ty(value),
            Some(Op::Fill { .. }) | None => Ty::Int(bits as u8),
            Some(op) => {
                op.results().first().map_or(Ty::Int(bits as u8), |&r| self.body.function.regs[r])
            }
        }
    }

    #[inline]
    pub(crate) fn note_access(&mut self, access: Option<Access>, value: Option<(Value, u32)>) {
        let Some(access) = access.filter(|_| self.machine.narration().is_some()) else { return };
        self.machine.learn_type(self.site, &access);
        value.into_iter().for_each(|(value, _)| self.machine.learn_target(&access, value));
        let value = value.map(|(value, bits)| (value, self.accessed_type(bits)));
        let constant = self.machine.state.live(access.object).kind == Kind::Constant;
        if access.atomicity != Atomicity::Internal
            && !constant
            && self.body.function.name != PROTECT
        {
            let tell = |narration: &mut Narration, code: &Code| {
                let len = access.end - access.start;
                let (name, sign) = narration.describe(code, access.object, access.start, len)?;
                // How the library looks at its own objects means nothing to a reader.
                if access.atomicity == Atomicity::Atomic && !access.writes() && name.contains(".__")
                {
                    return None;
                }
                let text = value.map(|(value, ty)| narration.value(code, value, ty, sign));
                Some((name, text.unwrap_or_default()))
            };
            self.tell_of(action(&access), tell, Some(access), None);
        }
    }

    pub(crate) fn note_update(
        &mut self,
        access: Option<Access>,
        old: Value,
        new: Option<Value>,
        bits: u32,
    ) {
        self.note_access(
            access.map(|access| Access { touch: Touch::Read, ..access }),
            Some((old, bits)),
        );
        self.note_access(access.filter(|_| new.is_some()), new.map(|new| (new, bits)));
    }

    /// Tells of the value that an `Arbitrary` has chosen.
    pub(crate) fn note_input(&mut self, origin: Origin, value: Value) {
        let (site, function) = (self.site, self.body.function);
        let is_start = self.machine.narration().is_some() && self.is_starting();
        if is_start && self.machine.state.outside.given.iter().any(|it| it.arguments.is_some()) {
            return;
        }
        self.tell(Action::Input, |narration, code| {
            let program = code.program;
            if function.synthetic && (value.bits == 0 || origin == Origin::Opaque) {
                return None;
            }
            let variable = program.bound_variable(site);
            let (name, sign) =
                variable.map(|id| program.source.describe(id, 0, 1)).unwrap_or_default();
            let ty = function.regs[program.op(site)?.results()[0]];
            let name = match origin {
                Origin::Uninitialised if name.is_empty() => "an uninitialised local".into(),
                Origin::Uninitialised => format!("uninitialised {name}"),
                Origin::Opaque if name.is_empty() && ty == Ty::Ptr => return None,
                Origin::Input if is_start && ty == Ty::Int(32) => "argc".into(),
                _ => name,
            };
            Some((name, narration.value(code, value, ty, sign)))
        });
    }

    /// Tells of a call of a function without a body.
    pub(crate) fn note_library(&mut self, function: FuncId, result: Option<(Value, Ty)>) {
        self.tell(Action::Call, |narration, code| {
            let value = result.map(|(value, ty)| narration.value(code, value, ty, None));
            let name = &code.program.functions[function].name;
            (!name.starts_with("heddle.")).then(|| (name.clone(), value.unwrap_or_default()))
        });
    }

    /// Tells of the text that has come in from outside.
    pub(crate) fn note_text(&mut self, subject: &str, text: &[u8]) {
        self.tell(Action::Input, |_, _| {
            let zeros = text.iter().rev().take_while(|&&byte| byte == 0).count();
            let shown = text[..text.len() - zeros].escape_ascii();
            Some((subject.into(), format!("\"{shown}\"{}", if zeros > 0 { ", zeros" } else { "" })))
        });
    }

    pub(crate) fn note_call(&mut self, function: FuncId) {
        let caller = self.body.function;
        let frames = &self.thread.frames;
        let is_handler = self.thread.suspended.last().is_some_and(|last| {
            let functions = &self.machine.code.program.functions;
            frames[last.depth..].iter().all(|frame| functions[frame.function].synthetic)
        });
        let tell = |_: &mut Narration, code: &Code| {
            let callee = &code.program.functions[function];
            let value = if is_handler { "on a signal" } else { "" };
            (!callee.synthetic && (is_handler || !caller.synthetic))
                .then(|| (callee.name.clone(), value.into()))
        };
        self.tell_of(Action::Call, tell, None, Some(function));
    }

    pub(crate) fn note_lock(&mut self, action: Action, lock: LockId, status: u128) {
        if self.machine.narration().is_none() {
            return;
        }
        self.machine
            .learn_type(self.site, &Access::plain(lock.object, lock.offset, 1, Touch::Lock));
        let (thread, site, holds) = (self.index, self.shown(), &self.machine.state.holds);
        let holds = holds.iter().filter(|hold| (hold.thread, hold.lock) == (thread, lock)).count();
        self.tell(action, |narration, code| {
            if (action, status, holds) == (Action::Lock, 0, 1) {
                narration.taken.insert((thread, lock), site);
            }
            let value = match status {
                0 => "",
                heddle_ir::status::BUSY => "EBUSY",
                _ => "EDEADLK",
            };
            Some((narration.lock(code, lock), value.into()))
        });
    }

    pub(crate) fn note_spawn(&mut self, handle: ObjectId, function: FuncId) {
        self.tell(Action::Create, |narration, code| {
            let name = code.program.functions[function].name.clone();
            narration.threads.push(name.clone());
            narration.names.insert(handle, Name::Thread(narration.threads.len()));
            Some((name, narration.threads.len().to_string()))
        });
    }

    pub(crate) fn note_thread(&mut self, action: Action, index: usize) {
        self.tell(action, |narration, _| Some((narration.thread(index), index.to_string())));
    }

    pub(crate) fn note_object(&mut self, id: ObjectId) {
        let (program, site, shown) = (self.machine.code.program, self.site, self.shown());
        let on_heap = self.machine.state.live(id).kind == Kind::Heap;
        let Some((birth, narration)) = self.moment() else { return };
        narration.births.insert(id, (birth, on_heap));
        let mut views = Views::default();
        let target = program.recipient(site).and_then(|id| program.source.variables[id].target);
        target.into_iter().for_each(|target| views.add(&program.source, 0, target));
        let name = match program.op(site) {
            Some(&Op::Alloc { variable: Some(variable), .. }) => Name::Variable(variable),
            // One of a constant size is the compiler's own.
            Some(Op::Alloc { storage: Storage::Stack, size: Operand::Const(..), .. })
                if target.is_none() =>
            {
                return;
            }
            Some(Op::Alloc { storage: Storage::Stack, .. }) => {
                Name::Block(format!("stack@{}", program.sites[shown].place.line), views)
            }
            _ => {
                narration.blocks += 1;
                let text = format!("heap{}@{}", narration.blocks, program.sites[shown].place.line);
                Name::Block(text, views)
            }
        };
        narration.names.insert(id, name);
    }

    pub(crate) fn note_name(&mut self, id: ObjectId, name: String) {
        if let Some(narration) = self.machine.narration() {
            narration.names.insert(id, Name::Block(name, Views::default()));
        }
    }

    /// The current step, if the run is being narrated.
    fn moment(&mut self) -> Option<(trace::Event, &mut Narration)> {
        self.machine.narration()?;
        let stack = self.machine.stack(&self.thread.frames);
        let event = trace::Event { thread: self.index, site: self.shown(), stack };
        Some((event, self.machine.narration()?))
    }

    #[inline]
    pub(crate) fn note_death(&mut self, id: ObjectId) {
        let function = self.body.function;
        match self.moment() {
            Some((_, narration)) if function.name == PROTECT => narration.protected.push(id),
            Some((event, narration)) => _ = narration.deaths.insert(id, event),
            None => {}
        }
    }

    pub(crate) fn note_misuse(&mut self, pointer: Value, misuse: Misuse) {
        let site = self.site;
        let Some(narration) = self.machine.narration() else { return };
        let id = pointer.tag.object().unwrap_or_default();
        let on_heap = narration.births.get(&id).is_some_and(|birth| birth.1);
        let kind = match (misuse, narration.deaths.contains_key(&id), on_heap) {
            (Misuse::Free, true, true) => trace::Kind::DoubleFree,
            (Misuse::Free, ..) => trace::Kind::InvalidFree,
            (_, true, true) => trace::Kind::UseAfterFree,
            (_, true, false) => trace::Kind::UseAfterScope,
            (Misuse::Write, ..) => trace::Kind::WriteToConstant,
            (Misuse::Access, ..) => trace::Kind::OutOfBounds,
        };
        narration.misuse = Some((site, id, kind));
    }

    pub(crate) fn note_alarm(&mut self, check: Check) {
        let depth = self.thread.frames.len();
        if let Some((trace::Event { thread, stack, .. }, narration)) = self.moment() {
            let misuse = narration.misuse.filter(|it| it.0 == check.site).map(|it| (it.1, it.2));
            let entries = narration.told();
            narration.failures.push(Failure { check, thread, depth, entries, stack, misuse });
        }
    }
}
