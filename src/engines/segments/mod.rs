//! Runs a thread from one place where others may step in to the next.
//!
//! By Lipton, "Reduction: A Method of Proving Properties of Parallel Programs", a thread need not
//! be interrupted while it takes locks, joins, and makes accesses that conflict with nothing. A
//! *segment* is a run of such statements, then one that others can tell from its absence or one
//! atomic section, then whatever can neither block nor be seen. It also ends at a loop's head, so
//! it has no cycle.

mod conflicts;
mod memo;

pub use conflicts::{Touch, always_visible, list_races, visible};

use crate::absint::{Footprint, Machine, Observer, Seen};
use crate::ir::{LockMode, Predicate, Property, lock_kind, status};
use crate::model::{Access, Action, Atom, CellId, Expr, Model, NodeId, StmtId, Test, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_domains::{Env, Values, Var};
use memo::Memo;
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};

/// Runs of one segment that reach one place are merged past this many.
const MOST_RUNS: usize = 8;
const DEEPEST_HOLD: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Hold {
    pub lock: i128,
    pub shared: bool,
}

impl Hold {
    pub fn excludes(self, other: Hold) -> bool {
        self.lock == other.lock && !(self.shared && other.shared)
    }
}

/// Where a thread is. It really holds these locks, and is at least this deep in atomic sections.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location {
    pub node: NodeId,
    pub next: u32,
    /// Sorted, with a lock once for each time that it is held.
    pub held: SmallVec<[Hold; 1]>,
    pub sections: u8,
    pub ended: bool,
}

impl Location {
    pub fn start(model: &Model, thread: ThreadId) -> Location {
        let node = model.procs[model.threads[thread].root].entry();
        Location {
            node,
            next: model.nodes[node].stmts.start,
            held: SmallVec::new(),
            sections: 0,
            ended: false,
        }
    }
}

/// One way through a segment.
#[derive(Clone)]
pub struct Run {
    pub env: Env,
    pub at: Location,
    /// What it has certainly locked and joined.
    pub acquired: SmallVec<[Hold; 1]>,
    pub joined: SmallVec<[ThreadId; 1]>,
    /// The threads that it has started. Their arguments are assigned in `env`.
    pub spawned: SmallVec<[ThreadId; 1]>,
    /// The cells that it may have read, and written.
    pub read: BTreeSet<CellId>,
    pub written: BTreeSet<CellId>,
    /// The cells whose values it has loaded and then tested.
    pub tested: BTreeSet<CellId>,
    /// Each register that it has computed from a load, with a cell that was read.
    sources: Vec<(Var, CellId)>,
    /// Whether it ended on the back edge of a loop.
    pub looped: bool,
    /// Whether it has done what others can see.
    committed: bool,
    in_step: bool,
}

impl Run {
    /// Follows loaded values through a statement, to the tests that they reach.
    fn trace_tests(&mut self, model: &Model, stmt: StmtId) {
        let action = &model.stmts[stmt].action;
        let used = action.data();
        let sources = self.sources.iter().filter(|&&(var, _)| used.contains(&Atom::Var(var)));
        let cells: Vec<CellId> = sources.map(|&(_, cell)| cell).collect();
        match *action {
            Action::Load(var, _) => {
                let read =
                    model.cells_of(stmt, false).into_iter().filter(|cell| self.read.contains(cell));
                self.sources.extend(read.map(|cell| (var, cell)));
            }
            Action::Assume(_) | Action::Assign(_, Expr::Select { .. }) => self.tested.extend(cells),
            Action::Assign(var, _) => {
                self.sources.extend(cells.into_iter().map(|cell| (var, cell)))
            }
            _ => {}
        }
    }
}

/// The other threads, as one segment sees them.
pub trait World {
    fn is_free(&self, _hold: Hold) -> bool {
        true
    }

    fn has_ended(&self, _thread: ThreadId) -> bool {
        true
    }

    /// Whether the environment holds the results of ended threads.
    fn has_results(&self) -> bool {
        false
    }

    fn alarm(&mut self, stmt: StmtId, property: Property);

    fn unsupported(&mut self, stmt: StmtId);

    /// The segment makes an access from this state.
    fn touch(&mut self, env: &Env, touch: Touch);

    /// The segment takes, releases or waits for the lock or thread with this address, or for one
    /// that is not known.
    fn synchronise(&mut self, _address: Option<i128>) {}
}

pub struct Segments<'m> {
    machine: &'m Machine<'m>,
    /// The statements whose accesses may conflict with another thread's.
    pub visible: FixedBitSet,
    distrusted: BTreeSet<i128>,
    memo: Option<Memo>,
}

/// Why a program cannot be cut into segments, if that is so.
pub fn obstacle(model: &Model, most_statements: usize) -> Option<&'static str> {
    if model.large
        || model.stmts.len() > most_statements
        || model.targets.indices().any(|targets| model.is_wide(targets))
    {
        Some("the program is too large for this engine")
    } else {
        (model.procs.len() > model.threads.len())
            .then_some("this engine does not follow recursion or callbacks")
    }
}

struct Watcher<'w> {
    world: &'w mut dyn World,
    stmt: StmtId,
    read: &'w mut BTreeSet<CellId>,
    written: &'w mut BTreeSet<CellId>,
    footprints: SmallVec<[(bool, Footprint); 1]>,
    alarmed: bool,
}

impl Observer for Watcher<'_> {
    fn reading(&mut self, _: &mut Env, cell: CellId) -> Seen {
        self.read.insert(cell);
        Seen::Own
    }

    fn wrote(&mut self, _: &mut Env, cell: CellId, _: &Values, _: bool) {
        self.written.insert(cell);
    }

    fn accessed(&mut self, access: &Access, footprint: &Footprint) {
        self.footprints.push((access.writes, footprint.clone()));
    }

    fn alarm(&mut self, property: Property, _: bool) {
        self.alarmed = true;
        self.world.alarm(self.stmt, property);
    }
}

/// What became of a run at a statement.
enum Progress {
    Went,
    /// It rests before the statement.
    Rests,
    Died,
}

impl<'m> Segments<'m> {
    pub fn new(machine: &'m Machine<'m>, mut visible: FixedBitSet) -> Self {
        // A read-modify-write is visible from its start if any part of it is.
        let mut step = None;
        for (id, stmt) in machine.model.stmts.iter_enumerated() {
            match stmt.action {
                Action::StepBegin => step = Some(id.index()),
                Action::StepEnd => step = None,
                _ => visible.extend(step.filter(|_| visible[id.index()])),
            }
        }
        Segments { machine, visible, distrusted: machine.model.distrusted_locks(), memo: None }
    }

    /// Remembers the last element accessed of each array. All threads must share one environment.
    pub fn remembering(self) -> Self {
        Segments { memo: Some(Memo::new(self.machine.model)), ..self }
    }

    /// The ways through the segment that starts at a location. With `halfway`, only those that come
    /// to a visible access outside any atomic section, and only up to it.
    pub fn run(&self, from: &Location, env: Env, halfway: bool, world: &mut dyn World) -> Vec<Run> {
        let (acquired, joined, spawned, read, written, tested, sources) = Default::default();
        let at = from.clone();
        let (looped, committed, in_step) = Default::default();
        let first = Run {
            env,
            at,
            acquired,
            joined,
            spawned,
            read,
            written,
            tested,
            sources,
            looped,
            committed,
            in_step,
        };
        let mut pending = BTreeMap::from([((from.node, from.next), vec![first])]);
        let mut done = Vec::new();
        while let Some(((node, next), runs)) = pending.pop_first() {
            for run in thin(runs) {
                if next < self.machine.model.nodes[node].stmts.end {
                    for mut run in self.cases(StmtId::from_raw(next), run) {
                        match self.statement(StmtId::from_raw(next), &mut run, halfway, world) {
                            Progress::Went if run.at.ended => done.push(run),
                            Progress::Went => {
                                run.at.next += 1;
                                pending.entry((node, next + 1)).or_default().push(run);
                            }
                            Progress::Rests => done.push(run),
                            Progress::Died => {}
                        }
                    }
                } else {
                    self.leave(run, &mut pending, &mut done);
                }
            }
        }
        done.retain(|run| !halfway || (!run.committed && self.is_at_access(&run.at)));
        done
    }

    fn is_at_access(&self, at: &Location) -> bool {
        let in_node = at.next < self.machine.model.nodes[at.node].stmts.end;
        !at.ended && at.sections == 0 && in_node && self.visible[at.next as usize]
    }

    fn leave(
        &self,
        run: Run,
        pending: &mut BTreeMap<(NodeId, u32), Vec<Run>>,
        done: &mut Vec<Run>,
    ) {
        let model = self.machine.model;
        let node = run.at.node;
        // What it has done must stay for others to see, although the process is about to end.
        if model.nodes[node].succs.is_empty() && run.committed && run.at.sections == 0 {
            return done.push(run);
        }
        for &succ in &model.nodes[node].succs {
            let mut run = run.clone();
            run.env.forget_all(&model.nodes[succ].dead);
            (run.at.node, run.at.next, run.looped) =
                (succ, model.nodes[succ].stmts.start, succ <= node);
            match model.nodes[succ].loop_end {
                Some(_) => done.push(run),
                None => pending.entry((succ, run.at.next)).or_default().push(run),
            }
        }
    }

    fn cases(&self, stmt: StmtId, run: Run) -> SmallVec<[Run; 1]> {
        let sides = match (self.machine.cases(stmt), &self.machine.model.stmts[stmt].action) {
            (Some(test), _) => [test, test.negated()],
            // No convex set says that two variables differ.
            (
                _,
                &Action::Assume(
                    test @ Test {
                        predicate: Predicate::Ne,
                        a: a @ Atom::Var(var),
                        b: b @ Atom::Var(_),
                        ..
                    },
                ),
            ) if self.memo.is_some() => {
                let predicate = if self.machine.model.sort(var).ty.signed {
                    Predicate::SLt
                } else {
                    Predicate::ULt
                };
                [Test { predicate, ..test }, Test { predicate, a: b, b: a, ..test }]
            }
            _ => return [run].into(),
        };
        let side = |test| {
            let mut run = run.clone();
            self.machine.assume(&mut run.env, test).then_some(run)
        };
        sides.into_iter().filter_map(side).collect()
    }

    fn statement(
        &self,
        id: StmtId,
        run: &mut Run,
        halfway: bool,
        world: &mut dyn World,
    ) -> Progress {
        let model = self.machine.model;
        let (stmt, visible) = (&model.stmts[id], self.visible[id.index()]);
        let open = run.at.sections == 0 && !run.in_step;
        if halfway && visible && run.at.sections == 0 {
            return Progress::Rests;
        }
        let trailing = run.committed && open;
        let node = &model.nodes[stmt.node];
        let is_side = id.raw() == node.stmts.start
            && matches!(node.preds[..], [pred] if model.nodes[pred].succs.len() > 1);
        let harmless = match &stmt.action {
            Action::Assign(..) | Action::Evaluate(_) | Action::End => true,
            Action::Assume(_) => is_side,
            Action::Load(_, access) | Action::Store(access, _) => {
                !visible && access.constant_address().is_some()
            }
            Action::Release(_) => !visible,
            _ => false,
        };
        if trailing && !harmless {
            return Progress::Rests;
        }
        let before = run.env.clone();
        let (read, written) = (&mut run.read, &mut run.written);
        let mut watcher =
            Watcher { world, stmt: id, read, written, footprints: SmallVec::new(), alarmed: false };
        let completes = self.machine.step(&mut run.env, id, &mut watcher);
        let Watcher { footprints, alarmed, .. } = watcher;
        if trailing && (alarmed || !completes) && !matches!(stmt.action, Action::Assume(_)) {
            run.env = before;
            return Progress::Rests;
        }
        self.memo
            .iter()
            .for_each(|memo| memo.update(self.machine, id, &before, &mut run.env, &footprints));
        for (writes, footprint) in footprints {
            let (held, in_section) = (run.at.held.clone(), run.at.sections > 0);
            world.touch(&before, Touch { stmt: id, writes, footprint, held, in_section });
        }
        if !completes || !self.synchronise(id, run, world) {
            return Progress::Died;
        }
        run.committed |= visible;
        run.trace_tests(model, id);
        if !run.at.ended {
            run.env.forget_all(&stmt.dies);
        }
        Progress::Went
    }

    /// The part of a statement that the machine leaves out. False if it blocks.
    fn synchronise(&self, id: StmtId, run: &mut Run, world: &mut dyn World) -> bool {
        let (machine, model) = (self.machine, self.machine.model);
        let handle =
            |thread: ThreadId| Some(crate::model::address::base(model.threads[thread].handle));
        match model.stmts[id].action {
            Action::Lock { ref mutex, mode, kind } => {
                return self.lock(id, mutex, mode, kind, run, world);
            }
            Action::Unlock { status: result, ref mutex } => {
                let named = machine.lock_named(&run.env, id, mutex);
                let owned = run.at.held.iter().any(|hold| Some(hold.lock) == named);
                let mut locks: SmallVec<[i128; 2]> =
                    run.at.held.iter().map(|hold| hold.lock).collect();
                locks.dedup();
                for lock in
                    locks.into_iter().filter(|&lock| machine.may_name(&run.env, id, mutex, lock))
                {
                    run.at.held.remove(run.at.held.partition_point(|hold| hold.lock < lock));
                }
                world.synchronise(named);
                run.env.set(
                    result,
                    Values::range(0, if owned { 0 } else { status::NOT_OWNER as i128 }),
                );
                run.committed = true;
            }
            Action::AtomicBegin => run.at.sections = DEEPEST_HOLD.min(run.at.sections + 1),
            Action::AtomicEnd => run.at.sections = run.at.sections.saturating_sub(1),
            Action::StepBegin => run.in_step = true,
            Action::StepEnd => run.in_step = false,
            Action::Spawn { thread, arg } => {
                machine.copy_atom(&mut run.env, model.threads[thread].argument, arg);
                world.synchronise(handle(thread));
                run.spawned.push(thread);
                run.committed = true;
            }
            Action::Join { result, handle: given } => {
                let (threads, certain) = machine.threads_named(&run.env, given);
                let only = threads.first().copied().filter(|_| certain && threads.len() == 1);
                world.synchronise(only.and_then(handle));
                run.env.forget(result);
                if let Some(thread) = only {
                    if world.has_results() {
                        machine.copy_atom(
                            &mut run.env,
                            result,
                            Atom::Var(model.threads[thread].result),
                        );
                    }
                    run.joined.push(thread);
                    return world.has_ended(thread);
                }
            }
            Action::End => {
                world.synchronise(handle(model.thread_of(id)));
                // All ends of a thread are one location.
                let start = Location::start(model, model.thread_of(id));
                run.at = Location { held: run.at.held.clone(), ended: true, ..start };
                run.committed = true;
            }
            Action::Unsupported(_) => world.unsupported(id),
            _ => {}
        }
        true
    }

    fn lock(
        &self,
        id: StmtId,
        mutex: &Access,
        mode: LockMode,
        kind: Atom,
        run: &mut Run,
        world: &mut dyn World,
    ) -> bool {
        let named = self.machine.lock_named(&run.env, id, mutex);
        world.synchronise(named);
        let Some(lock) = named.filter(|lock| !self.distrusted.contains(lock)) else { return true };
        let hold = Hold { lock, shared: mode == LockMode::Shared };
        let kinds = self.machine.atom_values(&run.env, kind);
        let [recursive, checking] = [lock_kind::RECURSIVE, lock_kind::ERROR_CHECKING]
            .map(|kind| kinds.contains(kind as i128));
        let own: SmallVec<[Hold; 2]> =
            run.at.held.iter().copied().filter(|own| own.lock == lock).collect();
        let counts = own.iter().all(|own| own.shared && hold.shared)
            || (recursive && kinds.as_constant().is_some());
        if counts && own.len() < usize::from(DEEPEST_HOLD) {
            run.at.held.insert(run.at.held.partition_point(|own| *own < hold), hold);
        }
        run.acquired.extend(own.is_empty().then_some(hold));
        if own.is_empty() { world.is_free(hold) } else { counts || recursive || checking }
    }
}

/// Merges runs that are at one statement, if there are many.
fn thin(runs: Vec<Run>) -> Vec<Run> {
    if runs.len() <= MOST_RUNS {
        return runs;
    }
    let mut kept: Vec<Run> = Vec::new();
    for run in runs {
        let key = |run: &Run| (run.at.clone(), run.spawned.clone(), run.committed, run.in_step);
        let Some(other) = kept.iter_mut().find(|other| key(other) == key(&run)) else {
            kept.push(run);
            continue;
        };
        other.env.join_with(&run.env);
        other.acquired.retain(|hold| run.acquired.contains(hold));
        other.joined.retain(|thread| run.joined.contains(thread));
        other.read.extend(run.read);
        other.written.extend(run.written);
        other.tested.extend(run.tested);
        other.sources.extend(run.sources);
    }
    kept
}
