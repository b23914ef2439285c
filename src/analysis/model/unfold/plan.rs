//! Decides what to inline, from the call graph and the size that each function would grow to.

use crate::limits::model as limits;
use crate::model::Options;
use crate::model::points_to::PointsTo;
use heddle_ir::cfg::{self, Region};
use heddle_ir::summary::Use;
use heddle_ir::{BlockId, Definitions, FuncId, Function, Op, Program, Reg};
use index_vec::{IndexVec, index_vec};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use std::cell::OnceCell;

pub struct Plan<'p> {
    program: &'p Program,
    points_to: &'p PointsTo,
    /// Instructions after inlining everything, the threads that it starts included.
    expanded: IndexVec<FuncId, u64>,
    call_sites: IndexVec<FuncId, u32>,
    pub recursive: IndexVec<FuncId, bool>,
    pub large: bool,
    shapes: IndexVec<FuncId, OnceCell<Shape<'p>>>,
}

/// What is worked out once for a function, however often it is inlined.
pub struct Shape<'p> {
    pub regions: Vec<Region>,
    pub live_in: IndexVec<BlockId, Vec<Reg>>,
    pub definitions: Definitions<'p>,
}

impl<'p> Plan<'p> {
    pub fn new(program: &'p Program, points_to: &'p PointsTo, options: Options) -> Self {
        let count = program.functions.len();
        let mut plan = Plan {
            program,
            points_to,
            expanded: index_vec![0; count],
            call_sites: index_vec![0; count],
            recursive: index_vec![false; count],
            large: false,
            shapes: (0..count).map(|_| OnceCell::new()).collect(),
        };
        let mut graph = DiGraph::<(), ()>::with_capacity(count, count);
        (0..count).for_each(|_| _ = graph.add_node(()));
        for (id, function) in program.functions.iter_enumerated() {
            for callee in
                function.insts().flat_map(|inst| callees(program, points_to, id, &inst.op))
            {
                graph.add_edge(NodeIndex::new(id.index()), NodeIndex::new(callee.index()), ());
                plan.call_sites[callee] += 1;
            }
        }
        let mut weights = index_vec![0; count];
        // Callees come first.
        for component in kosaraju_scc(&graph) {
            let cyclic = component.len() > 1 || graph.contains_edge(component[0], component[0]);
            for id in component.iter().map(|node| FuncId::new(node.index())) {
                plan.recursive[id] = cyclic;
                plan.expanded[id] = plan.size(id, program.functions[id].blocks.indices());
                let function = &program.functions[id];
                let called =
                    function.has_body() && (plan.call_sites[id] > 0 || id == program.start);
                weights[id] =
                    if called { plan.weight(id, &cfg::regions(function), &weights) } else { 0 };
            }
        }
        let vague = points_to.exposed().count() > limits::EXPOSED;
        let allowance = limits::INLINED / options.thrift / if vague { 8 } else { 1 };
        plan.large = options.coarse || weights[program.start] > allowance;
        plan
    }

    fn weight(&self, id: FuncId, regions: &[Region], weights: &IndexVec<FuncId, u64>) -> u64 {
        let weigh = |region: &Region| match region {
            Region::Block(block) => self.measure(id, std::iter::once(*block), weights),
            Region::Loop { body, .. } => {
                self.weight(id, body, weights).saturating_mul(limits::LOOP_WEIGHT)
            }
        };
        regions.iter().map(weigh).fold(0, u64::saturating_add)
    }

    /// How many instructions these blocks grow to.
    pub fn size(&self, id: FuncId, blocks: impl Iterator<Item = BlockId>) -> u64 {
        self.measure(id, blocks, &self.expanded)
    }

    fn measure(
        &self,
        id: FuncId,
        blocks: impl Iterator<Item = BlockId>,
        sizes: &IndexVec<FuncId, u64>,
    ) -> u64 {
        let mut size = 0_u64;
        for block in blocks.map(|block| &self.program.functions[id].blocks[block]) {
            size = size.saturating_add(1 + block.insts.len() as u64);
            for callee in block
                .insts
                .iter()
                .flat_map(|inst| callees(self.program, self.points_to, id, &inst.op))
            {
                size = size.saturating_add(sizes[callee]);
            }
        }
        size
    }

    pub fn inlines(&self, callee: FuncId, direct: bool) -> bool {
        let cheap = self.expanded[callee] <= limits::WRAPPER || self.call_sites[callee] == 1;
        !self.large || (direct && cheap && !self.recursive[callee])
    }

    pub fn shape(&self, id: FuncId) -> &Shape<'p> {
        self.shapes[id].get_or_init(|| shape(&self.program.functions[id]))
    }
}

/// The functions that an instruction may run, those that the library calls back included.
fn callees(program: &Program, points_to: &PointsTo, caller: FuncId, op: &Op) -> Vec<FuncId> {
    let (callee, args) = match *op {
        Op::Call { callee, ref args, .. } => (callee, &args[..]),
        Op::Spawn { function, .. } | Op::Interrupts { handler: function, .. } => {
            (function, &[][..])
        }
        _ => return Vec::new(),
    };
    let mut callees = points_to.callees(caller, callee).0;
    let summaries: Vec<_> =
        callees.iter().filter_map(|&id| program.functions[id].summary).collect();
    for (index, &arg) in args.iter().enumerate() {
        if summaries.iter().any(|summary| summary.use_of(index) == Use::Callback) {
            callees.extend(points_to.callees(caller, arg).0);
        }
    }
    callees
}

fn shape(function: &Function) -> Shape<'_> {
    let live_in =
        cfg::live_in(function).iter().map(|set| set.ones().map(Reg::new).collect()).collect();
    Shape { regions: cfg::regions(function), live_in, definitions: Definitions::new(function) }
}
