//! The simplifier against plain evaluation.

use super::model::Model;
use super::node::{Node, Term, compute, mask, signed};
use super::table::Terms;
use BinOp::*;
use heddle_ir::BinOp;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

const OPS: [BinOp; 13] = [Add, Sub, Mul, SDiv, UDiv, SRem, URem, Shl, LShr, AShr, And, Or, Xor];
const WIDTHS: [u32; 5] = [1, 4, 8, 64, 128];

fn number(rng: &mut SmallRng, width: u32) -> u128 {
    let edges = [0, 1, 2, 3, 4, 7, u128::MAX, mask(width) >> 1, 1 << (width - 1), rng.random()];
    edges[rng.random_range(0..edges.len())] & mask(width)
}

#[test]
fn simplified_terms_keep_their_values() {
    for seed in 0..100 {
        let (terms, rng) = (Terms::new(), &mut SmallRng::seed_from_u64(seed));
        let mut model = Model::new(&terms);
        let mut pool = Vec::new();
        for width in WIDTHS.repeat(3) {
            let variable = terms.fresh(width);
            model.set(variable, number(rng, width));
            pool.extend([variable, terms.constant(width, number(rng, width))]);
        }
        for _ in 0..500 {
            let width = *WIDTHS.choose(rng).unwrap();
            let mut pick = |width| {
                let fitting: Vec<_> = pool.iter().filter(|&&t| terms.width(t) == width).collect();
                **fitting.choose(rng).unwrap()
            };
            let (a, b, c, d) = (pick(width), pick(width), pick(1), pick(1));
            let other = *WIDTHS.choose(rng).unwrap();
            let (node, width) = match rng.random_range(0..12) {
                0 => (Node::Not(c), 1),
                1 => (Node::And(c, d), 1),
                2 | 3 => (Node::Ite(c, a, b), width),
                4 => (Node::Eq(a, b), 1),
                5 => (Node::ULt(a, b), 1),
                6 => (Node::SLt(a, b), 1),
                7 if other < width => {
                    (Node::Extract(a, rng.random_range(0..=width - other)), other)
                }
                7 => (Node::SExt(a), other),
                8 if other > width => (Node::Concat(terms.constant(other - width, 0), a), other),
                9 if width == 4 || width == 64 => (Node::Concat(a, b), 2 * width),
                _ => (Node::Binary(*OPS.choose(rng).unwrap(), a, b), width),
            };
            let expected = compute(node, width, |a| terms.width(a), |a| model.value(a));
            let term = terms.build(node, width);
            assert_eq!(model.value(term), expected, "seed {seed}: {node:?}");
            assert!(terms.shape(term).admits(expected), "seed {seed}: {node:?}");
            pool.push(term);
        }
    }
}

#[test]
fn overflow_conditions_are_exact() {
    let terms = Terms::new();
    let (x, y) = (terms.fresh(4), terms.fresh(4));
    for (a, b) in (0..16).flat_map(|a| (0..16).map(move |b| (a, b))) {
        let mut model = Model::new(&terms);
        model.set(x, a);
        model.set(y, b);
        for (is_signed, range) in [(true, -8..8), (false, 0..16)] {
            let read = |value| if is_signed { signed(value, 4) } else { value as i128 };
            let (p, q) = (read(a), read(b));
            let shifts = (b < 4).then(|| (Shl, p << b));
            for (op, exact) in [(Add, p + q), (Sub, p - q), (Mul, p * q)].into_iter().chain(shifts)
            {
                for (left, right) in [(x, y), (x, terms.like(y, b)), (terms.like(x, a), y)] {
                    let overflows = model.holds(terms.overflows(op, is_signed, left, right));
                    assert_eq!(overflows, !range.contains(&exact), "{p} {op:?} {q}");
                }
            }
        }
    }
}

#[test]
fn tests_of_a_choice_of_constants_become_boolean() {
    let terms = Terms::new();
    let flag = terms.fresh(1);
    let choice = terms.ite(flag, terms.constant(32, 4), terms.constant(32, 9));
    assert_eq!(terms.is(terms.plus(choice, 1), 5), flag);
    assert_eq!(terms.slt(choice, terms.constant(32, 10)), Term::TRUE);
}
