//! Which objects have one owner, though several threads can reach objects of their kind.

use super::groups::Groups;
use crate::accesses::Purpose;
use crate::flow::{Deal, Event, Flow, Guard};
use crate::order::Order;
use crate::pointers::*;
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

type Dealers = IndexVec<ObjectId, FixedBitSet>;

pub struct Ownership {
    /// Each of these stays below the one structure with a lock that it is first put under.
    pub anchored: FixedBitSet,
    /// Each of these is reached by at most one thread besides its `dealers`.
    pub dealt: FixedBitSet,
    /// Those of them that lie below no array whose elements are dealt.
    pub dealt_whole: FixedBitSet,
    /// The threads that may give an object to a new thread, or take it from one that has ended.
    pub dealers: Dealers,
}

/// What the events say of how pointers are passed on.
#[derive(Default)]
struct Transfers {
    /// Stored below a second owner, for all that is known.
    moved: FxHashSet<SetId>,
    /// Stored by a thread when they may have been stored before.
    copied: FxHashSet<(SetId, ThreadId)>,
    /// Given to a new thread when another may have them. With whether each gets its own element.
    given_twice: FxHashSet<(SetId, bool)>,
    dealt_by: FxHashMap<SetId, FxHashSet<ThreadId>>,
}

impl Transfers {
    fn new(flow: &Flow, order: &Order, groups: &Groups) -> Transfers {
        let mut all = Transfers::default();
        for (id, context) in order.reached(flow) {
            let threads = || order.situations[id].iter().map(|at| at.thread);
            for &event in &context.events {
                match event {
                    Event::Link { values, fresh, keeps_owner } => {
                        all.moved.extend((!keeps_owner).then_some(values));
                        all.copied
                            .extend(threads().filter(|_| !fresh).map(|thread| (values, thread)));
                    }
                    Event::Spawn { thread, arg, fresh, .. } => {
                        let is_sliced = matches!(order.deals[thread], Some(Deal::Element { .. }));
                        all.given_twice.extend((!fresh).then_some((arg, is_sliced)));
                        all.dealt_by.entry(arg).or_default().extend(threads());
                    }
                    Event::Join => all
                        .dealt_by
                        .entry(flow.facts.pointers.thread_results)
                        .or_default()
                        .extend(threads()),
                    _ => {}
                }
            }
        }
        // An unknown function may link all that it reaches.
        for it in groups
            .all
            .iter()
            .map(|group| group.traits)
            .filter(|it| it.access.purpose == Purpose::Unknown)
        {
            let threads = groups.times[it.times].each.iter().filter(|_| !it.private);
            all.copied.extend(threads.map(|thread| (it.access.pointer.set, thread.0)));
        }
        all
    }
}

impl Ownership {
    pub fn new(flow: &Flow, order: &Order, groups: &Groups) -> Ownership {
        let (pointers, sharing) = (&flow.facts.pointers, &flow.facts.sharing);
        let transfers = Transfers::new(flow, order, groups);
        let mut dealers: Dealers = index_vec![FixedBitSet::new(); pointers.objects.len()];
        for (&set, threads) in &transfers.dealt_by {
            for object in pointers.closure(pointers.objects_in(set)).ones().map(ObjectId::new) {
                threads.iter().for_each(|thread| dealers[object].grow_and_insert(thread.index()));
            }
        }
        let sliced = sliced(flow, order, groups, &dealers);
        let is_reused = |&id: &ObjectId| flow.facts.is_reused(id);
        let mut open: Vec<ObjectId> = sharing.global.ones().map(ObjectId::new).collect();
        open.extend(sharing.escaping.ones().map(ObjectId::new).filter(is_reused));
        open.extend(pointers.objects_in(pointers.drawn));
        for &(set, thread) in &transfers.copied {
            open.extend(
                pointers.objects_in(set).filter(|&id| dealers[id].contains(thread.index())),
            );
        }
        let mut arrays = Vec::new();
        for &(set, is_sliced) in &transfers.given_twice {
            for id in pointers.objects_in(set) {
                if is_sliced && sliced[id.index()] { arrays.push(id) } else { open.push(id) }
            }
        }
        // Whoever fills an array may put one object in two elements, before any is dealt.
        let below = pointers.closure(arrays.clone());
        for &(set, _) in transfers.copied.iter().filter(|it| order.deals[it.1].is_none()) {
            open.extend(pointers.objects_in(set).filter(|id| below[id.index()]));
        }
        let mut dealt = pointers.closure(open);
        dealt.toggle_range(..);
        dealt.intersect_with(&sharing.escaping);
        arrays.iter().for_each(|id| dealt.remove(id.index()));
        let mut dealt_whole = dealt.clone();
        dealt_whole.difference_with(&below);
        Ownership { anchored: anchored(flow, &transfers), dealt, dealt_whole, dealers }
    }
}

fn anchored(flow: &Flow, transfers: &Transfers) -> FixedBitSet {
    let pointers = &flow.facts.pointers;
    let untracked = transfers.moved.iter().copied().chain([pointers.handed, pointers.drawn]);
    let mut loose: Vec<ObjectId> =
        untracked.flat_map(|set| pointers.objects_in(set)).chain([OUTSIDE, LENT]).collect();
    // An initialiser may point to a global from anywhere.
    let stored: FxHashSet<SetId> = pointers
        .objects
        .indices()
        .flat_map(|id| pointers.contents(id))
        .map(|cell| cell.1)
        .collect();
    let pointed_to = stored.into_iter().flat_map(|set| pointers.objects_in(set));
    loose.extend(pointed_to.filter(|&id| matches!(pointers.objects[id].kind, Kind::Global(_))));
    let mut anchored = pointers.closure_through(loose, &|id| !flow.owners.holds_lock(id));
    anchored.extend(
        pointers.objects.indices().filter(|&id| flow.owners.holds_lock(id)).map(ObjectId::index),
    );
    anchored.toggle_range(..);
    anchored
}

/// The objects of which the threads that are no dealers touch only the element that they were given.
fn sliced(flow: &Flow, order: &Order, groups: &Groups, dealers: &Dealers) -> FixedBitSet {
    let pointers = &flow.facts.pointers;
    let mut heirs: FxHashMap<ObjectId, Option<(ThreadId, i64)>> = FxHashMap::default();
    for (thread, deal) in order.deals.iter_enumerated() {
        if let Some(Deal::Element { base, scale, .. }) = *deal {
            for id in pointers.objects_in(base.set) {
                heirs.entry(id).and_modify(|heir| *heir = None).or_insert(Some((thread, scale)));
            }
        }
    }
    let mut sliced = FixedBitSet::with_capacity(pointers.objects.len());
    for (id, (heir, scale)) in heirs.into_iter().filter_map(|(id, heir)| Some((id, heir?))) {
        let accesses = groups.all.iter().map(|group| group.traits);
        let mut accesses = accesses
            .filter(|it| !it.private && pointers.position_in(it.access.pointer, id).is_some());
        let keeps_to_it = accesses.all(|it| {
            let is_inside = flow.guards[it.guards].iter().any(|guard| {
                matches!(*guard, Guard::Slot { array: None, window: (from, end) } if 0 <= from && end <= scale)
            });
            let mut threads = groups.times[it.times].each.iter().map(|it| it.0);
            threads.all(|thread| dealers[id].contains(thread.index()) || (thread == heir && is_inside))
        });
        sliced.set(id.index(), keeps_to_it);
    }
    sliced
}
