//! Calls: what a callee is told, and what its caller knows afterwards.

use super::effects::{Effects, NOWHERE};
use super::events::{ContextId, Event};
use super::renaming::Renaming;
use super::state::{Batch, Cell, Claim, Count, Hold, Lock, Shield, State, Stored};
use super::terms::{Term, TermId};
use super::walker::{Flow, Walk, result_register};
use crate::limits::{
    CALL_DEPTH, CALLEES_WITH_TERMS, CONTEXTS_WITH_LOCKS, CONTEXTS_WITH_TERMS, TESTS_PER_STATE,
};
use crate::pointers::{Callee, EMPTY, InstanceId, Role, ThreadId};
use heddle_ir::summary::{Returns, Summary};
use heddle_ir::{Inst, Op, Operand, Reg};

/// One call of a function that has a body.
struct Call<'a> {
    callee: InstanceId,
    effects: Effects,
    args: &'a [Operand],
    results: &'a [Reg],
    /// The indices of the holds that the callee is told of.
    passed: Vec<usize>,
}

fn is_register(term: Term, _: TermId) -> bool {
    matches!(term, Term::Reg(_))
}

impl Walk<'_, '_> {
    pub fn call(&mut self, mut state: State, inst: &Inst) -> Vec<State> {
        let Op::Call { results, args, callee } = &inst.op else { return vec![state] };
        let (mut outcomes, tabled) = (Vec::new(), self.tabled(&state, *callee));
        let instances = &self.flow.facts.pointers.instances;
        let is_excluded = |id: InstanceId| {
            tabled.as_ref().is_some_and(|it| !it.contains(&instances[id].function))
        };
        if self
            .flow
            .facts
            .pointers
            .callees(self.instance, inst.site)
            .iter()
            .any(|it| it.called().is_some())
        {
            self.finish_relinking(&mut state);
        }
        let callees = self.flow.facts.pointers.callees(self.instance, inst.site);
        let bodies =
            callees.iter().filter(|it| matches!(it, Callee::Body(id) if !is_excluded(*id)));
        let others = bodies.skip(1).count() as u64;
        if !self.flow.terms.allows(others * self.flow.facts.thrift, CALLEES_WITH_TERMS) {
            state.drop_terms();
        }
        for &callee in callees {
            match callee {
                Callee::Body(callee) if is_excluded(callee) => {}
                Callee::Body(callee) => outcomes.extend(self.enter(&state, callee, args, results)),
                Callee::Library(summary) => {
                    outcomes.push(self.library(state.clone(), inst, summary))
                }
                Callee::Callback(_) | Callee::Thread(_) => {}
            }
        }
        // A pointer that leads nowhere may belong to a part that was not given, so the walk goes on.
        if callees.is_empty() {
            outcomes.push(state);
        }
        outcomes
    }

    fn library(&mut self, mut state: State, inst: &Inst, summary: &Summary) -> State {
        let (facts, site) = (self.flow.facts, inst.site);
        let Op::Call { results, args, .. } = &inst.op else { return state };
        let (reach, callees) = (
            facts.pointers.reach(self.instance, site),
            facts.pointers.callees(self.instance, site),
        );
        match reach {
            EMPTY => self.give_away(&mut state, inst),
            _ => {
                let stays = self.is_all_private(&state, inst);
                self.hand_over(&mut state, reach, stays)
            }
        }
        for (access, ptr) in
            facts.accesses(self.instance, inst).into_iter().filter(|it| it.0.writes)
        {
            let area = self.flow.areas.of(access);
            self.flow.foreign_transfers(area).into_iter().for_each(|it| self.note(it));
            self.overwrite(&mut state, access, ptr);
        }
        let errno = self.flow.areas.errno(self.instance, inst, self.flow.errno);
        self.forget_area(&mut state, errno);
        let is_callbacks = |callee: &Callee| matches!(callee, Callee::Thread(_));
        if callees.iter().any(is_callbacks) {
            self.spawn_callbacks(&mut state, reach);
            self.record(&state, inst);
        } else if callees.iter().any(|callee| matches!(callee, Callee::Callback(_))) {
            self.call_back(&mut state, inst);
        }
        match (summary.returns, results.first()) {
            (Returns::Fresh, Some(&dst)) if callees.len() == 1 => {
                self.allocate(&mut state, dst, false)
            }
            (Returns::Arg(index), Some(&dst)) => {
                let arg = args.get(usize::from(index)).and_then(|&arg| self.term(&state, arg));
                arg.into_iter().for_each(|arg| state.assign(&self.flow.terms, dst, arg));
            }
            (Returns::Into(index), Some(&dst)) => {
                let arg = args.get(usize::from(index)).and_then(|&arg| self.term(&state, arg));
                let (root, from) =
                    (self.flow.terms.reg(dst), arg.map(|arg| self.flow.terms.root(arg)));
                let claims: Vec<_> = from.into_iter().flat_map(|from| state.claims(from)).collect();
                claims.into_iter().for_each(|claim| state.mark(super::state::Mark { root, claim }));
            }
            _ => {}
        }
        state
    }

    /// Each callback may come after any of the others, and the library goes on between them.
    fn call_back(&mut self, state: &mut State, inst: &Inst) {
        let callees = self.flow.facts.pointers.callees(self.instance, inst.site).iter();
        let callbacks =
            callees.filter(|it| matches!(it, Callee::Callback(_))).filter_map(|it| it.called());
        let args = inst.op.operands();
        for callee in callbacks.clone() {
            self.weaken(state, &self.prepare(callee, &args, &[]));
        }
        if callbacks.clone().any(|callee| self.flow.effects[callee].passes) {
            self.lose_balance(state);
        }
        callbacks.for_each(|callee| _ = self.enter(state, callee, &[], &[]));
        self.record(state, inst);
    }

    fn prepare<'a>(&self, callee: InstanceId, args: &'a [Operand], results: &'a [Reg]) -> Call<'a> {
        Call {
            callee,
            effects: self.flow.effects[callee].clone(),
            args,
            results,
            passed: Vec::new(),
        }
    }

    fn may_release(&mut self, call: &Call, hold: &Hold) -> bool {
        match hold.lock.area() {
            Some(area) => self.flow.areas.meet(area, call.effects.unlocks),
            None => call.effects.ends_section,
        }
    }

    /// Forgets the memory that a call may change, and the privacy that it may end.
    fn suffer(&mut self, state: &mut State, call: &Call) {
        self.forget_area(state, call.effects.writes);
        for &thread in call.effects.starts.iter() {
            self.forget_area(state, self.flow.family_writes[thread]);
            self.forget_handle(state, thread);
        }
        let Effects { keeps, unlocks, ends_section, ref starts, .. } = call.effects;
        if keeps != NOWHERE || unlocks != NOWHERE || ends_section || !starts.is_empty() {
            state.drop_borrowed();
        }
        if keeps == NOWHERE || state.marks.is_empty() {
            return;
        }
        self.lend(state, keeps);
        let sets: Vec<_> = call.args.iter().map(|&arg| self.pointer(arg).set).collect();
        let areas = &mut self.flow.areas;
        let given: Vec<_> = sets.into_iter().map(|set| areas.of_objects(set, true)).collect();
        state.marks.retain(|mark| match mark.claim {
            Claim::Private { objects, stored } => {
                let can_name =
                    stored != Stored::Nowhere || given.iter().any(|&arg| areas.meet(objects, arg));
                !(can_name && areas.meet(objects, call.effects.keeps))
            }
            _ => true,
        });
    }

    /// What holds during and after any number of calls, with no look at the callee's body.
    fn weaken(&mut self, state: &mut State, call: &Call) {
        self.suffer(state, call);
        self.loosen(state, call);
    }

    fn loosen(&mut self, state: &mut State, call: &Call) {
        state.forget_published(&mut self.flow.terms);
        let released: Vec<bool> =
            state.holds.iter().map(|hold| self.may_release(call, hold)).collect();
        state.release(&mut self.flow.terms, |at, _| released[at]);
        state.phases.retain(|_| !call.effects.passes);
        call.effects.starts.iter().for_each(|&thread| state.set_count(thread, Count::Many));
    }

    fn enter(
        &mut self,
        state: &State,
        callee: InstanceId,
        args: &[Operand],
        results: &[Reg],
    ) -> Vec<State> {
        self.flow.steps += 1;
        let mut call = self.prepare(callee, args, results);
        let mut after = state.clone();
        self.suffer(&mut after, &call);
        let mut weak = after.clone();
        self.loosen(&mut weak, &call);
        let entry = self.entry(state, &mut call);
        let context = self.choose_context(callee, entry);
        let mut untold = State { children: state.children.clone(), ..State::default() };
        untold.children.retain(|child| self.flow.contexts[context].entry.count(child.0).is_none());
        let (guards, children) = (self.absolute_guards(&weak), self.children(&untold));
        let guards = self.flow.guards_id(guards);
        self.events.push(Event::Call { callee: context, guards, children });
        let Some(exits) = self.flow.contexts[context].exits.clone() else {
            if call.effects.unlocks != NOWHERE || call.effects.ends_section {
                self.lose_balance(&mut weak);
            }
            return vec![weak];
        };
        exits.iter().map(|exit| self.resume(after.clone(), exit.clone(), &call)).collect()
    }

    /// Walks the context if it is new. A function that has many already is told less.
    fn choose_context(&mut self, callee: InstanceId, mut entry: State) -> ContextId {
        let count = u64::from(self.flow.counts[callee]) * self.flow.facts.thrift;
        let is_known =
            |flow: &Flow, entry: &State| flow.known.contains_key(&(callee, entry.clone().into()));
        if count > 0
            && !is_known(self.flow, &entry)
            && !self.flow.terms.allows(count, CONTEXTS_WITH_TERMS)
        {
            entry.drop_terms();
            if count >= CONTEXTS_WITH_LOCKS && !is_known(self.flow, &entry) {
                entry.holds.clear();
                entry.phases.clear();
                entry.children.iter_mut().for_each(|child| child.1 = Count::Many);
            }
        }
        let (context, is_new) = self.flow.context(callee, entry);
        match self.flow.depth {
            _ if !is_new => {}
            depth if self.flow.terms.allows(depth, CALL_DEPTH) => self.flow.walk(context),
            _ => self.flow.postponed.push(context),
        }
        context
    }

    /// All that concerns the callee, in its terms.
    fn entry(&mut self, state: &State, call: &mut Call) -> State {
        let (function, distance) =
            (self.flow.facts.shape(call.callee).function, call.effects.distance);
        let mut renaming = Renaming::new(&is_register, true);
        let mut bound = Vec::new();
        for (&param, &arg) in function.params().iter().zip(call.args) {
            let program = self.shape.program;
            let fits =
                program.bits(function.regs[param]) == program.bits(self.shape.function.ty(arg));
            let Some(term) = self.term(state, arg).filter(|_| fits) else { continue };
            let terms = &mut self.flow.terms;
            let is_telling = match terms[terms.split(term).0] {
                Term::Const(_) | Term::Handle(_) => distance <= 1,
                Term::Global { id, .. } => distance <= 1 && !program.globals[id].constant,
                // An argument that is derived from an earlier one.
                _ => !terms.is_portable(term) || terms.mentions(term, Term::Argument),
            };
            match renaming.apply(terms, term).filter(|&new| is_telling && terms.depth(new) <= 3) {
                Some(new) => bound.push((param, new)),
                None => {
                    let own = terms.reg(param);
                    renaming.add(terms, term, own);
                }
            }
        }
        let threads = &self.flow.facts.pointers.threads;
        let concerns = |thread: ThreadId| {
            threads[thread].role == Role::Ordinary
                && (call.effects.joins || call.effects.starts.contains(&thread))
        };
        let mut entry = State {
            children: state.children.iter().copied().filter(|child| concerns(child.0)).collect(),
            holds: state.holds.clone(),
            marks: state.marks.clone(),
            phases: if call.effects.passes { state.phases.clone() } else { Vec::new() },
            tests: if distance <= 1 { state.tests.clone() } else { Vec::new() },
            ..State::default()
        };
        let has_terms =
            !(entry.holds.is_empty() && entry.marks.is_empty() && entry.children.is_empty());
        if has_terms || !bound.is_empty() {
            entry.cells = state.cells.clone();
        }
        let batches = entry.children.clone();
        let terms = &mut self.flow.terms;
        let is_handle =
            |cell: &Cell| matches!(terms[cell.value], Term::Handle(_)) && call.effects.joins;
        let handles: Vec<TermId> =
            entry.cells.iter().filter(|it| is_handle(it)).map(|it| it.name).collect();
        renaming.facts(terms, &mut entry, &|cell| !handles.contains(&cell.name));
        for (child, before) in entry.children.iter_mut().zip(batches) {
            if let (Count::Many, Count::Batch(mut batch)) = (child.1, before.1) {
                batch.turns.bound = terms.id(Term::Outer);
                child.1 = Count::Batch(batch);
            }
        }
        for (param, term) in bound {
            let mut parts = terms.parts(term).iter();
            if parts.all(|&part| matches!(terms[part], Term::Reg(_)) || entry.cell(part).is_some())
            {
                entry.assign(terms, param, term);
            }
        }
        self.trim(&mut entry, call);
        entry
    }

    /// Leaves out what the callee can neither use nor change, so that more calls share a context.
    fn trim(&mut self, entry: &mut State, call: &mut Call) {
        for (index, mut hold) in std::mem::take(&mut entry.holds).into_iter().enumerate() {
            let is_relative = matches!(hold.lock, Lock::Among(..)) && !hold.names.is_empty();
            if is_relative || self.may_release(call, &hold) {
                hold.inherited = Some(call.passed.len() as u8);
                hold.names.retain(|_| is_relative || call.effects.unlocks != NOWHERE);
                call.passed.push(index);
                entry.holds.push(hold);
            }
        }
        let terms = &self.flow.terms;
        let decides =
            call.effects.distance <= 1 && (!entry.holds.is_empty() || !entry.children.is_empty());
        entry.tests.retain(|test| {
            decides || (call.effects.distance == 0 && matches!(terms[test.0], Term::Reg(_)))
        });
        let names: Vec<TermId> =
            entry.holds.iter().flat_map(|hold| hold.names.iter().copied()).collect();
        let may_lock = call.effects.synchronises();
        entry.marks.retain(|mark| match mark.claim {
            Claim::Below(owner) => {
                may_lock
                    || names.iter().any(|&name| terms.mentions(name, terms[owner]))
                    || call.effects.keeps != NOWHERE
            }
            _ => true,
        });
        entry.drop_idle_cells(terms);
        let holds = entry.holds.len() as u8;
        for cell in entry.cells.iter_mut().filter(|cell| matches!(cell.shield, Shield::Holds(_))) {
            cell.shield = Shield::Holds(holds);
        }
        entry.tests.sort_unstable_by_key(|test| test.0);
        entry.marks.sort_by_key(|mark| mark.root);
        entry.forget_published(&mut self.flow.terms);
    }

    /// Joins what the caller has kept with one state that the callee returns in.
    fn resume(&mut self, mut state: State, mut exit: State, call: &Call) -> State {
        let is_kept =
            |index: usize| exit.holds.iter().any(|hold| hold.inherited == Some(index as u8));
        let released = |at, _: &Hold| {
            call.passed.iter().position(|&it| it == at).is_some_and(|it| !is_kept(it))
        };
        state.release(&mut self.flow.terms, released);
        if exit.unbalanced {
            self.lose_balance(&mut state);
        }
        if call.effects.synchronises() {
            // The callee may have published an object, and waited while another thread changed it.
            state.forget_published(&mut self.flow.terms);
        }
        exit.holds.retain(|hold| hold.inherited.is_none());
        if call.effects.passes {
            state.phases = std::mem::take(&mut exit.phases);
        }
        if exit == State::default() {
            state.forget_published(&mut self.flow.terms);
            return state;
        }
        let function = self.flow.facts.shape(call.callee).function;
        let mut renaming = Renaming::new(&is_register, false);
        for (&param, &arg) in function.params().iter().zip(call.args) {
            let program = self.shape.program;
            let fits =
                program.bits(function.regs[param]) == program.bits(self.shape.function.ty(arg));
            if let Some(term) = self.term(&state, arg).filter(|_| fits) {
                let own = self.flow.terms.reg(param);
                renaming.add(&mut self.flow.terms, own, term);
            }
        }
        let terms = &mut self.flow.terms;
        let mut results = Vec::new();
        let types = function.blocks.iter().find_map(|block| match &block.exit {
            heddle_ir::Exit::Return(values) => Some(values.iter().map(|&value| function.ty(value))),
            _ => None,
        });
        for (index, (&reg, ty)) in call.results.iter().zip(types.into_iter().flatten()).enumerate()
        {
            let term = exit.reg(terms, result_register(function, index));
            match renaming.apply(terms, term) {
                _ if ty != self.shape.function.regs[reg] => {}
                Some(new) => results.push((reg, new)),
                None => {
                    let own = terms.reg(reg);
                    renaming.add(terms, term, own);
                }
            }
        }
        exit.regs.clear();
        let kept = state.cells.len();
        renaming.facts_beside(terms, &mut exit, &|_| false, std::mem::take(&mut state.cells));
        state.cells = exit.cells;
        state.holds.extend(exit.holds);
        for cell in
            state.cells[kept..].iter_mut().filter(|cell| matches!(cell.shield, Shield::Holds(_)))
        {
            cell.shield = Shield::Holds(state.holds.len() as u8);
        }
        for (reg, term) in results {
            let mut parts = terms.parts(term).iter();
            if parts.all(|&part| matches!(terms[part], Term::Reg(_)) || state.cell(part).is_some())
            {
                state.assign(terms, reg, term);
            }
        }
        exit.tests.into_iter().for_each(|(term, known)| state.learn(term, known));
        if !terms.allows(state.tests.len(), TESTS_PER_STATE + 1) {
            state.tests.drain(..state.tests.len() - TESTS_PER_STATE);
        }
        exit.marks.into_iter().for_each(|mark| state.mark(mark));
        exit.raised.into_iter().for_each(|flag| state.raise(flag));
        for (thread, count) in exit.children {
            let count = self.returned_count(state.count(thread), count, call);
            state.set_count(thread, count);
        }
        state.forget_published(&mut self.flow.terms);
        state
    }

    fn returned_count(&self, before: Option<Count>, after: Count, call: &Call) -> Count {
        let Count::Batch(mut batch) = after else { return after };
        let own: Option<Batch> = match before {
            Some(Count::Batch(own)) => Some(own),
            _ => None,
        };
        if self.flow.terms[batch.turns.bound] == Term::Outer {
            let Some(own) = own else { return Count::Many };
            batch.turns = own.turns;
        } else if let Some(own) = own.filter(|own| own.filling.or(own.draining).is_some()) {
            // The caller's loop is under way, and knows the bound by its own term.
            if (own.filling, own.draining) == (batch.filling, batch.draining) {
                batch.turns = own.turns;
            }
        }
        batch.joined &= own.is_some_and(|own| own.joined) || self.varies(batch, call.args);
        Count::Batch(batch)
    }
}
