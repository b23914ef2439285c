//! Sets of pointers and the inclusions between them. Only what is new in a set is passed on, in
//! topological order, and the sets on a cycle become one.

use super::objects::ObjectId;
use super::offsets::Position;
use crate::intern::Interner;
use crate::limits::CROWDED_SET;
use index_vec::{IndexVec, define_index_type};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::take;

define_index_type! { pub struct Node = u32; }
define_index_type! { pub struct PositionId = u32; }

pub const UNMOVED: PositionId = PositionId::from_raw_unchecked(0);

const ANYWHERE: PositionId = PositionId::from_raw_unchecked(1);

pub type Member = (ObjectId, PositionId);

/// Numbers positions, and remembers the arithmetic on them.
pub struct Positions {
    pub all: Interner<PositionId, Position>,
    sums: FxHashMap<(PositionId, PositionId), PositionId>,
    widenings: FxHashMap<(PositionId, PositionId), PositionId>,
}

impl Positions {
    pub fn plus(&mut self, a: PositionId, b: PositionId) -> PositionId {
        if b == UNMOVED || a == ANYWHERE {
            return a;
        }
        let all = &mut self.all;
        *self.sums.entry((a, b)).or_insert_with(|| all.id(all[a].plus(all[b])))
    }

    fn widen(&mut self, a: PositionId, b: PositionId) -> PositionId {
        if a == b {
            return a;
        }
        let all = &mut self.all;
        *self.widenings.entry((a, b)).or_insert_with(|| all.id(all[a].widen(all[b])))
    }
}

struct Vertex<R> {
    /// Sorted by object.
    set: Vec<Member>,
    /// The objects that are new or have moved since the set was last passed on.
    news: Vec<ObjectId>,
    edges: Vec<(Node, PositionId)>,
    rules: Vec<R>,
    /// How many of the rules have seen the members that are no news.
    informed: usize,
    rank: u32,
    queued: bool,
}

/// `R` is a rule, which is handed back with each member of the set that it watches.
pub struct Graph<R> {
    vertices: IndexVec<Node, Vertex<R>>,
    leaders: IndexVec<Node, Node>,
    pub positions: Positions,
    /// What is left of this sweep in topological order, and what has to wait for the next.
    sweep: BinaryHeap<Reverse<(u32, Node)>>,
    later: Vec<Node>,
    reached: u32,
    /// The edges, by the leaders that their ends had when they were added.
    known: FxHashSet<(Node, Node, PositionId)>,
    edges: usize,
    edges_when_sorted: usize,
    work_when_sorted: u64,
    /// How many members have been offered to a set.
    pub work: u64,
}

impl<R: Copy + Ord> Graph<R> {
    pub fn new() -> Self {
        let mut all = Interner::default();
        all.id(Position::ZERO);
        all.id(Position::ANY);
        Graph {
            vertices: IndexVec::new(),
            leaders: IndexVec::new(),
            positions: Positions { all, sums: Default::default(), widenings: Default::default() },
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
        let (set, news, edges, rules) = Default::default();
        let rank = self.vertices.len() as u32;
        self.leaders.push(self.leaders.next_idx());
        self.vertices.push(Vertex { set, news, edges, rules, informed: 0, rank, queued: false })
    }

    pub fn leader(&self, mut node: Node) -> Node {
        while self.leaders[node] != node {
            node = self.leaders[node];
        }
        node
    }

    pub fn set(&self, node: Node) -> &[Member] {
        &self.vertices[self.leader(node)].set
    }

    /// Adds members, which are sorted by object, after moving them.
    pub fn offer(&mut self, to: Node, members: &[Member], by: PositionId) {
        let to = self.leader(to);
        let Vertex { set, news, .. } = &mut self.vertices[to];
        let (old, known, mut at) = (set.len(), news.len(), 0);
        let is_dense = members.len() * 8 > old;
        for &(object, position) in members {
            at += match is_dense {
                true => set[at..old].iter().take_while(|member| member.0 < object).count(),
                false => set[at..old].partition_point(|member| member.0 < object),
            };
            if at < old && set[at].0 == object {
                if set[at].1 == ANYWHERE {
                    continue;
                }
                let position = self.positions.plus(position, by);
                let mut wider = self.positions.widen(set[at].1, position);
                if wider != set[at].1 && old > CROWDED_SET {
                    wider = ANYWHERE;
                }
                if std::mem::replace(&mut set[at].1, wider) == wider {
                    continue;
                }
            } else {
                set.push((object, self.positions.plus(position, by)));
            }
            news.push(object);
        }
        self.work += members.len() as u64;
        if old > 0 && set.len() > old && set[old - 1].0 > set[old].0 {
            set.sort_by_key(|member| member.0);
        }
        if news.len() > known {
            self.enqueue(to);
        }
    }

    pub fn flow(&mut self, from: Node, to: Node, by: PositionId) {
        let (from, to) = (self.leader(from), self.leader(to));
        if (from != to || by != UNMOVED) && self.known.insert((from, to, by)) {
            self.edges += 1;
            self.vertices[from].edges.push((to, by));
            let members = self.vertices[from].set.clone();
            self.offer(to, &members, by);
        }
    }

    pub fn watch(&mut self, node: Node, rule: R) {
        let node = self.leader(node);
        self.vertices[node].rules.push(rule);
        if !self.vertices[node].set.is_empty() {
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
    pub fn step(&mut self, fired: &mut Vec<(R, Member)>) -> bool {
        // A search for cycles costs about as much as this, and is not made more often.
        let cost = 16 * (self.edges + self.vertices.len()) as u64;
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
        let mut news = take(&mut vertex.news);
        news.sort_unstable();
        news.dedup();
        let member = |object| vertex.set[vertex.set.partition_point(|member| member.0 < object)];
        let news: Vec<Member> = news.into_iter().map(member).collect();
        for (index, &rule) in vertex.rules.iter().enumerate() {
            let members = if index < vertex.informed { &news } else { &vertex.set };
            fired.extend(members.iter().map(|&member| (rule, member)));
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
        let (set, news) = (take(&mut gone.set), take(&mut gone.news));
        let (edges, mut rules) = (take(&mut gone.edges), take(&mut gone.rules));
        let uninformed = rules.split_off(take(&mut gone.informed));
        self.leaders[node] = leader;
        self.offer(leader, &set, UNMOVED);
        let kept = &mut self.vertices[leader];
        let unseen = |member: &&Member| set.binary_search(member).is_err();
        kept.news.extend(kept.set.iter().filter(unseen).map(|member| member.0).chain(news));
        kept.news.sort_unstable();
        kept.news.dedup();
        kept.edges.extend(edges);
        let waiting = kept.rules.split_off(kept.informed);
        kept.rules.extend(rules);
        kept.informed = kept.rules.len();
        kept.rules.extend(waiting.into_iter().chain(uninformed));
        self.enqueue(leader);
    }
}
