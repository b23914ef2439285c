//! The observable conditions: what the program itself tests of shared variables. They make a finite
//! abstraction of an invariant, in which it is cheap to see that two cannot hold together.

use crate::absint::Machine;
use crate::limits::dataflow as limits;
use heddle_analysis::model::origins::Origins;
use heddle_analysis::model::{Atom, Model, Sharing};
use heddle_domains::{Env, Linear, Values, Var};
use heddle_ir::Predicate;

/// Each is a form over cells, whose sign can be observed.
pub struct Conditions {
    forms: Vec<Linear>,
    /// The cells that they mention, sorted.
    pub cells: Vec<Var>,
}

/// For each sign, the conditions that may have it, as bits.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Formula([u64; 3]);

impl Formula {
    pub fn join(self, other: Formula) -> Formula {
        Formula([0, 1, 2].map(|sign| self.0[sign] | other.0[sign]))
    }
}

impl Conditions {
    pub fn mine(model: &Model) -> Conditions {
        let (origins, mut forms) = (Origins::new(model), Vec::new());
        let is_small = model.stmts.len() <= limits::FEW_STATEMENTS;
        let most = if is_small { limits::CONDITIONS } else { limits::FEW_CONDITIONS };
        let is_shared = |var| {
            model.cell_of(var).is_some_and(|cell| model.cells[cell].sharing == Sharing::Shared)
        };
        for test in model.stmts.iter().filter_map(|stmt| stmt.action.test()) {
            let ordered = !matches!(test.predicate, Predicate::Eq | Predicate::Ne);
            let cell = |atom: Atom| {
                let origin = origins.of(atom)?;
                (origin.offset == 0 && is_shared(origin.home)).then_some(origin.home)
            };
            let form = match (cell(test.a), cell(test.b), test.a, test.b) {
                (Some(a), Some(b), ..) if a != b => {
                    Linear::var(a.min(b)).minus(&Linear::var(a.max(b)))
                }
                (Some(cell), _, _, Atom::Const(value)) | (_, Some(cell), Atom::Const(value), _) => {
                    let value = model.sort(cell).ty.wrap(&Values::constant(value)).as_constant();
                    value.and_then(|value| Linear::var(cell).offset(-value))
                }
                // A variable that is compared with a register is most often compared with zero too.
                (Some(cell), ..) | (_, Some(cell), ..) if ordered => Some(Linear::var(cell)),
                _ => None,
            };
            forms.extend(form.filter(|form| !forms.contains(form) && forms.len() < most));
        }
        let mut cells: Vec<Var> =
            forms.iter().flat_map(|form: &Linear| form.terms()).map(|&(cell, _)| cell).collect();
        cells.sort_unstable();
        cells.dedup();
        Conditions { forms, cells }
    }

    /// The variable that keeps what a cell held when an action began.
    fn earlier(model: &Model, cell: Var) -> Var {
        Var(model.vars() + cell.0)
    }

    /// Notes the cells' values, so that [`Self::before`] can tell what an action needs of them.
    pub fn remember(&self, machine: &Machine, env: &mut Env) {
        for &cell in &self.cells {
            env.refine(cell, &machine.values(env, cell));
            env.assign(Self::earlier(machine.model, cell), &Linear::var(cell));
        }
    }

    /// The strongest formula that held when the cells were remembered. Forgets those values.
    pub fn before(&self, model: &Model, env: &mut Env) -> Formula {
        let formula = self.observe(env, |cell| Self::earlier(model, cell));
        self.cells.iter().for_each(|&cell| env.forget(Self::earlier(model, cell)));
        formula
    }

    /// The strongest formula that holds.
    pub fn now(&self, env: &Env) -> Formula {
        self.observe(env, |cell| cell)
    }

    fn observe(&self, env: &Env, rename: impl Fn(Var) -> Var) -> Formula {
        let mut formula = Formula::default();
        for (bit, form) in self.forms.iter().enumerate() {
            let add = |sum: Linear, &(cell, factor): &(Var, i128)| {
                sum.plus(&Linear::var(rename(cell)).times(factor)?)
            };
            let form = form.terms().iter().try_fold(Linear::constant(form.constant_part()), add);
            let values = form.map_or(Values::top(), |form| env.eval(&form));
            let signs = [
                values.min().is_none_or(|least| least < 0),
                values.contains(0),
                values.max().is_none_or(|most| most > 0),
            ];
            formula
                .0
                .iter_mut()
                .zip(signs)
                .for_each(|(bits, possible)| *bits |= u64::from(possible) << bit);
        }
        formula
    }

    /// Whether every condition can have one sign in both.
    pub fn are_compatible(&self, a: Formula, b: Formula) -> bool {
        let common = (0..3).fold(0, |bits, sign| bits | (a.0[sign] & b.0[sign]));
        common.count_ones() as usize == self.forms.len()
    }
}
