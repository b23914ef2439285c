//! Builds the transaction graph and its invariants together.
//!
//! With one environment for all threads, the graph also has sleep sets, and an order that moves on
//! to the next thread after each round of a loop, as in Farzan, Klumpp and Podelski, "Sound
//! Sequentialization for Concurrent Program Verification". Every state is still reached, but loops
//! that do not conflict run in step, which often has a far simpler invariant.

use super::annotation::Annotation;
use super::races;
use crate::absint::{Machine, tuning};
use crate::engines::segments::{self, Hold, Location, Run, Segments, Touch, World};
use crate::engines::{Goal, Task};
use crate::ir::{Check, Property};
use crate::model::{Action, Atom, Expr, MAIN, Model, ObjectId, StmtId, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_domains::{Env, Kind, Var};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// How many annotations one node keeps apart.
const MOST_CASES: usize = 8;
const JOINS: u32 = 2;
const THRESHOLD_STEPS: u32 = 6;

pub struct Plan<'p> {
    pub task: Task<'p>,
    pub machine: &'p Machine<'p>,
    pub segments: Segments<'p>,
    pub kind: Kind,
    pub joint: bool,
    pub allowance: u64,
}

pub struct Findings {
    pub nodes: usize,
    pub alarms: FxHashSet<Check>,
    pub unsupported: Option<StmtId>,
    /// The statements that conflict with one that may be about to run at the same time.
    pub conflicting: FixedBitSet,
    pub races: BTreeMap<Goal, (Touch, Touch, ObjectId)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    /// `None` for a thread that has not started.
    pub locations: Vec<Option<Location>>,
    /// The threads whose next transaction is covered from another node, as bits.
    asleep: u32,
    /// The thread that comes first in the order.
    turn: u32,
}

struct Case {
    annotation: Annotation,
    stale: bool,
}

struct Node {
    key: Key,
    cases: Vec<Case>,
    /// How often a back edge has made it grow.
    loops: u32,
}

/// What one thread's segment does from one annotation.
pub struct Move<'m> {
    model: &'m Model<'m>,
    key: &'m Key,
    pub thread: ThreadId,
    joint: bool,
    alarms: Vec<(StmtId, Property)>,
    unsupported: Option<StmtId>,
    pub touches: Vec<(Touch, Option<Env>)>,
    /// Whether to keep the state before each access.
    keeps_states: bool,
    addresses: Vec<Option<i128>>,
    pub runs: Vec<Run>,
}

impl<'m> Move<'m> {
    pub fn make(
        plan: &'m Plan,
        key: &'m Key,
        thread: ThreadId,
        from: &Location,
        env: Env,
        detail: Detail,
    ) -> Self {
        let (alarms, unsupported, touches, addresses, runs) = Default::default();
        let (model, joint, keeps_states) =
            (plan.machine.model, plan.joint, detail == Detail::States);
        let mut made = Move {
            model,
            key,
            thread,
            joint,
            alarms,
            unsupported,
            touches,
            keeps_states,
            addresses,
            runs,
        };
        made.runs = plan.segments.run(from, env, detail == Detail::Halfway, &mut made);
        made
    }

    /// Whether neither changes what the other does, from any state of the annotation.
    fn commutes(&self, other: &Move) -> bool {
        let stays_atomic = |made: &Move| made.runs.iter().any(|run| run.at.sections > 0);
        let same = |a: &Option<i128>, b: &Option<i128>| a.is_none() || b.is_none() || a == b;
        // The end of a stack object's life is no access, but changes a cell.
        let changes = |a: &Move, b: &Move| {
            a.runs.iter().any(|a| b.runs.iter().any(|b| !a.written.is_disjoint(&b.read)))
        };
        !stays_atomic(self)
            && !changes(self, other)
            && !changes(other, self)
            && !stays_atomic(other)
            && !self.addresses.iter().any(|a| other.addresses.iter().any(|b| same(a, b)))
            && !self
                .touches
                .iter()
                .any(|(a, _)| other.touches.iter().any(|(b, _)| a.meets(b).is_some()))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Plain,
    /// Only up to the first visible access.
    Halfway,
    /// With the state before each access.
    States,
}

impl World for Move<'_> {
    fn is_free(&self, hold: Hold) -> bool {
        let others = self
            .key
            .locations
            .iter()
            .enumerate()
            .filter(|&(thread, _)| thread != self.thread.index());
        !others
            .flat_map(|(_, location)| location)
            .flat_map(|location| &location.held)
            .any(|other| other.excludes(hold))
    }

    fn has_ended(&self, thread: ThreadId) -> bool {
        self.key.locations[thread.index()].as_ref().is_some_and(|location| location.ended)
    }

    fn has_results(&self) -> bool {
        self.joint
    }

    fn alarm(&mut self, stmt: StmtId, property: Property) {
        self.alarms.push((stmt, property));
    }

    fn unsupported(&mut self, stmt: StmtId) {
        self.unsupported = Some(stmt);
    }

    fn touch(&mut self, env: &Env, touch: Touch) {
        let shared =
            touch.footprint.places.iter().any(|place| self.model.objects[place.object].escapes);
        if shared && (self.keeps_states || !self.touches.iter().any(|(known, _)| *known == touch)) {
            self.touches.push((touch, self.keeps_states.then(|| env.clone())));
        }
    }

    fn synchronise(&mut self, address: Option<i128>) {
        self.addresses.push(address);
    }
}

struct Graph<'g> {
    plan: &'g Plan<'g>,
    numbers: FxHashMap<Key, usize>,
    nodes: Vec<Node>,
    /// By how far the threads have got, so that a node mostly waits for its predecessors.
    pending: BTreeSet<(u64, usize)>,
    flags: Vec<Var>,
    constants: Vec<i128>,
    findings: Findings,
}

/// `None` if the allowance or the time ran out.
pub fn explore(plan: &Plan) -> Option<Findings> {
    let model = plan.machine.model;
    let conflicting = segments::always_visible(model);
    let mut graph = Graph {
        plan,
        numbers: FxHashMap::default(),
        nodes: Vec::new(),
        pending: BTreeSet::new(),
        flags: flags(model),
        constants: tuning::compared_constants(model, model.stmts.indices()),
        findings: Findings {
            nodes: 0,
            alarms: FxHashSet::default(),
            unsupported: None,
            conflicting,
            races: BTreeMap::new(),
        },
    };
    let mut locations = vec![None; model.threads.len()];
    locations[MAIN.index()] = Some(Location::start(model, MAIN));
    graph.reach(
        Key { locations, asleep: 0, turn: 0 },
        Annotation::initial(plan.machine, plan.kind, plan.joint),
        false,
    );
    let mut spent = 0;
    while let Some((_, node)) = graph.pending.pop_first() {
        while let Some(case) = graph.nodes[node].cases.iter_mut().find(|case| case.stale) {
            if spent > plan.allowance || plan.task.over() {
                return None;
            }
            case.stale = false;
            let (annotation, key) = (case.annotation.clone(), graph.nodes[node].key.clone());
            spent += graph.expand(&key, &annotation);
        }
    }
    tracing::debug!(kind = ?plan.kind, nodes = graph.nodes.len(), spent, "transaction graph");
    Some(Findings { nodes: graph.nodes.len(), ..graph.findings })
}

/// The cells that only ever get constants.
fn flags(model: &Model) -> Vec<Var> {
    let mut computed = FixedBitSet::with_capacity(model.cells.len());
    let mut chosen: FxHashSet<Var> = FxHashSet::default();
    for (id, stmt) in model.stmts.iter_enumerated() {
        match stmt.action {
            Action::Assign(
                var,
                Expr::Select { then: Atom::Const(_), otherwise: Atom::Const(_), .. },
            ) => _ = chosen.insert(var),
            Action::Store(_, Atom::Const(_)) => {}
            Action::Store(_, Atom::Var(var)) if chosen.contains(&var) => {}
            _ => computed.extend(
                model
                    .cells_of(id, true)
                    .iter()
                    .filter(|&&cell| model.cells[cell].size > 1)
                    .map(|cell| cell.index()),
            ),
        }
    }
    let flags =
        model.cells.iter_enumerated().filter(|(id, cell)| cell.single && !computed[id.index()]);
    flags.map(|(id, _)| model.var_of(id)).take(16).collect()
}

impl Graph<'_> {
    /// Follows the edges from one annotation of a node, and gives how many transactions that took.
    fn expand(&mut self, key: &Key, annotation: &Annotation) -> u64 {
        let (plan, model) = (self.plan, self.plan.machine.model);
        let running = |thread: &ThreadId| {
            key.locations[thread.index()].as_ref().filter(|location| !location.ended)
        };
        let atomic = model
            .threads
            .indices()
            .find(|thread| running(thread).is_some_and(|location| location.sections > 0));
        let order = (0..model.threads.len())
            .map(|step| ThreadId::new((step + key.turn as usize) % model.threads.len()));
        let make = |thread| {
            Some(Move::make(
                plan,
                key,
                thread,
                running(&thread)?,
                annotation.of(thread).clone(),
                Detail::Plain,
            ))
        };
        let moves: Vec<Move> = order.filter_map(make).collect();
        races::find(plan, key, annotation, &moves, &mut self.findings);
        let mut asleep = key.asleep;
        for made in moves.iter().filter(|made| atomic.is_none_or(|thread| thread == made.thread)) {
            self.findings.unsupported = self.findings.unsupported.or(made.unsupported);
            self.findings.alarms.extend(
                made.alarms
                    .iter()
                    .map(|&(stmt, property)| Check { site: model.stmts[stmt].site, property }),
            );
            if asleep & 1 << made.thread.index() != 0 {
                continue;
            }
            let sleepers = moves
                .iter()
                .filter(|other| asleep & 1 << other.thread.index() != 0 && other.commutes(made));
            let still_asleep = sleepers.fold(0, |bits, other| bits | 1 << other.thread.index());
            for run in &made.runs {
                let mut next = Key { asleep: still_asleep, ..key.clone() };
                next.locations[made.thread.index()] = Some(run.at.clone());
                run.spawned.iter().for_each(|&child| {
                    next.locations[child.index()] = Some(Location::start(model, child))
                });
                let at_head = !run.at.ended
                    && model.nodes[run.at.node].loop_end.is_some()
                    && run.at.next == model.nodes[run.at.node].stmts.start;
                if plan.joint && made.thread != MAIN {
                    next.turn = made.thread.raw() + u32::from(at_head);
                }
                annotation
                    .after(model, made.thread, run)
                    .into_iter()
                    .for_each(|after| self.reach(next.clone(), after, run.looped));
            }
            // A thread that is blocked for certain has nothing that another node could cover.
            if plan.joint && !made.runs.is_empty() {
                asleep |= 1 << made.thread.index();
            }
        }
        moves.len() as u64
    }

    fn reach(&mut self, key: Key, annotation: Annotation, looped: bool) {
        let progress = |location: &Location| {
            if location.ended { u64::from(u32::MAX) } else { location.next.into() }
        };
        let rank = key.locations.iter().flatten().map(|location| 1 + progress(location)).sum();
        let node = *self.numbers.entry(key).or_insert_with_key(|key| {
            self.nodes.push(Node { key: key.clone(), cases: Vec::new(), loops: 0 });
            self.nodes.len() - 1
        });
        let Node { cases, loops, .. } = &mut self.nodes[node];
        if cases.iter().any(|case| case.annotation.covers(&annotation)) {
            return;
        }
        // Every cycle of the graph has a back edge of some thread, so only those need to widen.
        *loops += u32::from(looped);
        let apart = self.plan.joint && !looped;
        cases.retain(|case| !(apart && annotation.covers(&case.annotation)));
        let full = cases.len() >= MOST_CASES;
        let alike = cases
            .iter()
            .position(|case| (full || !apart) && case.annotation.agrees(&annotation, &self.flags));
        match alike.or(full.then_some(MOST_CASES - 1)).map(|at| &mut cases[at]) {
            None => cases.push(Case { annotation, stale: true }),
            Some(case) => {
                let constants =
                    if *loops > JOINS + THRESHOLD_STEPS { &[][..] } else { &self.constants };
                let widening = (looped && *loops > JOINS).then_some(constants);
                case.annotation.grow(self.plan.machine.model, &annotation, widening);
                case.stale = true;
            }
        }
        self.pending.insert((rank, node));
    }
}
