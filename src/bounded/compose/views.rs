//! Happens-before, as the releases of other threads that each step knows of.

use crate::skeleton::{Skeleton, StepId, ThreadId};
use crate::term::Term;
use index_vec::IndexVec;
use std::collections::BTreeMap;

/// When each release is known. The variables in it are only ever forced to be true, which is
/// enough, since more order only takes executions and races away.
pub type View = Vec<Term>;

#[derive(Default)]
pub struct Views {
    /// The steps that may release, in ascending order.
    pub releases: Vec<StepId>,
    /// Each thread's steps that may acquire, and its view after each.
    pub changes: IndexVec<ThreadId, BTreeMap<StepId, View>>,
    /// What the read of the effect with this index gets to know, if it can matter.
    pub reads: BTreeMap<usize, View>,
}

impl Views {
    /// What a thread has acquired by the end of a step, or else before the step.
    pub fn acquired(&self, skeleton: &Skeleton, step: StepId, through: bool) -> Option<&View> {
        let thread = skeleton.thread_of(step);
        let own = self.changes[thread].range(..step + usize::from(through)).next_back();
        own.map(|(_, view)| view).or_else(|| {
            self.acquired(skeleton, skeleton.visits[skeleton.threads[thread].spawn?].step, true)
        })
    }

    /// What a step hands on if it releases.
    pub fn released(&self, skeleton: &Skeleton, step: StepId) -> View {
        let acquired = self.acquired(skeleton, step, true);
        (0..self.releases.len()).map(|index| self.knows(skeleton, step, acquired, index)).collect()
    }

    fn knows(&self, skeleton: &Skeleton, step: StepId, view: Option<&View>, index: usize) -> Term {
        match skeleton.parallel(self.releases[index], step) {
            true => view.map_or(Term::FALSE, |view| view[index]),
            false => skeleton.terms.truth(self.releases[index] <= step),
        }
    }

    /// When `a` happens before `b`, given that both happen.
    pub fn ordered(&self, skeleton: &Skeleton, a: StepId, b: StepId) -> Term {
        self.ordered_by(skeleton, (a, true), (b, true))
    }

    /// As `ordered`. Each flag says whether the step's own release or acquire counts.
    pub fn ordered_by(
        &self,
        skeleton: &Skeleton,
        (a, releases): (StepId, bool),
        (b, acquires): (StepId, bool),
    ) -> Term {
        if !skeleton.parallel(a, b) {
            return skeleton.terms.truth(a < b);
        }
        let start = self.releases.partition_point(|&step| step < a + usize::from(!releases));
        let own =
            |&index: &usize| skeleton.thread_of(self.releases[index]) == skeleton.thread_of(a);
        let view = self.acquired(skeleton, b, acquires);
        (start..self.releases.len())
            .find(own)
            .map_or(Term::FALSE, |it| self.knows(skeleton, b, view, it))
    }
}
