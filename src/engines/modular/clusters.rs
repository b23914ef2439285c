//! Where a pass spends its precision: slicing and clustering, section 6 of Kusano and Wang.
//!
//! Only the loads in the slice of the open checks are split. Checks whose slices share no such
//! load get passes of their own, so that their combinations add up and do not multiply.

use super::pass::Channel;
use super::rounds::Outcome;
use crate::engines::{Goal, Interference};
use crate::ir::Site;
use crate::model::dependence::Dependences;
use crate::model::{Action, Model, StmtId};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashMap;

/// Past this many clusters or goals, the rest are taken together.
const MOST_CLUSTERS: usize = 6;
const MOST_SLICES: usize = 64;

#[derive(Clone, PartialEq)]
pub struct Focus {
    /// The statements whose variables may be related.
    pub slice: FixedBitSet,
    pub splits: FixedBitSet,
}

impl Focus {
    pub fn statements(&self) -> impl Iterator<Item = StmtId> {
        self.slice.ones().map(StmtId::new)
    }

    fn merge(&mut self, other: &Focus) {
        self.slice.union_with(&other.slice);
        self.splits.union_with(&other.splits);
    }
}

pub struct Slicer<'m> {
    model: &'m Model<'m>,
    /// The loads that may read what another thread stores.
    pub contended: FixedBitSet,
    /// With what follows an assertion depending on it, and without.
    graphs: Option<[Dependences<'m>; 2]>,
    by_site: FxHashMap<Site, Vec<StmtId>>,
}

impl<'m> Slicer<'m> {
    pub fn new(model: &'m Model<'m>, survey: &Outcome, mode: Interference) -> Self {
        let mut written = FixedBitSet::with_capacity(model.cells.len());
        for (channel, ..) in survey.effects().flat_map(|effects| &effects.values) {
            if let Channel::Store { cell, .. } = channel {
                written.set(cell.index(), model.cells[*cell].single);
            }
        }
        let mut contended = FixedBitSet::with_capacity(model.stmts.len());
        let mut by_site: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (id, stmt) in model.stmts.iter_enumerated() {
            let splits =
                mode != Interference::Insensitive && matches!(stmt.action, Action::Load(..));
            contended.set(
                id.index(),
                splits && model.cells_of(id, false).iter().any(|cell| written[cell.index()]),
            );
            by_site.entry(stmt.site).or_default().push(id);
        }
        let graphs = (mode == Interference::Optimized)
            .then(|| [true, false].map(|guard| Dependences::new(model, guard)));
        Slicer { model, contended, graphs, by_site }
    }

    fn focus(&self, graph: Option<&Dependences>, goals: &[Goal]) -> Focus {
        let sites = goals.iter().flat_map(|&goal| match goal {
            Goal::Check(check) => [check.site; 2],
            Goal::Race(a, b) => [a, b],
        });
        let slice = match graph {
            Some(graph) => {
                graph.slice(sites.filter_map(|site| self.by_site.get(&site)).flatten().copied())
            }
            None => (0..self.model.stmts.len()).collect(),
        };
        Focus { splits: &slice & &self.contended, slice }
    }

    fn clusters(&self, graph: &Dependences, goals: &[Goal]) -> Vec<Focus> {
        let mut clusters: Vec<Focus> = Vec::new();
        for goals in goals.chunks(goals.len().div_ceil(MOST_SLICES).max(1)) {
            let mut focus = self.focus(Some(graph), goals);
            let full = clusters.len() >= MOST_CLUSTERS;
            let overlapping: Vec<_> =
                clusters.extract_if(.., |other| !other.splits.is_disjoint(&focus.splits)).collect();
            let last = clusters.pop_if(|_| full && overlapping.is_empty());
            overlapping.iter().chain(&last).for_each(|other| focus.merge(other));
            clusters.extend((!focus.splits.is_clear()).then_some(focus));
        }
        clusters
    }

    /// Calls `attempt` with one focus after another, while `open` lists any goal.
    pub fn for_each_focus(
        &self,
        open: &dyn Fn() -> Vec<Goal>,
        split: bool,
        attempt: &mut dyn FnMut(Focus),
    ) {
        let whole = || {
            Some(open())
                .filter(|goals| !goals.is_empty())
                .map(|goals| self.focus(self.graphs.as_ref().map(|g| &g[0]), &goals))
        };
        let Some(unsplit) = whole() else { return };
        attempt(Focus { splits: FixedBitSet::new(), ..unsplit });
        let clusters = self
            .graphs
            .as_ref()
            .filter(|_| split)
            .map_or(Vec::new(), |graphs| self.clusters(&graphs[1], &open()));
        clusters.iter().cloned().for_each(&mut *attempt);
        // A check may rest on an earlier one that is in another cluster.
        let untried = |focus: &Focus| {
            !focus.splits.is_clear()
                && !clusters.iter().any(|tried| focus.splits.is_subset(&tried.splits))
        };
        whole().filter(|focus| split && untried(focus)).into_iter().for_each(attempt);
    }
}
