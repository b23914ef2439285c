//! `lock-order`: which waits may be on a cycle of threads.
//!
//! A thread that waits has an edge from each thing that it holds to the one that it wants. It holds
//! itself, as far as a join can tell. A cycle needs edges that can all be taken at one moment.

use super::classes::Class;
use super::judge::{Judge, Suspicion};
use super::record::{Held, Rank, Target, Wait};
use super::state::Count;
use crate::intern::Interner;
use crate::limits::locking::COMPARISONS;
use crate::pointers::{EMPTY, Kind, ObjectId, Role};
use fixedbitset::FixedBitSet;
use heddle_ir::locks::excludes;
use heddle_ir::{LockMode, Property, Site};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, VecDeque};

/// A thread may wait for one thing while it holds another.
pub struct Dependency {
    pub held: String,
    pub taken_at: Site,
    pub wanted: String,
    pub waits_at: Site,
    pub thread: String,
    pub is_suspect: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Resource {
    Lock(Class, LockMode),
    Threads(FixedBitSet),
}

index_vec::define_index_type! { struct Number = u32; }

/// A wait, and the index of one of its holds or else the thread itself.
type Origin = (usize, Option<usize>);

#[derive(Clone, PartialEq, Eq, Hash)]
struct Edge {
    /// Indices of resources.
    held: usize,
    wanted: usize,
    rank: Option<Rank>,
    threads: FixedBitSet,
    beside: FixedBitSet,
    /// The locks with one instance that it certainly holds.
    gates: Vec<(Class, LockMode)>,
    /// Others that it certainly holds, by their distance from each end.
    near_held: Vec<(i64, LockMode)>,
    near_wanted: Vec<(i64, LockMode)>,
}

fn have_common<T: PartialEq>(a: &[(T, LockMode)], b: &[(T, LockMode)]) -> bool {
    a.iter().any(|x| b.iter().any(|y| x.0 == y.0 && excludes(x.1, y.1)))
}

impl Edge {
    fn may_meet(&self, other: &Edge) -> bool {
        (!self.threads.is_disjoint(&other.beside) || !other.threads.is_disjoint(&self.beside))
            && !have_common(&self.gates, &other.gates)
    }
}

struct Graph {
    edges: Vec<Edge>,
    /// For each resource that is wanted, the edges whose held one may be it.
    next: Vec<Vec<usize>>,
    is_left: Vec<bool>,
    comparisons: u64,
}

impl Graph {
    /// The edges of a cycle through `first`, on which the rank changes unless there is none.
    fn cycle(&mut self, first: usize) -> Option<Vec<usize>> {
        let (edges, start) = (&self.edges, (first, self.edges[first].rank.is_none()));
        let (mut before, mut pending) = (FxHashMap::default(), VecDeque::from([start]));
        while let Some(at @ (last, is_mixed)) = pending.pop_front() {
            for &next in self.next[edges[last].wanted].iter().filter(|&&it| self.is_left[it]) {
                self.comparisons += 1;
                let step = (next, is_mixed || edges[next].rank != edges[first].rank);
                if before.contains_key(&step)
                    || !edges[last].may_meet(&edges[next])
                    || have_common(&edges[last].near_wanted, &edges[next].near_held)
                {
                    continue;
                }
                if step == (first, true) || self.comparisons > COMPARISONS {
                    let back = |it: &(usize, bool)| (*it != start).then(|| before[it]);
                    let mut path: Vec<_> =
                        std::iter::successors(Some(at), back).map(|it| it.0).collect();
                    path.reverse();
                    return Some(path);
                }
                if next != first && edges[first].may_meet(&edges[next]) {
                    before.insert(step, at);
                    pending.push_back(step);
                }
            }
        }
        None
    }

    /// Each edge that may be on a cycle, with one.
    fn cycles(&mut self) -> Vec<Vec<usize>> {
        loop {
            let (left, mut found) = (self.is_left.iter().filter(|&&it| it).count(), Vec::new());
            for edge in 0..self.edges.len() {
                if self.is_left[edge] {
                    found.extend(self.cycle(edge));
                    self.is_left[edge] = found.last().is_some_and(|cycle| cycle[0] == edge);
                }
            }
            if found.len() == left {
                return found;
            }
        }
    }
}

impl Judge<'_, '_> {
    /// Suspects the waits that may be on a cycle, and returns the lock graph.
    pub fn find_cycles(&mut self) -> Vec<Dependency> {
        let waits = std::mem::take(&mut self.waits);
        let mut suspect: Vec<Origin> = Vec::new();
        for (index, wait) in waits.iter().enumerate() {
            let Target::Lock { class, mode, is_reentrant } = wait.target else { continue };
            let blocks = |it: &Held| {
                it.may_be_target
                    && excludes(it.kind.mode, mode)
                    && !(is_reentrant && it.kind.mode == LockMode::Exclusive)
            };
            if let Some(at) = wait.held.iter().position(blocks) {
                suspect.push((index, Some(at)));
                self.suspect(wait.at.site, Property::LockOrder, |it| {
                    it.own_lock(wait, class, &wait.held[at])
                });
            }
        }
        let (mut graph, origins) = self.graph(&waits);
        for cycle in graph.cycles() {
            for &origin in &origins[cycle[0]] {
                suspect.push(origin);
                self.suspect(waits[origin.0].at.site, Property::LockOrder, |it| {
                    let others = cycle[1..].iter().map(|&edge| origins[edge][0]);
                    let mut others: Vec<Origin> = others.collect();
                    others.extend(others.is_empty().then_some(origin));
                    it.cycle(&waits, origin, &others)
                });
            }
        }
        let mut lines = BTreeMap::new();
        let held = waits
            .iter()
            .enumerate()
            .filter(|it| matches!(it.1.target, Target::Lock { .. } | Target::Thread(_)));
        let others =
            held.flat_map(|(index, wait)| (0..wait.held.len()).map(move |at| (index, Some(at))));
        for (origin, is_suspect) in
            suspect.into_iter().map(|it| (it, true)).chain(others.map(|it| (it, false)))
        {
            let wait = &waits[origin.0];
            let taken_at = origin.1.map_or(wait.at.site, |at| wait.held[at].site);
            let held = origin.1.map(|at| wait.held[at].kind.class);
            let wanted =
                if let Target::Lock { class, .. } = wait.target { Some(class) } else { None };
            lines.entry((wait.at.site, taken_at, held, wanted)).or_insert_with(|| {
                let ((held, wanted), thread) =
                    (self.ends(&waits, origin), self.thread_name(wait.at));
                Dependency { held, taken_at, wanted, waits_at: wait.at.site, thread, is_suspect }
            });
        }
        self.waits = waits;
        lines.into_values().collect()
    }

    /// The edges that are on a cycle of resources, with the waits that each stands for.
    fn graph(&mut self, waits: &[Wait]) -> (Graph, Vec<Vec<Origin>>) {
        let (mut resources, mut all) = (Interner::<Number, Resource>::default(), Vec::new());
        let mut number = |resource| resources.id(resource).index();
        for (index, wait) in waits.iter().enumerate().filter(|it| it.1.progress.has_company) {
            let wanted = match wait.target {
                Target::Lock { class, mode, .. } => number(Resource::Lock(class, mode)),
                Target::Thread(handles) => number(Resource::Threads(self.named_by(handles))),
                _ => continue,
            };
            all.push(((index, None), number(Resource::Threads(self.threads(wait.at))), wanted));
            for (at, held) in wait.held.iter().enumerate() {
                all.push((
                    (index, Some(at)),
                    number(Resource::Lock(held.kind.class, held.kind.mode)),
                    wanted,
                ));
            }
        }
        // Each resource has a node as it is held, and another as it is wanted.
        let count = resources.len();
        let mut pairs: Vec<_> = all.iter().map(|it| (it.1, count + it.2)).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let mut ends = [vec![false; count], vec![false; count]];
        pairs.iter().for_each(|it| (ends[0][it.0], ends[1][it.1 - count]) = (true, true));
        let mut holders = vec![Vec::new(); count];
        for wanted in (0..count).filter(|&it| ends[1][it]) {
            let may_be_it = |&held: &usize| match (&resources[wanted], &resources[held]) {
                (&Resource::Lock(a, x), &Resource::Lock(b, y)) => {
                    excludes(x, y) && self.classes.share(a, b)
                }
                (Resource::Threads(a), Resource::Threads(b)) => !a.is_disjoint(b),
                _ => false,
            };
            holders[wanted] = (0..count).filter(|&it| ends[0][it]).filter(may_be_it).collect();
            pairs.extend(holders[wanted].iter().map(|&held| (count + wanted, held)));
        }
        let arcs = pairs.iter().map(|&(from, to)| (NodeIndex::new(from), NodeIndex::new(to)));
        let mut component = vec![0; 2 * count];
        for (number, nodes) in kosaraju_scc(&DiGraph::<(), ()>::from_edges(arcs)).iter().enumerate()
        {
            nodes.iter().for_each(|node| component[node.index()] = number);
        }
        let (mut edges, mut origins) = (Interner::<Number, Edge>::default(), Vec::new());
        for (origin, held, wanted) in
            all.into_iter().filter(|it| component[it.1] == component[count + it.2])
        {
            let id = edges.id(self.edge(&waits[origin.0], origin.1, (held, wanted))).index();
            origins.resize_with(edges.len(), Vec::new);
            origins[id].push(origin);
        }
        let mut by_held = vec![Vec::new(); count];
        edges.iter().enumerate().for_each(|(id, edge)| by_held[edge.held].push(id));
        let next =
            holders.iter().map(|all| all.iter().flat_map(|&held| by_held[held].clone()).collect());
        let (edges, is_left) = (edges.raw.clone(), vec![true; edges.len()]);
        (Graph { edges, next: next.collect(), is_left, comparisons: 0 }, origins)
    }

    fn edge(&mut self, wait: &Wait, hold: Option<usize>, (held, wanted): (usize, usize)) -> Edge {
        let (pointers, hold) = (&self.facts.pointers, hold.map(|at| wait.held[at]));
        let sure = wait
            .held
            .iter()
            .filter(|it| it.kind.count == Count::One && self.is_trusted(it.kind.class));
        let sure: Vec<&Held> = sure.collect();
        let near = |(stem, from): (u8, i64)| {
            let beside = sure.iter().filter(|it| it.place.0 == stem && it.place.1 != from);
            beside.map(|it| (it.place.1.wrapping_sub(from), it.kind.mode)).collect()
        };
        let gates = sure.iter().filter(|it| self.classes.single(it.kind.class).is_some());
        let is_own_child = |id: ObjectId| {
            matches!(pointers.objects[id].kind, Kind::Handle(_))
                && !self.facts.sharing.shared[id.index()]
        };
        let rank = match (hold, wait.target) {
            (None, Target::Thread(handles)) if handles != EMPTY => {
                pointers.objects_in(handles).all(is_own_child).then_some(Rank::Age)
            }
            _ => hold.and_then(|it| it.rank),
        };
        Edge {
            held,
            wanted,
            rank,
            threads: self.threads(wait.at),
            beside: self.beside(wait.at),
            gates: gates.map(|it| (it.kind.class, it.kind.mode)).collect(),
            near_held: hold.map(|it| near(it.place)).unwrap_or_default(),
            near_wanted: near((0, 0)),
        }
    }

    /// The names of what is held and of what is wanted.
    fn ends(&self, waits: &[Wait], (index, hold): Origin) -> (String, String) {
        let (wait, facts) = (&waits[index], self.facts);
        let held = hold.map(|at| self.classes.name(wait.held[at].kind.class));
        let wanted = match wait.target {
            Target::Lock { class, .. } => self.classes.name(class),
            Target::Thread(handles) => {
                let mut names: Vec<String> =
                    self.named_by(handles).ones().map(|id| facts.thread_name(id.into())).collect();
                names.dedup();
                if let [only] = &names[..] {
                    format!("thread {only}")
                } else {
                    "some thread".to_owned()
                }
            }
            _ => String::new(),
        };
        (held.unwrap_or_else(|| format!("thread {}", self.thread_name(wait.at))), wanted)
    }

    fn cycle(&self, waits: &[Wait], own: Origin, others: &[Origin]) -> Suspicion {
        let step = |origin: Origin| {
            let ((held, wanted), wait) = (self.ends(waits, origin), &waits[origin.0]);
            let holding = origin.1.map(|_| format!(" while it holds `{held}`")).unwrap_or_default();
            format!("`{}` may wait for `{wanted}`{holding}", self.thread_name(wait.at))
        };
        let line = |origin: Origin| self.facts.program.sites[waits[origin.0].at.site].place.line;
        let rest = others.iter().map(|&it| format!("{} on line {}", step(it), line(it)));
        let (first, rest) = (step(own), rest.collect::<Vec<_>>().join(", and "));
        Suspicion::new(format!("a cycle could not be ruled out: {first}, and {rest}"))
    }

    fn own_lock(&self, wait: &Wait, class: Class, held: &Held) -> Suspicion {
        let (name, is_ambient) = (self.classes.name(class), held.place.0 == u8::MAX);
        let how = match held.kind.count {
            _ if is_ambient && self.has_role(wait.at, Role::Handler) => {
                "a signal handler may interrupt a thread that holds"
            }
            _ if is_ambient => "an earlier handler or callback may have kept",
            Count::AtMostOne => {
                "an unlock could not be matched with its lock, so the thread may still hold"
            }
            Count::Many if self.record.is_blurred => {
                "there are too many sets of locks to follow, so the thread may hold"
            }
            _ if self.has_role(wait.at, Role::Callback) => {
                "a function with no body may call back while the thread holds"
            }
            _ => "the thread may already hold",
        };
        let note = format!("`{}` is taken here", self.classes.name(held.kind.class));
        Suspicion::new(format!("{how} `{name}`")).noting(held.site, note)
    }
}
