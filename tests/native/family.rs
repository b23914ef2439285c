//! The kinds of case. One program holds cases of one kind, since something that is not modelled
//! costs the proofs of all.

use crate::case::Case;
use crate::{expressions, templates};
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

pub const FAMILIES: [&str; 9] = [
    EXPRESSIONS,
    "strings",
    "formats",
    "conversions",
    "heap",
    "locks",
    "signals",
    "files",
    "faults",
];
/// The one family that has no file under `cases/`.
const EXPRESSIONS: &str = "expressions";

pub fn flags(family: &str) -> &'static [&'static str] {
    if family == EXPRESSIONS { expressions::FLAGS } else { &[] }
}

/// At least so many lines of cases. Each template is used once before any is used again.
pub fn cases(family: &str, lines: usize, rng: &mut SmallRng) -> Vec<Case> {
    let file = (family != EXPRESSIONS).then(|| templates::read(family));
    let (mut cases, mut unused) = (Vec::<Case>::new(), Vec::new());
    while cases.iter().map(|case| case.0.len()).sum::<usize>() < lines {
        if let Some(file) = file.as_ref().filter(|_| unused.is_empty()) {
            unused = file.split("\n\n").collect();
            unused.shuffle(rng);
        }
        cases.push(Case::parse(&match unused.pop() {
            Some(template) => templates::fill(template, rng),
            None => expressions::generate(rng),
        }));
    }
    cases
}
