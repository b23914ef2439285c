//! Undefined behaviour that ends every run which gets to it, and the code that lies behind it. A
//! compiled program usually goes on, so that code is not called safe for never being run.

use crate::concrete::Progress;
use heddle_ir::{BlockId, Check, Exit, FuncId, Function, Op, Operand, Program, Site};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

/// An instruction, by its function, its block and its index there.
type Position = (FuncId, BlockId, usize);

pub struct Cuts<'a> {
    program: &'a Program,
    progress: &'a IndexVec<Site, Progress>,
    /// The first cut found.
    pub first: Option<Check>,
    /// Each site that a run might have got to, had it gone on, with the cut that stopped it.
    behind: FxHashMap<Site, Check>,
    returned: FxHashSet<FuncId>,
    /// The calls of each function, and under `None` those through a pointer.
    calls: FxHashMap<Option<FuncId>, Vec<Site>>,
    address_taken: FxHashSet<FuncId>,
}

fn function_of(operand: Operand) -> Option<FuncId> {
    if let Operand::Func(id) = operand { Some(id) } else { None }
}

/// The blocks that can follow one, which include itself if it is in a loop.
fn successors(function: &Function, from: BlockId) -> FxHashSet<BlockId> {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![from]);
    while let Some(block) = pending.pop() {
        let targets = function.blocks[block].exit.edges().into_iter().map(|edge| edge.target);
        pending.extend(targets.filter(|&target| seen.insert(target)));
    }
    seen
}

impl<'a> Cuts<'a> {
    /// `progress` covers every run, and each of the `failures` really happens in one.
    pub fn new(
        program: &'a Program,
        progress: &'a IndexVec<Site, Progress>,
        failures: impl Iterator<Item = Check>,
    ) -> Cuts<'a> {
        let (behind, returned, calls, address_taken) = Default::default();
        let mut cuts =
            Cuts { program, progress, first: None, behind, returned, calls, address_taken };
        for check in failures {
            let starts = cuts.starts(check.site);
            if !starts.is_empty() && cuts.first.is_none() {
                cuts.first = Some(check);
                cuts.find_calls();
            }
            cuts.spread(starts, check);
        }
        cuts
    }

    pub fn before(&self, site: Site) -> Option<Check> {
        self.behind.get(&site).copied()
    }

    fn after(&self, site: Site) -> Position {
        let info = &self.program.sites[site];
        (info.function, info.block, info.index as usize + 1)
    }

    fn is_reached(&self, (function, block, index): Position) -> bool {
        let block = &self.program.functions[function].blocks[block];
        let site = block.insts.get(index).map_or(block.exit_site, |inst| inst.site);
        self.progress[site] != Progress::Unreached
    }

    /// Where runs would go on: after the site if none gets past it, or else after its loop if none
    /// gets out of that.
    fn starts(&self, site: Site) -> Vec<Position> {
        let (id, block, _) = self.after(site);
        if self.progress[site] != Progress::Completed {
            return vec![self.after(site)];
        }
        let function = &self.program.functions[id];
        let later = successors(function, block);
        let ends = |&block: &BlockId| {
            let block = &function.blocks[block];
            block.exit.edges().is_empty() && self.progress[block.exit_site] != Progress::Unreached
        };
        if !later.contains(&block) || later.iter().any(ends) {
            return Vec::new();
        }
        let unreached = later.into_iter().filter(|&other| !self.is_reached((id, other, 0)));
        let outside = unreached.filter(|&other| !successors(function, other).contains(&block));
        let goes_on = |&other: &BlockId| !matches!(function.blocks[other].exit, Exit::Fail);
        outside.filter(goes_on).map(|other| (id, other, 0)).collect()
    }

    fn find_calls(&mut self) {
        for function in &self.program.functions {
            for inst in function.insts() {
                let is_call = matches!(inst.op, Op::Call { .. });
                let operands = inst.op.operands();
                if is_call {
                    self.calls.entry(function_of(operands[0])).or_default().push(inst.site);
                }
                let passed = operands.into_iter().skip(is_call.into());
                self.address_taken.extend(passed.filter_map(function_of));
            }
            let passed = function.blocks.iter().flat_map(|block| block.exit.operands());
            self.address_taken.extend(passed.filter_map(function_of));
        }
        let pointers =
            self.program.globals.iter().flat_map(|it| &it.init).flat_map(|it| &it.pointers);
        self.address_taken.extend(pointers.filter_map(|pointer| function_of(pointer.1)));
    }

    fn spread(&mut self, mut pending: Vec<Position>, cut: Check) {
        let (program, entry) = (self.program, |id| (id, Function::ENTRY, 0));
        let mut has_called_any = false;
        while let Some((id, block_id, index)) = pending.pop() {
            let Some(block) = program.functions[id].blocks.get(block_id) else { continue };
            let inst = block.insts.get(index);
            let site = inst.map_or(block.exit_site, |inst| inst.site);
            if self.behind.contains_key(&site) {
                continue;
            }
            self.behind.insert(site, cut);
            let Some(inst) = inst else {
                pending.extend(block.exit.edges().iter().map(|edge| (id, edge.target, 0)));
                if matches!(block.exit, Exit::Return(_)) && self.returned.insert(id) {
                    let indirect =
                        self.calls.get(&None).filter(|_| self.address_taken.contains(&id));
                    let calls = self.calls.get(&Some(id)).into_iter().chain(indirect).flatten();
                    let made = calls.filter(|&&call| self.progress[call] != Progress::Unreached);
                    pending.extend(
                        made.map(|&call| self.after(call)).filter(|&it| !self.is_reached(it)),
                    );
                }
                continue;
            };
            pending.push((id, block_id, index + 1));
            if let Op::Call { callee, .. }
            | Op::Spawn { function: callee, .. }
            | Op::Interrupts { handler: callee, .. } = inst.op
            {
                match function_of(callee) {
                    Some(callee) => pending.push(entry(callee)),
                    None if std::mem::replace(&mut has_called_any, true) => {}
                    None => pending.extend(self.address_taken.iter().copied().map(entry)),
                }
            }
        }
    }
}
