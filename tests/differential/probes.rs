//! Assertions that only just hold, or only just fail.
//!
//! A probe compares a value with a placeholder that lies far out. One enumeration gathers the
//! values that get there. The placeholder then becomes their exact bound, or the bound less one.
//! That is done to the loaded program as well as to its text, which spares a second compilation.

use super::oracle::{self, Observer, Truth};
use super::source::Source;
use heddle_exec::concrete::{Machine, signed};
use heddle_ir::{Op, Operand, Predicate, Program, Site, Ty};
use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IteratorRandom;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

const PLACEHOLDERS: Range<i128> = 2_147_400_000..2_147_410_000;

/// It is negated for a lower bound.
pub fn placeholder(serial: u32) -> i128 {
    PLACEHOLDERS.start + i128::from(serial)
}

fn as_placeholder(operand: Operand) -> Option<(i128, u8)> {
    let Operand::Const(Ty::Int(width @ 32..=64), bits) = operand else { return None };
    let number = signed(bits, width.into());
    PLACEHOLDERS.contains(&number.abs()).then_some((number, width))
}

struct Probe {
    is_equality: bool,
    width: u8,
    values: BTreeSet<i128>,
}

/// The probes that were reached, by placeholder.
#[derive(Default)]
struct Survey(BTreeMap<i128, Probe>);

impl Observer for Survey {
    fn before(&mut self, machine: &Machine, thread: usize, site: Site) {
        let Some(&Op::Compare { predicate, a, b, .. }) = machine.code.program.op(site) else {
            return;
        };
        for (limit, other) in [(a, b), (b, a)] {
            let Some((placeholder, width)) = as_placeholder(limit) else { continue };
            let Some(bits) = machine.operand(thread, other).and_then(|value| value.number()) else {
                continue;
            };
            let is_equality = matches!(predicate, Predicate::Eq | Predicate::Ne);
            let probe = Probe { is_equality, width, values: BTreeSet::new() };
            self.0.entry(placeholder).or_insert(probe).values.insert(signed(bits, width.into()));
        }
    }
}

impl Probe {
    /// The number to compare with, and whether some value then fails the assertion.
    fn limit(&self, is_upper: bool, rng: &mut SmallRng) -> Option<(i128, bool)> {
        let (&least, &greatest) = (self.values.first()?, self.values.last()?);
        // An assertion that always fails hides all that follows it.
        let fails = rng.random_ratio(if least == greatest { 2 } else { 5 }, 10);
        let limit = match (self.is_equality, is_upper) {
            (true, _) if fails => *self.values.iter().choose(rng)?,
            (true, _) => (least..).find(|value| !self.values.contains(value))?,
            (false, true) => greatest - i128::from(fails),
            (false, false) => least + i128::from(fails),
        };
        (limit.abs() < 1 << (self.width - 1)).then_some((limit, fails))
    }
}

/// Replaces the placeholders. Gives the truth about the new program if it has not changed.
pub fn aim(program: &mut Program, source: &mut Source, rng: &mut SmallRng) -> Option<Truth> {
    let mut survey = Survey::default();
    let truth = oracle::enumerate(program, &mut survey);
    let (mut limits, mut changed) = (BTreeMap::new(), false);
    for (&placeholder, probe) in &survey.0 {
        let Some((limit, fails)) = probe.limit(placeholder > 0, rng) else { continue };
        source.replace(&placeholder.to_string(), &limit.to_string());
        limits.insert(placeholder, limit);
        changed |= fails || probe.values.iter().any(|value| value.abs() >= PLACEHOLDERS.start);
    }
    let blocks = program.functions.iter_mut().flat_map(|function| &mut function.blocks);
    for inst in blocks.flat_map(|block| &mut block.insts) {
        let Op::Compare { a, b, .. } = &mut inst.op else { continue };
        for operand in [a, b] {
            if let Some((placeholder, width)) = as_placeholder(*operand)
                && let Some(&limit) = limits.get(&placeholder)
            {
                let bits = limit as u128 & u128::MAX >> (128 - width);
                *operand = Operand::Const(Ty::Int(width), bits);
            }
        }
    }
    (!changed).then_some(truth)
}
