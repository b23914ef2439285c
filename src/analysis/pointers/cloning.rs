//! Chooses the functions that get an instance for each call.
//!
//! A small program has all of its functions cloned. In a larger one the cheap functions are, and
//! those that return what they allocate come first, so that the heap is told apart by who asked
//! for it. The work then follows the size of the code.

use crate::limits::{ALLOCATOR_PREFERENCE, CLONED_GROWTH, CLONED_INSTRUCTIONS, SMALLEST_CLONES};
use crate::shape::Shapes;
use heddle_ir::summary::Returns;
use heddle_ir::{Exit, FuncId, Function, Op, Operand, Program, Storage, Ty};
use index_vec::{IndexVec, index_vec};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

pub struct Cloning {
    pub cloned: IndexVec<FuncId, bool>,
    /// The small functions that return what they allocate. Calls through pointers clone these too.
    pub wrappers: IndexVec<FuncId, bool>,
    /// Whether the allowance leaves out a function that varies with its caller.
    pub is_partial: bool,
    /// How many instructions all instances should have together.
    pub allowance: u64,
}

#[derive(Clone, Default)]
struct Traits {
    size: u64,
    callees: Vec<FuncId>,
    callers: u64,
    /// Whether its instances could differ at all.
    varies: bool,
    allocates: bool,
}

pub fn size(function: &Function) -> u64 {
    function.blocks.iter().map(|block| 1 + block.insts.len() as u64).sum()
}

impl Cloning {
    pub fn new(program: &Program, shapes: &Shapes, thrift: u64) -> Cloning {
        let mut traits: IndexVec<FuncId, Traits> =
            index_vec![Traits::default(); program.functions.len()];
        let mut graph = DiGraph::<(), ()>::new();
        program.functions.iter().for_each(|_| _ = graph.add_node(()));
        for id in shapes.functions() {
            let function = &program.functions[id];
            traits[id].size = size(function);
            for inst in function.insts() {
                if let Op::Call { callee: Operand::Func(callee), .. }
                | Op::Spawn { function: Operand::Func(callee), .. } = inst.op
                {
                    graph.add_edge(NodeIndex::new(id.index()), NodeIndex::new(callee.index()), ());
                    traits[id].callees.push(callee);
                    traits[callee].callers += 1;
                }
            }
        }
        // Callees come first.
        let mut order = Vec::new();
        for component in kosaraju_scc(&graph) {
            let recursive = component.len() > 1 || graph.contains_edge(component[0], component[0]);
            for id in component.iter().map(|node| FuncId::new(node.index())) {
                let (varies, allocates) = classify(program, id, &traits);
                (traits[id].varies, traits[id].allocates) = (varies && !recursive, allocates);
                order.push(id);
            }
        }
        let total: u64 = traits.iter().map(|it| it.size).sum();
        let allowance = (CLONED_INSTRUCTIONS + CLONED_GROWTH * total) / thrift;
        let plans = (5..24).rev().map(|power| plan(&traits, &order, 1 << power));
        // Small allocation wrappers are always worth their clones.
        let fitting = plans.into_iter().find(|(_, instructions)| *instructions <= allowance);
        let cloned =
            fitting.unwrap_or_else(|| plan(&traits, &order, SMALLEST_CLONES / thrift.isqrt())).0;
        let wrappers = traits
            .iter()
            .map(|it| it.varies && it.allocates && it.size <= SMALLEST_CLONES)
            .collect();
        let is_partial =
            traits.iter().zip(&cloned).any(|(it, &cloned)| it.varies && it.callers > 1 && !cloned);
        Cloning { cloned, is_partial, wrappers, allowance: allowance.max(total / 2) }
    }
}

/// Whether a function varies with its caller, and whether it may return what it allocates.
fn classify(program: &Program, id: FuncId, traits: &IndexVec<FuncId, Traits>) -> (bool, bool) {
    let function = &program.functions[id];
    if let Some(summary) = function.summary {
        return (false, summary.returns == Returns::Fresh);
    }
    let is_pointer = |&operand: &Operand| function.ty(operand) == Ty::Ptr;
    let returns_pointer = function.blocks.iter().any(|block| match &block.exit {
        Exit::Return(values) => values.iter().any(is_pointer),
        _ => false,
    });
    let takes_pointer = function.params().iter().any(|&param| function.regs[param] == Ty::Ptr);
    let allocates = function.insts().any(|inst| match inst.op {
        Op::Alloc { storage, .. } => storage == Storage::Heap,
        Op::Call { callee: Operand::Func(callee), .. } => traits[callee].allocates,
        _ => false,
    });
    let spawns = function.insts().any(|inst| matches!(inst.op, Op::Spawn { .. }));
    (returns_pointer || takes_pointer || spawns, returns_pointer && allocates)
}

/// Clones what adds at most about `most` instructions, and says how many there then are in all.
fn plan(
    traits: &IndexVec<FuncId, Traits>,
    order: &[FuncId],
    most: u64,
) -> (IndexVec<FuncId, bool>, u64) {
    let mut cloned = index_vec![false; traits.len()];
    let mut grown: IndexVec<FuncId, u64> = index_vec![0; traits.len()];
    let mut total = 0_u64;
    for &id in order {
        let it = &traits[id];
        let inside = it.callees.iter().filter(|&&callee| cloned[callee]);
        grown[id] = inside.fold(it.size, |sum, &callee| sum.saturating_add(grown[callee]));
        let cost = grown[id].saturating_mul(it.callers.isqrt());
        let most = if it.allocates { most * ALLOCATOR_PREFERENCE } else { most };
        cloned[id] = it.varies && it.callers > 0 && cost <= most;
        total = total.saturating_add(if cloned[id] { 0 } else { grown[id] });
    }
    (cloned, total)
}
