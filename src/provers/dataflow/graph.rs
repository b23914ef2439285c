//! The data-flow graph and its inductive annotation.
//!
//! An action is one way through a segment, so a load is one with the tests that follow it, and an
//! atomic section is one action. As in the paper, an action that tests a variable counts as
//! modifying it, which is how a guard gets into the flow. A thread's own flows are kept as values
//! along its control flow; the edges from other threads are explicit.

use super::conditions::{Conditions, Formula};
use super::partitions::Partitions;
use crate::absint::{Lock, Machine, widening};
use crate::limits::dataflow as limits;
use crate::limits::widening::DATA_FLOW;
use crate::segments::{self, Location, Run, Segments, Touch, World};
use heddle_analysis::model::{MAIN, Model, StmtId, ThreadId};
use heddle_datalog::interference::Facts;
use heddle_domains::{Env, Kind};
use heddle_ir::{Check, Property};
use heddle_task::{Candidates, Task};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};

/// An environment that only grows.
struct Ascending {
    env: Env,
    growths: u32,
}

struct Vertex {
    location: Location,
    thread: ThreadId,
    /// The thread's own variables, and the shared ones as its own latest actions left them.
    own: Ascending,
    /// For each partition, the actions of other threads that may have modified it last.
    edges: BTreeMap<u32, BTreeSet<u32>>,
    observed: Formula,
    touches: Vec<Touch>,
}

struct Action {
    from: u32,
    to: u32,
    acquired: SmallVec<[Lock; 1]>,
    joined: SmallVec<[ThreadId; 1]>,
    starts: Vec<u32>,
    needs: Formula,
    /// What it leaves in each partition that it modifies.
    leaves: BTreeMap<u32, Ascending>,
    readers: BTreeSet<u32>,
}

/// What segments have reported.
pub struct Seen<'m> {
    model: &'m Model<'m>,
    pub alarms: FxHashSet<Check>,
    pub unsupported: Option<StmtId>,
    touches: Vec<Touch>,
}

impl World for Seen<'_> {
    fn alarm(&mut self, stmt: StmtId, property: Property) {
        self.alarms.insert(Check { site: self.model.stmts[stmt].site, property });
    }

    fn unsupported(&mut self, stmt: StmtId) {
        self.unsupported = Some(stmt);
    }

    fn touch(&mut self, _: &Env, touch: Touch) {
        if !self.touches.contains(&touch) {
            self.touches.push(touch);
        }
    }
}

pub struct Graph<'g> {
    task: Task<'g>,
    machine: &'g Machine<'g>,
    segments: &'g Segments<'g>,
    conditions: &'g Conditions,
    partitions: Partitions,
    constants: Vec<i128>,
    vertices: Vec<Vertex>,
    vertex_numbers: FxHashMap<Location, u32>,
    actions: Vec<Action>,
    action_numbers: FxHashMap<(u32, u32, Vec<u32>), u32>,
    pending: BTreeSet<u32>,
    visits: u64,
    pub seen: Seen<'g>,
}

impl Ascending {
    /// Says whether it grew. Unless `cyclic`, it is joined however often that happens.
    fn absorb(&mut self, model: &Model, env: &Env, constants: &[i128], cyclic: bool) -> bool {
        if env.leq(&self.env) {
            return false;
        }
        self.growths += u32::from(cyclic);
        DATA_FLOW.step(self.growths, constants).grow(model, &mut self.env, env);
        true
    }
}

impl<'g> Graph<'g> {
    pub fn new(
        task: Task<'g>,
        machine: &'g Machine,
        segments: &'g Segments,
        conditions: &'g Conditions,
        kind: Kind,
    ) -> Self {
        let model = machine.model;
        let mut graph = Graph {
            task,
            machine,
            segments,
            conditions,
            partitions: Partitions::new(model, kind != Kind::Interval),
            constants: widening::compared_constants(model, model.stmts.indices()),
            vertices: Vec::new(),
            vertex_numbers: FxHashMap::default(),
            actions: Vec::new(),
            action_numbers: FxHashMap::default(),
            pending: BTreeSet::new(),
            visits: 0,
            seen: Seen {
                model,
                alarms: FxHashSet::default(),
                unsupported: None,
                touches: Vec::new(),
            },
        };
        let mut env = Env::top(kind);
        machine.initialise_shared(&mut env);
        machine.initialise_private(&mut env, MAIN);
        graph.reach(MAIN, Location::start(model, MAIN), env, false);
        graph
    }

    /// Makes the annotation inductive for the edges so far. `None` if it had to give up.
    pub fn annotate(&mut self) -> Option<()> {
        while let Some(vertex) = self.pending.pop_first() {
            self.visits += 1;
            if self.task.over()
                || self.visits > limits::VISITS / self.task.settings.thrift
                || self.vertices.len() > limits::LOCATIONS
            {
                return None;
            }
            self.visit(vertex);
        }
        Some(())
    }

    /// Visits every vertex once more, and says whether nothing grew.
    pub fn is_inductive(&mut self) -> bool {
        let summary = |graph: &Graph| {
            let observed: Vec<_> = graph.vertices.iter().map(|it| it.observed).collect();
            (observed, graph.actions.len(), graph.seen.alarms.len())
        };
        let before = summary(self);
        (0..self.vertices.len() as u32).for_each(|vertex| self.visit(vertex));
        self.pending.is_empty() && summary(self) == before
    }

    /// What holds while a thread is at a vertex: each partition comes from one of its edges.
    fn invariant(&self, vertex: &Vertex) -> Env {
        let mut env = vertex.own.env.clone();
        for (partition, actions) in &vertex.edges {
            let vars = &self.partitions.members[*partition as usize];
            let mut values = env.project(vars);
            actions.iter().for_each(|&action| {
                values.join_with(&self.actions[action as usize].leaves[partition].env)
            });
            env.forget_all(vars);
            env.meet_with(&values);
        }
        env
    }

    fn visit(&mut self, number: u32) {
        let mut env = self.invariant(&self.vertices[number as usize]);
        let vertex = &mut self.vertices[number as usize];
        vertex.observed = vertex.observed.join(self.conditions.now(&env));
        if vertex.location.ended {
            return;
        }
        self.conditions.remember(self.machine, &mut env);
        std::mem::swap(&mut self.seen.touches, &mut vertex.touches);
        let runs = self.segments.run(Run::new(vertex.location.clone(), env), false, &mut self.seen);
        std::mem::swap(&mut self.seen.touches, &mut vertex.touches);
        runs.into_iter().for_each(|run| self.follow(number, run));
    }

    fn follow(&mut self, from: u32, mut run: Run) {
        let model = self.machine.model;
        let needs = self.conditions.before(model, &mut run.env);
        let modified: BTreeSet<u32> = run
            .tested
            .union(&run.written)
            .filter_map(|&cell| self.partitions.of_cell[cell])
            .collect();
        // What it does not modify flows on from the thread's own earlier actions.
        let (mut own, before) = (run.env.clone(), &self.vertices[from as usize]);
        for vars in before
            .edges
            .keys()
            .filter(|x| !modified.contains(x))
            .map(|&x| &self.partitions.members[x as usize])
        {
            own.forget_all(vars);
            own.meet_with(&before.own.env.project(vars));
        }
        let thread = before.thread;
        let starts: Vec<u32> =
            run.spawned.iter().map(|&child| self.start(child, own.clone())).collect();
        run.spawned
            .iter()
            .filter(|&&child| child != thread)
            .for_each(|&child| own.forget(model.threads[child].argument));
        let to = self.reach(thread, run.at.clone(), own, run.looped);
        let number = *self.action_numbers.entry((from, to, starts.clone())).or_insert_with(|| {
            let (acquired, joined, (leaves, readers)) =
                (run.acquired.clone(), run.joined.clone(), Default::default());
            self.actions.push(Action {
                from,
                to,
                acquired,
                joined,
                starts,
                needs,
                leaves,
                readers,
            });
            self.actions.len() as u32 - 1
        });
        let action = &mut self.actions[number as usize];
        action.needs = action.needs.join(needs);
        action.acquired.retain(|hold| run.acquired.contains(hold));
        action.joined.retain(|thread| run.joined.contains(thread));
        // An action modifies a partition on all its runs or on none.
        let grown = modified.iter().any(|partition| !action.leaves.contains_key(partition));
        let partitions: BTreeSet<u32> =
            action.leaves.keys().copied().chain(modified.iter().copied()).collect();
        let missed = partitions.len() > modified.len();
        for partition in partitions {
            let left = run.env.project(&self.partitions.members[partition as usize]);
            let known = action
                .leaves
                .entry(partition)
                .or_insert_with(|| Ascending { env: left.clone(), growths: 0 });
            if known.absorb(model, &left, &self.constants, true) {
                self.pending.extend(&action.readers);
            }
        }
        if missed {
            run.spawned.iter().for_each(|&child| _ = self.start(child, run.env.clone()));
            self.reach(thread, run.at, run.env, run.looped);
        }
        if grown {
            self.pending.insert(from);
        }
    }

    fn start(&mut self, child: ThreadId, mut env: Env) -> u32 {
        let model = self.machine.model;
        let shared =
            |var| model.cell_of(var).is_some_and(|cell| self.partitions.of_cell[cell].is_some());
        env.retain(|var| var == model.threads[child].argument || shared(var));
        self.machine.initialise_private(&mut env, child);
        self.reach(child, Location::start(model, child), env, true)
    }

    fn reach(&mut self, thread: ThreadId, location: Location, env: Env, cyclic: bool) -> u32 {
        let number = *self.vertex_numbers.entry(location).or_insert_with_key(|location| {
            let (own, (edges, observed, touches)) =
                (Ascending { env: env.clone(), growths: 0 }, Default::default());
            self.pending.insert(self.vertices.len() as u32);
            self.vertices.push(Vertex {
                location: location.clone(),
                thread,
                own,
                edges,
                observed,
                touches,
            });
            self.vertices.len() as u32 - 1
        });
        if self.vertices[number as usize].own.absorb(
            self.machine.model,
            &env,
            &self.constants,
            cyclic,
        ) {
            self.pending.insert(number);
        }
        number
    }

    /// Says whether any edge is new.
    pub fn add_edges(&mut self, edges: &[(u32, u32, u32)]) -> bool {
        for &(action, partition, vertex) in edges {
            if self.vertices[vertex as usize].edges.entry(partition).or_default().insert(action) {
                self.actions[action as usize].readers.insert(vertex);
                self.pending.insert(vertex);
            }
        }
        !self.pending.is_empty()
    }

    /// Whether an action may run while another thread is at a vertex.
    fn is_enabled(&self, action: &Action, other: &Vertex) -> bool {
        let (from, unique) =
            (&self.vertices[action.from as usize], self.machine.model.threads[other.thread].unique);
        let mut holds = action.acquired.iter().chain(&from.location.held);
        other.location.sections == 0
            && !(unique
                && (from.thread == other.thread
                    || (action.joined.contains(&other.thread) && !other.location.ended)))
            && !holds.any(|hold| other.location.held.iter().any(|held| held.excludes(*hold)))
            && self.conditions.are_compatible(action.needs, other.observed)
    }

    pub fn facts(&self) -> Facts {
        let mut facts = Facts::default();
        for (number, action) in (0..).zip(&self.actions) {
            facts.flow.push((action.from, number, action.to));
            facts.spawns.extend(action.starts.iter().map(|&start| (number, start)));
            facts.modifies.extend(action.leaves.keys().map(|&partition| (number, partition)));
            let enabled =
                (0..).zip(&self.vertices).filter(|(_, other)| self.is_enabled(action, other));
            facts.enabled.extend(enabled.map(|(vertex, _)| (number, vertex)));
        }
        facts
    }

    /// The locks that may be overwritten while they are held.
    pub fn overwritten(&self, coreachable: &[(u32, u32)]) -> Vec<i128> {
        let vertex = |number: u32| &self.vertices[number as usize];
        let alone = self.vertices.iter().map(|vertex| (vertex, &[][..]));
        let both = coreachable.iter().flat_map(|&(u, v)| [(u, v), (v, u)]);
        let beside = both.map(|(u, v)| (vertex(u), &vertex(v).location.held[..]));
        let mut found = Vec::new();
        for (writer, held) in alone.chain(beside.filter(|(_, held)| !held.is_empty())) {
            found.extend(
                writer.touches.iter().flat_map(|it| it.overwritten(self.machine, held.iter())),
            );
        }
        found
    }

    /// The accesses that two threads at co-reachable locations may be about to make.
    pub fn races(&self, coreachable: &[(u32, u32)]) -> Candidates {
        let model = self.machine.model;
        let vertices = coreachable
            .iter()
            .map(|&(u, v)| (&self.vertices[u as usize], &self.vertices[v as usize]));
        let visible = |vertex: &'_ Vertex| -> Vec<usize> {
            (0..vertex.touches.len())
                .filter(|&at| self.segments.visible[vertex.touches[at].stmt.index()])
                .collect()
        };
        let mut pairs = Vec::new();
        for (u, v) in
            vertices.filter(|(u, v)| self.conditions.are_compatible(u.observed, v.observed))
        {
            for (a, b) in visible(u)
                .into_iter()
                .flat_map(|a| visible(v).into_iter().map(move |b| (&u.touches[a], &v.touches[b])))
            {
                pairs.extend(a.races(model, b).map(|object| (a, b, object)));
            }
        }
        segments::list_races(model, pairs.into_iter())
    }
}
