//! Which threads pass a barrier in step.

use super::groups::Groups;
use crate::flow::{Enrolment, Event, Flow};
use crate::order::Order;
use crate::pointers::{Footprint, MAIN, ObjectId, Offsets, Role, ThreadId};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

/// For each barrier, the threads whose start shows that it has room for all that use it.
pub struct Lockstep(Vec<FixedBitSet>);

impl Lockstep {
    pub fn new(flow: &Flow, order: &Order, groups: &Groups) -> Lockstep {
        let mut enrolments: FxHashMap<(u8, ThreadId), Enrolment> = FxHashMap::default();
        for event in order.reached(flow).flat_map(|it| &it.1.events) {
            if let Event::Enrol { thread, barrier, enrolment } = *event {
                let known = enrolments.entry((barrier, thread)).or_insert(enrolment);
                known.room = known.room.min(enrolment.room);
                known.most = known.most.zip(enrolment.most).map(|(a, b)| a.max(b));
            }
        }
        let vouching = |(number, barrier): (u8, &crate::flow::Barrier)| {
            let threads = || barrier.threads.intersection(&order.started).map(ThreadId::new);
            let of = |thread| match thread {
                MAIN => Some(Enrolment { room: None, most: Some(1) }),
                _ if flow.facts.pointers.threads[thread].role != Role::Ordinary => None,
                _ => enrolments.get(&(number, thread)).copied(),
            };
            let has_room = |&thread: &ThreadId| {
                let others =
                    threads().filter(|&it| it != thread).map(|it| Some(of(it)?.most?.max(0)));
                let room = of(thread).and_then(|it| it.room);
                room.zip(others.sum::<Option<i64>>()).is_some_and(|(room, others)| others <= room)
            };
            let is_fixed = is_set_once(flow, groups, barrier.size);
            threads().filter(|_| is_fixed).filter(has_room).map(ThreadId::index).collect()
        };
        Lockstep((0..).zip(&flow.barriers.all).map(vouching).collect())
    }

    pub fn holds(&self, barrier: u8, a: ThreadId, b: ThreadId) -> bool {
        [a, b].iter().any(|it| self.0[usize::from(barrier)].contains(it.index()))
    }
}

/// Whether a barrier is initialised in one place, which runs once.
fn is_set_once(flow: &Flow, groups: &Groups, (object, offset): (ObjectId, i64)) -> bool {
    let (facts, size) = (flow.facts, Footprint { starts: Offsets::at(offset.into()), len: 4 });
    let writers = groups.all.iter().filter(|group| {
        let access = group.traits.access;
        access.writes
            && access.atomicity == heddle_ir::Atomicity::Internal
            && facts.places(access).any(|(id, bytes)| id == object && bytes.overlaps(size))
    });
    let writers: FxHashSet<_> = writers.flat_map(|group| &group.members).collect();
    writers.len() == 1
        && writers.iter().all(|it| facts.sharing.once[it.0] && !facts.shapes.repeats(it.1))
}
