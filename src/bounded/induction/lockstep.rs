//! Candidates about two loops after equally many rounds, whichever threads run them and whenever
//! they do. To use those, each loop gets a ghost of the round that each other loop has come to.

use super::claims;
use super::ghosts::{Effort, Ghosts, Replacements, activate, instance, replacing};
use crate::limits::{MOST_PACE, MOST_PAIRED_LOOPS};
use crate::skeleton::{Cut, Skeleton};
use crate::term::{CLOCK, Term};
use heddle_ir::Site;
use rustc_hash::FxHashMap;

/// A loop's state at the start of some round, and at its end.
struct Stage {
    /// When the loop has come at least so far, and when it has come further.
    reached: Term,
    passed: Term,
    now: Replacements,
    next: Replacements,
}

/// For the loops whose counters move slower than another's, how many rounds keep up with that.
pub fn paces(skeleton: &Skeleton) -> FxHashMap<Site, u32> {
    let speed = |cut: &Cut| {
        let strides = cut.variables.iter().filter_map(|x| claims::stride(skeleton.terms, x));
        Some((cut.site, strides.map(i128::unsigned_abs).filter(|&stride| stride > 0).min()?))
    };
    let speeds =
        Vec::from_iter(skeleton.cuts.iter().filter(|cut| cut.fills.is_empty()).filter_map(speed));
    let fastest = speeds.iter().map(|&(_, speed)| speed).max().unwrap_or_default();
    let divides = |&&(_, speed): &&(Site, u128)| {
        fastest % speed == 0 && (2..=MOST_PACE).contains(&(fastest / speed))
    };
    speeds.iter().filter(divides).map(|&(site, speed)| (site, (fastest / speed) as u32)).collect()
}

impl Ghosts<'_, '_, '_> {
    pub fn pair_loops(&mut self, conditions: &[Term]) {
        let t = self.t;
        let cuts = Vec::from_iter(self.loops.iter().map(|it| it.cut.clone()));
        let mut loops = Vec::from_iter((0..cuts.len()).filter(|&it| cuts[it].fills.is_empty()));
        if loops.len() > MOST_PAIRED_LOOPS {
            return;
        }
        let denials = |a: usize, b: usize| claims::denials(t, &cuts[a], &cuts[b], conditions);
        // Ghost rounds are dear if their reads are traced back.
        if let Effort::History(_) = self.effort {
            let all = loops.clone();
            loops.retain(|&a| all.iter().any(|&b| a != b && !denials(a, b).is_empty()));
        }
        // Only the order of the loops' round counts matters.
        let counts = Vec::from_iter(loops.iter().map(|&it| (it, t.fresh(CLOCK))));
        let stages: Vec<Vec<Stage>> = counts
            .iter()
            .map(|&own| counts.iter().map(|&other| self.stage(own, other)).collect())
            .collect();
        for (a, b) in (0..loops.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let (first, second) = (&cuts[loops[a]], &cuts[loops[b]]);
            let mut claims = claims::equalities(t, first, second);
            if self.effort == Effort::Many {
                claims.extend(claims::joint_relations(t, first, second));
            }
            if self.effort != Effort::Few {
                claims.extend(denials(loops[a], loops[b]));
            }
            let candidates = activate(t, claims);
            for (x, y) in stages[a].iter().zip(&stages[b]) {
                self.assume(t.and(x.reached, y.reached), &candidates, &[&x.now, &y.now]);
            }
            let entries = [first, second].map(|cut| replacing(cut, |v| v.entry));
            for candidate in candidates {
                let fails = |when, states: [&_; 2]| {
                    t.and(when, t.not(instance(t, candidate.claim, &states)))
                };
                let advances = |own: usize, other: usize| {
                    let when = t.and(cuts[loops[own]].repeats, stages[other][own].passed);
                    fails(when, [&stages[own][own].next, &stages[other][own].next])
                };
                let starts = fails(t.and(first.entered, second.entered), entries.each_ref());
                self.breaches
                    .push((candidate.active, t.any([starts, advances(a, b), advances(b, a)])));
            }
        }
    }

    /// The state of one loop at the round that another has come to.
    fn stage(&mut self, (own, mine): (usize, Term), (other, theirs): (usize, Term)) -> Stage {
        let (t, cut, rival) = (self.t, self.loops[own].cut.clone(), &self.loops[other].cut);
        let both = t.all([cut.entered, cut.assumed, rival.entered, rival.assumed]);
        if own == other {
            let (now, next) = (Replacements::default(), replacing(&cut, |v| v.next));
            return Stage { reached: both, passed: Term::FALSE, now, next };
        }
        let reached = t.and(both, t.no_later(theirs, mine));
        let passed = t.and(reached, t.not(t.no_later(mine, theirs)));
        let round = self.add_round(own, passed, None);
        let [now, next] = self.states(round);
        let same = t.all(cut.variables.iter().map(|v| t.eq(v.now, now[&v.now])));
        self.composition.require(t.implies(reached, t.or(passed, same)));
        Stage { reached, passed, now, next }
    }
}
