//! What an instruction depends on within its function.

use heddle_ir::{BlockId, Definition, Definitions, Exit, Function, Op, Operand, Site, cfg};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

pub(crate) struct Causes<'p> {
    function: &'p Function,
    definitions: Definitions<'p>,
    predecessors: IndexVec<BlockId, Vec<BlockId>>,
    order: Vec<BlockId>,
}

impl<'p> Causes<'p> {
    pub fn new(function: &'p Function) -> Causes<'p> {
        let mut predecessors = index_vec![Vec::new(); function.blocks.len()];
        for (id, block) in function.blocks.iter_enumerated() {
            block.exit.edges().iter().for_each(|edge| predecessors[edge.target].push(id));
        }
        let (definitions, order) = (Definitions::new(function), cfg::reverse_postorder(function));
        Causes { function, definitions, predecessors, order }
    }

    /// The reads, calls and inputs that give an instruction its operands, or decide whether it runs.
    pub fn of_instruction(&self, block: BlockId, index: usize) -> Vec<Site> {
        let inst = self.function.blocks[block].insts.get(index);
        self.search(inst.map(|inst| inst.op.operands().to_vec()).unwrap_or_default(), vec![block])
    }

    /// Those that decide what the function returns.
    pub fn of_result(&self) -> Vec<Site> {
        let blocks = self.function.blocks.iter_enumerated();
        let returns = blocks.filter(|(_, block)| matches!(block.exit, Exit::Return(_)));
        let operands = returns.clone().flat_map(|(_, block)| block.exit.operands());
        self.search(operands.collect(), returns.map(|it| it.0).collect())
    }

    fn search(&self, mut operands: Vec<Operand>, mut blocks: Vec<BlockId>) -> Vec<Site> {
        let (mut sites, mut seen, mut reached) =
            (Vec::new(), FxHashSet::default(), FxHashSet::default());
        loop {
            while let Some(operand) = operands.pop() {
                let Operand::Reg(reg) = operand else { continue };
                match self.definitions.of(reg) {
                    _ if !seen.insert(reg) => {}
                    Definition::Inst(_, inst) if has_step(&inst.op) => sites.push(inst.site),
                    Definition::Inst(_, inst) => operands.extend(inst.op.operands()),
                    Definition::Param(block, index) => {
                        for &from in &self.predecessors[block] {
                            let edges = self.function.blocks[from].exit.edges().into_iter();
                            operands.extend(
                                edges.filter(|it| it.target == block).map(|it| it.args[index]),
                            );
                            blocks.push(from);
                        }
                    }
                }
            }
            let Some(block) = blocks.pop() else { return sites };
            for guard in if reached.insert(block) { self.guards(block) } else { Vec::new() } {
                operands.extend(self.function.blocks[guard].exit.operands().first());
                blocks.push(guard);
            }
        }
    }

    /// The branches with one way that must lead to a block, and another that may return or go round a
    /// loop first. One whose other way only ends the program counts just for an assertion.
    fn guards(&self, target: BlockId) -> Vec<BlockId> {
        // For each block, whether a way from it leads to the target, and whether one avoids that.
        let mut ways: IndexVec<BlockId, Option<(bool, bool)>> =
            index_vec![None; self.function.blocks.len()];
        let (mut guards, is_failure) =
            (Vec::new(), matches!(self.function.blocks[target].exit, Exit::Fail));
        for &id in self.order.iter().rev() {
            let exit = &self.function.blocks[id].exit;
            let edges = exit.edges();
            let next = || edges.iter().map(|edge| ways[edge.target].unwrap_or((false, true)));
            let avoids =
                matches!(exit, Exit::Return(_) | Exit::EndThread(_)) || next().any(|it| it.1);
            let only_ends = is_failure && next().any(|it| !it.0);
            if id != target && (avoids || only_ends) && next().any(|it| it == (true, false)) {
                guards.push(id);
            }
            ways[id] =
                Some(if id == target { (true, false) } else { (next().any(|it| it.0), avoids) });
        }
        guards
    }
}

fn has_step(op: &Op) -> bool {
    matches!(
        op,
        Op::Load { .. }
            | Op::Update { .. }
            | Op::CompareExchange { .. }
            | Op::Call { .. }
            | Op::Lock { .. }
            | Op::Join { .. }
    )
}
