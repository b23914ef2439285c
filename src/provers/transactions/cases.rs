//! Which annotations of one node are kept apart. Any choice is sound.

use super::instances::Instances;
use crate::limits::transactions as limits;
use crate::segments::Location;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::origins::{Origin, Origins};
use heddle_analysis::model::{Action, Atom, Expr, Model, NodeId, Test};
use heddle_domains::{Env, Linear, Values, Var};
use heddle_ir::Predicate;
use rustc_hash::FxHashSet;

/// What a graph's invariants are made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// An environment for each thread.
    Separate,
    /// One environment for all, with independent loops run in step.
    Lockstep,
    /// One environment for all, and identities.
    Algebraic,
    /// One environment for the unique threads and any two instances of the others.
    Views,
    /// The same, with the number of instances at each stage.
    Census,
}

/// A loop's test that stops a counter at a bound, provided that it starts on the right side of that.
struct Guard {
    node: NodeId,
    /// Positive if it starts beyond the bound. Its sign stays as it is while the loop runs.
    excess: Linear,
}

pub struct Criteria {
    flags: FixedBitSet,
    guards: Vec<Guard>,
}

/// Annotations with the same signature are joined.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Signature {
    /// The flags that have a constant value, in order.
    flags: Vec<(Var, i128)>,
    /// The guards whose counters are certainly within their bounds, as bits.
    within: u32,
}

impl Signature {
    /// Whether some flag that is in no slot has different values in the two.
    pub fn contradicts(&self, other: &Signature, instances: &Instances) -> bool {
        self.flags.iter().any(|&(flag, value)| {
            let found = other.flags.binary_search_by_key(&flag, |entry| entry.0);
            found.is_ok_and(|at| other.flags[at].1 != value && instances.split(flag).1.is_none())
        })
    }
}

impl Criteria {
    pub fn new(model: &Model, origins: &Origins, method: Method) -> Criteria {
        let mut flags = FixedBitSet::with_capacity(model.vars() as usize);
        flags.extend(flag_cells(model, origins).map(|var| var.0 as usize));
        if matches!(method, Method::Separate | Method::Lockstep) {
            return Criteria { flags, guards: Vec::new() };
        }
        flags.extend(model.flags().into_iter().enumerate().filter(|it| it.1).map(|it| it.0));
        Criteria {
            flags,
            guards: if method == Method::Algebraic { guards(model, origins) } else { Vec::new() },
        }
    }

    pub fn signature(&self, env: &Env, instances: &Instances) -> Signature {
        let flags = env
            .vars()
            .into_iter()
            .filter(|&var| self.flags.contains(instances.split(var).0.0 as usize));
        let is_within = |guard: &Guard| env.eval(&guard.excess).max().is_some_and(|most| most <= 0);
        Signature {
            flags: flags.filter_map(|flag| Some((flag, env.get(flag).as_constant()?))).collect(),
            within: self
                .guards
                .iter()
                .fold(0, |bits, guard| bits << 1 | u32::from(is_within(guard))),
        }
    }

    /// By how much each counter of a loop starts beyond its bound.
    pub fn excesses(&self, model: &Model, head: &Location) -> impl Iterator<Item = &Linear> {
        let body = head.node..model.nodes[head.node].loop_end.unwrap_or(head.node);
        self.guards.iter().filter(move |guard| body.contains(&guard.node)).map(|it| &it.excess)
    }
}

/// The cells that only ever get constants, or the values of such cells.
fn flag_cells<'m>(model: &'m Model, origins: &Origins) -> impl Iterator<Item = Var> + 'm {
    let (mut chosen, mut copies) = (FxHashSet::default(), Vec::new());
    let mut computed = FixedBitSet::with_capacity(model.cells.len());
    for (id, stmt) in model.stmts.iter_enumerated() {
        let written =
            || model.cells_of(id, true).into_iter().filter(|&cell| model.cells[cell].size > 1);
        match stmt.action {
            Action::Assign(
                var,
                Expr::Select { then: Atom::Const(_), otherwise: Atom::Const(_), .. },
            ) => _ = chosen.insert(var),
            Action::Store(_, Atom::Const(_)) => {}
            Action::Alloc { object, .. } | Action::Release(object)
                if !model.objects[object].escapes => {}
            Action::Store(_, value) if let Some(Origin { home, offset: 0 }) = origins.of(value) => {
                match model.cell_of(home) {
                    Some(source) => copies.extend(written().map(|cell| (cell, source))),
                    None if chosen.contains(&home) => {}
                    None => computed.extend(written().map(|cell| cell.index())),
                }
            }
            _ => computed.extend(written().map(|cell| cell.index())),
        }
    }
    while let Some(at) = copies.iter().position(|(_, source)| computed[source.index()]) {
        computed.insert(copies.swap_remove(at).0.index());
    }
    let flags = model
        .cells
        .iter_enumerated()
        .filter(move |(id, cell)| cell.single && !computed[id.index()]);
    flags.map(|(id, _)| model.var_of(id)).take(limits::FLAG_CELLS)
}

fn guards(model: &Model, origins: &Origins) -> Vec<Guard> {
    let mut guards: Vec<Guard> = Vec::new();
    for (_, stmt) in model.stmts.iter_enumerated().filter(|&(id, _)| model.is_in_loop(id)) {
        let tests = stmt.action.test().into_iter().flat_map(|test| [test, test.negated()]);
        for excess in tests.filter_map(|test| excess(model, origins, test)) {
            if guards.len() < limits::GUARDS {
                guards.push(Guard { node: stmt.node, excess });
            }
        }
    }
    guards
}

/// For `counter < cell` with a counter that rises from a constant, or `constant < counter` with one
/// that falls.
fn excess(model: &Model, origins: &Origins, test: Test) -> Option<Linear> {
    let reach = match test.predicate {
        Predicate::SLt | Predicate::ULt => 0,
        Predicate::SLe | Predicate::ULe => 1,
        Predicate::Eq | Predicate::Ne => return None,
    };
    let updates = |var| origins.updates.iter().filter(move |update| update.var == var);
    let only_moves = |var, sign| {
        let mut steps = updates(var).filter_map(|update| update.step).peekable();
        steps.peek().is_some() && steps.all(|step| step.signum() == sign)
    };
    let is_fixed = |var| {
        model.cell_of(var).is_some() && !updates(var).any(|update| model.is_in_loop(update.stmt))
    };
    let constant = |atom, like: Var| match atom {
        Atom::Const(bits) => model.sort(like).ty.wrap(&Values::constant(bits)).as_constant(),
        Atom::Var(_) => None,
    };
    let (low, high) = match (origins.of(test.a), origins.of(test.b)?) {
        (Some(counter), bound) if only_moves(counter.home, 1) && is_fixed(bound.home) => {
            let start = updates(counter.home).find(|update| update.step.is_none());
            (
                start.map_or(Some(0), |start| constant(start.value, counter.home))?
                    + counter.offset,
                bound,
            )
        }
        (None, counter) if only_moves(counter.home, -1) => {
            (constant(test.a, counter.home)?.min(0), counter)
        }
        _ => return None,
    };
    Linear::constant(low - high.offset - reach).minus(&Linear::var(high.home))
}
