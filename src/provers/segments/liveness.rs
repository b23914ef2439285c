//! The private cells that a thread will not read again. Forgetting them keeps what they last held
//! from telling states apart.

use super::run::Location;
use heddle_analysis::model::{Action, CellId, Model, NodeId, Sharing, StmtId, address};
use heddle_domains::Var;
use index_vec::{IndexVec, index_vec};

/// Sets of cells are bits, for their places in `cells`.
pub struct Liveness {
    cells: Vec<CellId>,
    /// What each statement may read, and what it certainly overwrites.
    effects: IndexVec<StmtId, [u64; 2]>,
    live_in: IndexVec<NodeId, u64>,
}

impl Liveness {
    pub fn new(model: &Model) -> Liveness {
        let is_scalar = |&id: &CellId| {
            let cell = &model.cells[id];
            cell.sharing == Sharing::Private
                && cell.single
                && model.objects[cell.object].extent != Some(id)
        };
        let cells: Vec<CellId> = model.cells.indices().filter(is_scalar).take(64).collect();
        let bits = |some: Vec<CellId>| {
            some.iter()
                .filter_map(|cell| cells.binary_search(cell).ok())
                .fold(0, |bits, at| bits | 1 << at)
        };
        let effect = |stmt: StmtId| match model.stmts[stmt].action {
            Action::Call(_) | Action::Return => [u64::MAX, 0],
            _ => [bits(model.cells_of(stmt, false)), bits(overwritten(model, stmt))],
        };
        let effects = model.stmts.indices().map(effect).collect();
        let mut liveness = Liveness { cells, effects, live_in: index_vec![0; model.nodes.len()] };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for node in model.nodes.indices().rev() {
                let live = liveness.live(model, node, model.nodes[node].stmts.start);
                changed |= std::mem::replace(&mut liveness.live_in[node], live) != live;
            }
        }
        liveness
    }

    fn live(&self, model: &Model, node: NodeId, next: u32) -> u64 {
        let node = &model.nodes[node];
        let after = node.succs.iter().fold(0, |live, &succ| live | self.live_in[succ]);
        let rest = (next..node.stmts.end).rev().map(|stmt| self.effects[stmt as usize]);
        rest.fold(after, |live, [read, overwritten]| live & !overwritten | read)
    }

    pub fn dead_at(&self, model: &Model, location: &Location) -> Vec<Var> {
        let live = if location.ended { 0 } else { self.live(model, location.node, location.next) };
        let owner = Some(location.thread(model));
        let dead = self.cells.iter().enumerate().filter(|&(at, &cell)| {
            live >> at & 1 == 0 && model.objects[model.cells[cell].object].owner == owner
        });
        dead.map(|(_, &cell)| model.var_of(cell)).collect()
    }
}

fn overwritten(model: &Model, stmt: StmtId) -> Vec<CellId> {
    let mut cells = model.cells_of(stmt, true);
    cells.retain(|&id| match &model.stmts[stmt].action {
        Action::Alloc { .. } | Action::Release(_) => true,
        Action::Store(access, _) => {
            let cell = &model.cells[id];
            let start = address::base(cell.object) + i128::from(cell.offsets.first);
            (access.constant_address(), access.constant_size()) == (Some(start), Some(cell.size))
        }
        _ => false,
    });
    cells
}
