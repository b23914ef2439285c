//! Keeps the ways through a segment few.

use super::context::Segments;
use super::run::Run;
use crate::limits::segments as limits;

impl Segments<'_> {
    /// Merges runs that are at one statement, if there are many. Those whose flags differ, as after
    /// `a && b`, stay apart for longer.
    pub(super) fn thin(&self, runs: Vec<Run>) -> Vec<Run> {
        let flags = |run: &Run| {
            let flags = run
                .env
                .vars()
                .into_iter()
                .filter(|var| self.flags.get(var.0 as usize) == Some(&true));
            Vec::from_iter(flags.filter_map(|flag| Some((flag, run.env.get(flag).as_constant()?))))
        };
        let runs = self.merge(runs, |a, b| {
            flags(a) == flags(b) && a.algebra.iter().zip(&b.algebra).all(|(a, b)| a.is_like(b))
        });
        self.merge(runs, |_, _| true)
    }

    fn merge(&self, runs: Vec<Run>, are_alike: impl Fn(&Run, &Run) -> bool) -> Vec<Run> {
        if runs.len() <= limits::RUNS {
            return runs;
        }
        let key = |run: &Run| {
            (run.at.clone(), run.spawned.clone(), run.milestone, run.committed, run.in_step)
        };
        let mut kept: Vec<Run> = Vec::new();
        for run in runs {
            match kept.iter_mut().find(|other| key(other) == key(&run) && are_alike(other, &run)) {
                Some(other) => other.join_with(run, self.vocabulary.as_ref()),
                None => kept.push(run),
            }
        }
        kept
    }
}
