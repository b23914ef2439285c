//! Where widening stops on its way up, and which variables may be related. Neither choice
//! affects soundness.

use heddle_analysis::model::{Action, Atom, Expr, Model, StmtId, address};
use heddle_domains::{Env, Thresholds, Values, Var};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

const MOST_CONSTANTS: usize = 48;
/// In a program of up to this many statements, any two variables may be related.
const LARGEST_UNPACKED: usize = 2500;
const LARGEST_PACK: u32 = 48;
const TYPE_BOUNDS: [i128; 7] = [
    i64::MIN as i128,
    i32::MIN as i128,
    0,
    i32::MAX as i128,
    u32::MAX as i128,
    i64::MAX as i128,
    u64::MAX as i128,
];

/// The constants that some statements compare with, and their neighbours.
pub fn compared_constants(model: &Model, stmts: impl Iterator<Item = StmtId>) -> Vec<i128> {
    let mut constants = BTreeSet::new();
    for stmt in stmts {
        let Some(test) = model.stmts[stmt].action.test() else { continue };
        let value = match (test.a, test.b) {
            (Atom::Const(value), Atom::Var(var)) | (Atom::Var(var), Atom::Const(value)) => {
                let wrapped = model.sort(var).ty.wrap(&Values::constant(value)).as_constant();
                wrapped.filter(|_| !address::is_symbolic(value)).unwrap_or(value)
            }
            _ => continue,
        };
        constants.extend([value - 1, value, value + 1]);
        if constants.len() >= MOST_CONSTANTS {
            break;
        }
    }
    constants.into_iter().collect()
}

/// The constants that the program compares each cell with.
pub struct Constants {
    by_cell: FxHashMap<Var, Vec<i128>>,
    general: Vec<i128>,
}

impl Constants {
    pub fn new(model: &Model) -> Constants {
        let (mut sources, mut by_cell) =
            (FxHashMap::<Var, Var>::default(), FxHashMap::<Var, Vec<i128>>::default());
        for (id, stmt) in model.stmts.iter_enumerated().filter(|_| !model.large) {
            let source = stmt
                .action
                .data()
                .into_iter()
                .find_map(|atom| sources.get(&atom.as_var()?).copied());
            match stmt.action {
                Action::Load(var, ref access) if access.constant_address().is_some() => {
                    sources.extend(
                        model.cells_met(id, access).first().map(|&cell| (var, model.var_of(cell))),
                    );
                }
                Action::Assume(_) | Action::Assign(_, Expr::Select { .. })
                    if let Some(cell) = source =>
                {
                    let known = by_cell.entry(cell).or_default();
                    let mut more = compared_constants(model, std::iter::once(id));
                    more.retain(|constant| {
                        known.len() < MOST_CONSTANTS && !known.contains(constant)
                    });
                    known.append(&mut more);
                }
                Action::Assign(var, _) => sources.extend(source.map(|cell| (var, cell))),
                _ => {}
            }
        }
        Constants { by_cell, general: compared_constants(model, model.stmts.indices()) }
    }

    /// Those of some variables, or failing that, some of the whole program's.
    pub fn of(&self, vars: impl IntoIterator<Item = Var>) -> Vec<i128> {
        let own: Vec<i128> =
            vars.into_iter().filter_map(|var| self.by_cell.get(&var)).flatten().copied().collect();
        if own.is_empty() { self.general.clone() } else { own }
    }
}

/// Thresholds for widening towards `next`: the constants, the bounds of types, and the ends of
/// the objects pointed into, so that a moving pointer stays in its object.
pub fn thresholds(
    model: &Model,
    constants: &[i128],
    next: impl Iterator<Item = Values>,
) -> Thresholds {
    let mut all = [constants, &TYPE_BOUNDS].concat();
    for values in next.filter(address::has_symbolic) {
        for (object, _) in
            values.pieces().flat_map(|(low, high)| [low, high]).filter_map(address::split)
        {
            let window = address::windows(object, object, model.program.pointer_bits);
            all.extend(
                [window.min(), Some(address::base(object)), window.max()].into_iter().flatten(),
            );
        }
    }
    Thresholds::new(all)
}

/// Widens `env` so that it covers `next`.
pub fn widen(model: &Model, env: &mut Env, next: &Env, constants: &[i128]) {
    let growing = env.differing(next).into_iter().map(|var| next.get(var));
    env.widen_with(next, &thresholds(model, constants, growing));
}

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
        let constant = action.accesses().iter().all(|access| access.constant_address().is_some());
        if constant || !model.large {
            let cells = [false, true].into_iter().flat_map(|written| model.cells_of(stmt, written));
            vars.extend(
                cells
                    .filter(|&cell| model.cells[cell].single)
                    .take(8)
                    .map(|cell| model.var_of(cell)),
            );
        }
        for var in &vars {
            used[var.0 as usize] = true;
            let [a, b] = [vars[0].0, var.0].map(|var| classes.find_mut(var));
            let size = sizes[a as usize] + sizes[b as usize];
            if a != b && size <= LARGEST_PACK {
                classes.union(a, b);
                sizes[classes.find_mut(a) as usize] = size;
            }
        }
    }
    let pack = |(class, used): (u32, bool)| match used {
        false => u32::MAX,
        true if model.stmts.len() <= LARGEST_UNPACKED => 0,
        true => class,
    };
    classes.into_labeling().into_iter().zip(used).map(pack).collect()
}
