//! One round: decides every object by its classes of access, under the flow's assumptions.

use super::classes::{Class, Classifier};
use super::groups::{GroupId, Groups};
use super::judge::{Judge, Reason};
use super::ownership::Ownership;
use super::phases::Lockstep;
use super::publication;
use super::tokens::Tokens;
use crate::accesses::Purpose;
use crate::flow::{AreaId, Assumptions, Event, Flow, Guard, Steadiness};
use crate::limits::LISTED_CLASSES;
use crate::order::Order;
use crate::pointers::*;
use heddle_ir::{Atomicity, Site};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

/// The classes of one object that may race.
pub struct Contested {
    pub object: ObjectId,
    pub classes: Vec<(Class, Vec<GroupId>)>,
    /// Indices of classes that may race. Each suspect class is in one pair at least.
    pub pairs: Vec<(usize, usize)>,
    /// Whether there are no other such pairs.
    pub complete: bool,
}

pub struct Round {
    pub order: Order,
    pub groups: Groups,
    pub contested: Vec<Contested>,
    /// What the next round may assume.
    pub learned: Assumptions,
    pub beside_frees: FxHashSet<(InstanceId, Site)>,
    pub during_frees: FxHashSet<(InstanceId, Site)>,
    pub unmodelled: Option<Site>,
    /// How many objects and classes of access were decided.
    pub objects: u64,
    pub classes: u64,
}

impl Round {
    /// `None` if it was told to stop.
    pub fn new(flow: &mut Flow, stop: &dyn Fn() -> bool) -> Option<Round> {
        flow.run()?;
        tracing::trace!(contexts = flow.contexts.len(), "walked");
        let order = Order::new(flow);
        let groups = Groups::new(flow, &order);
        let ownership = Ownership::new(flow, &order, &groups);
        tracing::trace!(groups = groups.all.len(), "grouped");
        let tokens = Tokens::new(flow, &order, &groups);
        let lockstep = Lockstep::new(flow, &order, &groups);
        let mut classifier = Classifier::new(flow, &groups, &ownership, &tokens);
        let raised =
            flow.guards.iter().flat_map(|guards| guards.iter()).filter_map(|guard| match guard {
                Guard::Raised(flag) => Some(*flag),
                _ => None,
            });
        let mut latches: FxHashSet<_> = raised.collect();
        latches.retain(|&flag| classifier.is_latch(flag));
        let judge = Judge {
            facts: flow.facts,
            order: &order,
            groups: &groups,
            ownership: &ownership,
            latches: &latches,
            tokens: &tokens,
            lockstep: &lockstep,
        };
        let mut steady: IndexVec<GroupId, _> = index_vec![Steadiness::Ordered; groups.all.len()];
        let (mut contested, mut overwritten, mut objects, mut count) =
            (Vec::new(), Vec::new(), 0, 0);
        let (mut beside_frees, mut leaks) = (FxHashSet::default(), FxHashSet::default());
        let mut during_frees = FxHashSet::default();
        for object in flow.facts.sharing.shared.ones().map(ObjectId::new) {
            (!stop()).then_some(())?;
            let mut classes = classifier.classes(object);
            classes.retain(|it| !judge.is_impossible(&classifier.covers[it.0.cover]));
            objects += u64::from(!classes.is_empty());
            count += classes.len() as u64;
            let cover = |class: &Class| &*classifier.covers[class.cover];
            beside_frees.extend(near_frees(&classes, |a, b| {
                judge.rule_out(object, (a, cover(a)), (b, cover(b))).is_none()
            }));
            during_frees.extend(near_frees(&classes, |a, b| {
                groups.times[a.times].may_meet(&groups.times[b.times])
            }));
            if flow.rc11 {
                leaks.extend(publication::leaks(&judge, &classifier, object, &classes));
            }
            let it = decide(&judge, &classifier, object, classes, &mut steady);
            if !it.pairs.is_empty() {
                overwritten.extend(overwritten_locks(&judge, &classifier, &it));
                contested.push(it);
            }
        }
        let mut distrusted = released_by_others(flow, &order);
        distrusted.extend(
            overwritten.into_iter().map(|(object, bytes)| flow.areas.of_bytes(object, bytes)),
        );
        distrusted.push(flow.assumptions.distrusted);
        let pointers = &flow.facts.pointers;
        let mut leaked =
            pointers.closure(leaks.into_iter().flat_map(|set| pointers.objects_in(set)));
        leaked.union_with(&flow.assumptions.leaked);
        let mut learned = Assumptions {
            steady: FxHashMap::default(),
            distrusted: flow.areas.union(distrusted),
            leaked,
        };
        for (group, &steadiness) in groups.all.iter().zip(&steady) {
            for &member in &group.members {
                let known = learned.steady.entry(member).or_insert(steadiness);
                *known = steadiness.max(*known);
            }
        }
        let unmodelled =
            order.reached(flow).flat_map(|it| &it.1.events).find_map(|event| match event {
                Event::Unmodelled(site) => Some(*site),
                _ => None,
            });
        let [beside_frees, during_frees] = [beside_frees, during_frees].map(|near| {
            near.into_iter().flat_map(|id: GroupId| groups.all[id].members.clone()).collect()
        });
        Some(Round {
            during_frees,
            order,
            groups,
            contested,
            learned,
            beside_frees,
            unmodelled,
            objects,
            classes: count,
        })
    }
}

fn decide(
    judge: &Judge,
    classifier: &Classifier,
    object: ObjectId,
    mut classes: Vec<(Class, Vec<GroupId>)>,
    steady: &mut IndexVec<GroupId, Steadiness>,
) -> Contested {
    // The writes come first, and of them the plainest make the best witnesses.
    classes.sort_by_key(|(it, _)| {
        (it.private, !it.manner.writes, it.lent, it.purpose != Purpose::Data, it.bytes.len)
    });
    let public = classes.partition_point(|it| !it.0.private);
    let writers = classes[..public].partition_point(|it| it.0.manner.writes);
    let with_cover = |at: usize| (&classes[at].0, &*classifier.covers[classes[at].0.cover]);
    let complete = writers * public <= LISTED_CLASSES * LISTED_CLASSES;
    let (mut pairs, mut is_suspect) = (Vec::new(), vec![false; classes.len()]);
    for (a, (class, groups)) in classes.iter().enumerate() {
        let mut steadiness = Steadiness::Ordered;
        for b in 0..if class.manner.writes && !class.private { public } else { writers } {
            let other = &classes[b].0;
            let is_done = (is_suspect[a] && !complete) || class.private;
            if is_done && (steadiness == Steadiness::Unsteady || b >= writers) {
                break;
            }
            if !class.bytes.overlaps(other.bytes) {
                continue;
            }
            let reason = judge.rule_out(object, with_cover(a), with_cover(b));
            if b < writers && other.purpose != Purpose::Free {
                steadiness = steadiness.max(match reason {
                    Some(Reason::Apart | Reason::Flag { lasting: true }) => Steadiness::Ordered,
                    Some(Reason::Lock) => Steadiness::Locked,
                    _ => Steadiness::Unsteady,
                });
            }
            if reason.is_none()
                && !is_done
                && class.manner.races(other.manner)
                && (!complete || b <= a)
            {
                pairs.push((a, b));
                (is_suspect[a], is_suspect[b]) = (true, true);
            }
        }
        groups.iter().for_each(|&group| steady[group] = steadiness.max(steady[group]));
    }
    Contested { object, classes, pairs, complete }
}

/// The groups whose accesses to an object may meet another thread's `free` of it.
fn near_frees<'a>(
    classes: &'a [(Class, Vec<GroupId>)],
    meets: impl Fn(&'a Class, &'a Class) -> bool,
) -> Vec<GroupId> {
    let public = || classes.iter().filter(|it| !it.0.private);
    let frees: Vec<_> = public().filter(|it| it.0.purpose == Purpose::Free).collect();
    let near = public().filter(|it| frees.iter().any(|free| meets(&it.0, &free.0)));
    near.flat_map(|it| it.1.iter().copied()).collect()
}

/// The first bytes of the locks that may be initialised or cleared while they are in use. A write
/// that only strays there, from a pointer or a length that is not known, is just reported as a race.
fn overwritten_locks(
    judge: &Judge,
    classifier: &Classifier,
    it: &Contested,
) -> Vec<(ObjectId, Footprint)> {
    let is_placed = |class: &&Class| {
        let Footprint { starts, len } = class.bytes;
        !class.private
            && !class.lent
            && len <= 1 << 20
            && (starts.stride == 0 || starts.stride >= 24)
    };
    let placed = || {
        it.classes
            .iter()
            .map(|it| &it.0)
            .filter(is_placed)
            .map(|it| (it, &*classifier.covers[it.cover]))
    };
    let clears = |class: &Class| {
        class.manner.writes
            && class.purpose == Purpose::Data
            && class.manner.atomicity != Atomicity::Internal
    };
    let mut found = Vec::new();
    for lock in placed().filter(|lock| lock.0.purpose == Purpose::Lock && it.object > LENT) {
        let first = Footprint { len: 1, ..lock.0.bytes };
        let mut writes = placed().filter(|write| clears(write.0) && write.0.bytes.overlaps(first));
        if lock.0.bytes.len <= 64
            && writes.any(|write| judge.rule_out(it.object, lock, write).is_none())
        {
            found.push((it.object, first));
        }
    }
    found
}

/// The locks that some thread releases and never takes.
fn released_by_others(flow: &Flow, order: &Order) -> Vec<AreaId> {
    let mut uses: FxHashMap<(AreaId, ThreadId), bool> = FxHashMap::default();
    for (id, context) in flow.contexts.iter_enumerated() {
        for event in &context.events {
            if let Event::Lock { area, takes } = *event {
                for at in &order.situations[id] {
                    *uses.entry((area, at.thread)).or_default() |= takes;
                }
            }
        }
    }
    uses.into_iter().filter(|it| !it.1).map(|it| it.0.0).collect()
}
