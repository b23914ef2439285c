//! Iterates over the blocks of one instance, stabilising inner loops first.

use super::state::{Content, Root, State, Term};
use super::walker::{Findings, Solver, Walker};
use crate::limits::{interprocedural as limits, widening};
use heddle_analysis::pointers::InstanceId;
use heddle_analysis::shape::Comparison;
use heddle_ir::cfg::Region;
use heddle_ir::{BlockId, Edge, Exit, Function, Operand, Predicate, Property, Reg};
use index_vec::index_vec;
use rustc_hash::{FxHashMap, FxHashSet};

/// The states that have come to blocks which are yet to run.
type Pending = FxHashMap<BlockId, Option<State>>;

impl Solver<'_> {
    pub fn analyse(&mut self, instance: InstanceId) {
        self.stale.remove(&instance);
        self.summaries[instance].is_begun = true;
        let mut pending =
            Pending::from_iter([(Function::ENTRY, self.summaries[instance].entry.clone())]);
        let (facts, shape) = (self.facts, self.facts.shape(instance));
        self.depth += 1;
        let mut walker = Walker {
            solver: self,
            facts,
            instance,
            shape,
            thread: facts.sharing.sole_runner(instance),
            terms: shape.function.regs.indices().map(Term::of).collect(),
            parents: index_vec![None; shape.function.regs.len()],
            site: shape.function.blocks[Function::ENTRY].exit_site,
            last: true,
            findings: Findings::default(),
            exit: None,
        };
        walker.regions(&shape.regions, &mut pending, true, 0);
        let summary = &mut walker.solver.summaries[instance];
        let (mut exit, widens) =
            (summary.exit.take(), widening::INSTANCE.widens(summary.exit_growths + 1));
        let grew =
            walker.exit.take().is_some_and(|more| walker.join_returns(&mut exit, more, widens));
        let findings = walker.findings;
        self.depth -= 1;
        let summary = &mut self.summaries[instance];
        (summary.exit, summary.findings) = (exit, findings);
        if grew {
            summary.exit_growths += 1;
            self.stale.extend(summary.callers.drain());
        }
    }
}

impl Walker<'_, '_> {
    fn regions(&mut self, regions: &[Region], pending: &mut Pending, last: bool, depth: u32) {
        for region in regions {
            let (Region::Block(block) | Region::Loop { header: block, .. }) = *region;
            let Some(state) = pending.remove(&block).flatten().filter(|_| !self.solver.stopped)
            else {
                continue;
            };
            let Region::Loop { body, .. } = region else {
                self.last = last;
                self.run(block, state, pending);
                continue;
            };
            for (target, state) in self.stabilise(block, body, state, last, depth + 1) {
                state
                    .into_iter()
                    .for_each(|state| self.merge(pending.entry(target).or_default(), state));
            }
        }
    }

    /// Finds a loop's invariant, and gives what leaves the loop.
    fn stabilise(
        &mut self,
        header: BlockId,
        body: &[Region],
        entry: State,
        last: bool,
        depth: u32,
    ) -> Pending {
        let iterate = |this: &mut Self, state: State, last: bool| {
            let mut exits = Pending::from_iter([(header, Some(state))]);
            this.regions(body, &mut exits, last, depth);
            let mut next = Some(entry.clone());
            exits
                .remove(&header)
                .flatten()
                .into_iter()
                .for_each(|back| this.merge(&mut next, back));
            (next.unwrap_or_default(), exits)
        };
        // Each loop around another multiplies the work, so deep ones start from knowing nothing.
        if depth > limits::NESTED_LOOPS {
            self.findings.curtailed = true;
            return iterate(self, State::default(), last).1;
        }
        let mut state = entry.clone();
        for round in 1.. {
            let (next, exits) = iterate(self, state.clone(), false);
            if !self.join(&mut state, &next, widening::INSTANCE_LOOP.widens(round))
                || self.solver.stopped
            {
                // The image of an invariant is an invariant, and often a better one.
                return if last { iterate(self, next, true).1 } else { exits };
            }
        }
        unreachable!("widening ends")
    }

    fn run(&mut self, id: BlockId, state: State, pending: &mut Pending) {
        self.solver.blocks += 1;
        self.solver.stopped |= self.solver.blocks.is_multiple_of(256) && (self.solver.stop)();
        let block = &self.shape.function.blocks[id];
        let Some(mut state) =
            block.insts.iter().try_fold(state, |state, inst| self.instruction(state, inst))
        else {
            return;
        };
        self.site = block.exit_site;
        match block.exit {
            Exit::Jump(ref edge) => self.jump(state, edge, pending),
            Exit::Branch { condition, ref then, ref otherwise } => {
                for (edge, holds, mut state) in
                    [(then, true, state.clone()), (otherwise, false, state)]
                {
                    let target = &self.shape.function.blocks[edge.target];
                    if self.last && matches!(target.exit, Exit::Fail) {
                        self.findings.evaluated.push(target.exit_site);
                    }
                    if self.assume(&mut state, condition, holds) {
                        self.jump(state, edge, pending);
                    }
                }
            }
            Exit::Switch { value: a, ref cases, ref default } => {
                let ty = self.shape.function.ty(a);
                let equal =
                    |case| Comparison { predicate: Predicate::Eq, a, b: Operand::Const(ty, case) };
                for (case, edge) in cases {
                    let mut state = state.clone();
                    if self.assume_test(&mut state, equal(*case), 0) {
                        self.jump(state, edge, pending);
                    }
                }
                if cases
                    .iter()
                    .all(|(case, _)| self.assume_test(&mut state, equal(*case).negated(), 0))
                {
                    self.jump(state, default, pending);
                }
            }
            Exit::Return(ref values) if self.last => self.leave(&state, values),
            Exit::Fail => self.alarm(Property::Assert),
            _ => {}
        }
    }

    fn jump(&mut self, mut state: State, edge: &Edge, pending: &mut Pending) {
        let params = &self.shape.function.blocks[edge.target].params;
        let values: Vec<_> = edge.args.iter().map(|&arg| self.value(&state, arg)).collect();
        self.prune(&mut state, edge.target, params);
        params.iter().zip(values).for_each(|(&param, value)| state.set(param, value));
        self.merge(pending.entry(edge.target).or_default(), state);
    }

    /// Keeps the roots that live registers lead to, and forgets the old values of the parameters.
    fn prune(&mut self, state: &mut State, block: BlockId, params: &[Reg]) {
        let live = self.shape.live_in(block).ones().map(Reg::new);
        let mut needed = FxHashSet::default();
        let need = |needed: &mut FxHashSet<Reg>, root: Root| {
            let Root::Reg(reg) = root else { return false };
            let chain = std::iter::successors(Some(reg), |&reg| self.parents[reg]);
            chain.filter(|reg| !params.contains(reg) && needed.insert(*reg)).count() > 0
        };
        for reg in live.chain(self.shape.function.params().iter().copied()) {
            need(&mut needed, self.terms[reg].root);
        }
        let has = |needed: &FxHashSet<Reg>, root| !matches!(root, Root::Reg(reg) if !needed.contains(&reg));
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for cell in &state.cells {
                if let (true, Content::Term(term)) = (has(&needed, cell.address.root), cell.content)
                {
                    grew |= need(&mut needed, term.root);
                }
            }
            for it in &state.elements {
                if has(&needed, it.base) && needed.contains(&it.index) {
                    grew |= need(&mut needed, it.term.root);
                }
            }
        }
        let mut cells = std::mem::take(&mut state.cells);
        cells.retain(|cell| has(&needed, cell.address.root));
        let is_crowded = cells.len() > limits::CELLS;
        cells.drain(..cells.len().saturating_sub(limits::CELLS));
        for cell in &mut cells {
            if matches!(cell.content, Content::Term(term) if !has(&needed, term.root)) {
                cell.content = self.detached(state, cell.content);
            }
        }
        state.cells = cells;
        state.elements.retain(|it| {
            [it.base, Root::Reg(it.index), it.term.root].iter().all(|&it| has(&needed, it))
        });
        state.regs.retain(|(reg, _)| needed.contains(reg));
        self.findings.curtailed |= is_crowded;
    }
}
