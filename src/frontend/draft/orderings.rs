//! How strongly accesses order others.

use heddle_ir::*;
use index_vec::{IndexVec, index_vec};

/// The manner of an access. It is made from an [`Atomicity`] and an [`Ordering`], or from an
/// atomicity alone: an atomic access is then `seq_cst`, and any other orders nothing.
#[derive(Clone, Copy)]
pub struct Manner {
    pub atomicity: Atomicity,
    pub ordering: Ordering,
}

impl From<(Atomicity, Ordering)> for Manner {
    fn from((atomicity, ordering): (Atomicity, Ordering)) -> Self {
        Manner { atomicity, ordering }
    }
}

impl From<Atomicity> for Manner {
    fn from(atomicity: Atomicity) -> Self {
        let is_atomic = atomicity == Atomicity::Atomic;
        Manner { atomicity, ordering: if is_atomic { Ordering::SeqCst } else { Ordering::Relaxed } }
    }
}

/// Makes the orderings `seq_cst` in the functions that cannot run, so that they do not choose the
/// memory model.
pub(super) fn strengthen_unreachable(program: &mut Program) {
    if !program.has_weak_orderings() {
        return;
    }
    let reached = reachable(program);
    let unreached = program.functions.iter_mut().zip(reached).filter(|(_, reached)| !reached);
    let blocks = unreached.flat_map(|(function, _)| &mut function.blocks);
    for inst in blocks.flat_map(|block| &mut block.insts) {
        match &mut inst.op {
            Op::Load { atomicity: Atomicity::Atomic, ordering, .. }
            | Op::Store { atomicity: Atomicity::Atomic, ordering, .. }
            | Op::Update { atomicity: Atomicity::Atomic, ordering, .. }
            | Op::Fence { ordering } => *ordering = Ordering::SeqCst,
            Op::CompareExchange { ordering, failure, .. } => {
                (*ordering, *failure) = (Ordering::SeqCst, Ordering::SeqCst)
            }
            _ => {}
        }
    }
}

/// The functions that the start, a global's initialiser or another of them names.
fn reachable(program: &Program) -> IndexVec<FuncId, bool> {
    let mut reached = index_vec![false; program.functions.len()];
    let initialisers = program.globals.iter().filter_map(|global| global.init.as_ref());
    let mut pending: Vec<Operand> =
        initialisers.flat_map(|init| &init.pointers).map(|&(_, pointer)| pointer).collect();
    pending.push(Operand::Func(program.start));
    while let Some(operand) = pending.pop() {
        let Operand::Func(id) = operand else { continue };
        if std::mem::replace(&mut reached[id], true) {
            continue;
        }
        for block in &program.functions[id].blocks {
            pending.extend(block.insts.iter().flat_map(|inst| inst.op.operands()));
            pending.extend(block.exit.operands());
        }
    }
    reached
}
