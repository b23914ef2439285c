//! Which of the tokens that the walk has claimed are real.

use super::groups::Groups;
use crate::accesses::{Access, Purpose};
use crate::flow::{AreaId, Event, Flow, Guard, Holding, NOWHERE, Source, Tail, Transfer};
use crate::order::Order;
use crate::pointers::{Footprint, ObjectId};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

pub struct Tokens {
    real: FxHashSet<Source>,
    /// The objects that have one token.
    exclusive: FixedBitSet,
    /// The objects whose count is never below the number of their tokens.
    counted: FixedBitSet,
}

/// What no token can rest on.
#[derive(Clone, PartialEq)]
struct Voids {
    /// Slots that may hold an address without its token.
    slots: AreaId,
    /// Slots that keep an address after the owner of their object has taken the token out. They
    /// count only if that object is reached by a token too.
    inner: AreaId,
    tails: FxHashSet<Tail>,
}

impl Voids {
    fn spare(&self, flow: &mut Flow, source: Source) -> bool {
        let is_broken =
            |tail: Tail| self.tails.contains(&tail) || self.tails.contains(&Tail::any(tail.queue));
        !flow.areas.meet(source.via, self.slots)
            && !flow.areas.meet(source.anchor, self.inner)
            && !source.tail.is_some_and(is_broken)
    }

    /// Adds all that was paid with a token that is void.
    fn spread(&mut self, flow: &mut Flow, transfers: &FxHashSet<Transfer>) {
        loop {
            let (before, mut slots) = (self.clone(), vec![self.slots]);
            for &transfer in transfers {
                let mut is_paid =
                    |source: Option<Source>| source.is_some_and(|it| before.spare(flow, it));
                match transfer {
                    Transfer::Move { slot, source } if !is_paid(source) => slots.push(slot),
                    Transfer::Break { tail, unless } if !is_paid(unless) => {
                        _ = self.tails.insert(tail)
                    }
                    _ => {}
                }
            }
            self.slots = flow.areas.union(slots);
            if *self == before {
                return;
            }
        }
    }
}

impl Tokens {
    pub fn new(flow: &mut Flow, order: &Order, groups: &Groups) -> Tokens {
        let transfers = transfers(flow, order, groups);
        let (mut exclusive, mut shared) = (flow.tracked.objects.clone(), Vec::new());
        for &transfer in &transfers {
            if let Transfer::Share(set) = transfer {
                flow.facts.pointers.objects_in(set).for_each(|id| exclusive.remove(id.index()));
                shared.push(flow.areas.of_objects(set, true));
            }
        }
        let slots = flow.areas.union(shared);
        let mut voids = Voids { slots, inner: NOWHERE, tails: FxHashSet::default() };
        voids.spread(flow, &transfers);
        let inner = transfers.iter().filter_map(|&transfer| match transfer {
            Transfer::Reach { slot, source } if voids.spare(flow, source) => Some(slot),
            _ => None,
        });
        let inner = inner.collect();
        voids.inner = flow.areas.union(inner);
        voids.spread(flow, &transfers);
        let wrong = transfers.iter().filter_map(|&transfer| match transfer {
            Transfer::Drop { count, source } if !source.is_some_and(|it| voids.spare(flow, it)) => {
                Some(count)
            }
            _ => None,
        });
        let wrong = wrong.collect();
        let (wrong, mut counted) = (flow.areas.union(wrong), flow.tracked.objects.clone());
        for id in flow.tracked.objects.clone().ones().map(ObjectId::new) {
            let whole = flow.areas.of_bytes(id, Footprint::ALL);
            counted.set(id.index(), flow.tracked.has_count(id) && !flow.areas.meet(whole, wrong));
        }
        let claimed =
            flow.guards.iter().flat_map(|it| it.iter()).filter_map(|guard| match *guard {
                Guard::Token(_, source) => Some(source),
                _ => None,
            });
        let mut real: FxHashSet<Source> = claimed.collect();
        real.retain(|&source| voids.spare(flow, source));
        Tokens { real, exclusive, counted }
    }

    pub fn is_real(&self, source: Source) -> bool {
        self.real.contains(&source)
    }

    /// Whether two threads cannot hold one object in these ways at once.
    pub fn exclude(&self, object: ObjectId, a: Holding, b: Holding) -> bool {
        match (a, b) {
            (Holding::Last, _) | (_, Holding::Last) => self.counted[object.index()],
            (Holding::Taken, _) | (_, Holding::Taken) => self.exclusive[object.index()],
            _ => false,
        }
    }
}

/// Those of the walk, and what the library and unknown functions may write.
fn transfers(flow: &mut Flow, order: &Order, groups: &Groups) -> FxHashSet<Transfer> {
    let own = order.reached(flow).flat_map(|it| &it.1.events).filter_map(|event| match *event {
        Event::Transfer(transfer) => Some(transfer),
        _ => None,
    });
    let mut all: FxHashSet<Transfer> = own.collect();
    let unknown =
        groups.all.iter().map(|it| it.traits.access).filter(|it| it.purpose == Purpose::Unknown);
    for access in unknown.collect::<FxHashSet<Access>>() {
        let area = flow.areas.of(access);
        all.extend(flow.foreign_transfers(area));
    }
    all
}
