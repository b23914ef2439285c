//! Turns a combination of reads into part of an execution graph, for the rules of a memory model.
//!
//! Each read of the history names one execution of its load and one of its store. To those are added
//! the executions that must have come before: the latest stores to the same cells, the latest
//! fences, and the creations and joins of threads. A statement that repeats gets an event for each
//! mention, and nothing is assumed of whether those are the same.

use super::history::{History, Query, Read, Tie};
use super::ordering::{Axioms, Event, Ordering};
use crate::limits::modular as limits;
use crate::memory;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{Action, CellId, StmtId, ThreadId};
use heddle_datalog::consistency::Graph;
use heddle_datalog::cycles::Reason;
use heddle_ir::{Atomicity, Ordering::SeqCst};
use heddle_task::MemoryModel;

const INIT: u32 = 0;

#[derive(Clone, Copy, PartialEq)]
struct Node {
    event: Event,
    /// Equal numbers mean one instance of a thread. Different ones mean nothing.
    instance: u32,
    /// It is the latest execution of its statement before this event, which that dominates.
    anchor: Option<u32>,
}

pub struct Execution<'e> {
    ordering: &'e Ordering<'e>,
    axioms: &'e Axioms,
    nodes: Vec<Node>,
    instances: u32,
    cells: Vec<CellId>,
    /// The events whose predecessors are added.
    anchors: Vec<u32>,
    /// Those of the query's pending statements.
    pending: Vec<u32>,
    pub graph: Graph,
}

impl<'e> Execution<'e> {
    pub fn new(ordering: &'e Ordering<'e>, axioms: &'e Axioms, query: &Query) -> Self {
        let reads = query.past.reads().iter().chain(&query.current);
        let mut cells: Vec<CellId> = reads.map(|read| read.cell).collect();
        cells.sort_unstable();
        cells.dedup();
        let mut it = Execution {
            ordering,
            axioms,
            nodes: vec![Node { event: Event::Init, instance: u32::MAX, anchor: None }],
            instances: ordering.model.threads.len() as u32,
            cells,
            anchors: Vec::new(),
            pending: Vec::new(),
            graph: Graph::default(),
        };
        for (at, &stmt) in query.pending.iter().enumerate() {
            let now = it.anywhere(stmt);
            it.pending.push(now);
            it.add_history(
                now,
                query.sides.get(at).unwrap_or(&query.past),
                query.current.is_some(),
            );
            query.current.iter().for_each(|read| it.add_source(now, read));
        }
        let mut next = 0;
        while let Some(&anchor) = it.anchors.get(next) {
            it.add_predecessors(anchor);
            next += 1;
        }
        (1..it.nodes.len() as u32).for_each(|event| it.add_load_half(event));
        it.order(query.current.is_some());
        (1..it.nodes.len() as u32).for_each(|event| it.describe(event));
        it.relate();
        it
    }

    /// Two pending statements are accesses, and are allowed only if they may race.
    pub fn allows(self) -> bool {
        let unordered = self.pending[..].try_into().ok();
        self.graph.allows(unordered)
    }

    pub fn events(&self) -> Vec<Event> {
        self.nodes.iter().map(|node| node.event).collect()
    }

    fn node(&self, event: u32) -> Node {
        self.nodes[event as usize]
    }

    /// The event, and whether it is new. Unless `is_one`, it always is.
    fn add(&mut self, node: Node, is_one: bool) -> (u32, bool) {
        let known = self.nodes.iter().position(|&other| is_one && other == node);
        self.nodes.extend(known.is_none().then_some(node));
        (known.unwrap_or(self.nodes.len() - 1) as u32, known.is_none())
    }

    fn execution(&mut self, stmt: StmtId, instance: u32, anchor: Option<u32>) -> u32 {
        let model = self.ordering.model;
        let once = model.is_in_root(stmt)
            && !model.is_in_loop(stmt)
            && !model.stmts[stmt].action.is_divisible();
        let anchor = anchor.filter(|_| !once);
        self.add(Node { event: Event::Ran(stmt), instance, anchor }, once || anchor.is_some()).0
    }

    fn anchored(&mut self, event: u32) -> u32 {
        self.anchors.extend((!self.anchors.contains(&event)).then_some(event));
        event
    }

    /// Some execution of a statement by some instance of its thread.
    fn anywhere(&mut self, stmt: StmtId) -> u32 {
        let thread = self.ordering.model.thread_of(stmt);
        self.instances += 1;
        let is_unique = self.ordering.model.threads[thread].unique;
        let event =
            self.execution(stmt, if is_unique { thread.raw() } else { self.instances }, None);
        self.anchored(event)
    }

    /// With `is_latest`, nothing has happened after `now`.
    fn add_history(&mut self, now: u32, history: &History, is_latest: bool) {
        let Node { event, instance, .. } = self.node(now);
        for read in history.reads() {
            let load = if read.tie == Tie::Own {
                let dominates = |stmt| self.ordering.order.dominates(read.load, stmt);
                let anchor = event.statement().is_some_and(dominates).then_some(now);
                let load = self.execution(read.load, instance, anchor);
                self.anchored(load)
            } else {
                self.anywhere(read.load)
            };
            self.add_source(load, read);
            let mut last = load;
            if let Some(&half) = self.axioms.halves.get(&read.load).filter(|_| read.updated) {
                last = self.execution(half, self.node(load).instance, None);
                self.graph.order.push((load, last));
                self.graph.updates.push((load, last));
                self.graph.writes.push((last, read.cell.raw()));
            }
            match read.tie {
                Tie::Own => self.graph.order.push((last, now)),
                Tie::Before => self.graph.before.push((last, now, Reason::Past)),
                // Even with no order, a load that is about to happen has not happened.
                Tie::Past if load == now && is_latest => self.graph.order.push((now, now)),
                Tie::Past => {}
            }
        }
    }

    fn add_source(&mut self, load: u32, read: &Read) {
        let store = read.source.map_or(INIT, |store| self.anywhere(store));
        self.graph.writes.push((store, read.cell.raw()));
        self.graph.reads.push((load, store, read.cell.raw()));
        // A handler or a callback may share the store buffer of another thread.
        let threads = &self.ordering.model.threads;
        let own = |event| {
            let thread = self.ordering.thread(self.node(event).event);
            thread.filter(|&it| !threads[it].interrupts && !threads[it].callbacks)
        };
        if self.ordering.memory == MemoryModel::Sc
            || own(load).zip(own(store)).is_some_and(|(a, b)| a != b)
        {
            self.graph.external.push((store, load));
        }
    }

    fn add_predecessors(&mut self, anchor: u32) {
        let (ordering, axioms) = (self.ordering, self.axioms);
        let Node { event: Event::Ran(stmt), instance, .. } = self.node(anchor) else { return };
        let thread = ordering.model.thread_of(stmt);
        let is_full = |it: &Self| it.nodes.len() >= limits::EVENTS;
        let stores = self.cells.iter().map(|&cell| ordering.stores.get(&(thread, cell)));
        let lists = stores.map(|it| (it, limits::EARLIER_STORES));
        let lists: Vec<_> =
            lists.chain([(axioms.fences.get(&thread), limits::EARLIER_FENCES)]).collect();
        for (list, most) in lists {
            let earlier = list.into_iter().flatten().rev();
            for &other in earlier.filter(|&&it| ordering.order.dominates(it, stmt)).take(most) {
                if !is_full(self) {
                    self.execution(other, instance, Some(anchor));
                }
            }
        }
        if let ([spawn], false) = (&ordering.model.threads[thread].spawns[..], is_full(self))
            && let (start, true) = self.mark(Event::Start(thread), instance)
        {
            let spawn = self.anywhere(*spawn);
            self.graph.before.push((spawn, start, Reason::Creates));
        }
        for &(join, joined) in axioms.waits.get(&thread).into_iter().flatten() {
            if !is_full(self) && ordering.order.dominates(join, stmt) && self.matters(joined) {
                let join = self.execution(join, instance, Some(anchor));
                let end = self.mark(Event::End(joined), joined.raw()).0;
                self.graph.before.push((end, join, Reason::Joins));
                if let Some(&[last]) = axioms.ends.get(&joined).map(Vec::as_slice)
                    && ordering.model.runs_once(last)
                {
                    self.anywhere(last);
                }
            }
        }
    }

    fn mark(&mut self, event: Event, instance: u32) -> (u32, bool) {
        self.add(Node { event, instance, anchor: None }, true)
    }

    fn matters(&self, thread: ThreadId) -> bool {
        self.nodes.iter().any(|node| node.instance == thread.raw())
            || self.cells.iter().any(|&cell| self.ordering.stores.contains_key(&(thread, cell)))
    }

    fn add_load_half(&mut self, store: u32) {
        if let Node { event: Event::Ran(stmt), instance, .. } = self.node(store)
            && let Some(&half) = self.axioms.halves.get(&stmt).filter(|&&half| half < stmt)
        {
            let load = self.execution(half, instance, Some(store));
            self.graph.updates.push((load, store));
        }
    }

    /// Completes program order. With `is_latest`, the first pending event is the last of its thread.
    fn order(&mut self, is_latest: bool) {
        let (order, count) = (&self.ordering.order, self.nodes.len());
        let mut later = vec![FixedBitSet::with_capacity(count); count];
        self.graph.order.iter().for_each(|&(a, b)| later[a as usize].insert(b as usize));
        for (a, x) in self.nodes.iter().enumerate() {
            let others = self.nodes.iter().enumerate();
            for (b, y) in others.filter(|&(b, y)| a != b && x.instance == y.instance) {
                let precedes = match (x.event, y.event) {
                    (Event::Start(_), _) | (_, Event::End(_)) => true,
                    _ if x.anchor == Some(b as u32) => true,
                    _ if is_latest && b as u32 == self.pending[0] => true,
                    (Event::Ran(s), Event::Ran(t)) if s != t => {
                        let is_sibling = x.anchor.is_some() && x.anchor == y.anchor;
                        !order.may_reach(t, s) || is_sibling && order.dominates(s, t)
                    }
                    _ => false,
                };
                later[a].extend(precedes.then_some(b));
            }
        }
        for middle in 0..count {
            let after = later[middle].clone();
            later.iter_mut().filter(|it| it[middle]).for_each(|it| it.union_with(&after));
        }
        let pairs = (0..).zip(&later).flat_map(|(a, it)| it.ones().map(move |b| (a, b as u32)));
        self.graph.order = pairs.collect();
    }

    /// Gives the facts about one event.
    fn describe(&mut self, event: u32) {
        let (ordering, node, graph) = (self.ordering, self.node(event), &mut self.graph);
        let (model, memory) = (ordering.model, ordering.memory);
        graph.before.push((INIT, event, Reason::Past));
        let Event::Ran(stmt) = node.event else { return };
        for &cell in &self.cells {
            let stores = ordering.stores.get(&(model.thread_of(stmt), cell));
            let overwrites = stores.is_some_and(|all| all.binary_search(&stmt).is_ok());
            graph.writes.extend(overwrites.then_some((event, cell.raw())));
        }
        let note = |relation: &mut Vec<_>, holds: bool| relation.extend(holds.then_some((event,)));
        let is_rc11 = memory == MemoryModel::Rc11;
        match &model.stmts[stmt].action {
            Action::Fence(ordering) => {
                note(&mut graph.fence, true);
                note(&mut graph.acquiring, ordering.acquires());
                note(&mut graph.releasing, ordering.releases());
                note(&mut graph.seq_cst, is_rc11 && *ordering == SeqCst);
            }
            Action::Load(_, access) | Action::Store(access, _) => {
                let is_seq_cst = (access.atomicity, access.ordering) == (Atomicity::Atomic, SeqCst);
                let moves = memory == MemoryModel::Tso && !self.axioms.is_locked(model, stmt);
                note(&mut graph.atomic, memory::synchronises(memory, access));
                note(&mut graph.acquiring, memory::acquires(memory, access));
                note(&mut graph.releasing, memory::releases(memory, access));
                note(&mut graph.seq_cst, is_rc11 && is_seq_cst);
                note(&mut graph.buffered, moves && access.writes);
                note(&mut graph.overtaking, moves && !access.writes);
                note(&mut graph.loose, memory::is_loose(access));
            }
            Action::Spawn { .. } | Action::Join { .. } | Action::End => {}
            _ => note(&mut graph.loose, true),
        }
    }

    /// Gives the facts about pairs of events, other than their order.
    fn relate(&mut self) {
        let (model, nodes, graph) = (self.ordering.model, &self.nodes, &mut self.graph);
        graph.multi_copy_atomic.extend((self.ordering.memory != MemoryModel::Rc11).then_some(()));
        graph.writes.extend(self.cells.iter().map(|cell| (INIT, cell.raw())));
        graph.writes.sort_unstable();
        graph.writes.dedup();
        let statement = |event: u32| nodes[event as usize].event.statement();
        // Two that each store part of a cell need not be ordered, any more than twins.
        let is_partial = |event, cell| {
            let size = |stmt| memory::scalar(model, stmt)?.constant_size();
            statement(event).is_some_and(|it| size(it) != Some(model.cells[cell as usize].size))
        };
        for &(a, cell) in &graph.writes {
            let twins = graph.writes.iter().filter(|&&(b, other)| {
                cell == other
                    && (statement(a) == statement(b) || is_partial(a, cell) && is_partial(b, cell))
            });
            graph.twins.extend(twins.map(|&(b, _)| (a, b)));
        }
        let is_placeless = |event| {
            statement(event).is_none_or(|stmt| {
                use Action::{End, Fence, Join, Spawn};
                matches!(model.stmts[stmt].action, Fence(_) | Spawn { .. } | Join { .. } | End)
            })
        };
        let bytes = |event| {
            let access = memory::scalar(model, statement(event)?)?;
            let start = access.constant_address()?;
            Some(start..start + i128::from(access.constant_size()?))
        };
        let are_apart = |&(a, b): &(u32, u32)| {
            is_placeless(a)
                || is_placeless(b)
                || bytes(a).zip(bytes(b)).is_some_and(|(a, b)| a.end <= b.start || b.end <= a.start)
        };
        if !graph.seq_cst.is_empty() {
            graph.apart = graph.order.iter().copied().filter(are_apart).collect();
        }
    }
}
