//! A function's blocks and registers during one call.

use super::state::Flow;
use crate::skeleton::Value;
use heddle_ir::cfg::{self, Region};
use heddle_ir::{BlockId, Exit, Function, Program, Reg, Site};
use index_vec::{IndexVec, index_vec};
use std::rc::Rc;

/// What is computed once for a function.
pub struct Layout {
    pub regions: Vec<Region>,
    /// What a flow carries into each block: its parameters, then the other live registers.
    pub carried: IndexVec<BlockId, Vec<Reg>>,
    /// The assertions that each block's exit evaluates.
    pub assertions: IndexVec<BlockId, Vec<Site>>,
}

impl Layout {
    pub fn of(program: &Program, function: &Function) -> Layout {
        let live = cfg::live_in(function);
        let carried = function.blocks.iter().zip(&live).map(|(block, live)| {
            block.params.iter().copied().chain(live.ones().map(Reg::new)).collect()
        });
        let assertions = assertions(program, function);
        Layout { regions: cfg::regions(function), carried: carried.collect(), assertions }
    }
}

/// An assertion is evaluated by each branch that leads to its failure, and by the branches on the
/// operands of `&&` and `||` before those.
fn assertions(program: &Program, function: &Function) -> IndexVec<BlockId, Vec<Site>> {
    let blocks = &function.blocks;
    let targets = |id: BlockId| blocks[id].exit.edges().into_iter().map(|edge| edge.target);
    let place = |id: BlockId| program.sites[blocks[id].exit_site].place;
    let mut sources = index_vec![Vec::new(); blocks.len()];
    blocks.indices().for_each(|id| targets(id).for_each(|target| sources[target].push(id)));
    let mut assertions = index_vec![Vec::new(); blocks.len()];
    for failure in blocks.indices().filter(|&id| matches!(blocks[id].exit, Exit::Fail)) {
        let mut tests: Vec<BlockId> = sources[failure].clone();
        while let Some(&earlier) = tests.iter().flat_map(|&test| &sources[test]).find(|&&id| {
            let known = |to| tests.iter().any(|&test| test == to || targets(test).any(|t| t == to));
            !tests.contains(&id)
                && matches!(blocks[id].exit, Exit::Branch { .. })
                && place(id) == place(failure)
                && targets(id).all(known)
        }) {
            tests.push(earlier);
        }
        for id in tests.into_iter().chain([failure]) {
            assertions[id].push(blocks[failure].exit_site);
        }
    }
    assertions
}

/// One call in progress.
pub struct Frame<'a> {
    pub function: &'a Function,
    pub layout: Rc<Layout>,
    pub registers: IndexVec<Reg, Option<Value>>,
    pub waiting: IndexVec<BlockId, Vec<Flow>>,
    pub returns: Vec<Flow>,
    /// Where its objects start on the thread's stack.
    pub stack: usize,
}

impl Frame<'_> {
    pub fn set(&mut self, register: Reg, value: Value) {
        self.registers[register] = Some(value);
    }
}
