//! Where the value of each register comes from, and which variables count. This only guides
//! heuristics, so it ignores wrapping and what may happen between a load and its use.

use super::{Action, Atom, Expr, Model, StmtId};
use heddle_domains::{IntType, Values, Var};
use heddle_ir::BinOp;
use rustc_hash::FxHashMap;

/// A cell or a register that is not computed from another, plus a constant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    pub home: Var,
    pub offset: i128,
}

/// A statement that assigns to a cell, or to a register with several definitions.
pub struct Update {
    pub stmt: StmtId,
    pub var: Var,
    pub value: Atom,
    /// What it adds to the variable, if that is all it does.
    pub step: Option<i128>,
}

pub struct Origins {
    known: FxHashMap<Var, Origin>,
    pub updates: Vec<Update>,
}

impl Origins {
    pub fn new(model: &Model) -> Origins {
        let mut definitions = vec![0_u8; model.vars() as usize];
        for var in model.stmts.iter().filter_map(|stmt| stmt.action.defines()) {
            definitions[var.0 as usize] = definitions[var.0 as usize].saturating_add(1);
        }
        let mut origins = Origins { known: FxHashMap::default(), updates: Vec::new() };
        for (id, stmt) in model.stmts.iter_enumerated() {
            let cell = |written| match model.cells_of(id, written)[..] {
                [cell] | [cell, _] if model.cells[cell].single => Some(model.var_of(cell)),
                _ => None,
            };
            match stmt.action {
                Action::Load(var, _) => {
                    origins.known.extend(cell(false).map(|home| (var, Origin { home, offset: 0 })))
                }
                Action::Store(_, value) if let Some(var) = cell(true) => {
                    origins.note_update(id, var, value)
                }
                Action::Assign(var, Expr::Copy(value)) if definitions[var.0 as usize] > 1 => {
                    origins.note_update(id, var, value)
                }
                Action::Assign(var, ref expr) if definitions[var.0 as usize] == 1 => {
                    let origin = origins.of_expr(expr, model.sort(var).ty);
                    origins.known.extend(origin.map(|origin| (var, origin)));
                }
                _ => {}
            }
        }
        origins
    }

    /// `None` for a constant.
    pub fn of(&self, atom: Atom) -> Option<Origin> {
        let home = atom.as_var()?;
        Some(self.known.get(&home).copied().unwrap_or(Origin { home, offset: 0 }))
    }

    fn of_expr(&self, expr: &Expr, ty: IntType) -> Option<Origin> {
        let (a, by) = match *expr {
            Expr::Copy(a) | Expr::Resize { a, .. } => (a, 0),
            Expr::Binary { op: BinOp::Add, a, b: Atom::Const(by), .. }
            | Expr::Binary { op: BinOp::Add, a: Atom::Const(by), b: a, .. } => (a, by),
            Expr::Binary { op: BinOp::Sub, a, b: Atom::Const(by), .. } => (a, -by),
            _ => return None,
        };
        let by = IntType { signed: true, ..ty }.wrap(&Values::constant(by)).as_constant()?;
        self.of(a).map(|origin| Origin { offset: origin.offset + by, ..origin })
    }

    fn note_update(&mut self, stmt: StmtId, var: Var, value: Atom) {
        let origin = self.of(value).filter(|origin| origin.home == var && origin.offset != 0);
        self.updates.push(Update { stmt, var, value, step: origin.map(|origin| origin.offset) });
    }
}
