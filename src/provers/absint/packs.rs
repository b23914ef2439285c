//! Which variables may be related. Any choice is sound.

use crate::limits::absint as limits;
use heddle_analysis::model::{Action, Model, StmtId};
use petgraph::unionfind::UnionFind;
use std::sync::Arc;

/// Packs for [`Env::set_packs`] that hold the variables of some statements.
pub fn packs(model: &Model, stmts: impl Iterator<Item = StmtId>) -> Arc<[u32]> {
    let count = model.vars() as usize;
    let (mut classes, mut sizes, mut used) =
        (UnionFind::<u32>::new(count), vec![1; count], vec![false; count]);
    for stmt in stmts {
        let (mut vars, action) = (model.defs_and_uses(stmt).1, &model.stmts[stmt].action);
        vars.extend(action.defines());
        if let Action::Spawn { thread, .. } = *action {
            vars.push(model.threads[thread].argument);
        }
        let cells = [false, true].into_iter().flat_map(|written| model.cells_of(stmt, written));
        let scalars = cells.filter(|&cell| model.cells[cell].single).take(limits::PACKED_CELLS);
        vars.extend(scalars.map(|cell| model.var_of(cell)));
        for var in &vars {
            used[var.0 as usize] = true;
            let [a, b] = [vars[0].0, var.0].map(|var| classes.find_mut(var));
            let size = sizes[a as usize] + sizes[b as usize];
            if a != b && size <= limits::PACK {
                classes.union(a, b);
                sizes[classes.find_mut(a) as usize] = size;
            }
        }
    }
    let pack = |(class, used): (u32, bool)| match used {
        false => u32::MAX,
        true if model.stmts.len() <= limits::UNPACKED_STATEMENTS => 0,
        true => class,
    };
    classes.into_labeling().into_iter().zip(used).map(pack).collect()
}
