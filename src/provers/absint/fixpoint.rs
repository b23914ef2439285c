//! Iterates over one procedure's graph, always taking the earliest pending node and stabilising
//! inner loops first, as in Bourdoncle, "Efficient Chaotic Iteration Strategies with Widenings".

use heddle_analysis::model::{Model, NodeId, ProcId};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// An analysis. The default state is the one that no execution reaches.
pub trait Flow {
    type State: Clone + Default;

    /// Runs a node, and gives what reaches its successors, if anything does. With `last`, the
    /// state covers every execution, and the node is not run again.
    fn transfer(&mut self, node: NodeId, state: Self::State, last: bool) -> Option<Self::State>;

    /// Adds what comes in on an edge to the state before `node`.
    fn join(&mut self, node: NodeId, into: &mut Self::State, other: Self::State);

    /// Makes the state at a loop's head cover `next`, and says whether it had to grow. Repeated
    /// with rising `round`, it must stop growing.
    fn widen(
        &mut self,
        head: NodeId,
        state: &mut Self::State,
        next: &Self::State,
        round: u32,
    ) -> bool;

    /// Loops nested deeper than this resume from their last invariant, and are not narrowed.
    fn deepest_restart(&self) -> u32;

    /// Whether to give up. The results are then worthless.
    fn stopped(&mut self) -> bool;
}

pub fn solve<F: Flow>(model: &Model, proc: ProcId, entry: F::State, flow: &mut F) {
    let proc = &model.procs[proc];
    let mut pending = BTreeMap::from([(proc.entry(), entry)]);
    let mut solver = Solver { model, flow, invariants: FxHashMap::default() };
    solver.run(&mut pending, proc.entry()..NodeId::from_raw(proc.nodes.end), 0, true);
}

type Pending<S> = BTreeMap<NodeId, S>;

struct Solver<'s, F: Flow> {
    model: &'s Model<'s>,
    flow: &'s mut F,
    invariants: FxHashMap<NodeId, (F::State, u32)>,
}

impl<F: Flow> Solver<'_, F> {
    /// Runs the pending nodes in a range. What leaves the range stays pending.
    fn run(
        &mut self,
        pending: &mut Pending<F::State>,
        range: std::ops::Range<NodeId>,
        depth: u32,
        last: bool,
    ) {
        while let Some((&node, _)) = pending.range(range.clone()).next() {
            let state = pending.remove(&node).unwrap_or_default();
            if self.flow.stopped() {
                return;
            }
            match self.model.nodes[node].loop_end {
                None => self.visit(pending, node, state, last),
                Some(end) => {
                    for (target, state) in self.stabilise(node, end, state, depth + 1, last) {
                        self.send(pending, target, state);
                    }
                }
            }
        }
    }

    fn visit(
        &mut self,
        pending: &mut Pending<F::State>,
        node: NodeId,
        state: F::State,
        last: bool,
    ) {
        let Some(state) = self.flow.transfer(node, state, last) else { return };
        if let Some((&final_succ, others)) = self.model.nodes[node].succs.split_last() {
            others.iter().for_each(|&succ| self.send(pending, succ, state.clone()));
            self.send(pending, final_succ, state);
        }
    }

    fn send(&mut self, pending: &mut Pending<F::State>, node: NodeId, state: F::State) {
        self.flow.join(node, pending.entry(node).or_default(), state);
    }

    /// Finds a loop's invariant, and gives what leaves the loop.
    fn stabilise(
        &mut self,
        head: NodeId,
        end: NodeId,
        entry: F::State,
        depth: u32,
        last: bool,
    ) -> Pending<F::State> {
        let resumes = depth > self.flow.deepest_restart();
        let (mut state, mut round) = self.invariants.remove(&head).unwrap_or_default();
        // What comes in stops growing by itself, since the loops around are widened.
        self.flow.widen(head, &mut state, &entry, 0);
        let first_round = round;
        let (next, exits) = loop {
            let (next, exits) = self.iterate(head, end, state.clone(), &entry, depth, false);
            round += 1;
            if self.flow.stopped() || !self.flow.widen(head, &mut state, &next, round) {
                break (next, exits);
            }
        };
        if resumes {
            self.invariants.insert(head, (state, round));
            return if last { self.iterate(head, end, next, &entry, depth, true).1 } else { exits };
        }
        // The image of an invariant is an invariant, and often a better one.
        let widened = round - first_round > 2;
        let next =
            if widened { self.iterate(head, end, next, &entry, depth, false).0 } else { next };
        if widened || last { self.iterate(head, end, next, &entry, depth, last).1 } else { exits }
    }

    /// One pass over a loop: the next state at its head, and what leaves it.
    fn iterate(
        &mut self,
        head: NodeId,
        end: NodeId,
        state: F::State,
        entry: &F::State,
        depth: u32,
        last: bool,
    ) -> (F::State, Pending<F::State>) {
        let mut pending = Pending::from([(head, entry.clone())]);
        self.visit(&mut pending, head, state, last);
        self.run(&mut pending, head + 1..end, depth, last);
        (pending.remove(&head).unwrap_or_default(), pending)
    }
}
