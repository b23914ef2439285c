//! Analyses one side of a ring, with a state for each case of its cursor and for what it knows of
//! the other cursor.

use super::findings::{Bytes, Findings, Message};
use super::protocol::{Case, Counting, Side};
use crate::absint::{Completion, Footprint, Observer, Seen};
use crate::limits::modular as limits;
use crate::limits::widening::RING;
use crate::memory;
use crate::modular::pass::Pass;
use heddle_analysis::model::{Access, Action, Atom, CellId, MAIN, NodeId, StmtId};
use heddle_domains::{Env, IntType, Linear, Relation, Values, Var};
use heddle_ir::{Check, Property};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// What the latest load of the other cursor has shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    /// The first thread has not yet started another.
    Setup,
    /// The thread is as far ahead as it may be.
    Waiting,
    /// It is not, but has yet to acquire.
    Due,
    Taken,
}

#[derive(Clone)]
struct State {
    env: Env,
    case: Case,
    turn: Turn,
}

/// The last part is the values of the node's flags.
type Key = (Case, NodeId, Turn, Vec<Option<i128>>);

pub struct Walk<'w> {
    pub pass: &'w Pass<'w>,
    pub side: Side,
    pub counting: Counting,
    /// All that other threads store.
    pub foreign: FxHashMap<CellId, Values>,
    /// For the consumer, what it finds in each slot.
    pub received: BTreeMap<i128, BTreeMap<Bytes, Message>>,
}

#[derive(Default)]
struct Progress {
    findings: Findings,
    /// For each slot, the variables that hold what has been stored in its turn.
    stored: BTreeMap<i128, BTreeMap<Bytes, (Var, IntType)>>,
    ghosts: u32,
    passed: FxHashSet<StmtId>,
    cut: FxHashSet<StmtId>,
}

struct Watcher<'w> {
    walk: &'w Walk<'w>,
    footprints: Vec<(bool, Footprint)>,
    /// The cells written, and whether for certain.
    written: Vec<(CellId, bool)>,
    alarms: Vec<Property>,
}

impl Observer for Watcher<'_> {
    fn reading(&mut self, _: &mut Env, cell: CellId) -> Seen {
        self.walk.foreign.get(&cell).cloned().map_or(Seen::Own, Seen::OwnOr)
    }

    fn wrote(&mut self, _: &mut Env, cell: CellId, _: &Values, certain: bool) {
        self.written.push((cell, certain));
    }

    fn exposed(&mut self, _: &Env, cell: CellId) -> Option<(Values, bool)> {
        let model = self.walk.pass.model;
        let any = || (model.sort(model.var_of(cell)).values(), true);
        self.walk.foreign.contains_key(&cell).then(any)
    }

    fn accessed(&mut self, access: &Access, footprint: &Footprint) {
        self.footprints.push((access.writes, footprint.clone()));
    }

    fn alarm(&mut self, property: Property, _: bool) {
        self.alarms.push(property);
    }
}

impl Walk<'_> {
    /// Variables that hold the other cursor as it was last read, the number of steps so far, and the
    /// own cursor before a store. Those for what is stored follow.
    fn ghosts(&self) -> [Var; 3] {
        [1, 2, 3].map(|number| Var(self.pass.found().0 + number))
    }

    fn cursor(&self) -> Var {
        self.pass.model.var_of(self.side.own)
    }

    /// `None` if the thread may break the protocol, or the pass was stopped.
    pub fn run(&self, env: Env) -> Option<Findings> {
        let (model, mut progress) = (self.pass.model, Progress::default());
        let mut first = State { env, case: Case::default(), turn: Turn::Setup };
        if self.side.thread != MAIN {
            self.begin(&mut first)?;
        }
        let (mut states, mut pending) = (BTreeMap::<Key, (Env, u32)>::new(), BTreeSet::new());
        let mut arrivals =
            vec![(model.procs[model.threads[self.side.thread].root].entry(), first, false)];
        for visits in 0.. {
            for (node, mut state, is_back) in arrivals.drain(..) {
                state.env.forget_all(&model.nodes[node].dead);
                let flags =
                    model.nodes[node].flags.iter().map(|&it| state.env.get(it).as_constant());
                let key = (state.case, node, state.turn, flags.collect());
                match states.get_mut(&key) {
                    Some((known, _)) if state.env.leq(known) => continue,
                    Some((known, laps)) => {
                        *laps += u32::from(is_back);
                        RING.step(*laps * u32::from(is_back), &[]).grow(model, known, &state.env);
                    }
                    None => _ = states.insert(key.clone(), (state.env, 0)),
                }
                pending.insert(key);
            }
            let Some(key @ (case, id, turn, _)) = pending.pop_first() else { break };
            (visits % limits::RING_UNIT != 0 || !(self.pass.stop)()).then_some(())?;
            let mut all = vec![State { env: states[&key].0.clone(), case, turn }];
            if turn != Turn::Setup {
                all[0].env.refine(self.cursor(), &self.counting.values(case));
            }
            for stmt in model.nodes[id].statements() {
                for state in std::mem::take(&mut all).into_iter().filter(|it| !it.env.is_bottom()) {
                    self.statement(stmt, state, &mut progress, &mut all)?;
                }
                all.iter_mut().for_each(|state| state.env.forget_all(&model.stmts[stmt].dies));
                (all.len() <= limits::WIDEST.most).then_some(())?;
            }
            for state in all.into_iter().filter(|it| !it.env.is_bottom()) {
                arrivals
                    .extend(model.nodes[id].succs.iter().map(|&to| (to, state.clone(), to <= id)));
            }
        }
        // Nothing is to be proved only because every run is cut.
        progress.cut.is_subset(&progress.passed).then_some(progress.findings)
    }

    fn begin(&self, state: &mut State) -> Option<()> {
        let ([seen, steps, _], first) = (self.ghosts(), self.counting.first);
        let starts =
            |cell| state.env.get(self.pass.model.var_of(cell)).as_constant() == Some(first);
        (starts(self.side.own) && starts(self.side.other)).then_some(())?;
        state.env.set(seen, Values::constant(first));
        state.env.set(steps, Values::constant(0));
        state.case = self.counting.case(first);
        state.turn = if self.side.lead > 0 { Turn::Taken } else { Turn::Waiting };
        Some(())
    }

    fn statement(
        &self,
        stmt: StmtId,
        mut state: State,
        progress: &mut Progress,
        next: &mut Vec<State>,
    ) -> Option<()> {
        let (model, machine, [seen, _, before]) =
            (self.pass.model, self.pass.machine, self.ghosts());
        if let Some((var, sides)) = machine.cases(stmt) {
            for (test, chosen) in sides {
                let mut side = state.clone();
                if machine.assume(&mut side.env, test) {
                    machine.copy_atom(&mut side.env, var, chosen);
                    next.push(side);
                }
            }
            return Some(());
        }
        let (action, access) = (&model.stmts[stmt].action, memory::scalar(model, stmt));
        let cell = access.and_then(|access| machine.cell_read(&state.env, stmt, access));
        let is_running = state.turn != Turn::Setup;
        let advances =
            is_running && cell == Some(self.side.own) && matches!(action, Action::Store(..));
        if advances {
            state.env.assign(before, &Linear::var(self.cursor()));
        }
        let (footprints, written, alarms) = Default::default();
        let mut watcher = Watcher { walk: self, footprints, written, alarms };
        let completion = machine.step(&mut state.env, stmt, &mut watcher);
        let check = |&property| Check { site: model.stmts[stmt].site, property };
        progress.findings.alarms.extend(watcher.alarms.iter().map(check));
        if completion != Completion::Goes {
            progress.cut.extend((completion == Completion::Cut).then_some(stmt));
            return Some(());
        }
        progress.passed.insert(stmt);
        if is_running {
            let is_stray = |&(cell, certain): &(CellId, bool)| {
                cell == self.side.other || cell == self.side.own && !(advances && certain)
            };
            (!watcher.written.iter().any(is_stray)).then_some(())?;
            for (writes, footprint) in &watcher.footprints {
                self.note((stmt, *writes), footprint, &mut state, progress);
            }
        }
        match *action {
            _ if advances => return self.advance(stmt, state, progress, next),
            Action::Load(var, ref access) if is_running && cell == Some(self.side.other) => {
                let is_alike = model.sort(var).ty == model.sort(self.cursor()).ty;
                (is_alike && memory::synchronises(self.pass.memory, access)).then_some(())?;
                state.env.assign(seen, &Linear::var(var));
                next.extend((state.turn == Turn::Waiting).then(|| self.waiting(&state)));
                let acquires = memory::acquires(self.pass.memory, access);
                state.turn = if acquires { Turn::Taken } else { Turn::Due };
            }
            Action::Fence(ordering) if ordering.acquires() && state.turn == Turn::Due => {
                state.turn = Turn::Taken
            }
            Action::Spawn { .. } if !is_running => self.begin(&mut state)?,
            Action::Unlock { status: var, .. } | Action::Join { result: var, .. } => {
                state.env.forget(var)
            }
            Action::Call(_) | Action::Skip { .. } | Action::Unsupported(_) => return None,
            _ => {}
        }
        next.push(state);
        Some(())
    }

    /// The part of a state in which the other cursor was seen where the thread must wait for it.
    fn waiting(&self, state: &State) -> State {
        let (mut env, seen, lead) = (state.env.clone(), self.ghosts()[0], self.side.lead);
        let distance = || Linear::var(seen).minus(&Linear::var(self.cursor()))?.offset(lead);
        match state.case.value {
            Some(value) => env.refine(seen, &Values::constant(self.counting.wrap(value - lead))),
            None => distance().iter().for_each(|distance| env.assume(distance, Relation::Eq)),
        }
        State { env, case: state.case, turn: Turn::Waiting }
    }

    /// Follows a store to the own cursor, which must be one step that is due, and release.
    fn advance(
        &self,
        stmt: StmtId,
        mut state: State,
        progress: &mut Progress,
        next: &mut Vec<State>,
    ) -> Option<()> {
        let ([_, steps, before], cursor, env) = (self.ghosts(), self.cursor(), &mut state.env);
        let less = |env: &Env, a, b| {
            Linear::var(a).minus(&Linear::var(b)).map_or(Values::top(), |it| env.eval(&it))
        };
        let is_step = match state.case.value {
            Some(value) => env.get(cursor).as_constant() == Some(self.counting.wrap(value + 1)),
            None => less(env, cursor, before).as_constant() == Some(1),
        };
        let releases = memory::releases_or_is_fenced(self.pass.model, self.pass.memory, stmt);
        (is_step && releases && state.turn != Turn::Waiting).then_some(())?;
        let mut sent = BTreeMap::new();
        for (&bytes, &(var, ty)) in progress.stored.get(&state.case.slot).into_iter().flatten() {
            let values = [env.get(var), less(env, var, before), less(env, var, steps)];
            sent.insert(bytes, Message { ty, values });
            env.forget(var);
        }
        let known =
            progress.findings.messages.entry(state.case.slot).or_insert_with(|| sent.clone());
        for (bytes, message) in known {
            message.values = [0, 1, 2].map(|at| message.values[at].join(&sent[bytes].values[at]));
        }
        env.forget(before);
        env.assign(steps, &Linear::var(steps).offset(1)?);
        for case in self.counting.next(state.case)? {
            let mut state = State { case, ..state.clone() };
            state.env.refine(cursor, &self.counting.values(case));
            next.extend([self.waiting(&state), state]);
        }
        Some(())
    }

    /// Notes an access that has just been made, and passes values through it.
    fn note(
        &self,
        key @ (stmt, writes): (StmtId, bool),
        footprint: &Footprint,
        state: &mut State,
        progress: &mut Progress,
    ) {
        let (model, slot, env) = (self.pass.model, state.case.slot, &mut state.env);
        let place = footprint.certain().filter(|_| state.turn == Turn::Taken);
        let bytes =
            place.map(|(object, start)| Bytes { object, start, end: start + footprint.longest });
        let known = progress.findings.accesses.entry(key).or_insert(Some(BTreeSet::new()));
        let Some(bytes) = bytes else { return *known = None };
        known.iter_mut().for_each(|turns| _ = turns.insert((bytes, slot)));
        let stored = progress.stored.entry(slot).or_default();
        stored.iter().filter(|it| writes && it.0.meet(bytes)).for_each(|it| env.forget(it.1.0));
        match model.stmts[stmt].action {
            _ if !model.objects[bytes.object].escapes || !model.objects[bytes.object].single => {}
            Action::Store(_, value) if self.side.lead > 0 => {
                let unsigned = IntType { bits: footprint.longest as u32 * 8, signed: false };
                let ty = value.as_var().map_or(unsigned, |var| model.sort(var).ty);
                let &mut (ghost, first) = stored.entry(bytes).or_insert_with(|| {
                    progress.ghosts += 1;
                    (Var(self.ghosts()[2].0 + progress.ghosts), ty)
                });
                let is_plain = |env: &Env| {
                    self.pass
                        .machine
                        .atom_values(env, value)
                        .leq(&ty.values().meet(&first.values()))
                };
                match value {
                    _ if ty.bits != unsigned.bits || ty != first && !is_plain(env) => {}
                    Atom::Var(var) => env.assign(ghost, &Linear::var(var)),
                    Atom::Const(value) => env.set(ghost, Values::constant(value)),
                }
            }
            Action::Load(var, _)
                if let Some(message) = self.received.get(&slot).and_then(|it| it.get(&bytes)) =>
            {
                let (ty, [values, by_cursor, by_steps]) = (model.sort(var).ty, &message.values);
                if ty == message.ty || values.leq(&ty.values()) && ty.bits == message.ty.bits {
                    env.refine(var, values);
                    for (base, offset) in [(self.cursor(), by_cursor), (self.ghosts()[1], by_steps)]
                    {
                        let excess = || {
                            Linear::var(var)
                                .minus(&Linear::var(base))?
                                .offset(-offset.as_constant()?)
                        };
                        excess().iter().for_each(|excess| env.assume(excess, Relation::Eq));
                    }
                }
            }
            _ => {}
        }
    }
}
