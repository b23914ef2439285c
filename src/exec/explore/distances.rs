//! How many jumps and calls it takes from each block to the nearest of some sites.

use crate::limits::FAR;
use heddle_ir::{BlockId, FuncId, Function, Operand, Program, Site};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

type Node = (FuncId, BlockId);

#[derive(Default)]
pub struct Distances(FxHashMap<Node, u32>);

fn node(program: &Program, site: Site) -> Node {
    (program.sites[site].function, program.sites[site].block)
}

impl Distances {
    pub fn to(program: &Program, targets: impl Iterator<Item = Site>) -> Distances {
        let mut distances = FxHashMap::from_iter(targets.map(|site| (node(program, site), 0)));
        let (sources, mut queue) =
            (predecessors(program), VecDeque::from_iter(distances.keys().copied()));
        while let Some(next) = queue.pop_front() {
            let distance = distances[&next] + 1;
            for &source in sources.get(&next).into_iter().flatten() {
                distances.entry(source).or_insert_with(|| {
                    queue.push_back(source);
                    distance
                });
            }
        }
        Distances(distances)
    }

    /// At most [`FAR`].
    pub fn from(&self, program: &Program, site: Site) -> u32 {
        self.0.get(&node(program, site)).map_or(FAR, |&distance| distance.min(FAR))
    }
}

/// The blocks that jump to each block, or that name the function which it starts.
fn predecessors(program: &Program) -> FxHashMap<Node, Vec<Node>> {
    let mut sources: FxHashMap<Node, Vec<Node>> = FxHashMap::default();
    for (id, function) in program.functions.iter_enumerated() {
        for (from, block) in function.blocks.iter_enumerated() {
            let operands = block.insts.iter().flat_map(|inst| inst.op.operands());
            let entries = operands.filter_map(|operand| match operand {
                Operand::Func(callee) => Some((callee, Function::ENTRY)),
                _ => None,
            });
            for target in block.exit.edges().iter().map(|edge| (id, edge.target)).chain(entries) {
                sources.entry(target).or_default().push((id, from));
            }
        }
    }
    sources
}
