//! Where a pass spends its precision: slicing and clustering, section 6 of Kusano and Wang.
//!
//! Only the loads in the slice of the open checks are split. Checks whose slices share no such
//! load are in different clusters, whose combinations add up and do not multiply: a thread forgets
//! a cluster's reads once it has left the cluster behind, and clusters that are interleaved in some
//! thread get different passes.

use super::effects::Channel;
use super::effects::Outcome;
use crate::limits::modular as limits;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::dependence::Dependences;
use heddle_analysis::model::{Action, Model, StmtId, ThreadId};
use heddle_ir::{Goal, Site};
use heddle_task::Interference;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Default)]
pub struct Focus {
    /// The statements whose variables may be related.
    pub slice: FixedBitSet,
    pub splits: FixedBitSet,
    pub expiry: Expiry,
}

/// How long the reads of each load are of use.
#[derive(Clone, Default)]
pub struct Expiry {
    clusters: FxHashMap<StmtId, usize>,
    /// The last statement of each cluster in each thread.
    ends: FxHashMap<(usize, ThreadId), StmtId>,
}

impl Expiry {
    pub fn is_over(&self, load: StmtId, thread: ThreadId, next: u32) -> bool {
        let end = self.clusters.get(&load).and_then(|&cluster| self.ends.get(&(cluster, thread)));
        end.is_some_and(|end| end.raw() < next)
    }
}

impl Focus {
    pub fn statements(&self) -> impl Iterator<Item = StmtId> {
        self.slice.ones().map(StmtId::new)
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
        Focus { splits: &slice & &self.contended, slice, expiry: Expiry::default() }
    }

    /// The statements of each cluster, sorted.
    fn clusters(&self, graph: &Dependences, goals: &[Goal]) -> Vec<Vec<StmtId>> {
        let mut classes = UnionFind::<usize>::new(self.model.stmts.len());
        let mut slices = Vec::new();
        for goals in goals.chunks(goals.len().div_ceil(limits::SLICES).max(1)) {
            let focus = self.focus(Some(graph), goals);
            let Some(first) = focus.splits.minimum() else { continue };
            focus.splits.ones().for_each(|load| _ = classes.union(first, load));
            slices.push((first, focus.statements().collect::<Vec<_>>()));
        }
        let mut clusters: BTreeMap<usize, Vec<StmtId>> = BTreeMap::new();
        slices.into_iter().for_each(|(first, slice)| {
            clusters.entry(classes.find(first)).or_default().extend(slice)
        });
        let mut clusters: Vec<_> = clusters.into_values().collect();
        for cluster in &mut clusters {
            cluster.sort_unstable();
            cluster.dedup();
        }
        clusters.sort_unstable_by_key(|cluster| cluster[cluster.len() - 1]);
        clusters
    }

    /// Deals the clusters out to passes.
    fn passes(&self, clusters: Vec<Vec<StmtId>>) -> Vec<Focus> {
        let model = self.model;
        let mut passes: Vec<(Focus, FxHashMap<ThreadId, StmtId>)> = Vec::new();
        for (number, cluster) in clusters.into_iter().enumerate() {
            let loads = || cluster.iter().copied().filter(|stmt| self.contended[stmt.index()]);
            let fits = |ends: &FxHashMap<ThreadId, StmtId>| {
                loads().all(|load| ends.get(&model.thread_of(load)).is_none_or(|&end| end < load))
            };
            let at = passes
                .iter()
                .position(|(_, ends)| fits(ends))
                .unwrap_or(passes.len())
                .min(limits::CLUSTER_PASSES - 1);
            passes.resize_with(passes.len().max(at + 1), Default::default);
            let (focus, ends) = &mut passes[at];
            focus.slice.extend(cluster.iter().map(|stmt| stmt.index()));
            focus.splits.extend(loads().map(StmtId::index));
            focus.expiry.clusters.extend(loads().map(|load| (load, number)));
            for &stmt in &cluster {
                let outer = model.nodes[model.stmts[stmt].node]
                    .outer_loop
                    .and_then(|head| model.nodes[head].loop_end);
                let end =
                    outer.map_or(stmt, |end| StmtId::from_raw(model.nodes[end - 1].stmts.end));
                focus.expiry.ends.insert((number, model.thread_of(stmt)), end);
                ends.insert(model.thread_of(stmt), end);
            }
        }
        passes.into_iter().map(|(focus, _)| focus).collect()
    }

    /// Calls `attempt` with one focus after another, while `open` lists any goal and attempts finish.
    /// False if not even the first did.
    pub fn for_each_focus(
        &self,
        open: &dyn Fn() -> Vec<Goal>,
        split: bool,
        attempt: &mut dyn FnMut(Focus) -> bool,
    ) -> bool {
        let whole = || {
            let goals = Some(open()).filter(|goals| !goals.is_empty())?;
            Some(self.focus(self.graphs.as_ref().map(|graphs| &graphs[0]), &goals))
        };
        let Some(unsplit) = whole() else { return true };
        let affordable = attempt(Focus { splits: FixedBitSet::new(), ..unsplit });
        if !(affordable && split) {
            return affordable;
        }
        let clusters =
            self.graphs.as_ref().map_or(Vec::new(), |graphs| self.clusters(&graphs[1], &open()));
        let only = (clusters.len() == 1)
            .then(|| clusters[0].iter().filter(|stmt| self.contended[stmt.index()]).count());
        let finished = self.passes(clusters).into_iter().all(&mut *attempt);
        // A check may rest on an earlier one that is in another cluster.
        let untried = |focus: &Focus| finished && focus.splits.count_ones(..) > only.unwrap_or(0);
        whole().filter(untried).map(attempt);
        true
    }
}
