//! What the operations on locks, queues and threads do to a state, and what is recorded of them.

use super::classes::Class;
use super::kinds::{self, CHECKING, NORMAL, RECURSIVE};
use super::record::{Enlisting, Held, Latch, Point, Target, Use, Wait};
use super::state::{Count, Hold, HoldKind, Progress, State};
use super::values::{Known, Node, Operator, Value};
use super::walker::{Frame, Walker};
use crate::limits::locking::{HOLDS, HOLDS_ALIKE};
use heddle_ir::locks::{self, Acquire, Holder};
use heddle_ir::{Awaited, Inst, LockMode, Op, Operand, Reg, Site, Usage, status};

impl Walker<'_, '_> {
    /// Records a wait. `wanted` is the lock that it is for.
    pub fn wait(
        &mut self,
        at: Point,
        state: &State,
        target: Target,
        wanted: Option<(Value, Class)>,
    ) {
        let mut stems = vec![wanted.map_or(Value::ZERO, |it| it.0)];
        let mut held = Vec::new();
        for hold in &state.holds {
            let is_named = hold.address.node != 0 && hold.kind.count != Count::Many;
            let stem = stems.iter().position(|it| is_named && it.node == hold.address.node);
            let stem = stem.unwrap_or_else(|| {
                stems.push(hold.address);
                stems.len() - 1
            });
            held.push(Held {
                kind: hold.kind,
                site: hold.site,
                may_be_target: wanted.is_some_and(|it| state.may_be(hold, it, self.classes)),
                rank: wanted.and_then(|it| state.rank(hold, it.0)),
                place: (stem as u8, hold.address.plus.wrapping_sub(stems[stem].plus)),
            });
        }
        self.record.waits.insert(Wait { at, target, held, progress: state.progress });
    }

    fn kinds_of(&mut self, frame: Frame, state: &mut State, kind: Operand) -> u8 {
        let Some((ptr, is_masked)) = kinds::field(frame.shape, kind) else {
            return kinds::bit(frame.shape.signed(kind).map(|kind| kind as i64));
        };
        let field = self.locate(frame, state, ptr, 4).1;
        let all = self.kinds.of(self.facts, self.classes, field, state.progress.initialised);
        if is_masked && all & CHECKING != 0 { all & !CHECKING | NORMAL } else { all }
    }

    pub fn set_kind(&mut self, frame: Frame, state: &mut State, ptr: Operand, value: Value) {
        if self.kinds.vary() {
            // Only `pthread_once` stores into a lock that it holds, when its routine has returned.
            let address = frame.value(state, ptr);
            if let Some(hold) = state.holds.last().filter(|it| it.address == address) {
                *self.record.onces.entry(hold.kind.class).or_insert(u64::MAX) &=
                    state.progress.initialised;
            }
            let field = self.locate(frame, state, ptr, 4).1;
            if self.kinds.is_field(field, self.classes) {
                self.record.kinds.insert((field, state.values.constant(value)));
                state.progress.initialised |= self.kinds.mark(self.classes.single(field));
            }
        }
    }

    pub fn lock(&mut self, frame: Frame, mut state: State, inst: &Inst, outcomes: &mut Vec<State>) {
        let Op::Lock { status, mutex, size, mode, kind, blocking } = inst.op else { return };
        let lock @ (_, class) = self.locate(frame, &mut state, mutex, size);
        let kinds = self.kinds_of(frame, &mut state, kind);
        let own = state.holds.iter().filter(|hold| state.may_be(hold, lock, self.classes));
        let own: Vec<Hold> = own.copied().collect();
        let sure = own.iter().find(|it| it.kind.count == Count::One && it.is(lock, self.classes));
        let mut holders: Vec<Holder> = own.iter().map(|hold| Holder::Me(hold.kind.mode)).collect();
        match sure {
            Some(hold) => holders = vec![Holder::Me(hold.kind.mode)],
            None => holders.extend([Holder::Nobody, Holder::Others(LockMode::Exclusive)]),
        }
        let kinds_left = (0..3_u128).filter(|kind| kinds >> kind & 1 == 1);
        let results = kinds_left.flat_map(|kind| {
            holders.iter().map(move |&it| locks::acquire(it, mode, kind, blocking))
        });
        let results: Vec<Acquire> = results.collect();
        let blocks = results.contains(&Acquire::Blocks);
        if blocks {
            let target = Target::Lock { class, mode, is_reentrant: kinds & NORMAL == 0 };
            self.wait(frame.at(inst.site), &state, target, Some(lock));
        }
        for code in [status::BUSY, status::DEADLOCK] {
            if results.contains(&Acquire::Refused(code)) {
                let mut refused = state.clone();
                refused.assign(status, Value::number(code as i64));
                outcomes.push(refused);
            }
        }
        // Another thread might release a lock on which its holder blocks.
        if !blocks && !results.contains(&Acquire::Takes) {
            return;
        }
        if kinds & RECURSIVE == 0 && mode == LockMode::Exclusive {
            self.release_where(&mut state, |walker, hold| hold.is(lock, walker.classes));
        }
        self.record.taken.insert((frame.at(inst.site), class, mode));
        state.assign(status, Value::ZERO);
        self.hold(&mut state, lock, mode, inst.site);
        outcomes.push(state);
    }

    fn hold(
        &mut self,
        state: &mut State,
        (address, class): (Value, Class),
        mode: LockMode,
        site: Site,
    ) {
        let is_alike = |hold: &&Hold| {
            hold.kind.class == class
                && hold.kind.count != Count::Many
                && state.rank(hold, address).is_none()
        };
        let alike = state.holds.iter().filter(is_alike).count();
        let is_single = self.classes.single(class).is_some();
        if state.holds.len() >= HOLDS || alike >= HOLDS_ALIKE * if is_single { 3 } else { 1 } {
            let is_full = state.holds.len() >= HOLDS;
            self.record.is_blurred |= is_full;
            state.blur(|other| is_full || other == class);
        }
        state.holds.push(Hold { kind: HoldKind { class, mode, count: Count::One }, address, site });
        if mode == LockMode::Exclusive {
            state.progress.fenced |= state.progress.raised & self.latches(|it| it.0.mutex == class);
        }
    }

    fn release_where(&mut self, state: &mut State, is_meant: impl Fn(&Self, &Hold) -> bool) {
        while let Some(at) = state.holds.iter().position(|hold| is_meant(self, hold)) {
            state.holds.remove(at);
            state.unshield(at);
        }
    }

    fn unlock(&mut self, state: &mut State, lock: (Value, Class), site: Site, status: Reg) {
        // In an atomic section, a thread may join a queue before any other can take the lock.
        if state.progress.sections == 0 {
            state.sightings.retain(|seen| !self.classes.alias(seen.lock, lock.1));
        }
        let exact = state.holds.iter().rposition(|hold| hold.is(lock, self.classes));
        if let Some(at) = exact {
            state.unshield(at);
            if state.holds.remove(at).kind.count == Count::One {
                return state.assign(status, Value::ZERO);
            }
        }
        self.record.strays.entry(lock.1).or_insert(site);
        for at in 0..state.holds.len() {
            if state.may_be(&state.holds[at], lock, self.classes) {
                state.unshield(at);
                let count = &mut state.holds[at].kind.count;
                *count = if *count == Count::Many { Count::Many } else { Count::AtMostOne };
            }
        }
    }

    /// The bits of the latches that `is_meant` accepts.
    fn latches(&self, is_meant: impl Fn(&(Latch, bool)) -> bool) -> u32 {
        (0..).zip(&self.plan.latches).filter(|it| is_meant(it.1)).map(|it| 1 << it.0).sum()
    }

    /// A flag is set to what is not zero.
    pub fn raise(&mut self, state: &mut State, flag: (Class, u8)) {
        state.sightings.retain(|seen| seen.flag != flag);
        // A thread that is alone may clear the flag again unnoticed.
        if state.progress.has_company {
            let is_held = |class| {
                let kind = HoldKind { class, mode: LockMode::Exclusive, count: Count::One };
                state.holds.iter().any(|hold| hold.kind == kind)
            };
            state.progress.fenced |= self.latches(|it| it.0.flag == flag && is_held(it.0.mutex));
            state.progress.raised |= self.latches(|it| it.0.flag == flag);
        }
    }

    fn enlist(
        &mut self,
        frame: Frame,
        state: &mut State,
        site: Site,
        queue: Operand,
        mutex: Operand,
    ) {
        let [(from, queue), (to, mutex)] =
            [queue, mutex].map(|it| self.locate(frame, state, it, 1));
        let distance = (from.node == to.node).then(|| to.plus.wrapping_sub(from.plus));
        self.record.enlistings.insert(Enlisting { at: frame.at(site), queue, mutex, distance });
        state.progress.awaits = 0;
        for seen in state.sightings.iter().filter(|it| it.lock == mutex) {
            if state.values.known(seen.value) == Known::Is(0)
                && self.classes.single(queue).is_some()
            {
                let latch = Latch { flag: seen.flag, queue, mutex };
                self.record.latches.insert(latch);
                state.progress.awaits |= self.latches(|it| it.0 == latch);
            }
        }
    }

    fn usage(
        &mut self,
        frame: Frame,
        state: &mut State,
        site: Site,
        object: Operand,
        usage: Usage,
    ) {
        let lock @ (address, class) = self.locate(frame, state, object, 1);
        let is_single = self.classes.single(class).is_some();
        let is_it =
            |it: &(Class, Option<Value>)| it.1 == Some(address) || (is_single && it.0 == class);
        let is_another = |at: Value| at.node == address.node && at != address;
        let mut destroyed = state.destroyed.iter().filter(|it| !it.1.is_some_and(is_another));
        let it = Use {
            at: frame.at(site),
            usage,
            class,
            is_held: state
                .holds
                .iter()
                .any(|it| it.kind.count == Count::One && it.is(lock, self.classes)),
            may_be_held: state.holds.iter().any(|hold| state.may_be(hold, lock, self.classes)),
            may_be_destroyed: destroyed.any(|it| is_it(it) || self.classes.alias(it.0, class)),
            has_company: state.progress.has_company,
        };
        self.record.uses.insert(it);
        match usage {
            Usage::Initialise => state.destroyed.retain(|it| !is_it(it)),
            Usage::Destroy => state.destroy(class, Some(address)),
            _ => {}
        }
    }

    /// Any instruction that has one outcome and computes nothing.
    pub fn synchronise(&mut self, frame: Frame, state: &mut State, inst: &Inst) {
        let at = frame.at(inst.site);
        match inst.op {
            Op::Unlock { status, mutex, size } => {
                let lock = self.locate(frame, state, mutex, size);
                self.unlock(state, lock, inst.site, status);
                // The library's own function releases a control whose routine has not returned.
                if !frame.shape.function.synthetic {
                    state.progress.initialised |= self.kinds.after_once(lock.1, self.classes);
                }
            }
            Op::Join { handle, .. } => {
                let handles = self.facts.pointers.of(frame.instance, handle).set;
                self.wait(at, state, Target::Thread(handles), None);
            }
            Op::Await { ptr, awaited, .. } => {
                if awaited != Awaited::Outside {
                    state.progress.awaits = 0;
                    self.wait(at, state, Target::Event, None);
                    let class = self.locate(frame, state, ptr, 1).1;
                    self.record.semaphores.insert((at, class));
                }
                self.write(frame, state, inst);
            }
            Op::Enlist { queue, mutex } => self.enlist(frame, state, inst.site, queue, mutex),
            Op::Sleep { timed: false, .. } => self.wait(at, state, Target::Event, None),
            Op::Notify { queue, all } => {
                let queue = self.locate(frame, state, queue, 1).1;
                let woken = self.latches(|it| it.0.queue == queue && (all || it.1));
                state.progress.opened |= state.progress.fenced & woken;
            }
            Op::Usage { object, usage } => self.usage(frame, state, inst.site, object, usage),
            Op::Free { ptr } | Op::EndScope { ptr } if !state.destroyed.is_empty() => {
                let object = frame.value(state, ptr);
                let is_inside = |at: Value| match state.values.node(at) {
                    Node::Apply(Operator::Index(_), base, _) => base.node == object.node,
                    _ => at.node == object.node,
                };
                let kept = state.destroyed.iter().filter(|it| !it.1.is_some_and(is_inside));
                state.destroyed = kept.copied().collect();
            }
            Op::AtomicBegin => {
                state.progress.sections = (state.progress.sections + 1).min(Progress::MANY_SECTIONS)
            }
            Op::AtomicEnd => {
                if (1..Progress::MANY_SECTIONS).contains(&state.progress.sections) {
                    state.progress.sections -= 1;
                }
                state.unshield(0);
                state.sightings.clear();
            }
            _ => {}
        }
    }
}
