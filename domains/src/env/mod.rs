//! Environments: the reduced product of sets of values, copy equalities and a relational domain.

mod blocks;
mod lattice;
mod renaming;
mod state;
mod transfer;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use state::{Bottom, Entry, Outcome, State};

use crate::domain::Kind;
use crate::linear::{Linear, Relation, Var};
use crate::system::{Row, System};
use crate::values::{Thresholds, Values};

/// A set of assignments of integers to all variables. `Var(u32::MAX)` is reserved.
///
/// Cloning takes constant time, and an operation on two environments costs what differs.
#[derive(Clone)]
pub struct Env {
    state: State,
    bottom: bool,
    /// The result of the latest widening before it was reduced, until the state changes. It means
    /// the same as `state`. The next widening starts from it, since reduction could undo for ever
    /// what widening does.
    widened: Option<Arc<State>>,
}

impl Env {
    pub fn top(kind: Kind) -> Env {
        Env { state: State::top(kind, None), bottom: false, widened: None }
    }

    pub fn kind(&self) -> Kind {
        self.state.kind
    }

    /// Limits relations to variables with the same entry in `packs`. A variable whose entry is
    /// `u32::MAX` or missing is never related. Copy equalities ignore packs.
    pub fn set_packs(&mut self, packs: Arc<[u32]>) {
        self.state.packs = Some(packs);
        self.widened = None;
    }

    pub fn is_bottom(&self) -> bool {
        self.bottom
    }

    pub fn get(&self, var: Var) -> Values {
        if self.bottom { Values::empty() } else { self.state.get(var) }
    }

    pub fn eval(&self, expr: &Linear) -> Values {
        if self.bottom { Values::empty() } else { self.state.eval(&expr.terms, expr.constant) }
    }

    /// Gives a variable any of the values, whatever the other variables are.
    pub fn set(&mut self, var: Var, values: Values) {
        self.change(|state| {
            if values.is_empty() {
                return Err(Bottom);
            }
            state.set(var, values);
            Ok(())
        });
    }

    /// Assumes that a variable has one of the values.
    pub fn refine(&mut self, var: Var, values: &Values) {
        self.change(|state| state.refine(var, values));
    }

    pub fn assign(&mut self, var: Var, expr: &Linear) {
        self.change(|state| state.assign(var, expr));
    }

    /// Assumes that an expression has the given relation to zero.
    pub fn assume(&mut self, expr: &Linear, relation: Relation) {
        self.change(|state| state.assume(expr, relation));
    }

    pub fn forget(&mut self, var: Var) {
        if self.state.mentions(var) {
            self.set(var, Values::top());
        }
    }

    pub fn forget_all(&mut self, vars: &[Var]) {
        // Roots go last, so that none hands its class to a copy that is about to go too.
        for &var in vars {
            if self.state.copies(var).is_empty() {
                self.forget(var);
            }
        }
        vars.iter().for_each(|&var| self.forget(var));
    }

    /// Forgets each variable that `keep` rejects.
    pub fn retain(&mut self, keep: impl Fn(Var) -> bool) {
        let mut vars = self.vars();
        vars.retain(|&var| !keep(var));
        self.forget_all(&vars);
    }

    /// Gives variables new names, each within its pack. No two of [`Env::vars`] may get the same.
    pub fn rename(&mut self, to: impl Fn(Var) -> Var) {
        self.change(|state| {
            state.rename(&to);
            Ok(())
        });
    }

    /// What is known of just these variables.
    pub fn project(&self, vars: &[Var]) -> Env {
        Env { state: self.state.project(vars), bottom: self.bottom, widened: None }
    }

    /// Whether every assignment of this environment is known to be one of `other`.
    pub fn leq(&self, other: &Env) -> bool {
        if self.bottom || other.bottom {
            return self.bottom;
        }
        self.state.leq(&other.state) || other.widened.as_ref().is_some_and(|w| self.state.leq(w))
    }

    pub fn join_with(&mut self, other: &Env) {
        if other.bottom || self.replace_if_bottom(other) {
            return;
        }
        if self.widened.is_some() && other.leq(self) {
            return;
        }
        let other = self.of_own_kind(other);
        if !other.bottom {
            self.change(|state| state.join(&other.state));
        }
    }

    pub fn meet_with(&mut self, other: &Env) {
        self.change(|state| if other.bottom { Err(Bottom) } else { state.meet(&other.state) });
    }

    /// Becomes an upper bound of itself and `next`. If nothing else changes it between widenings,
    /// then after finitely many of them each `next` is below it.
    pub fn widen_with(&mut self, next: &Env, thresholds: &Thresholds) {
        let next = self.of_own_kind(next);
        if next.leq(self) || self.replace_if_bottom(&next) {
            return;
        }
        let mut widened = State::clone(self.widened.as_deref().unwrap_or(&self.state));
        let mut roots = widened.widen(&self.state, &next.state, thresholds);
        // Blocks that an earlier widening left unreduced need reducing again.
        if self.widened.is_some() {
            roots.extend(widened.blocks.differences(&self.state.blocks));
            roots.extend(widened.entries.differences(&self.state.entries));
        }
        self.change(|state| {
            *state = widened.clone();
            state.close(&roots)
        });
        if !self.bottom {
            self.widened = (!self.state.is(&widened)).then(|| Arc::new(widened));
        }
    }

    /// One descending step, as in [`Values::narrow`]. The caller limits the number of steps.
    pub fn narrow_with(&mut self, next: &Env) {
        self.meet_with(next);
    }

    /// The variables that are constrained, in order.
    pub fn vars(&self) -> Vec<Var> {
        self.state.vars()
    }

    /// The variables whose values differ, in order.
    pub fn differing(&self, other: &Env) -> Vec<Var> {
        match (self.bottom, other.bottom) {
            (false, false) => self.state.differing(&other.state),
            (true, _) => other.vars(),
            (_, true) => self.vars(),
        }
    }

    /// The constraints on two or more variables, less those that follow from the rest.
    pub fn relations(&self) -> Vec<(Linear, Relation)> {
        let mut rows = Vec::new();
        self.state.entries.for_each(|var, entry| {
            if let Entry::Copy { root, offset } = entry {
                rows.push(lattice::copy_row(var, *root, offset));
            }
        });
        self.state.blocks.for_each(|var, block| {
            if var == block.vars[0] {
                let mut system = System { has_new_rows: true, ..self.state.gather([var]) };
                Kind::Polyhedra.domain().tighten(&mut system);
                rows.append(&mut system.rows);
            }
        });
        rows.iter().flat_map(relations_of).flatten().collect()
    }

    fn change(&mut self, operation: impl FnOnce(&mut State) -> Outcome) {
        if self.bottom {
            return;
        }
        let before = self.widened.is_some().then(|| self.state.clone());
        if operation(&mut self.state).is_err() {
            self.state = State::top(self.state.kind, self.state.packs.take());
            (self.bottom, self.widened) = (true, None);
        } else if before.is_some_and(|before| !before.is(&self.state)) {
            self.widened = None;
        }
    }

    /// Takes the meaning of `other` if this is bottom, and returns whether it was.
    fn replace_if_bottom(&mut self, other: &Env) -> bool {
        let was_bottom = self.bottom;
        if was_bottom {
            let other = self.of_own_kind(other).into_owned();
            let packs = self.state.packs.take().or(other.state.packs);
            self.state = State { packs, ..other.state };
            self.bottom = other.bottom;
        }
        was_bottom
    }

    /// `other`, with only the relations that this kind can express.
    fn of_own_kind<'a>(&self, other: &'a Env) -> Cow<'a, Env> {
        if other.kind() == self.kind() {
            return Cow::Borrowed(other);
        }
        let mut converted = Env::top(self.kind());
        converted.state.packs = self.state.packs.clone();
        converted.meet_with(other);
        Cow::Owned(converted)
    }
}

/// A row as comparisons with zero. A side that is infinite or overflows gives none.
fn relations_of(row: &Row) -> [Option<(Linear, Relation)>; 2] {
    let excess =
        |bound: i128| Some(Linear { terms: row.terms.clone(), constant: bound.checked_neg()? });
    let upper = row.range.hi.small().and_then(excess);
    if row.is_equality() {
        return [upper.map(|expr| (expr, Relation::Eq)), None];
    }
    let lower = row.range.lo.small().and_then(|bound| excess(bound)?.times(-1));
    [lower, upper].map(|side| side.map(|expr| (expr, Relation::Le)))
}

impl fmt::Debug for Env {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.bottom {
            return f.write_str("bottom");
        }
        let mut list = f.debug_set();
        self.state.entries.for_each(|Var(var), entry| {
            match entry {
                Entry::Root { values, .. } => list.entry(&format_args!("v{var} in {values}")),
                Entry::Copy { root: Var(root), offset } => {
                    list.entry(&format_args!("v{var} = v{root} + {offset:?}"))
                }
            };
        });
        self.state.blocks.for_each(|var, block| {
            for row in block.rows.iter().filter(|_| var == block.vars[0]) {
                let terms = row.terms.iter().map(|(Var(var), factor)| format!("{factor:+} v{var}"));
                list.entry(&format_args!("{} in {:?}", Vec::from_iter(terms).join(" "), row.range));
            }
        });
        list.finish()
    }
}
