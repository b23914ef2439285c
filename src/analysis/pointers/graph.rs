//! Sets of pointers and the inclusions between them. Only what is new in a set is passed on, in
//! topological order, and the sets on a cycle become one.

use super::chunks::{Chunk, Chunks, Member, NONE, PositionId, UNMOVED};
use crate::limits::{CHUNK_RANGE, CROWDED_SET, WORK_OF_AN_EDGE};
use index_vec::{IndexVec, define_index_type};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::take;

define_index_type! { pub struct Node = u32; }

/// The members of a set in one range of objects.
#[derive(Clone, Copy)]
struct Part {
    range: u32,
    now: Chunk,
    /// Those that have been passed on. The others are news.
    passed: Chunk,
}

struct Vertex<R> {
    /// Sorted by range.
    parts: SmallVec<[Part; 1]>,
    members: usize,
    edges: Vec<(Node, PositionId)>,
    rules: Vec<R>,
    /// How many of the rules have seen the members that are no news.
    informed: usize,
    rank: u32,
    queued: bool,
}

/// `R` is a rule, which is handed back with each chunk of the set that it watches.
pub struct Graph<R> {
    vertices: IndexVec<Node, Vertex<R>>,
    leaders: IndexVec<Node, Node>,
    pub chunks: Chunks,
    /// How many objects a range has.
    range: u32,
    /// What is left of this sweep in topological order, and what has to wait for the next.
    sweep: BinaryHeap<Reverse<(u32, Node)>>,
    later: Vec<Node>,
    reached: u32,
    /// The edges, by the leaders that their ends had when they were added.
    known: FxHashSet<(Node, Node, PositionId)>,
    edges: usize,
    edges_when_sorted: usize,
    work_when_sorted: u64,
    /// How many chunks have been offered to a set, and as many more as the edges have cost.
    pub work: u64,
}

impl<R: Copy + Ord> Graph<R> {
    pub fn new(thrift: u64) -> Self {
        Graph {
            vertices: IndexVec::new(),
            leaders: IndexVec::new(),
            chunks: Chunks::new(),
            range: (CHUNK_RANGE / thrift).max(2) as u32,
            sweep: BinaryHeap::new(),
            later: Vec::new(),
            reached: 0,
            known: FxHashSet::default(),
            edges: 0,
            work_when_sorted: 0,
            edges_when_sorted: 0,
            work: 0,
        }
    }

    pub fn nodes(&self) -> usize {
        self.vertices.len()
    }

    pub fn node(&mut self) -> Node {
        let (parts, members, edges, rules) = Default::default();
        let rank = self.vertices.len() as u32;
        self.leaders.push(self.leaders.next_idx());
        self.vertices.push(Vertex {
            parts,
            members,
            edges,
            rules,
            informed: 0,
            rank,
            queued: false,
        })
    }

    pub fn leader(&self, mut node: Node) -> Node {
        while self.leaders[node] != node {
            node = self.leaders[node];
        }
        node
    }

    /// In the order of their objects.
    pub fn chunks_of(&self, node: Node) -> impl Iterator<Item = Chunk> {
        self.vertices[self.leader(node)].parts.iter().map(|part| part.now)
    }

    /// Sorted by object.
    pub fn set(&self, node: Node) -> impl Iterator<Item = Member> {
        self.chunks_of(node).flat_map(|chunk| self.chunks.members(chunk).iter().copied())
    }

    pub fn size(&self, node: Node) -> usize {
        self.vertices[self.leader(node)].members
    }

    pub fn insert(&mut self, to: Node, member: Member) {
        let chunk = self.chunks.single(member);
        self.offer(to, &[(member.0.raw() / self.range, chunk)], UNMOVED);
    }

    /// Adds chunks, which are sorted by their ranges, after moving them.
    fn offer(&mut self, to: Node, chunks: &[(u32, Chunk)], by: PositionId) {
        let to = self.leader(to);
        let Vertex { parts, members, .. } = &mut self.vertices[to];
        let (is_crowded, mut has_news, mut at) = (*members > CROWDED_SET, false, 0);
        for &(range, chunk) in chunks {
            at += parts[at..].iter().take_while(|part| part.range < range).count();
            if parts.get(at).is_none_or(|part| part.range != range) {
                parts.insert(at, Part { range, now: NONE, passed: NONE });
            }
            let (old, moved) = (parts[at].now, self.chunks.moved(chunk, by));
            let new = self.chunks.union(old, moved, is_crowded);
            if new != old {
                *members += self.chunks.members(new).len() - self.chunks.members(old).len();
                (parts[at].now, has_news) = (new, true);
            }
        }
        self.work += chunks.len() as u64;
        if has_news {
            self.enqueue(to);
        }
    }

    pub fn flow(&mut self, from: Node, to: Node, by: PositionId) {
        let (from, to) = (self.leader(from), self.leader(to));
        if (from != to || by != UNMOVED) && self.known.insert((from, to, by)) {
            self.edges += 1;
            self.work += WORK_OF_AN_EDGE;
            self.vertices[from].edges.push((to, by));
            let passed = self.vertices[from].parts.iter().filter(|part| part.passed != NONE);
            let passed: SmallVec<[_; 8]> = passed.map(|part| (part.range, part.passed)).collect();
            self.offer(to, &passed, by);
        }
    }

    pub fn watch(&mut self, node: Node, rule: R) {
        let node = self.leader(node);
        self.vertices[node].rules.push(rule);
        if self.vertices[node].members > 0 {
            self.enqueue(node);
        }
    }

    fn enqueue(&mut self, node: Node) {
        let vertex = &mut self.vertices[node];
        match std::mem::replace(&mut vertex.queued, true) {
            true => {}
            false if vertex.rank >= self.reached => self.sweep.push(Reverse((vertex.rank, node))),
            false => self.later.push(node),
        }
    }

    /// Passes on the news of one set, and adds what its rules must see to `fired`. Returns false
    /// once there is no news.
    pub fn step(&mut self, fired: &mut Vec<(R, Chunk)>) -> bool {
        // A search for cycles costs about as much as this, and is not made more often.
        let cost = 6 * (self.edges + self.vertices.len()) as u64;
        if self.edges > self.edges_when_sorted && self.work > self.work_when_sorted + cost {
            self.later.extend(self.sweep.drain().map(|entry| entry.0.1));
            self.collapse_cycles();
        }
        if self.sweep.is_empty() {
            let ranked = self.later.drain(..).map(|node| Reverse((self.vertices[node].rank, node)));
            self.sweep.extend(ranked);
        }
        let Some(Reverse((rank, node))) = self.sweep.pop() else { return false };
        self.reached = rank;
        let vertex = &mut self.vertices[node];
        vertex.queued = false;
        let mut news = SmallVec::<[_; 8]>::new();
        for part in vertex.parts.iter_mut().filter(|part| part.now != part.passed) {
            news.push((part.range, self.chunks.difference(part.now, part.passed)));
            part.passed = part.now;
        }
        let (informed, others) = vertex.rules.split_at(vertex.informed);
        for &rule in informed {
            fired.extend(news.iter().map(|&(_, chunk)| (rule, chunk)));
        }
        for &rule in others {
            fired.extend(vertex.parts.iter().map(|part| (rule, part.now)));
        }
        vertex.informed = vertex.rules.len();
        if !news.is_empty() {
            for index in 0..vertex.edges.len() {
                let (to, by) = self.vertices[node].edges[index];
                self.offer(to, &news, by);
            }
        }
        true
    }

    /// Merges each cycle of plain inclusions, and ranks the sets in topological order.
    fn collapse_cycles(&mut self) {
        let mut graph = DiGraph::<(), ()>::with_capacity(self.vertices.len(), self.edges);
        self.vertices.iter().for_each(|_| _ = graph.add_node(()));
        for (from, vertex) in self.vertices.iter_enumerated() {
            for &(to, _) in vertex.edges.iter().filter(|edge| edge.1 == UNMOVED) {
                let ends = [from, self.leader(to)].map(|end| NodeIndex::new(end.index()));
                graph.add_edge(ends[0], ends[1], ());
            }
        }
        // What is queued from here on waits until the ranks are final.
        self.reached = u32::MAX;
        for (component, rank) in kosaraju_scc(&graph).iter().rev().zip(0..) {
            let mut nodes = component.iter().map(|node| Node::new(node.index()));
            let Some(leader) = nodes.next() else { continue };
            self.vertices[leader].rank = rank;
            nodes.for_each(|node| self.absorb(leader, node));
        }
        self.edges = 0;
        for node in self.vertices.indices() {
            self.leaders[node] = self.leader(node);
            let mut edges = take(&mut self.vertices[node].edges);
            edges.iter_mut().for_each(|edge| edge.0 = self.leader(edge.0));
            edges.retain(|&edge| edge != (node, UNMOVED));
            edges.sort_unstable();
            edges.dedup();
            self.edges += edges.len();
            self.vertices[node].edges = edges;
        }
        (self.edges_when_sorted, self.work_when_sorted) = (self.edges, self.work);
    }

    /// Whatever only one of the two has passed on becomes news.
    fn absorb(&mut self, leader: Node, node: Node) {
        let gone = &mut self.vertices[node];
        let parts = take(&mut gone.parts);
        let (edges, mut rules) = (take(&mut gone.edges), take(&mut gone.rules));
        let uninformed = rules.split_off(take(&mut gone.informed));
        self.leaders[node] = leader;
        let chunks: Vec<_> = parts.iter().map(|part| (part.range, part.now)).collect();
        self.offer(leader, &chunks, UNMOVED);
        let kept = &mut self.vertices[leader];
        for part in &mut kept.parts {
            let theirs = parts.binary_search_by_key(&part.range, |it| it.range);
            let theirs = theirs.map_or(NONE, |at| parts[at].passed);
            let only_ours = self.chunks.difference(part.passed, theirs);
            part.passed = self.chunks.difference(part.passed, only_ours);
        }
        kept.edges.extend(edges);
        let waiting = kept.rules.split_off(kept.informed);
        kept.rules.extend(rules);
        kept.informed = kept.rules.len();
        kept.rules.extend(waiting.into_iter().chain(uninformed));
        self.enqueue(leader);
    }
}
