//! Puts a draft in pruned SSA form, after Cytron and others, "Efficiently Computing Static Single
//! Assignment Form and the Control Dependence Graph". Copies disappear on the way.

use super::graph::{Neighbours, dominators, predecessors};
use super::rewrite::{exit_fields, fields, replace_insts};
use super::simplify;
use super::unit::Unit;
use super::values::Draft;
use heddle_ir::*;
use index_vec::{IndexVec, index_vec};

/// For each block, the variables that become its parameters.
type Merges = IndexVec<BlockId, Vec<(Reg, Option<VariableId>)>>;

pub fn construct(draft: Draft, unit: &Unit) -> Function {
    let preds = predecessors(&draft.function);
    let parent = dominators(&preds);
    let merges = place_merges(&draft, &preds, &parent);
    let mut children: Neighbours = index_vec![Default::default(); preds.len()];
    parent.iter_enumerated().skip(1).for_each(|(block, &above)| children[above].push(block));

    let mut function = draft.function;
    let old_types = std::mem::take(&mut function.regs);
    let mut renamer = Renamer {
        current: index_vec![None; old_types.len()],
        old_types,
        undo: Vec::new(),
        folder: simplify::Folder::new(unit),
    };
    // Each block is paired with the length that the undo log had at the end of its dominator.
    let mut stack = vec![(Function::ENTRY, 0)];
    while let Some((id, mark)) = stack.pop() {
        for (reg, value) in renamer.undo.drain(mark..).rev() {
            renamer.current[reg] = value;
        }
        renamer.rename(&mut function.blocks[id], id, &merges);
        stack.extend(children[id].iter().rev().map(|&child| (child, renamer.undo.len())));
    }
    function.regs = renamer.folder.types;
    function
}

/// The blocks that assign a variable, and those that read it before they assign it.
#[derive(Clone, Default)]
struct Occurrences {
    assigned: Vec<BlockId>,
    exposed: Vec<BlockId>,
}

fn occurrences(draft: &Draft) -> Vec<Occurrences> {
    let mut index = index_vec![usize::MAX; draft.function.regs.len()];
    draft.variables.iter().enumerate().for_each(|(position, &(reg, _))| index[reg] = position);
    let mut all = vec![Occurrences::default(); draft.variables.len()];
    for (id, block) in draft.function.blocks.iter_enumerated() {
        let mut note = |reg: Reg, assigns: bool| {
            if let Some(found) = all.get_mut(index[reg])
                && found.assigned.last() != Some(&id)
            {
                if assigns { &mut found.assigned } else { &mut found.exposed }.push(id);
            }
        };
        block.params.iter().for_each(|&reg| note(reg, true));
        for inst in &block.insts {
            simplify::registers(inst.op.operands()).for_each(|reg| note(reg, false));
            inst.op.results().into_iter().for_each(|reg| note(reg, true));
        }
        let bound = block.bindings.iter().map(|binding| binding.value);
        simplify::registers(bound.chain(block.exit.operands())).for_each(|reg| note(reg, false));
    }
    all
}

fn place_merges(draft: &Draft, preds: &Neighbours, parent: &IndexVec<BlockId, BlockId>) -> Merges {
    let mut frontier: Neighbours = index_vec![Default::default(); preds.len()];
    for (block, sources) in preds.iter_enumerated() {
        for mut runner in sources.iter().copied() {
            while runner != parent[block] && frontier[runner].last() != Some(&block) {
                frontier[runner].push(block);
                runner = parent[runner];
            }
        }
    }
    let mut merges: Merges = index_vec![Vec::new(); preds.len()];
    // A block has one of these properties if it is stamped with the variable at hand.
    let unstamped: IndexVec<BlockId, Option<Reg>> = index_vec![None; preds.len()];
    let (mut assigns, mut live, mut seen) = (unstamped.clone(), unstamped.clone(), unstamped);
    for (&variable, found) in draft.variables.iter().zip(occurrences(draft)) {
        let stamp = Some(variable.0);
        let Occurrences { mut assigned, mut exposed } = found;
        if assigned.iter().all(|&block| frontier[block].is_empty()) {
            continue;
        }
        assigned.iter().for_each(|&block| assigns[block] = stamp);
        while let Some(block) = exposed.pop() {
            if std::mem::replace(&mut live[block], stamp) != stamp {
                exposed.extend(preds[block].iter().filter(|&&pred| assigns[pred] != stamp));
            }
        }
        while let Some(block) = assigned.pop() {
            for &join in &frontier[block] {
                if live[join] == stamp && std::mem::replace(&mut seen[join], stamp) != stamp {
                    merges[join].push(variable);
                    assigned.push(join);
                }
            }
        }
    }
    merges
}

struct Renamer<'a> {
    old_types: IndexVec<Reg, Ty>,
    current: IndexVec<Reg, Option<Operand>>,
    undo: Vec<(Reg, Option<Operand>)>,
    folder: simplify::Folder<'a>,
}

impl Renamer<'_> {
    /// A register has no value only on paths that no execution takes.
    fn resolve(&self, operand: Operand) -> Operand {
        let Operand::Reg(reg) = operand else { return operand };
        self.current[reg].unwrap_or(Operand::Const(self.old_types[reg], 0))
    }

    fn set(&mut self, reg: Reg, value: Operand) {
        self.undo.push((reg, self.current[reg].replace(value)));
    }

    fn define(&mut self, reg: Reg) -> Reg {
        let new = self.folder.register(self.old_types[reg]);
        self.set(reg, Operand::Reg(new));
        new
    }

    fn rename(&mut self, block: &mut Block, id: BlockId, merges: &Merges) {
        block.params.iter_mut().for_each(|param| *param = self.define(*param));
        let mut bindings = Vec::new();
        for &(reg, source) in &merges[id] {
            let param = self.define(reg);
            block.params.push(param);
            let value = Operand::Reg(param);
            bindings.extend(source.map(|variable| Binding { before: 0, variable, value }));
        }
        replace_insts(block, |inst, out| self.rename_inst(inst, out));
        block.bindings.iter_mut().for_each(|binding| binding.value = self.resolve(binding.value));
        block.bindings.splice(..0, bindings);
        let (reads, edges) = exit_fields(&mut block.exit);
        reads.iter_mut().for_each(|operand| *operand = self.resolve(*operand));
        for edge in edges {
            let wanted = merges[edge.target].iter();
            edge.args = wanted.map(|&(reg, _)| self.resolve(Operand::Reg(reg))).collect();
        }
    }

    fn rename_inst(&mut self, mut inst: Inst, out: &mut Vec<Inst>) {
        let was_indirect = matches!(inst.op, Op::Call { callee: Operand::Reg(_), .. });
        let (results, operands) = fields(&mut inst.op);
        operands.into_iter().for_each(|operand| *operand = self.resolve(*operand));
        let first = results.first().map(|reg| **reg);
        drop(results);
        if let Some(dst) = first
            && let Some(value) = self.folder.fold(&mut inst.op, self.old_types[dst])
        {
            return self.set(dst, value);
        }
        fields(&mut inst.op).0.into_iter().for_each(|reg| *reg = self.define(*reg));
        if was_indirect {
            out.extend(self.folder.hide_mismatched_callee(&mut inst));
        }
        self.folder.record(&inst.op);
        out.push(inst);
    }
}
