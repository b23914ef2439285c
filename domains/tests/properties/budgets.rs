//! Soundness past the budgets: more variables than a block holds, and numbers beyond a machine
//! word. There are too many assignments to list, so a few executions stand in for them.

use heddle_domains::{Env, Linear, Relation, Thresholds, Values, Var};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::env::{KINDS, holds, linear};

const COUNT: u32 = 24;

type Point = Vec<i128>;

#[derive(Clone, Debug)]
enum Step {
    Assign(Var, Linear),
    /// Assigns only where the expression is positive, then joins or widens.
    AssignIf(Linear, Var, Linear, bool),
    /// Assumes the tightest upper bound that all the executions satisfy.
    Bound(Linear),
}

fn var() -> impl Strategy<Value = Var> {
    (0..COUNT).prop_map(Var)
}

fn expr() -> impl Strategy<Value = Linear> {
    let factor = prop_oneof![12 => select(vec![1, -1]), 3 => -4..5i128, 1 => Just(1 << 45)];
    let constant =
        prop_oneof![9 => -2..3i128, 1 => select(vec![255, 1 << 31, 1 << 100, -1 << 126])];
    (vec((var(), factor), 1..4), constant).prop_map(|(terms, constant)| linear(&terms, constant))
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        (var(), expr()).prop_map(|(var, expr)| Step::Assign(var, expr)),
        (expr(), var(), expr(), any::<bool>()).prop_map(|(c, v, e, w)| Step::AssignIf(c, v, e, w)),
        expr().prop_map(Step::Bound),
    ]
}

/// Gives `None` on overflow.
fn value(expr: &Linear, point: &Point) -> Option<i128> {
    expr.terms().iter().try_fold(expr.constant_part(), |sum, &(Var(var), factor)| {
        sum.checked_add(point[var as usize].checked_mul(factor)?)
    })
}

/// Runs a step on one execution. Gives `None` if that overflows.
fn execute(step: &Step, point: &mut Point) -> Option<()> {
    match step {
        Step::Bound(expr) => _ = value(expr, point)?,
        Step::AssignIf(test, ..) if value(test, point)? <= 0 => {}
        Step::Assign(Var(var), expr) | Step::AssignIf(_, Var(var), expr, _) => {
            point[*var as usize] = value(expr, point)?;
        }
    }
    Some(())
}

fn analyse(step: &Step, env: &mut Env, points: &[Point]) -> Option<()> {
    match step {
        Step::Assign(var, expr) => env.assign(*var, expr),
        Step::AssignIf(test, var, expr, widen) => {
            let mut taken = env.clone();
            taken.assume(&Linear::constant(1).minus(test)?, Relation::Le);
            taken.assign(*var, expr);
            env.assume(test, Relation::Le);
            if *widen {
                env.widen_with(&taken, &Thresholds::new([0, 1 << 100]));
            } else {
                env.join_with(&taken);
            }
        }
        Step::Bound(expr) => {
            let bound = points.iter().filter_map(|point| value(expr, point)).max()?;
            env.assume(&expr.offset(bound.checked_neg()?)?, Relation::Le);
        }
    }
    Some(())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: crate::config().cases / 16, ..crate::config() })]

    #[test]
    fn dropping_constraints_loses_no_execution(
        kind in select(KINDS.to_vec()),
        mut points in vec(vec(-3..4i128, COUNT as usize), 2..6),
        steps in vec(step(), 40),
    ) {
        let mut env = Env::top(kind);
        env.set(Var(0), Values::empty());
        for point in &points {
            let mut exact = Env::top(kind);
            (0..).zip(point).for_each(|(var, &x)| exact.set(Var(var), Values::constant(x)));
            env.join_with(&exact);
        }
        for step in &steps {
            points.retain_mut(|point| execute(step, point).is_some());
            analyse(step, &mut env, &points);
            for point in &points {
                prop_assert!((0..).zip(point).all(|(var, &x)| env.get(Var(var)).contains(x)));
            }
        }
        for (expr, relation) in env.relations() {
            prop_assert!(points.iter().filter_map(|p| value(&expr, p)).all(|x| holds(x, relation)));
        }
    }
}
