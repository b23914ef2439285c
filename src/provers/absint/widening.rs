//! How a state is made to cover more, so that every iteration ends: it is joined a few times, then
//! widened to the program's constants, then to the bounds of types.

use crate::limits::widening::{self as limits, Schedule};
use heddle_analysis::model::{Action, Atom, Expr, Model, StmtId, address};
use heddle_domains::{Env, Thresholds, Values, Var};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

const TYPE_BOUNDS: [i128; 7] = [
    i64::MIN as i128,
    i32::MIN as i128,
    0,
    i32::MAX as i128,
    u32::MAX as i128,
    i64::MAX as i128,
    u64::MAX as i128,
];

/// One step of an ascending iteration.
#[derive(Clone, Copy)]
pub enum Step<'c> {
    Join,
    /// With these constants among the thresholds.
    Widen(&'c [i128]),
}

impl Schedule {
    /// Whether a state that grows for the `growths`th time is widened.
    pub fn widens(self, growths: u32) -> bool {
        matches!(self.step(growths, &[]), Step::Widen(_))
    }

    /// The step for a state that grows for the `growths`th time.
    pub fn step(self, growths: u32, constants: &[i128]) -> Step<'_> {
        match growths.saturating_sub(self.joins) {
            0 => Step::Join,
            widenings if widenings <= self.thresholds => Step::Widen(constants),
            _ => Step::Widen(&[]),
        }
    }
}

impl Step<'_> {
    /// Makes `env` cover `next`.
    pub fn grow(self, model: &Model, env: &mut Env, next: &Env) {
        let Step::Widen(constants) = self else { return env.join_with(next) };
        let growing = env.differing(next).into_iter().map(|var| next.get(var));
        env.widen_with(next, &thresholds(model, constants, growing));
    }

    pub fn grow_values(self, model: &Model, values: &Values, next: &Values) -> Values {
        let Step::Widen(constants) = self else { return values.join(next) };
        values.widen(&values.join(next), &thresholds(model, constants, [next.clone()].into_iter()))
    }
}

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
        if constants.len() >= limits::CONSTANTS {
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
        for (id, stmt) in model.stmts.iter_enumerated() {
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
                        known.len() < limits::CONSTANTS && !known.contains(constant)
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
fn thresholds(model: &Model, constants: &[i128], next: impl Iterator<Item = Values>) -> Thresholds {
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
