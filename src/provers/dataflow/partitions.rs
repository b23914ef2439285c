//! Which shared variables flow together, so that relations between them survive (section 5.1).
//! Those that one statement combines, through its registers, share a partition.

use heddle_analysis::model::{Action, CellId, Model, Sharing};
use heddle_domains::Var;
use index_vec::{IndexVec, index_vec};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

pub struct Partitions {
    pub of_cell: IndexVec<CellId, Option<u32>>,
    /// The variables of each, sorted.
    pub members: Vec<Vec<Var>>,
}

impl Partitions {
    /// Unless `relational`, each cell is alone.
    pub fn new(model: &Model, relational: bool) -> Partitions {
        let mut classes = UnionFind::<u32>::new(model.vars() as usize);
        for (id, stmt) in model.stmts.iter_enumerated().filter(|_| relational) {
            let vars = stmt
                .action
                .data()
                .into_iter()
                .filter_map(|atom| atom.as_var())
                .chain(stmt.action.defines());
            let scalar = matches!(stmt.action, Action::Load(..) | Action::Store(..));
            let cells = [false, true]
                .into_iter()
                .filter(|_| scalar)
                .flat_map(|written| model.cells_of(id, written));
            let vars: Vec<Var> = vars
                .chain(
                    cells.filter(|&cell| model.cells[cell].single).map(|cell| model.var_of(cell)),
                )
                .collect();
            vars.windows(2).for_each(|pair| _ = classes.union(pair[0].0, pair[1].0));
        }
        let mut partitions =
            Partitions { of_cell: index_vec![None; model.cells.len()], members: Vec::new() };
        let mut numbers = FxHashMap::default();
        for (id, _) in
            model.cells.iter_enumerated().filter(|(_, cell)| cell.sharing == Sharing::Shared)
        {
            let number = *numbers.entry(classes.find(model.var_of(id).0)).or_insert_with(|| {
                partitions.members.push(Vec::new());
                partitions.members.len() - 1
            });
            partitions.members[number].push(model.var_of(id));
            partitions.of_cell[id] = Some(number as u32);
        }
        partitions
    }
}
