//! Starting and joining threads, one at a time and in loops.
//!
//! Loops are matched by counting. One that starts at most one thread in each of its turns is undone
//! by one with as many turns that joins one in each, since no thread is joined twice.

use super::counted::CountedLoop;
use super::events::{Deal, Event, Guard};
use super::guards::Stem;
use super::state::{Batch, Claim, Count, Mark, State, Turns};
use super::terms::Term;
use super::walker::Walk;
use crate::pointers::*;
use heddle_ir::{BinOp, BlockId, Inst, Op, Operand, Reg, Site};
use std::rc::Rc;

impl Walk<'_, '_> {
    pub fn spawn(&mut self, state: &mut State, inst: &Inst) {
        let (Op::Spawn { arg, .. } | Op::Interrupts { arg, .. }) = inst.op else { return };
        let (facts, set) = (self.flow.facts, self.pointer(arg).set);
        let root = self.term(state, arg).map(|term| self.flow.terms.root(term));
        let fresh = root.is_some_and(|root| state.is_fresh(root));
        self.publish(state, set, root);
        let callees = facts.pointers.callees(self.instance, inst.site);
        let threads = callees.iter().filter_map(|callee| match *callee {
            Callee::Thread(thread) => Some(thread),
            _ => None,
        });
        let threads: Vec<ThreadId> = threads.collect();
        let before = state.clone();
        for &thread in &threads {
            let deal = match before.count(thread) {
                Some(Count::Batch(Batch { filling: Some(site), spare: true, .. })) => {
                    self.deal(site, arg)
                }
                _ => None,
            };
            let (guards, children) = (self.absolute_guards(&before), self.children(&before));
            let guards = self.flow.guards_id(guards);
            self.events.push(Event::Spawn { thread, guards, children, arg: set, fresh, deal });
            self.enrol(&before, thread);
            self.started(state, thread);
        }
        let Op::Spawn { handle, .. } = inst.op else { return };
        for (access, ptr) in facts.accesses(self.instance, inst) {
            self.overwrite(state, access, ptr);
        }
        if let [thread] = threads[..] {
            let value = self.flow.terms.id(Term::Handle(thread));
            self.keep(state, inst.site, handle, heddle_ir::Ty::Ptr, value);
        }
    }

    /// An unknown function that is handed a function may start any number of threads in it.
    pub fn spawn_callbacks(&mut self, state: &mut State, arg: SetId) {
        let (thread, all) =
            (self.flow.facts.sharing.callbacks[0], &self.flow.facts.sharing.callbacks);
        if self.flow.roots[thread].is_none() {
            all.iter().for_each(|&it| self.flow.start(it));
        }
        let (guards, children) = (self.absolute_guards(state), self.children(state));
        let guards = self.flow.guards_id(guards);
        self.events.push(Event::Spawn { thread, guards, children, arg, fresh: false, deal: None });
        self.started(state, thread);
    }

    fn started(&mut self, state: &mut State, thread: ThreadId) {
        self.flow.start(thread);
        self.finish_relinking(state);
        state.drop_borrowed();
        self.forget_area(state, self.flow.family_writes[thread]);
        self.forget_handle(state, thread);
        let count = match state.count(thread) {
            _ if self.flow.facts.pointers.threads[thread].role != Role::Ordinary => Count::Many,
            None | Some(Count::Joined) => Count::One,
            Some(Count::Batch(batch)) if batch.spare => {
                Count::Batch(Batch { spare: false, ..batch })
            }
            Some(_) => Count::Many,
        };
        state.set_count(thread, count);
    }

    /// The last instance of a thread is about to be another.
    pub fn forget_handle(&mut self, state: &mut State, thread: ThreadId) {
        if self.flow.facts.pointers.threads[thread].role != Role::Ordinary {
            return;
        }
        let terms = &mut self.flow.terms;
        let stale: Vec<_> = state
            .cells
            .iter()
            .filter(|it| terms[it.value] == Term::Handle(thread))
            .map(|it| it.name)
            .collect();
        state.forget(terms, |cell| stale.contains(&cell.name));
        state.regs.retain(|entry| !terms.mentions(entry.1, Term::Handle(thread)));
    }

    pub fn counted_by(&self, site: Site) -> Option<&CountedLoop> {
        self.loops.iter().find(|it| it.site == site)
    }

    fn deal(&self, site: Site, mut arg: Operand) -> Option<Deal> {
        let (counter, mut bytes) = (Operand::Reg(self.counted_by(site)?.counter), 0_i64);
        while self.shape.before_widening(arg) != counter {
            let &Op::Offset { base, index, scale, bytes: by, .. } =
                self.shape.definitions.op(arg)?
            else {
                return None;
            };
            bytes = bytes.checked_add(by)?;
            if self.shape.before_widening(index) == counter && scale > 0 {
                let base = self.pointer(base);
                let is_fixed = self
                    .flow
                    .facts
                    .pointers
                    .targets(base)
                    .all(|(_, at)| at.offsets().exact().is_some());
                return is_fixed.then_some(Deal::Element { base, scale, bytes });
            }
            (self.shape.signed(index)? == 0).then_some(())?;
            arg = base;
        }
        (bytes == 0).then_some(Deal::Number)
    }

    /// The guards of an access to the element that this turn of a loop has yet to start a thread on.
    pub fn next_slots(&mut self, state: &State, stem: &Stem, guards: &mut Vec<Guard>) {
        let Some(&Op::Offset { base, index, scale, bytes, .. }) =
            self.shape.definitions.op(stem.operand)
        else {
            return;
        };
        for &(thread, count) in &state.children {
            let Count::Batch(Batch { filling: Some(site), spare: true, .. }) = count else {
                continue;
            };
            if self
                .counted_by(site)
                .is_some_and(|it| self.shape.before_widening(index) == Operand::Reg(it.counter))
            {
                let array = self.term(state, base).filter(|&term| self.flow.terms.is_closed(term));
                let window =
                    (stem.window.0.saturating_add(bytes), stem.window.1.saturating_add(bytes));
                guards.push(Guard::NextSlot {
                    thread,
                    base: self.pointer(base),
                    array,
                    scale,
                    window,
                });
            }
        }
    }

    /// The threads that a handle may name, if the running thread has started all of them.
    fn own_threads(&self, handle: Operand) -> Option<Vec<ThreadId>> {
        let (pointers, sharing) = (&self.flow.facts.pointers, &self.flow.facts.sharing);
        let mut threads = Vec::new();
        for id in pointers.objects_in(self.pointer(handle).set) {
            match pointers.objects[id].kind {
                Kind::Handle(thread) => {
                    let starter = sharing.sole_runner(pointers.threads[thread].origin?.0);
                    let is_mine =
                        starter.is_some() && starter == sharing.sole_runner(self.instance);
                    (is_mine || !sharing.shared[id.index()]).then_some(())?;
                    threads.push(thread);
                }
                Kind::OwnHandle | Kind::Outside | Kind::Lent => return None,
                _ => {}
            }
        }
        Some(threads)
    }

    /// Whether one value is the running thread's handle, and the other that of a child.
    pub fn is_other_thread(&self, own: Operand, handle: Operand) -> bool {
        let is_plain = |id| {
            matches!(self.flow.facts.pointers.objects.raw[id], Object { kind: Kind::Handle(_), .. })
        };
        matches!(self.shape.definitions.op(own), Some(Op::ThreadSelf { .. }))
            && self
                .flow
                .facts
                .pointers
                .objects_in(self.pointer(handle).set)
                .all(|id| is_plain(id.index()))
            && self.own_threads(handle).is_some_and(|threads| !threads.is_empty())
    }

    pub fn join_thread(&mut self, state: &mut State, result: Reg, handle: Operand) {
        self.events.push(Event::Join);
        let root = self.flow.terms.reg(result);
        if self.flow.is_shared(self.pointer(Operand::Reg(result)).set) {
            state.mark(Mark { root, claim: Claim::Returned });
        }
        let mut threads = match self.term(state, handle).map(|term| self.flow.terms[term]) {
            Some(Term::Handle(thread)) => vec![thread],
            _ => self.own_threads(handle).unwrap_or_default(),
        };
        threads.retain(|&thread| state.count(thread).is_some_and(Count::is_running));
        let [thread] = threads[..] else { return };
        match state.count(thread) {
            Some(Count::One) => state.set_count(thread, Count::Joined),
            Some(Count::Batch(batch)) if self.varies(batch, &[handle]) => {
                state.set_count(thread, Count::Batch(Batch { joined: true, ..batch }))
            }
            _ => {}
        }
    }

    /// Whether one of the operands comes from the element that the draining loop has got to. If that
    /// loop is a caller's, the caller asks.
    pub fn varies(&self, batch: Batch, operands: &[Operand]) -> bool {
        let Some(site) = batch.draining else { return false };
        self.counted_by(site)
            .is_none_or(|it| operands.iter().any(|&operand| self.follows(operand, it.counter)))
    }

    fn follows(&self, operand: Operand, counter: Reg) -> bool {
        let operand = self.shape.before_widening(operand);
        match self.shape.definitions.op(operand) {
            Some(&Op::Load { ptr, .. }) => self.follows(ptr, counter),
            Some(&Op::Offset { base, index, .. }) => {
                self.is_affine(index, counter) || self.follows(base, counter)
            }
            _ => operand == Operand::Reg(counter),
        }
    }

    fn is_affine(&self, index: Operand, counter: Reg) -> bool {
        let index = self.shape.before_widening(index);
        match self.shape.definitions.op(index) {
            Some(&Op::Binary { op: BinOp::Add | BinOp::Sub, a, b, .. }) => {
                let is_fixed = |side| {
                    !matches!(side, Operand::Reg(reg) if reg == counter)
                        && !self.is_affine(side, counter)
                };
                (self.is_affine(a, counter) && is_fixed(b))
                    || (self.is_affine(b, counter) && is_fixed(a))
            }
            _ => index == Operand::Reg(counter),
        }
    }

    /// The threads that a loop may start, and whether it may join any.
    fn threads_in(&self, header: BlockId) -> (Vec<ThreadId>, bool) {
        let (flow, shape) = (&*self.flow, self.shape);
        let is_inside = |site: Site| shape.is_in_loop(shape.program.sites[site].block, header);
        let mut joins =
            shape.function.insts().any(|it| matches!(it.op, Op::Join { .. }) && is_inside(it.site));
        let mut starts = Vec::new();
        for &(_, callee) in
            flow.facts.sharing.calls[self.instance].iter().filter(|it| is_inside(it.0))
        {
            if let Callee::Thread(thread) = callee {
                starts.push(thread);
            } else if let Some(effects) = callee.called().map(|callee| &flow.effects[callee]) {
                starts.extend(effects.starts.iter());
                joins |= effects.joins;
            }
        }
        starts.retain(|&thread| flow.facts.pointers.threads[thread].role == Role::Ordinary);
        starts.sort_unstable();
        starts.dedup();
        (starts, joins)
    }

    fn handles_threads(&self) -> bool {
        let effects = &self.flow.effects[self.instance];
        effects.joins || !effects.starts.is_empty()
    }

    /// The running block's branch goes to `target`, and may be the test of a loop.
    pub fn pass_test(&mut self, state: &mut State, target: BlockId) {
        let loops = Rc::clone(&self.loops);
        let Some(it) = loops.iter().find(|it| it.test == self.block && self.handles_threads())
        else {
            return;
        };
        let Some(bound) = self.term(state, it.bound) else { return };
        let turns = Turns { first: it.first, predicate: it.predicate, bound };
        if !self.shape.is_in_loop(target, it.header) {
            for (_, count) in &mut state.children {
                if matches!(count, Count::Batch(batch) if batch.draining == Some(it.site) && batch.turns == turns)
                {
                    *count = Count::Joined;
                }
            }
            return;
        }
        let (starts, joins) = self.threads_in(it.header);
        // A loop that joins as it goes has few threads at a time.
        for thread in starts.into_iter().filter(|_| !joins) {
            let (filling, draining) = (Some(it.site), None);
            let batch = Batch { turns, filling, draining, spare: true, joined: false };
            match state.count(thread) {
                None | Some(Count::Joined) => state.set_count(thread, Count::Batch(batch)),
                Some(Count::Batch(old)) if (old.filling, old.turns) == (filling, turns) => {
                    state.set_count(thread, Count::Batch(batch))
                }
                _ => {}
            }
        }
    }

    /// The running block jumps to `target`, and so may enter, repeat or leave loops.
    pub fn cross(&mut self, state: &mut State, target: BlockId) {
        if state.batches().next().is_none() {
            return;
        }
        for it in self.loops.iter() {
            let [was_inside, is_inside] =
                [self.block, target].map(|at| self.shape.is_in_loop(at, it.header));
            let enters = !was_inside && is_inside && self.threads_in(it.header).1;
            // A recursive call may start the loop afresh while it is under way.
            for (_, count) in state.children.iter_mut().filter(|_| !was_inside && is_inside) {
                if matches!(count, Count::Batch(batch) if batch.filling == Some(it.site)) {
                    *count = Count::Many;
                }
            }
            for batch in state.batches_mut() {
                let (fills, drains) =
                    (batch.filling == Some(it.site), batch.draining == Some(it.site));
                if enters && batch.draining.is_none() && batch.filling.is_none() {
                    (batch.draining, batch.joined) = (Some(it.site), false);
                } else if was_inside && (!is_inside || target == it.header) {
                    batch.spare &= !fills;
                    batch.filling = batch.filling.filter(|_| is_inside || !fills);
                    batch.draining =
                        batch.draining.filter(|_| !drains || (is_inside && batch.joined));
                    batch.joined &= !drains;
                }
            }
        }
    }
}
