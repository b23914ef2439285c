//! Equations modulo 2^32, against the points that they were made to hold of.

use heddle_domains::{Equations, Sum};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

const UNKNOWNS: usize = 4;

type Point = Vec<u32>;

/// Small numbers, and those that powers of two make awkward.
fn word() -> impl Strategy<Value = u32> {
    prop_oneof![0..4_u32, select(vec![6, 1 << 16, 1 << 31, u32::MAX]), any::<u32>()]
}

fn points() -> impl Strategy<Value = Vec<Point>> {
    vec(vec(word(), UNKNOWNS), 1..4)
}

fn at(sum: &Sum<usize>, point: &Point) -> u32 {
    let terms = sum.terms().iter().map(|&(unknown, factor)| factor.wrapping_mul(point[unknown]));
    terms.fold(sum.constant_part(), u32::wrapping_add)
}

fn only(point: &Point) -> Equations<usize> {
    let mut equations = Equations::default();
    for (unknown, &value) in point.iter().enumerate() {
        equations.insert(Sum::of(unknown).minus(&Sum::constant(value)));
    }
    equations
}

fn hull(points: &[Point]) -> Equations<usize> {
    let mut all = only(&points[0]);
    points.iter().for_each(|point| all.join_with(&only(point)));
    all
}

proptest! {
    #![proptest_config(super::config())]

    #[test]
    fn a_join_implies_just_what_holds_of_each_point(points in points(), factors in vec(word(), UNKNOWNS), shift in 0..32_u32) {
        let hull = hull(&points);
        let sum = Sum::new(factors.into_iter().enumerate(), 0).times(1 << shift);
        let sum = sum.minus(&Sum::constant(at(&sum, &points[0])));
        prop_assert!(hull.rows().all(|row| points.iter().all(|point| at(row, point) == 0)));
        prop_assert!(points.iter().all(|point| only(point).leq(&hull)));
        prop_assert_eq!(hull.implies(&sum), points.iter().all(|point| at(&sum, point) == 0));
    }

    #[test]
    fn a_projection_is_the_join_of_the_projected_points(points in points(), gone in 0..UNKNOWNS) {
        let keep = |unknown| (unknown != gone).then(|| UNKNOWNS - unknown);
        let mut expected = only(&points[0]).project(keep);
        points.iter().for_each(|point| expected.join_with(&only(point).project(keep)));
        let projected = hull(&points).project(keep);
        prop_assert!(projected.leq(&expected) && expected.leq(&projected));
    }

    #[test]
    fn an_equation_keeps_the_points_that_satisfy_it(points in points(), factors in vec(word(), UNKNOWNS)) {
        let sum = Sum::new(factors.into_iter().enumerate(), 0);
        let mut cut = hull(&points);
        cut.insert(sum.minus(&Sum::constant(at(&sum, &points[0]))));
        prop_assert!(!cut.is_bottom() && only(&points[0]).leq(&cut));
        cut.insert(sum.minus(&Sum::constant(at(&sum, &points[0]).wrapping_add(1))));
        prop_assert!(cut.is_bottom());
    }
}
