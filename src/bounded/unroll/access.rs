//! Accesses to memory: where they land, when they are valid, and what they read and write.

use super::state::{Place, State};
use super::unroller::Unroller;
use crate::limits::LONGEST_SHARED_COPY;
use crate::skeleton::{Access, Data, Kind, ObjectId, Patch, Unknown, Value, Write};
use crate::term::Term;
use heddle_ir::races::Manner;
use heddle_ir::{Atomicity, Op, Property, Ty};
use std::rc::Rc;

impl Unroller<'_, '_> {
    pub fn allocate(&mut self, state: &State, kind: Kind, size: Value) -> Value {
        let (object, size) = (self.new_object(kind), self.skeleton.numeric(size));
        self.step(state);
        self.skeleton.set_size(object, size, state.guard.term());
        self.skeleton.origins.insert(object, self.skeleton.visits.next_idx());
        if matches!(kind, Kind::Stack { .. }) {
            self.thread.stack.push(object);
        }
        self.skeleton.pointer(object, 0)
    }

    /// Where `len` bytes at a pointer lie. The execution ends where that is invalid.
    pub fn locate(&mut self, state: &mut State, ptr: Value, len: Term, writes: bool) -> Vec<Place> {
        let t = self.t;
        self.step(state);
        let touches = t.not(t.is(len, 0));
        let (mut places, mut valid) = (Vec::new(), t.not(touches));
        for (object, when) in ptr.targets(t) {
            let when = state.guard.decide(t, t.and(when, touches));
            let fits = match self.skeleton.kind(object) {
                _ if when == Term::FALSE => continue,
                Kind::Lost => {
                    self.unmodelled(state, when, "a pointer that was computed from an integer");
                    continue;
                }
                Kind::Number => {
                    self.distrust_numbers(state, ptr, when);
                    continue;
                }
                Kind::Library => {
                    self.may_fail(state, Property::Bounds, when);
                    Term::TRUE
                }
                Kind::Global(id) if writes && self.skeleton.program.globals[id].constant => {
                    continue;
                }
                Kind::Global(_) | Kind::Stack { .. } | Kind::Heap { .. } => {
                    let size = self.skeleton.size(object);
                    let inside = t.and(t.ule(len, size), t.ule(ptr.bits, t.sub(size, len)));
                    t.and(inside, self.alive(state, object))
                }
                _ => continue,
            };
            valid = t.or(valid, t.and(when, fits));
            let when = if self.plan.lenient { t.and(when, fits) } else { when };
            places.extend((fits != Term::FALSE).then_some(Place {
                object,
                offset: ptr.bits,
                len,
                when,
            }));
        }
        self.fails(state, Property::Null, t.and(touches, ptr.is_near_null(t)));
        self.fails(state, Property::Bounds, t.not(valid));
        if let [only] = &mut places[..]
            && !self.plan.lenient
        {
            only.when = touches;
        }
        places
    }

    /// A proof past an access through an arbitrary number would rest on a value that nobody chose.
    pub fn distrust_numbers(&mut self, state: &State, ptr: Value, when: Term) {
        let t = self.t;
        if t.cases(ptr.bits).is_none() {
            let wild = t.all([when, ptr.is_number(t), t.not(ptr.is_near_null(t))]);
            self.gap(state, wild, Some("an access through an arbitrary number"));
        }
    }

    fn life(&self, object: ObjectId, when: Term) -> Place {
        let (offset, len) = (self.skeleton.word(0), self.skeleton.word(1));
        Place { object: object.life(), offset, len, when }
    }

    fn alive(&mut self, state: &State, object: ObjectId) -> Term {
        match self.skeleton.kind(object) {
            Kind::Global(id) if !self.skeleton.program.globals[id].thread_local => Term::TRUE,
            _ => self.t.is(self.fetch(state, self.life(object, Term::TRUE), 1).bits, 0),
        }
    }

    pub fn end_life(&mut self, state: &mut State, object: ObjectId, when: Term) {
        let dead = Data::Scalar(self.number(self.t.constant(8, 1)));
        let life = self.life(object, when);
        let before = self.skeleton.read(&state.view.get(life.object), life.offset, 1);
        if self.t.value(before.bits) != Some(1) {
            self.put(state, life, dead, Atomicity::Internal);
        }
    }

    pub fn end_scope(&mut self, state: &mut State, ptr: Value) {
        self.step(state);
        for (object, when) in ptr.targets(self.t) {
            if matches!(self.skeleton.kind(object), Kind::Stack { .. }) {
                self.note_change_to(state, object, when);
                self.end_life(state, object, when);
            }
        }
    }

    /// The heap objects that a pointer may be the start of.
    fn heap_objects(&mut self, state: &mut State, ptr: Value) -> Vec<Place> {
        let t = self.t;
        self.step(state);
        let mut places = Vec::new();
        for (object, when) in ptr.targets(t) {
            match self.skeleton.kind(object) {
                Kind::Heap { .. } => {
                    let (len, when) = (self.skeleton.size(object), t.and(when, t.is(ptr.bits, 0)));
                    places.push(Place { object, offset: self.skeleton.word(0), len, when });
                }
                Kind::Number => self.distrust_numbers(state, ptr, when),
                Kind::Lost | Kind::Library => {
                    self.unmodelled(state, when, "a heap object of unknown origin");
                }
                _ => {}
            }
        }
        places
    }

    fn require_alive(&mut self, state: &mut State, ptr: Value, places: &[Place]) {
        let t = self.t;
        let alive = places.iter().map(|place| t.and(place.when, self.alive(state, place.object)));
        let valid = t.or(t.any(alive), ptr.is_null(t));
        self.fails(state, Property::Bounds, t.not(valid));
    }

    pub fn size_of(&mut self, state: &mut State, ptr: Value) -> Value {
        let places = self.heap_objects(state, ptr);
        self.require_alive(state, ptr, &places);
        let choose = |rest, place: &Place| self.t.ite(place.when, place.len, rest);
        self.number(places.iter().fold(self.skeleton.word(0), choose))
    }

    pub fn free(&mut self, state: &mut State, ptr: Value) {
        let places = self.heap_objects(state, ptr);
        self.record(state, &places, true, Atomicity::Plain);
        self.require_alive(state, ptr, &places);
        for place in places {
            self.note_change(state, place.when);
            self.end_life(state, place.object, place.when);
        }
    }

    pub fn load(&mut self, state: &mut State, ptr: Value, ty: Ty, atomicity: Atomicity) -> Value {
        let places = self.locate(state, ptr, self.len_of(ty), false);
        self.record(state, &places, false, atomicity);
        self.order(state, &places, [true, false], atomicity);
        let first = self.skeleton.reads.len();
        let value = self.read(state, &places, ty);
        if self.skeleton.reads.len() > first && state.section.is_none() {
            let site = self.at.site;
            self.skeleton.reads[first..].iter_mut().for_each(|read| read.site = Some(site));
            let range = self.skeleton.hints.and_then(|hints| hints.ranges.get(&site));
            if let Some(&range) = range.filter(|_| value.is_number(self.t) == Term::TRUE) {
                let fact = self.t.implies(state.guard.term(), self.between(value.bits, range));
                self.skeleton.reads[first].fact = fact;
                if range.0 == range.1 && places.len() == 1 {
                    return self.number(self.t.like(value.bits, range.0 as u128));
                }
            }
        }
        value
    }

    pub fn store(&mut self, state: &mut State, ptr: Value, value: Value, atomicity: Atomicity) {
        let value = self.padded(value);
        let len = self.skeleton.word((self.t.width(value.bits) / 8).into());
        let places = self.locate(state, ptr, len, true);
        self.write(state, &places, Data::Scalar(value), atomicity);
    }

    /// Reads a value and gives it. In the same step, writes what `change` gives, when it says.
    pub fn modify(
        &mut self,
        state: &mut State,
        ptr: Value,
        ty: Ty,
        atomicity: Atomicity,
        change: impl FnOnce(&mut Self, &mut State, Value) -> (Term, Value),
    ) -> Value {
        let t = self.t;
        let mut places = self.locate(state, ptr, self.len_of(ty), true);
        self.record(state, &places, false, atomicity);
        let old = self.read(state, &places, ty);
        let (writes, new) = change(self, state, old);
        let unwritten = |place: &Place| Place { when: t.and(place.when, t.not(writes)), ..*place };
        if self.plan.task.settings.is_weak() {
            self.order(
                state,
                &Vec::from_iter(places.iter().map(unwritten)),
                [true, false],
                atomicity,
            );
        }
        places.iter_mut().for_each(|place| place.when = t.and(place.when, writes));
        self.order(state, &places, [true, true], atomicity);
        self.record(state, &places, true, atomicity);
        // Writing back what was there changes nothing, which spin loops rely on.
        let differs = t.and(writes, t.not(new.same(t, old)));
        self.note_change(state, differs);
        let data = Data::Scalar(self.padded(new));
        places.into_iter().for_each(|place| self.put(state, place, data.clone(), atomicity));
        old
    }

    pub fn copy(&mut self, state: &mut State, to: Value, from: Value, len: Value) {
        let t = self.t;
        let len = self.skeleton.numeric(len);
        let sources = self.locate(state, from, len, false);
        let targets = self.locate(state, to, len, true);
        self.record(state, &sources, false, Atomicity::Plain);
        self.order(state, &sources, [true, false], Atomicity::Plain);
        let mut parts = Vec::new();
        for source in sources {
            let epoch = self.epoch(state);
            if source.object != ObjectId::LIBRARY
                && !self.skeleton.exposed(epoch, source.object, source.offset, len)
            {
                let data = Data::Copy(state.view.get(source.object), source.offset);
                parts.push((source.when, 0, len, data));
                continue;
            }
            let longest = t.shape(len).hi.min(t.shape(self.skeleton.size(source.object)).hi);
            if longest > LONGEST_SHARED_COPY {
                self.unmodelled(
                    state,
                    source.when,
                    &format!("a copy of over {LONGEST_SHARED_COPY} bytes that others may write"),
                );
                continue;
            }
            let word = self.skeleton.program.bytes(Ty::Ptr);
            let size = word.min(1 << t.shape(len).zeros());
            let ty = if size == word { Ty::Ptr } else { Ty::Int(8 * size as u8) };
            for start in (0..longest).step_by(size as usize) {
                let part =
                    Place { offset: t.plus(source.offset, start), len: self.len_of(ty), ..source };
                let when = t.and(source.when, t.ult(t.like(len, start), len));
                parts.push((when, start, part.len, Data::Scalar(self.read(state, &[part], ty))));
            }
        }
        self.record(state, &targets, true, Atomicity::Plain);
        self.order(state, &targets, [false, true], Atomicity::Plain);
        for (when, start, len, data) in parts {
            for target in &targets {
                let (offset, when) = (t.plus(target.offset, start), t.and(when, target.when));
                self.change(
                    state,
                    Place { offset, len, when, ..*target },
                    data.clone(),
                    Atomicity::Plain,
                );
            }
        }
    }

    fn len_of(&self, ty: Ty) -> Term {
        self.skeleton.word(self.skeleton.program.bytes(ty))
    }

    fn padded(&mut self, value: Value) -> Value {
        self.skeleton.resize(value, self.t.width(value.bits).next_multiple_of(8))
    }

    fn read(&mut self, state: &State, places: &[Place], ty: Ty) -> Value {
        let (t, program) = (self.t, self.skeleton.program);
        let mut result = self.plan.lenient.then(|| self.opaque(ty));
        for &place in places {
            let value = match place.object {
                ObjectId::LIBRARY => self.opaque(ty),
                _ => self.fetch(state, place, program.bytes(ty) as u32),
            };
            let value = self.skeleton.resize(value, program.bits(ty));
            result = Some(result.map_or(value, |rest| Value::ite(t, place.when, value, rest)));
        }
        result.unwrap_or_else(|| self.number(t.constant(program.bits(ty), 0)))
    }

    fn fetch(&mut self, state: &State, place: Place, size: u32) -> Value {
        let Place { object, offset, len, .. } = place;
        let (step, epoch) = (self.step(state), self.epoch(state));
        let exposed = self.skeleton.exposed(epoch, object, offset, len);
        if !exposed || !self.skeleton.expects(step, object, offset, size) {
            let own = self.skeleton.read(&state.view.get(object), offset, size);
            if !exposed {
                return own;
            }
            self.skeleton.expect(step, object, offset, own);
        }
        match &state.section {
            Some(section) => self.skeleton.read(&section.view.get(object), offset, size),
            None => self.skeleton.placeholder(step, object, offset, size),
        }
    }

    pub fn write(&mut self, state: &mut State, places: &[Place], data: Data, atomicity: Atomicity) {
        self.record(state, places, true, atomicity);
        self.order(state, places, [false, true], atomicity);
        places.iter().for_each(|&place| self.change(state, place, data.clone(), atomicity));
    }

    fn change(&mut self, state: &mut State, place: Place, data: Data, atomicity: Atomicity) {
        self.note_change_to(state, place.object, place.when);
        self.put(state, place, data, atomicity);
    }

    /// A change to an object that is younger than the current round of a loop does not last.
    fn note_change_to(&self, state: &mut State, object: ObjectId, when: Term) {
        if !self.thread.stack.get(self.thread.lasting..).unwrap_or_default().contains(&object) {
            self.note_change(state, when);
        }
    }

    pub fn put(&mut self, state: &mut State, place: Place, data: Data, atomicity: Atomicity) {
        let Place { object, offset, len, when } = place;
        let guard = state.guard.with(self.t, when);
        if guard == Term::FALSE {
            return;
        }
        let (step, patch) = (self.step(state), Patch { offset, len, data });
        if object == ObjectId::LIBRARY {
            // Reads of it give any value, which covers every number but no pointer.
            let leaks = match patch.data {
                Data::Scalar(value) => self.reaches_program(value),
                Data::Copy(..) | Data::Unknown(Unknown::Carried(..)) => Term::TRUE,
                Data::Fill(_) | Data::Unknown(_) => Term::FALSE,
            };
            let reason = "a pointer kept in the library's memory";
            self.gap(state, self.t.and(when, leaks), Some(reason));
        } else {
            let epoch = self.epoch(state);
            self.skeleton.note(epoch, object, (offset, len), true);
            self.apply(state, object, &patch, when);
            self.thread.log.push((object, self.skeleton.writes.get(&object).map_or(0, Vec::len)));
        }
        let (site, visit) = (self.at.site, self.skeleton.visits.next_idx());
        let plain = matches!(atomicity, Atomicity::Plain | Atomicity::Flag);
        let write = Write { step, guard, patch, site, visit, plain, repeats: false };
        self.skeleton.writes.entry(object).or_default().push(write);
    }

    /// Changes the thread's own view.
    pub fn apply(&mut self, state: &mut State, object: ObjectId, patch: &Patch, when: Term) {
        let when = state.guard.decide(self.t, when);
        let section = state.section.as_mut().map(|section| &mut section.view);
        for view in std::iter::once(&mut state.view).chain(section) {
            let slot = view.slot(object);
            let before = (when != Term::TRUE).then(|| slot.clone());
            self.skeleton.apply(Rc::make_mut(slot), patch.clone());
            if let Some(before) = before {
                *slot = Rc::new(self.skeleton.either(when, slot, &before));
            }
        }
    }

    /// Notes an access for the checks of races and atomicity, and for copies that are seen half done.
    pub fn record(&mut self, state: &State, places: &[Place], writes: bool, atomicity: Atomicity) {
        if self.skeleton.threads.len() == 1 {
            return;
        }
        let (t, site, in_section) = (self.t, self.at.site, state.section.is_some());
        let watched = atomicity != Atomicity::Internal
            && self.plan.watched.as_ref().is_none_or(|sites| sites.contains(&site));
        let op = self.skeleton.program.op(site);
        let bulk = matches!(op, Some(Op::Copy { .. } | Op::Fill { .. }));
        // RC11 gives the parts of a section or of a library call no common place in coherence order.
        let compound = self.plan.is_rc11()
            && atomicity != Atomicity::Internal
            && (in_section || writes && matches!(op, Some(Op::Call { .. })));
        for &Place { object, offset, len, when } in places {
            let divisible = compound || bulk && !in_section && t.shape(len).hi > 1;
            self.skeleton.stale |= divisible && self.skeleton.knowledge.copied.insert(object);
            if !watched && !self.skeleton.knowledge.copied.contains(&object) {
                continue;
            }
            let point = self.point(state, t.and(when, t.not(t.is(len, 0))));
            if point.when != Term::FALSE {
                let regions = state.regions.clone();
                let held = state.holds.iter().filter(|(_, held)| *held == Term::TRUE);
                let holds = held.map(|&(hold, _)| &self.skeleton.holds[hold]);
                let locks = holds.map(|hold| (hold.mutex, hold.mode)).collect();
                let manner = Manner { in_section, ..Manner::new(writes, atomicity) };
                let access = Access { point, offset, len, manner, divisible, regions, locks };
                self.skeleton.accesses.entry(object).or_default().push(access);
            }
        }
    }
}
