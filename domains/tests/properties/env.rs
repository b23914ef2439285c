//! Random programs, run both on an environment and on the set of assignments that it stands for.

use std::collections::BTreeSet;

use heddle_domains::{Env, Kind, Linear, Relation, Thresholds, Values, Var};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

pub const KINDS: [Kind; 3] = [Kind::Interval, Kind::Octagon, Kind::Polyhedra];

/// Spread out, so that the maps have branches of many shapes.
const VARS: [Var; 5] = [Var(0), Var(1), Var(6), Var(7), Var(40)];

type Point = [i128; VARS.len()];
type Points = BTreeSet<Point>;

/// Indices into `VARS` with their coefficients, and a constant.
#[derive(Clone, Debug)]
struct Expr(Vec<(usize, i128)>, i128);

#[derive(Clone, Debug)]
enum Step {
    Assign(usize, Expr),
    Assume(Expr, Relation),
    Set(usize, i128, i128),
    Refine(usize, i128, i128),
    Forget(usize),
    Retain(usize),
    Project(usize),
    /// Runs two programs, and combines their results.
    Branch(Combine, Vec<Step>, Vec<Step>),
}

#[derive(Clone, Copy, Debug)]
enum Combine {
    Join,
    Meet,
    Widen,
    Narrow,
}

impl Expr {
    fn linear(&self) -> Linear {
        let terms: Vec<(Var, i128)> = self.0.iter().map(|&(i, factor)| (VARS[i], factor)).collect();
        linear(&terms, self.1)
    }

    fn at(&self, point: &Point) -> i128 {
        self.0.iter().map(|&(i, factor)| point[i] * factor).sum::<i128>() + self.1
    }
}

pub fn linear(terms: &[(Var, i128)], constant: i128) -> Linear {
    terms.iter().fold(Linear::constant(constant), |sum, &(var, factor)| {
        sum.plus(&Linear::var(var).times(factor).unwrap()).unwrap()
    })
}

pub fn holds(value: i128, relation: Relation) -> bool {
    match relation {
        Relation::Le => value <= 0,
        Relation::Eq => value == 0,
        Relation::Ne => value != 0,
    }
}

fn index() -> impl Strategy<Value = usize> {
    0..VARS.len()
}

fn expr() -> impl Strategy<Value = Expr> {
    let factor = select(vec![1, 1, 1, 1, -1, -1, -1, 2, -3]);
    (vec((index(), factor), 0..4), -3..4i128).prop_map(|(terms, constant)| Expr(terms, constant))
}

fn octagonal() -> impl Strategy<Value = Expr> {
    let term = (index(), select(vec![1, -1]));
    (vec(term, 2), -3..2i128).prop_map(|(terms, constant)| Expr(terms, constant))
}

fn program() -> impl Strategy<Value = Vec<Step>> {
    let relation = select(vec![Relation::Le, Relation::Le, Relation::Eq, Relation::Ne]);
    let copy = (index(), -2..3i128).prop_map(|(from, offset)| Expr(vec![(from, 1)], offset));
    let simple = prop_oneof![
        6 => (index(), prop_oneof![expr(), copy]).prop_map(|(i, expr)| Step::Assign(i, expr)),
        4 => (prop_oneof![expr(), octagonal()], relation).prop_map(|(e, r)| Step::Assume(e, r)),
        1 => (index(), -3..3i128, 1..4i128).prop_map(|(i, lo, step)| Step::Set(i, lo, step)),
        1 => (index(), -9..0i128, 1..3i128).prop_map(|(i, lo, step)| Step::Refine(i, lo, step)),
        1 => prop_oneof![
            index().prop_map(Step::Forget),
            (0..32usize).prop_map(Step::Retain),
            (0..32usize).prop_map(Step::Project),
        ],
    ];
    let step = simple.prop_recursive(2, 16, 4, |inner| {
        use Combine::{Join, Meet, Narrow, Widen};
        let how = select(vec![Join, Join, Join, Widen, Widen, Meet, Narrow]);
        (how, vec(inner.clone(), 0..4), vec(inner, 0..4))
            .prop_map(|(h, a, b)| Step::Branch(h, a, b))
    });
    vec(step, 1..8)
}

/// An environment of any kind and packing, with each variable in a small range.
fn start() -> impl Strategy<Value = (Env, Points)> {
    let packs = proptest::option::weighted(0.3, vec(select(vec![0, 0, 0, 1, u32::MAX]), 41));
    (select(KINDS.to_vec()), packs, vec(0..3i128, VARS.len())).prop_map(|(kind, packs, widths)| {
        let mut env = Env::top(kind);
        if let Some(packs) = packs {
            env.set_packs(packs.into());
        }
        let mut points = Points::from([Point::default()]);
        for (i, width) in widths.into_iter().enumerate() {
            env.set(VARS[i], Values::range(-width, width));
            points = vary(&points, i, &Vec::from_iter(-width..=width));
        }
        (env, points)
    })
}

fn with(mut point: Point, index: usize, value: i128) -> Point {
    point[index] = value;
    point
}

fn vary(points: &Points, i: usize, values: &[i128]) -> Points {
    points.iter().flat_map(|&point| values.iter().map(move |&x| with(point, i, x))).collect()
}

/// Runs a step. The points stay a subset of what the step really gives.
fn apply(step: &Step, env: &mut Env, points: &mut Points) {
    let mut forgotten = 0;
    match *step {
        Step::Assign(i, ref expr) => {
            env.assign(VARS[i], &expr.linear());
            *points = points.iter().map(|point| with(*point, i, expr.at(point))).collect();
        }
        Step::Assume(ref expr, relation) => {
            env.assume(&expr.linear(), relation);
            points.retain(|point| holds(expr.at(point), relation));
        }
        Step::Set(i, lo, step) => {
            env.set(VARS[i], Values::strided(lo, lo + step, step));
            *points = vary(points, i, &[lo, lo + step]);
        }
        Step::Refine(i, lo, step) => {
            let allowed = Values::strided(lo, lo + 9, step);
            env.refine(VARS[i], &allowed);
            points.retain(|point| allowed.contains(point[i]));
        }
        Step::Forget(i) => {
            env.forget(VARS[i]);
            forgotten = 1 << i;
        }
        Step::Retain(mask) | Step::Project(mask) => {
            let kept =
                Vec::from_iter((0..VARS.len()).filter(|i| mask >> i & 1 == 0).map(|i| VARS[i]));
            match step {
                Step::Retain(_) => env.retain(|var| kept.contains(&var)),
                _ => *env = env.project(&kept),
            }
            assert!(env.vars().iter().all(|var| kept.contains(var)));
            forgotten = mask;
        }
        Step::Branch(how, ref first, ref second) => {
            let (mut other, mut others) = (env.clone(), points.clone());
            run(first, env, points);
            run(second, &mut other, &mut others);
            combine(how, (env, points), (&other, &others));
        }
    }
    for i in (0..VARS.len()).filter(|i| forgotten >> i & 1 == 1) {
        *points = vary(points, i, &[-7, 1]);
    }
}

fn combine(how: Combine, (env, points): (&mut Env, &mut Points), (other, others): (&Env, &Points)) {
    if env.leq(other) {
        check(other, points);
    }
    if !env.is_bottom() && !other.is_bottom() {
        let differing = VARS.into_iter().filter(|&var| env.get(var) != other.get(var));
        assert_eq!(env.differing(other), Vec::from_iter(differing));
    }
    match how {
        Combine::Join => env.join_with(other),
        Combine::Widen => env.widen_with(other, &Thresholds::new([-4, 0, 5])),
        Combine::Meet => env.meet_with(other),
        Combine::Narrow => env.narrow_with(other),
    }
    *points = match how {
        Combine::Join | Combine::Widen => &*points | others,
        Combine::Meet | Combine::Narrow => &*points & others,
    };
}

fn run(program: &[Step], env: &mut Env, points: &mut Points) {
    for step in program {
        apply(step, env, points);
        check(env, points);
    }
}

/// Checks that the environment allows each point.
fn check(env: &Env, points: &Points) {
    for (i, var) in VARS.into_iter().enumerate() {
        let values = env.get(var);
        assert!(points.iter().all(|point| values.contains(point[i])), "{var:?} in {env:?}");
    }
    for (linear, relation) in env.relations() {
        let position = |var| VARS.iter().position(|&other| other == var).unwrap();
        let terms = linear.terms().iter().map(|&(var, factor)| (position(var), factor));
        let expr = Expr(terms.collect(), linear.constant_part());
        assert!(points.iter().all(|point| holds(expr.at(point), relation)), "{expr:?} in {env:?}");
    }
}

/// The box from -2 to 2 in each variable, cut by constraints.
fn cut_box(kind: Kind, cuts: &[Expr]) -> (Env, Points) {
    let (mut env, mut points) = (Env::top(kind), Points::from([Point::default()]));
    for i in 0..VARS.len() {
        points = vary(&points, i, &Vec::from_iter(-2..=2));
    }
    // The bounds come last, so that they cannot stand in for the closure.
    for cut in cuts {
        apply(&Step::Assume(cut.clone(), Relation::Le), &mut env, &mut points);
    }
    VARS.into_iter().for_each(|var| env.refine(var, &Values::range(-2, 2)));
    (env, points)
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn every_operation_is_sound(
        (mut env, mut points) in start(),
        program in program(),
        probes in vec(expr(), 4),
    ) {
        run(&program, &mut env, &mut points);
        for probe in probes {
            let values = env.eval(&probe.linear());
            prop_assert!(points.iter().all(|point| values.contains(probe.at(point))));
        }
    }

    #[test]
    fn lattice_laws_hold((start, _) in start(), first in program(), second in program()) {
        let [a, b] = [first, second].map(|program| {
            let mut env = start.clone();
            run(&program, &mut env, &mut Points::new());
            env
        });
        let combined = |left: &Env, op: fn(&mut Env, &Env), right: &Env| {
            let mut result = left.clone();
            op(&mut result, right);
            result
        };
        let top = Env::top(a.kind());
        prop_assert!(a.leq(&a) && a.leq(&top) && top.leq(&combined(&a, Env::join_with, &top)));
        for same in [combined(&a, Env::join_with, &a), combined(&a, Env::meet_with, &top)] {
            prop_assert!(same.leq(&a) && a.leq(&same));
        }
        // Inclusion is incomplete where gaps and congruences meet relations, so compare the values.
        let (joined, met) = (combined(&a, Env::join_with, &b), combined(&a, Env::meet_with, &b));
        for var in VARS {
            prop_assert!(joined.get(var).leq(&a.get(var).join(&b.get(var))));
            prop_assert!(met.get(var).leq(&a.get(var)));
        }
    }

    #[test]
    fn loops_reach_a_sound_fixpoint((mut head, mut points) in start(), body in program()) {
        for round in 0.. {
            let mut next = head.clone();
            run(&body, &mut next, &mut Points::new());
            if next.leq(&head) {
                break;
            }
            prop_assert!(round < 60, "still growing: {head:?}");
            head.widen_with(&next, &Thresholds::new([-4, 0, 5]));
        }
        for _ in 0..3 {
            check(&head, &points);
            run(&body, &mut head.clone(), &mut points);
        }
    }

    #[test]
    fn octagons_are_tight_and_their_join_is_the_least(
        first in vec(octagonal(), 0..7),
        second in vec(octagonal(), 0..7),
        probes in vec(octagonal(), 12),
    ) {
        let (a, in_a) = cut_box(Kind::Octagon, &first);
        let (b, in_b) = cut_box(Kind::Octagon, &second);
        prop_assert_eq!(a.is_bottom(), in_a.is_empty());
        prop_assert_eq!(a.leq(&b), in_a.is_subset(&in_b));
        let (mut joined, mut met) = (a.clone(), a.clone());
        joined.join_with(&b);
        met.meet_with(&b);
        prop_assert!(a.leq(&joined) && b.leq(&joined) && met.leq(&a) && met.leq(&b));
        for (env, points) in [(&a, &in_a), (&joined, &(&in_a | &in_b)), (&met, &(&in_a & &in_b))] {
            for probe in &probes {
                let exact = points.iter().map(|point| probe.at(point)).max();
                prop_assert_eq!(env.eval(&probe.linear()).max(), exact, "{:?} in {:?}", probe, env);
            }
        }
    }

    #[test]
    fn renaming_loses_nothing(
        kind in select(KINDS.to_vec()),
        cuts in vec(prop_oneof![expr(), octagonal()], 0..4),
        program in program(),
        (i, j) in (index(), index()),
    ) {
        let (mut env, mut points) = cut_box(kind, &cuts);
        run(&program, &mut env, &mut points);
        let swap = |var| if var == VARS[i] { VARS[j] } else if var == VARS[j] { VARS[i] } else { var };
        let mut renamed = env.clone();
        renamed.rename(swap);
        let swapped = points.iter().map(|point| with(with(*point, i, point[j]), j, point[i]));
        check(&renamed, &swapped.collect());
        renamed.rename(swap);
        prop_assert_eq!(format!("{renamed:?}"), format!("{env:?}"));
    }

    #[test]
    fn polyhedra_keep_each_constraint(cuts in vec(expr(), 0..7)) {
        let (env, points) = cut_box(Kind::Polyhedra, &cuts);
        check(&env, &points);
        for cut in cuts.iter().filter(|_| !points.is_empty()) {
            prop_assert!(env.eval(&cut.linear()).max().is_some_and(|max| max <= 0));
        }
    }

    #[test]
    fn polyhedra_join_to_the_convex_hull(
        corners in vec([-3..4i128, -3..4i128, -3..4i128], 1..6),
        probe in expr(),
    ) {
        let corners = Vec::from_iter(corners.into_iter().map(|[x, y, z]| [x, y, z, 0, 0]));
        let hull = corners.iter().map(|corner| {
            let mut env = Env::top(Kind::Polyhedra);
            VARS.into_iter().zip(corner).for_each(|(var, &x)| env.set(var, Values::constant(x)));
            env
        });
        let hull = hull.reduce(|mut a, b| {
            a.join_with(&b);
            a
        });
        let exact = corners.iter().map(|corner| probe.at(corner)).max();
        prop_assert_eq!(hull.unwrap().eval(&probe.linear()).max(), exact);
    }
}
