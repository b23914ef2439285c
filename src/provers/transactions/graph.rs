//! The nodes of a transaction graph with their invariants.

use super::annotation::Annotation;
use super::cases::Method;
use super::cases::Signature;
use super::findings::Findings;
use super::key::Key;
use super::moves::Move;
use super::plan::Plan;
use super::races;
use crate::absint::widening::{self, Step};
use crate::limits::{transactions as limits, widening::TRANSACTION};
use crate::segments::{self};
use heddle_analysis::model::MAIN;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

pub struct Case {
    pub annotation: Annotation,
    pub signature: Signature,
    /// Whether it has grown since its edges were last followed.
    stale: bool,
    /// How often an edge that closes a cycle has made it grow.
    laps: u32,
}

pub struct Node {
    pub key: Key,
    pub cases: Vec<Case>,
    /// What has been joined into the cases, if the fixpoint is to be checked. The order of polyhedra
    /// cannot always tell that a join covers its operands.
    joined: Vec<Annotation>,
}

pub struct Graph<'g> {
    plan: &'g Plan<'g>,
    numbers: FxHashMap<Key, usize>,
    pub nodes: Vec<Node>,
    /// By how far the threads have got, so that a node mostly waits for its predecessors.
    pending: BTreeSet<(u64, usize)>,
    constants: Vec<i128>,
    /// How many transactions have been run.
    pub spent: u64,
    /// Whether the fixpoint has been found, and every edge is being followed once more.
    pub checking: bool,
    findings: Findings,
}

impl<'g> Graph<'g> {
    /// The graph of the first node alone.
    pub fn new(plan: &'g Plan) -> Self {
        let model = plan.machine.model;
        let conflicting = segments::always_visible(model);
        let (alarms, unsupported, overwritten, races) = Default::default();
        let mut graph = Graph {
            plan,
            numbers: FxHashMap::default(),
            nodes: Vec::new(),
            pending: BTreeSet::new(),
            constants: widening::compared_constants(model, model.stmts.indices()),
            spent: 0,
            checking: false,
            findings: Findings { nodes: 0, alarms, unsupported, conflicting, overwritten, races },
        };
        graph.reach(Key::start(model), Annotation::initial(plan), false);
        graph
    }

    pub fn is_exhausted(&self) -> bool {
        (self.spent > self.plan.allowance && !self.checking) || self.plan.job.task.over()
    }

    /// If the fixpoint is to be checked and has not been, makes every case stale and says so.
    pub fn begin_check(&mut self) -> bool {
        if self.checking || self.is_exhausted() || !self.plan.job.task.settings.check_fixpoints {
            return false;
        }
        self.checking = true;
        for (number, node) in self.nodes.iter_mut().enumerate() {
            node.cases.iter_mut().for_each(|case| case.stale = true);
            self.pending.insert((0, number));
        }
        true
    }

    /// The node and the case whose edges are to be followed next.
    pub fn next_case(&mut self) -> Option<(usize, usize)> {
        while let Some(&(_, node)) = self.pending.first() {
            let cases = &mut self.nodes[node].cases;
            if let Some(at) = cases.iter().position(|case| case.stale) {
                cases[at].stale = false;
                return Some((node, at));
            }
            self.pending.pop_first();
        }
        None
    }

    /// Makes every move from an annotation, and notes what may go wrong in them.
    pub fn moves<'k>(&mut self, key: &'k Key, annotation: &Annotation) -> Vec<Move<'k>>
    where
        'g: 'k,
    {
        let moves = Move::all(self.plan, key, annotation);
        self.spent += moves.len() as u64;
        races::find(self.plan, key, annotation, &moves, &mut self.findings);
        for made in moves.iter().filter(|made| key.may_move(self.plan.machine.model, made.member)) {
            self.findings.unsupported = self.findings.unsupported.or(made.unsupported);
            self.findings.alarms.extend(&made.alarms);
            for (touch, _) in &made.touches {
                let others = key.members(self.plan.machine.model).filter(|it| it.0 != made.member);
                let held = others.flat_map(|(_, at)| &at.held);
                self.findings.overwritten.extend(touch.overwritten(self.plan.machine, held));
            }
        }
        moves
    }

    pub fn signature(&self, annotation: &Annotation) -> Signature {
        self.plan.criteria.signature(annotation.of(MAIN), &self.plan.instances)
    }

    /// Adds states to a node. Every cycle of the graph must have an edge that `closes` it.
    pub fn reach(&mut self, key: Key, annotation: Annotation, closes: bool) {
        let rank = key.rank();
        let node = *self.numbers.entry(key).or_insert_with_key(|key| {
            self.nodes.push(Node { key: key.clone(), cases: Vec::new(), joined: Vec::new() });
            self.nodes.len() - 1
        });
        if self.nodes[node].cases.iter().any(|case| case.annotation.covers(&annotation)) {
            return;
        }
        if self.checking {
            let is_joined = self.nodes[node].joined.iter().any(|part| part.covers(&annotation));
            return assert!(is_joined, "the transaction graph is no fixpoint");
        }
        let (signature, method) = (self.signature(&annotation), self.plan.method);
        let Node { cases, joined, .. } = &mut self.nodes[node];
        // A lockstep graph also keeps apart what arrives by different ways.
        let apart = method == Method::Lockstep && !closes;
        let laps = cases.iter().map(|case| case.laps).max().filter(|_| apart).unwrap_or(0);
        cases.retain(|case| !(apart && annotation.covers(&case.annotation)));
        let few = matches!(method, Method::Separate | Method::Lockstep);
        let most = if few { limits::CASES } else { limits::MANY_CASES };
        let full = cases.len() >= most;
        let alike = cases.iter().position(|case| (full || !apart) && case.signature == signature);
        match alike.or(full.then_some(most - 1)) {
            None => cases.push(Case { annotation, signature, stale: true, laps }),
            Some(at) => {
                let case = &mut cases[at];
                if self.plan.job.task.settings.check_fixpoints {
                    joined.extend([case.annotation.clone(), annotation.clone()]);
                }
                case.laps += u32::from(closes && !case.annotation.bounds(&annotation));
                let step =
                    if closes { TRANSACTION.step(case.laps, &self.constants) } else { Step::Join };
                case.annotation.grow(self.plan.machine.model, &annotation, step);
                case.signature =
                    self.plan.criteria.signature(case.annotation.of(MAIN), &self.plan.instances);
                case.stale = true;
            }
        }
        self.pending.insert((rank, node));
    }

    /// `None` if the allowance or the time ran out.
    pub fn finish(self) -> Option<Findings> {
        let (Plan { method, kind, .. }, nodes) = (self.plan, self.nodes.len());
        let cases: usize = self.nodes.iter().map(|node| node.cases.len()).sum();
        tracing::debug!(?method, ?kind, nodes, cases, self.spent, "transaction graph");
        if tracing::enabled!(tracing::Level::TRACE) {
            for Node { key, cases, .. } in &self.nodes {
                let places: Vec<_> = key
                    .members(self.plan.machine.model)
                    .map(|(_, at)| (!at.ended).then_some(at.next))
                    .collect();
                cases
                    .iter()
                    .for_each(|case| tracing::trace!(?places, invariant = ?case.annotation));
            }
        }
        (!self.is_exhausted()).then_some(Findings { nodes, ..self.findings })
    }
}
