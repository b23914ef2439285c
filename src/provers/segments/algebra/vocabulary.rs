//! Which products and sums of array elements are worth tracking. Any choice is sound.

use crate::limits::segments as limits;
use heddle_analysis::model::origins::Origins;
use heddle_analysis::model::{Action, Atom, Expr, Model, ObjectId};
use heddle_domains::Var;
use heddle_ir::BinOp;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

pub struct Vocabulary {
    /// Cells that a loop computes with and no loop changes.
    pub(super) factors: Vec<Var>,
    /// Arrays that a loop reads, with each variable that may mark a place in them.
    pub(super) prefixes: Vec<(ObjectId, Var)>,
}

impl Vocabulary {
    pub fn new(model: &Model, origins: &Origins) -> Vocabulary {
        Vocabulary { factors: factors(model, origins), prefixes: prefixes(model, origins) }
    }
}

fn factors(model: &Model, origins: &Origins) -> Vec<Var> {
    let in_loops = origins.updates.iter().filter(|update| model.is_in_loop(update.stmt));
    let changing: FxHashSet<Var> = in_loops.map(|update| update.var).collect();
    let mut factors = BTreeSet::new();
    for (_, stmt) in model.stmts.iter_enumerated().filter(|&(id, _)| model.is_in_loop(id)) {
        if let Action::Assign(
            _,
            Expr::Binary { op: BinOp::Add | BinOp::Sub | BinOp::Mul, a, b, .. },
        ) = stmt.action
        {
            factors.extend([a, b].into_iter().filter_map(|atom| Some(origins.of(atom)?.home)));
        }
    }
    factors.retain(|&var| model.cell_of(var).is_some() && !changing.contains(&var));
    factors.into_iter().take(limits::FACTORS).collect()
}

fn prefixes(model: &Model, origins: &Origins) -> Vec<(ObjectId, Var)> {
    let home = |atom: Atom| Some(origins.of(atom)?.home);
    let tests = model.stmts.iter().filter_map(|stmt| stmt.action.test());
    let compared = tests.filter_map(|test| home(test.a).zip(home(test.b)));
    let copied =
        origins.updates.iter().filter_map(|update| Some((update.var, home(update.value)?)));
    let mut classes = UnionFind::<u32>::new(model.vars() as usize);
    compared.chain(copied).for_each(|(a, b)| _ = classes.union(a.0, b.0));

    let (mut indices, mut scanned) = (FxHashMap::default(), BTreeSet::new());
    for (id, stmt) in model.stmts.iter_enumerated().filter(|&(id, _)| model.is_in_loop(id)) {
        match stmt.action {
            Action::Assign(pointer, Expr::Offset { index, .. }) => {
                indices.extend(home(index).map(|index| (Atom::Var(pointer), index)))
            }
            Action::Load(_, ref access)
                if let Some(index) = access.pointer.and_then(|pointer| indices.get(&pointer)) =>
            {
                let arrays = model.objects_met(id, access).into_iter().map(|(array, _)| array);
                scanned.extend(arrays.map(|array| (array, classes.find(index.0))));
            }
            _ => {}
        }
    }
    let lasting: BTreeSet<Var> = origins.updates.iter().map(|update| update.var).collect();
    let marks = |&(array, class): &(ObjectId, u32)| {
        let members = lasting.iter().filter(|var| classes.find(var.0) == class);
        members.map(|&var| (array, var)).collect::<Vec<_>>()
    };
    scanned.iter().flat_map(marks).take(limits::PREFIXES).collect()
}
