//! Gathers the accesses of all contexts into groups that nothing tells apart.

use crate::accesses::Access;
use crate::flow::*;
use crate::intern::Interner;
use crate::order::Order;
use crate::pointers::{InstanceId, Role, ThreadId};
use fixedbitset::FixedBitSet;
use heddle_ir::Site;
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

define_index_type! { pub struct GroupId = u32; }
define_index_type! { pub struct TimesId = u32; }
define_index_type! { struct RunnersId = u32; }

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Traits {
    pub access: Access,
    pub guards: GuardsId,
    pub times: TimesId,
    pub in_handler: bool,
    pub private: bool,
    pub raises: bool,
}

pub struct Group {
    pub traits: Traits,
    pub members: Vec<(InstanceId, Site)>,
}

/// When an access may happen.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Times {
    /// Each thread that makes it, with those that may be running then and are not its ancestors.
    pub each: Vec<(ThreadId, FixedBitSet)>,
    threads: FixedBitSet,
    others: FixedBitSet,
}

impl Times {
    pub fn may_meet(&self, other: &Times) -> bool {
        !self.threads.is_disjoint(&other.others) || !other.threads.is_disjoint(&self.others)
    }

    /// The threads that may make the two accesses at the same time.
    pub fn meetings<'a>(&'a self, other: &'a Times) -> impl Iterator<Item = (ThreadId, ThreadId)> {
        self.each.iter().flat_map(move |(a, beside_a)| {
            let meets = move |(b, beside_b): &&(ThreadId, FixedBitSet)| {
                beside_a[b.index()] || beside_b[a.index()]
            };
            other.each.iter().filter(meets).map(move |(b, _)| (*a, *b))
        })
    }
}

#[derive(Default)]
pub struct Groups {
    pub all: IndexVec<GroupId, Group>,
    pub times: Interner<TimesId, Rc<Times>>,
    known: FxHashMap<Traits, GroupId>,
    runners: Interner<RunnersId, Rc<[(ThreadId, ChildrenId)]>>,
    times_of: FxHashMap<(RunnersId, ChildrenId), TimesId>,
}

impl Groups {
    pub fn new(flow: &mut Flow, order: &Order) -> Groups {
        let (mut groups, facts) = (Groups::default(), flow.facts);
        let mut unions = FxHashMap::default();
        for id in flow.contexts.indices() {
            let mut ways: BTreeMap<_, Vec<_>> = BTreeMap::new();
            for at in &order.situations[id] {
                let in_handler = facts.pointers.threads[at.thread].role == Role::Handler;
                ways.entry((at.guards, in_handler)).or_default().push((at.thread, at.children));
            }
            for ((outer, in_handler), mut runners) in ways {
                runners.sort_unstable();
                let (runners, instance) =
                    (groups.runners.id(runners.into()), flow.contexts[id].instance);
                for index in 0..flow.contexts[id].events.len() {
                    let Event::Access { site, access, guards, children, private, raises } =
                        flow.contexts[id].events[index]
                    else {
                        continue;
                    };
                    let guards = *unions
                        .entry((outer, guards))
                        .or_insert_with(|| flow.all_guards(outer, guards));
                    let times = groups.times(flow, order, runners, children);
                    groups.add(
                        Traits { access, guards, times, in_handler, private, raises },
                        (instance, site),
                    );
                }
            }
        }
        for (id, thread) in
            facts.pointers.threads.iter_enumerated().filter(|it| order.started[it.0.index()])
        {
            let Some(origin) = thread.origin.filter(|_| thread.root.is_none()) else { continue };
            let Some(access) = facts.unknown_access(origin.0, origin.1) else { continue };
            let runners = groups.runners.id(Rc::from([(id, NO_CHILDREN)]));
            let times = groups.times(flow, order, runners, NO_CHILDREN);
            let (in_handler, private, raises) = Default::default();
            groups.add(
                Traits { access, guards: NO_GUARDS, times, in_handler, private, raises },
                origin,
            );
        }
        groups
    }

    fn add(&mut self, traits: Traits, member: (InstanceId, Site)) {
        let id = *self
            .known
            .entry(traits)
            .or_insert_with(|| self.all.push(Group { traits, members: Vec::new() }));
        self.all[id].members.push(member);
    }

    fn times(
        &mut self,
        flow: &Flow,
        order: &Order,
        runners: RunnersId,
        children: ChildrenId,
    ) -> TimesId {
        *self.times_of.entry((runners, children)).or_insert_with(|| {
            let (own, count) = (order.running(flow, children), order.beside.len());
            let [threads, others] = [(); 2].map(|()| FixedBitSet::with_capacity(count));
            let mut times = Times { each: Vec::new(), threads, others };
            for &(thread, outer) in self.runners[runners].iter() {
                let mut others = order.running(flow, outer);
                others.union_with(&own);
                others.union_with(&order.beside[thread]);
                times.threads.insert(thread.index());
                times.others.union_with(&others);
                times.each.push((thread, others));
            }
            self.times.id(Rc::new(times))
        })
    }
}
