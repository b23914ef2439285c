//! The data-flow graph and its inductive annotation.
//!
//! An action is one way through a segment, so a load is one with the tests that follow it, and an
//! atomic section is one action. As in the paper, an action that tests a variable counts as
//! modifying it, which is how a guard gets into the flow. A thread's own flows are kept as values
//! along its control flow. The edges from other threads are explicit, and a vertex has them only for
//! the partitions that it needs.

use super::conditions::Conditions;
use super::flows::Flows;
use super::partitions::Partitions;
use super::parts::{Action, Ascending, Bundle, Vertex};
use crate::absint::{Machine, widening};
use crate::limits::dataflow as limits;
use crate::limits::widening::{DATA_FLOW, HASTY_DATA_FLOW};
use crate::segments::{Location, Run, Segments, Touch, World};
use heddle_analysis::model::{CellId, MAIN, Model, StmtId, ThreadId};
use heddle_domains::{Env, Kind, Var};
use heddle_ir::{Check, Property};
use heddle_task::Task;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};

/// What segments have reported.
pub struct Seen<'m> {
    model: &'m Model<'m>,
    pub alarms: FxHashSet<Check>,
    pub unsupported: Option<StmtId>,
    touches: Vec<Touch>,
    cells: Vec<CellId>,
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

    fn meet(&mut self, cell: CellId) {
        self.cells.push(cell);
    }
}

pub struct Graph<'g> {
    task: Task<'g>,
    machine: &'g Machine<'g>,
    segments: &'g Segments<'g>,
    conditions: &'g Conditions,
    partitions: Partitions,
    constants: Vec<i128>,
    pub vertices: Vec<Vertex>,
    vertex_numbers: FxHashMap<Location, u32>,
    actions: Vec<Action>,
    action_numbers: FxHashMap<(u32, Location, SmallVec<[ThreadId; 1]>), u32>,
    bundles: Vec<Bundle>,
    bundle_numbers: FxHashMap<(u32, Vec<u32>), u32>,
    pub flows: Option<Flows>,
    /// By statement, so that a vertex waits for its predecessors.
    pending: BTreeSet<(u32, u32)>,
    /// Those whose edges have grown wait until no other is pending.
    deferred: BTreeSet<u32>,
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
        let is_small = model.stmts.len() <= limits::FEW_STATEMENTS;
        let schedule = if is_small { DATA_FLOW } else { HASTY_DATA_FLOW };
        let growths = if cyclic || is_small { self.growths } else { 0 };
        schedule.step(growths, constants).grow(model, &mut self.env, env);
        true
    }
}

/// Gives some variables the values and relations that they have in `from`.
fn replace(env: &mut Env, vars: &[Var], from: &Env) {
    if let &[var] = vars {
        return env.set(var, from.get(var));
    }
    env.forget_all(vars);
    env.meet_with(&from.project(vars));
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
        let (alarms, unsupported, touches, cells) = Default::default();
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
            bundles: Vec::new(),
            bundle_numbers: FxHashMap::default(),
            flows: None,
            pending: BTreeSet::new(),
            deferred: BTreeSet::new(),
            visits: 0,
            seen: Seen { model, alarms, unsupported, touches, cells },
        };
        let mut env = Env::top(kind);
        machine.initialise_shared(&mut env);
        machine.initialise_private(&mut env, MAIN);
        graph.reach(MAIN, Location::start(model, MAIN), env, false);
        graph
    }

    /// Makes the annotation inductive for the edges so far. `None` if it had to give up.
    pub fn annotate(&mut self, allowance: u64) -> Option<()> {
        loop {
            while let Some((_, vertex)) = self.pending.pop_first() {
                self.visits += 1;
                (!self.task.over() && self.visits <= allowance).then_some(())?;
                self.visit(vertex);
            }
            if self.deferred.is_empty() {
                let definitions: usize = self.actions.iter().map(|it| it.leaves.len()).sum();
                tracing::debug!(
                    vertices = self.vertices.len(),
                    definitions,
                    self.visits,
                    "annotated"
                );
                return (definitions * self.vertices.len() <= limits::FLOWS).then_some(());
            }
            std::mem::take(&mut self.deferred).into_iter().for_each(|vertex| self.schedule(vertex));
        }
    }

    /// Derives the edges from the annotation, and says whether any that is needed has changed.
    pub fn connect(&mut self) -> Option<bool> {
        let (context, stop) = ((self.machine.model, self.conditions), || self.task.over());
        self.flows = Some(Flows::derive(context, &self.vertices, &self.actions, &stop)?);
        for vertex in 0..self.vertices.len() as u32 {
            for partition in Vec::from_iter(self.vertices[vertex as usize].edges.keys().copied()) {
                if self.link(vertex, partition) {
                    self.schedule(vertex);
                }
            }
        }
        Some(!self.pending.is_empty())
    }

    pub fn edges(&self) -> usize {
        self.vertices.iter().map(|vertex| vertex.edges.values().flatten().count()).sum()
    }

    /// Visits every vertex once more, and says whether nothing grew.
    pub fn is_inductive(&mut self) -> bool {
        let summary = |graph: &Graph| {
            let observed: Vec<_> = graph.vertices.iter().map(|it| it.observed).collect();
            (observed, graph.actions.len(), graph.seen.alarms.len())
        };
        let before = summary(self);
        (0..self.vertices.len() as u32).for_each(|vertex| self.visit(vertex));
        self.pending.is_empty() && self.deferred.is_empty() && summary(self) == before
    }

    fn schedule(&mut self, vertex: u32) {
        self.pending.insert((self.vertices[vertex as usize].location.next, vertex));
    }

    /// Gives a vertex its edge for a partition, and says whether that may bring it anything new.
    fn link(&mut self, vertex: u32, partition: u32) -> bool {
        let sources = self.flows.as_ref().map_or(Vec::new(), |it| it.sources(vertex, partition));
        let bundle = sources.first().copied().map(|first| {
            let entry = self.bundle_numbers.entry((partition, sources));
            *entry.or_insert_with_key(|(_, sources)| {
                let mut env = self.actions[first as usize].leaves[&partition].0.env.clone();
                for &action in sources {
                    if let Some((left, bundles)) =
                        self.actions[action as usize].leaves.get_mut(&partition)
                    {
                        env.join_with(&left.env);
                        bundles.push(self.bundles.len() as u32);
                    }
                }
                self.bundles.push(Bundle { env, readers: Vec::new() });
                self.bundles.len() as u32 - 1
            })
        });
        let old = self.vertices[vertex as usize].edges.entry(partition).or_default();
        let Some(new) = bundle.filter(|_| bundle != *old) else { return false };
        self.bundles[new as usize].readers.push(vertex);
        let env = |bundle: u32| &self.bundles[bundle as usize].env;
        old.replace(new).is_none_or(|old| !env(new).leq(env(old)))
    }

    /// What holds of the partitions that a vertex needs: each comes from one of its edges.
    fn invariant(&self, vertex: &Vertex) -> Env {
        let mut env = vertex.own.env.clone();
        for (&partition, &bundle) in &vertex.edges {
            let Some(other) = bundle.map(|it| &self.bundles[it as usize].env) else { continue };
            match &self.partitions.members[partition as usize][..] {
                &[var] => env.set(var, env.get(var).join(&other.get(var))),
                vars => {
                    let mut values = env.project(vars);
                    values.join_with(other);
                    replace(&mut env, vars, &values);
                }
            }
        }
        env
    }

    fn visit(&mut self, number: u32) {
        let runs = loop {
            let mut env = self.invariant(&self.vertices[number as usize]);
            let vertex = &mut self.vertices[number as usize];
            vertex.observed = vertex.observed.join(self.conditions.now(&env));
            if vertex.location.ended {
                return;
            }
            self.conditions.remember(self.machine, &mut env);
            // The last run covers all that the earlier ones did.
            let runs =
                self.segments.run(Run::new(vertex.location.clone(), env), false, &mut self.seen);
            vertex.touches = std::mem::take(&mut self.seen.touches);
            let mut is_stale = false;
            for cell in std::mem::take(&mut self.seen.cells) {
                if let Some(partition) = self.partitions.of_cell[cell]
                    && !self.vertices[number as usize].edges.contains_key(&partition)
                {
                    is_stale |= self.link(number, partition);
                }
            }
            if !is_stale {
                break runs;
            }
        };
        runs.into_iter().for_each(|run| self.follow(number, run));
    }

    fn follow(&mut self, from: u32, mut run: Run) {
        let model = self.machine.model;
        let needs = self.conditions.before(model, &mut run.env);
        let key = (from, run.at.clone(), run.spawned.clone());
        let known = self.action_numbers.get(&key).map(|&it| &self.actions[it as usize]);
        // An action modifies a partition on all its runs or on none.
        let cells = run.tested.union(&run.written);
        let mut modified: BTreeSet<u32> =
            cells.filter_map(|&it| self.partitions.of_cell[it]).collect();
        modified.extend(known.iter().flat_map(|action| action.leaves.keys()));
        let is_wider = known.is_some_and(|action| action.leaves.len() < modified.len());
        // What it does not modify flows on from the thread's own earlier actions.
        let (mut own, before) = (run.env.clone(), &self.vertices[from as usize]);
        for (&x, _) in before.edges.iter().filter(|it| it.1.is_some() && !modified.contains(it.0)) {
            replace(&mut own, &self.partitions.members[x as usize], &before.own.env);
        }
        let thread = before.thread;
        let starts: Vec<u32> =
            run.spawned.iter().map(|&child| self.start(child, own.clone())).collect();
        run.spawned
            .iter()
            .filter(|&&child| child != thread)
            .for_each(|&child| own.forget(model.threads[child].argument));
        let to = self.reach(thread, run.at.clone(), own, run.looped);
        let number = *self.action_numbers.entry(key).or_insert_with(|| {
            let (acquired, joined) = (run.acquired.clone(), run.joined.clone());
            let (started, leaves) = (run.spawned.clone(), BTreeMap::new());
            self.actions.push(Action {
                from,
                to,
                acquired,
                joined,
                started,
                starts,
                needs,
                leaves,
            });
            self.actions.len() as u32 - 1
        });
        let action = &mut self.actions[number as usize];
        action.needs = action.needs.join(needs);
        action.acquired.retain(|hold| run.acquired.contains(hold));
        action.joined.retain(|thread| run.joined.contains(thread));
        for partition in modified {
            let left = run.env.project(&self.partitions.members[partition as usize]);
            let new = || (Ascending { env: left.clone(), growths: 0 }, Vec::new());
            let (known, bundles) = action.leaves.entry(partition).or_insert_with(new);
            if known.absorb(model, &left, &self.constants, true) {
                for &bundle in &*bundles {
                    let Bundle { env, readers } = &mut self.bundles[bundle as usize];
                    if !known.env.leq(env) {
                        env.join_with(&known.env);
                        self.deferred.extend(&*readers);
                    }
                }
            }
        }
        if is_wider {
            self.schedule(from);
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
        let (model, count) = (self.machine.model, self.vertices.len() as u32);
        let number = *self.vertex_numbers.entry(location).or_insert_with_key(|location| {
            let cells = self.conditions.cells.iter().filter_map(|&var| model.cell_of(var));
            let edges =
                cells.filter_map(|cell| Some((self.partitions.of_cell[cell]?, None))).collect();
            let (own, (observed, touches)) =
                (Ascending { env: env.clone(), growths: 0 }, Default::default());
            self.vertices.push(Vertex {
                location: location.clone(),
                thread,
                own,
                edges,
                observed,
                touches,
            });
            count
        });
        if number == count
            || self.vertices[number as usize].own.absorb(model, &env, &self.constants, cyclic)
        {
            self.schedule(number);
        }
        number
    }
}
