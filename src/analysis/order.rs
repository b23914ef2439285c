//! Carries what callers know down the call graph, and works out which threads may run together.

use crate::flow::*;
use crate::limits::SITUATIONS;
use crate::pointers::{InstanceId, MAIN, Role, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_ir::Site;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, VecDeque};

/// One way in which a context is entered, with what holds until it returns.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Situation {
    pub thread: ThreadId,
    pub guards: GuardsId,
    pub children: ChildrenId,
}

/// One thread at one instruction.
#[derive(Clone, PartialEq, Debug)]
pub struct Moment {
    pub thread: ThreadId,
    /// The threads that may be running then, but for its ancestors.
    pub beside: FixedBitSet,
    /// Whether the synchronisation object that it uses has not been published.
    pub private: bool,
}

pub struct Order {
    pub situations: IndexVec<ContextId, Vec<Situation>>,
    /// The threads that may run at any time during a thread's life. That includes the thread itself
    /// if two instances of it may.
    pub beside: IndexVec<ThreadId, FixedBitSet>,
    /// What tells the instances of a thread apart that run together.
    pub deals: IndexVec<ThreadId, Option<Deal>>,
    pub started: FixedBitSet,
    /// The threads that may outlive one that has started them.
    orphans: IndexVec<ThreadId, FixedBitSet>,
}

impl Flow<'_> {
    pub fn all_guards(&mut self, a: GuardsId, b: GuardsId) -> GuardsId {
        match (a, b) {
            (NO_GUARDS, it) | (it, NO_GUARDS) => it,
            _ => self.guards_id([&self.guards[a][..], &self.guards[b][..]].concat()),
        }
    }

    fn common_guards(&mut self, a: GuardsId, b: GuardsId) -> GuardsId {
        let common = self.guards[a].iter().copied().filter(|guard| self.guards[b].contains(guard));
        if a == b { a } else { self.guards_id(common.collect()) }
    }

    pub fn all_children(&mut self, a: ChildrenId, b: ChildrenId) -> ChildrenId {
        if a == b || a == NO_CHILDREN || b == NO_CHILDREN {
            return a.max(b);
        }
        let mut all = BTreeMap::new();
        for &(thread, running) in self.children[a].iter().chain(self.children[b].iter()) {
            *all.entry(thread).or_insert(false) |= running;
        }
        self.children.id(all.into_iter().collect())
    }

    fn hold_the_same(&self, a: GuardsId, b: GuardsId) -> bool {
        let locks = |id: GuardsId| self.guards[id].iter().filter(|guard| guard.separates());
        a == b || locks(a).eq(locks(b))
    }
}

impl Order {
    pub fn new(flow: &mut Flow) -> Order {
        let count = flow.facts.pointers.threads.len();
        let none = index_vec![FixedBitSet::with_capacity(count); count];
        let mut order = Order {
            situations: index_vec![Vec::new(); flow.contexts.len()],
            beside: none.clone(),
            deals: index_vec![None; count],
            started: FixedBitSet::with_capacity(count),
            orphans: none,
        };
        order.descend(flow);
        order.relate(flow);
        order
    }

    fn descend(&mut self, flow: &mut Flow) {
        let is_edge = |event: &&Event| matches!(event, Event::Call { .. } | Event::Spawn { .. });
        let edges =
            flow.contexts.iter().map(|it| it.events.iter().filter(is_edge).copied().collect());
        let edges: IndexVec<ContextId, Vec<Event>> = edges.collect();
        let first = Situation { thread: MAIN, guards: NO_GUARDS, children: NO_CHILDREN };
        let mut pending = VecDeque::from_iter(flow.roots[MAIN].map(|root| (root, first)));
        self.started.insert(MAIN.index());
        while let Some((context, new)) = pending.pop_front() {
            let Some(at) = self.admit(flow, context, new) else { continue };
            for &event in &edges[context] {
                match event {
                    Event::Call { callee, guards, children } => {
                        let guards = flow.all_guards(at.guards, guards);
                        let children = flow.all_children(at.children, children);
                        pending.push_back((callee, Situation { guards, children, ..at }));
                    }
                    Event::Spawn { thread, guards, .. } => {
                        let all = flow.guards[at.guards].iter().chain(flow.guards[guards].iter());
                        let raised =
                            all.copied().filter(|it| matches!(it, Guard::Raised(_))).collect();
                        let start = Situation { thread, guards: flow.guards_id(raised), ..first };
                        let callbacks = &flow.facts.sharing.callbacks;
                        let all =
                            if callbacks.contains(&thread) { &callbacks[..] } else { &[thread] };
                        for &member in all {
                            // From here on they all count as the first.
                            let start = if callbacks.contains(&thread) {
                                Situation { thread, ..first }
                            } else {
                                start
                            };
                            let is_new = !self.started.put(member.index());
                            pending.extend(
                                flow.roots[member]
                                    .filter(|_| is_new || all.len() == 1)
                                    .map(|root| (root, start)),
                            );
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    /// The situation that takes the new one in, if it has changed. Different locks are kept apart.
    fn admit(&mut self, flow: &mut Flow, context: ContextId, new: Situation) -> Option<Situation> {
        let known = &mut self.situations[context];
        let own = || (0..known.len()).filter(|&at| known[at].thread == new.thread);
        let like = own().find(|&at| flow.hold_the_same(known[at].guards, new.guards));
        let last = || own().next_back().filter(|_| !flow.terms.allows(own().count(), SITUATIONS));
        let Some(at) = like.or_else(last) else {
            known.push(new);
            return Some(new);
        };
        let guards = flow.common_guards(known[at].guards, new.guards);
        let children = flow.all_children(known[at].children, new.children);
        let joined = Situation { guards, children, ..new };
        (std::mem::replace(&mut known[at], joined) != joined).then_some(joined)
    }

    /// The contexts that some thread may enter.
    pub fn reached<'a>(&'a self, flow: &'a Flow) -> impl Iterator<Item = (ContextId, &'a Context)> {
        flow.contexts.iter_enumerated().filter(|it| !self.situations[it.0].is_empty())
    }

    /// The threads that may be running, of those that descend from these children.
    pub fn running(&self, flow: &Flow, children: ChildrenId) -> FixedBitSet {
        let mut running = FixedBitSet::with_capacity(self.beside.len());
        for &(thread, is_running) in flow.children[children].iter() {
            let families = &flow.facts.sharing.families;
            running.union_with(if is_running { &families[thread] } else { &self.orphans[thread] });
        }
        running.intersect_with(&self.started);
        running
    }

    pub fn moments(&self, flow: &Flow) -> FxHashMap<(InstanceId, Site), Vec<Moment>> {
        let mut moments: FxHashMap<_, Vec<Moment>> = FxHashMap::default();
        for (id, context) in flow.contexts.iter_enumerated() {
            for &event in &context.events {
                let Event::Moment { site, children, private } = event else { continue };
                for at in &self.situations[id] {
                    let mut beside = self.running(flow, children);
                    beside.union_with(&self.running(flow, at.children));
                    beside.union_with(&self.beside[at.thread]);
                    let (moment, known) = (
                        Moment { thread: at.thread, beside, private },
                        moments.entry((context.instance, site)).or_default(),
                    );
                    if !known.contains(&moment) {
                        known.push(moment);
                    }
                }
            }
        }
        moments
    }

    fn relate(&mut self, flow: &mut Flow) {
        let (mut ends, mut spawns) = (Vec::new(), Vec::new());
        for (id, context) in flow.contexts.iter_enumerated() {
            for &event in &context.events {
                for &at in &self.situations[id] {
                    match event {
                        Event::Leave { ends: is_end, children }
                            if is_end || flow.roots[at.thread] == Some(id) =>
                        {
                            ends.extend([(at.thread, at.children), (at.thread, children)])
                        }
                        Event::Spawn { thread, children, deal, .. } => {
                            spawns.push((thread, [at.children, children], deal, context.instance))
                        }
                        Event::Leave { .. } => {}
                        _ => break,
                    }
                }
            }
        }
        self.find_orphans(flow, ends);
        let (threads, sharing) = (&flow.facts.pointers.threads, &flow.facts.sharing);
        let mut is_first = FixedBitSet::with_capacity(threads.len());
        for (thread, children, deal, instance) in spawns {
            for other in children
                .iter()
                .flat_map(|&it| self.running(flow, it).into_ones())
                .collect::<Vec<_>>()
            {
                self.beside[thread].insert(other);
            }
            if threads[thread].role != Role::Ordinary {
                self.beside[thread].insert(thread.index());
            }
            let agrees = !is_first.put(thread.index()) || self.deals[thread] == deal;
            self.deals[thread] = deal.filter(|_| agrees && sharing.sole_runner(instance).is_some());
        }
        // What runs beside a thread runs beside all that it starts. Two passes cover both sides.
        for _ in 0..2 {
            for (thread, others) in self.beside.clone().iter_enumerated() {
                for member in sharing.families[thread].intersection(&self.started) {
                    self.beside[ThreadId::new(member)].union_with(others);
                    others
                        .ones()
                        .for_each(|other| self.beside[ThreadId::new(other)].insert(member));
                }
            }
        }
    }

    fn find_orphans(&mut self, flow: &Flow, mut ends: Vec<(ThreadId, ChildrenId)>) {
        ends.sort_unstable();
        ends.dedup();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(thread, children) in &ends {
                let left = self.running(flow, children);
                changed |= !left.is_subset(&self.orphans[thread]);
                self.orphans[thread].union_with(&left);
            }
        }
    }
}
