//! What each kind of environment must be able to prove, and where it must give up.

use heddle_domains::{Env, IntType, Kind, Linear, Relation, Thresholds, Values, Var};

use crate::env::{KINDS, linear};

const X: Var = Var(0);
const Y: Var = Var(1);
const Z: Var = Var(2);
const RELATIONAL: [Kind; 2] = [Kind::Octagon, Kind::Polyhedra];
const INT: IntType = IntType { bits: 32, signed: true };

fn with_values(kind: Kind, values: impl IntoIterator<Item = Values>) -> Env {
    let mut env = Env::top(kind);
    (0..).zip(values).for_each(|(index, values)| env.set(Var(index), values));
    env
}

fn at(kind: Kind, point: &[i128]) -> Env {
    with_values(kind, point.iter().copied().map(Values::constant))
}

fn any_ints(kind: Kind) -> Env {
    with_values(kind, vec![INT.values(); 3])
}

fn difference(a: Var, b: Var) -> Linear {
    linear(&[(a, 1), (b, -1)], 0)
}

fn add(env: &mut Env, var: Var, amount: i128) {
    env.assign(var, &linear(&[(var, 1)], amount));
    env.refine(var, &INT.values());
}

/// The invariant of a loop that runs any one of the bodies each time round.
fn invariant(entry: &Env, bodies: &[&dyn Fn(&mut Env)]) -> Env {
    let step = |head: &Env| {
        let mut next = entry.clone();
        for body in bodies {
            let mut after = head.clone();
            body(&mut after);
            next.join_with(&after);
        }
        next
    };
    let mut head = entry.clone();
    for _ in 0..40 {
        let next = step(&head);
        if next.leq(&head) {
            head.narrow_with(&next);
            return head;
        }
        head.widen_with(&next, &Thresholds::new([INT.min(), 0, INT.max()]));
    }
    panic!("no fixpoint: {head:?}");
}

#[test]
fn copies_share_refinements_and_outlive_their_source() {
    for kind in KINDS {
        let mut env = any_ints(kind);
        env.assign(Y, &Linear::var(X));
        env.assign(Z, &linear(&[(X, 1)], 3));
        env.forget(X);
        env.refine(Z, &Values::range(3, 8).without(5));
        assert_eq!(env.get(Y), Values::range(0, 5).without(2));
        assert_eq!(env.project(&[Y, Z]).eval(&difference(Z, Y)), Values::constant(3));
    }
}

#[test]
fn joins_keep_common_equalities() {
    for kind in KINDS {
        let mut env = any_ints(kind);
        env.assume(&difference(X, Y), Relation::Eq);
        env.assume(&difference(X, Z), Relation::Eq);
        env.join_with(&at(kind, &[4, 4, 5]));
        assert_eq!(env.eval(&difference(X, Y)), Values::constant(0));
        assert!(env.eval(&difference(Z, X)).contains(1));
    }
}

#[test]
fn a_counter_stays_below_its_limit() {
    for kind in RELATIONAL {
        let entry = with_values(kind, [Values::constant(0), Values::range(0, INT.max())]);
        let head = invariant(
            &entry,
            &[&|env| {
                env.assume(&difference(X, Y), Relation::Ne);
                add(env, X, 1);
            }],
        );
        assert_eq!(head.relations(), [(difference(X, Y), Relation::Le)]);
    }
}

#[test]
fn widening_terminates_where_closure_would_undo_it() {
    for kind in RELATIONAL {
        let overtake = |a, b| move |env: &mut Env| env.assign(a, &linear(&[(b, 1)], 1));
        let head = invariant(&at(kind, &[0, 0]), &[&overtake(X, Y), &overtake(Y, X)]);
        assert_eq!(head.eval(&difference(X, Y)), Values::range(-1, 1));
    }
}

#[test]
fn polyhedra_keep_affine_equalities_through_loops() {
    let count = |var| move |env: &mut Env| [var, Z].into_iter().for_each(|var| add(env, var, 1));
    let head = invariant(&at(Kind::Polyhedra, &[0, 0, 0]), &[&count(X), &count(Y)]);
    assert_eq!(head.eval(&linear(&[(X, 1), (Y, 1), (Z, -1)], 0)), Values::constant(0));

    let head = invariant(
        &at(Kind::Polyhedra, &[0, 0]),
        &[&|env| {
            add(env, X, 1);
            add(env, Y, 2);
        }],
    );
    assert_eq!(head.eval(&linear(&[(X, 2), (Y, -1)], 0)), Values::constant(0));
}

#[test]
fn polyhedra_keep_a_total_when_the_hull_is_over_budget() {
    let transfer = |from: u32| {
        move |env: &mut Env| {
            env.assume(&linear(&[(Var(from), -1)], 1), Relation::Le);
            add(env, Var(from), -1);
            add(env, Var((from + 1) % 12), 1);
        }
    };
    let transfers = Vec::from_iter((0..12).map(transfer));
    let bodies = Vec::from_iter(transfers.iter().map(|body| body as &dyn Fn(&mut Env)));
    let head = invariant(&at(Kind::Polyhedra, &[10; 12]), &bodies);
    let total = linear(&Vec::from_iter((0..12).map(|index| (Var(index), 1))), 0);
    assert_eq!(head.eval(&total), Values::constant(120));
}

#[test]
fn polyhedra_relate_a_pointer_to_its_index() {
    let mut env = any_ints(Kind::Polyhedra);
    env.assign(Y, &linear(&[(X, 8)], 1 << 100));
    env.refine(X, &Values::range(0, 99));
    assert_eq!(env.get(Y), Values::strided(1 << 100, (1 << 100) + 792, 8));
}

#[test]
fn type_limits_relate_nothing() {
    for kind in RELATIONAL {
        let mut env = with_values(kind, [INT.values(), Values::constant(0)]);
        env.join_with(&with_values(kind, [Values::constant(0), INT.values()]));
        env.assign(Z, &linear(&[(X, 1), (Y, 1)], 0));
        env.refine(Z, &INT.values());
        env.forget(Z);
        assert_eq!(env.relations(), []);
    }
}

#[test]
fn packs_limit_relations() {
    for kind in RELATIONAL {
        let mut env = any_ints(kind);
        env.set_packs([0, 0, 1].into());
        env.assume(&difference(X, Y), Relation::Le);
        env.assume(&difference(Y, Z), Relation::Le);
        assert_eq!(env.relations(), [(difference(X, Y), Relation::Le)]);
    }
}

#[test]
fn counters_that_move_together_stay_in_their_packs() {
    for (kind, counter) in RELATIONAL.into_iter().flat_map(|kind| [(kind, X), (kind, Y)]) {
        let limit = Var(counter.0 + 2);
        let mut env = at(kind, &[0, 0]);
        env.set_packs([0, 1, 0, 1].into());
        env.join_with(&at(kind, &[9, 9]));
        env.assume(&difference(counter, limit), Relation::Le);
        assert_eq!(env.eval(&difference(counter, limit)).max(), Some(0));
    }
}

#[test]
fn a_full_block_keeps_the_newest_relation() {
    for kind in RELATIONAL {
        let mut env = Env::top(kind);
        for index in 0..40 {
            let order = difference(Var(index), Var(index + 1));
            env.assume(&order, Relation::Le);
            assert_eq!(env.eval(&order).max(), Some(0));
            assert_eq!(env.eval(&order).min(), None);
        }
        assert!(env.vars().len() < 40);
    }
}

#[test]
fn kinds_can_be_mixed() {
    let mut polyhedron = any_ints(Kind::Polyhedra);
    polyhedron.refine(X, &Values::range(0, 9));
    polyhedron.assign(Y, &linear(&[(X, 3)], 0));
    let mut octagon = at(Kind::Octagon, &[0, 0, 0]);
    octagon.join_with(&polyhedron);
    assert_eq!(octagon.eval(&difference(Y, X)).min(), Some(0));
    assert!(polyhedron.leq(&octagon) && octagon.kind() == Kind::Octagon);
}

#[test]
fn large_environments_report_just_what_differs() {
    let before = with_values(Kind::Octagon, (0..20_000).map(|index| Values::range(0, index)));
    let mut after = before.clone();
    after.forget(Var(77));
    after.set(Var(30_000), Values::constant(1));
    after.refine(Var(9_000), &Values::constant(2));
    assert_eq!(before.differing(&after), [Var(77), Var(9_000), Var(30_000)]);
    after.join_with(&before);
    assert_eq!(before.differing(&after), [Var(77)]);
}
