//! The reasons why two accesses to one object cannot happen at the same time.

use super::classes::{Class, Cover, Key};
use super::groups::Groups;
use super::ownership::Ownership;
use super::phases::Lockstep;
use super::tokens::Tokens;
use crate::facts::Facts;
use crate::flow::{Deal, Flag, Guard, Window};
use crate::order::Order;
use crate::pointers::{ObjectId, ThreadId};
use heddle_ir::locks;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Reason {
    /// The threads do not run together, or have different objects or elements.
    Apart,
    /// A lock, a token or a barrier keeps them apart for now.
    Lock,
    /// They find different values in a flag. It is `lasting` if the first access's cannot change.
    Flag { lasting: bool },
}

pub struct Judge<'a> {
    pub facts: &'a Facts<'a>,
    pub order: &'a Order,
    pub groups: &'a Groups,
    pub ownership: &'a Ownership,
    pub tokens: &'a Tokens,
    pub lockstep: &'a Lockstep,
    /// The flags that never go back to zero.
    pub latches: &'a FxHashSet<Flag>,
}

/// Whether two windows cannot overlap if their origins are at least `step` apart.
fn fit_together(a: Window, b: Window, step: i64) -> bool {
    a.1.saturating_sub(b.0) <= step && b.1.saturating_sub(a.0) <= step
}

/// Whether two accesses that overlap must mean the same lock.
fn is_same(a: Key, b: Key) -> bool {
    match (a, b) {
        (
            Key::Near { shape, offsets: x, size, window: v },
            Key::Near { shape: other, offsets: y, size: its, window: w },
        ) => {
            // Two locks, or two pointers, do not overlap.
            shape == other && fit_together(v, w, x.join(y).stride.max(size.min(its).into()))
        }
        _ => a == b,
    }
}

impl Judge<'_> {
    /// Whether the guards contradict each other, so that the access never happens.
    pub fn is_impossible(&self, cover: &Cover) -> bool {
        self.flags(cover, cover).is_some()
    }

    pub fn rule_out(
        &self,
        object: ObjectId,
        a: (&Class, &Cover),
        b: (&Class, &Cover),
    ) -> Option<Reason> {
        let (first, second) = (&self.groups.times[a.0.times], &self.groups.times[b.0.times]);
        let is_own = !self.facts.sharing.escaping[object.index()];
        if !first.may_meet(second) || (is_own && !a.0.manner.in_handler && !b.0.manner.in_handler) {
            return Some(Reason::Apart);
        }
        let has_slot =
            |cover: &Cover| cover.others.iter().any(|it| matches!(it, Guard::Slot { .. }));
        let in_handler = a.0.manner.in_handler || b.0.manner.in_handler;
        if ((self.ownership.dealt[object.index()] && !in_handler) || has_slot(a.1) || has_slot(b.1))
            && first.meetings(second).all(|(x, y)| {
                !in_handler
                    && (self.are_apart(object, (x, a.1), (y, b.1))
                        || self.are_apart(object, (y, b.1), (x, a.1)))
            })
        {
            return Some(Reason::Apart);
        }
        if !in_handler && [a.1, b.1].iter().all(|it| it.others.contains(&Guard::Made)) {
            return Some(Reason::Apart);
        }
        let flags = self.flags(a.1, b.1);
        let excludes = |&(key, mode): &(Key, _)| {
            b.1.locks.iter().any(|&(other, its)| is_same(key, other) && locks::excludes(mode, its))
        };
        let is_locked =
            a.1.locks.iter().any(excludes) || (a.0.manner.in_section && b.0.manner.in_section);
        let holdings = a.1.holding.zip(b.1.holding).filter(|_| !in_handler);
        let is_locked = is_locked
            || holdings.is_some_and(|(a, b)| self.tokens.exclude(object, a, b))
            || self.are_out_of_phase(a, b);
        match flags {
            Some(Reason::Flag { lasting: true }) => flags,
            _ => is_locked.then_some(Reason::Lock).or(flags),
        }
    }

    fn are_out_of_phase(&self, a: (&Class, &Cover), b: (&Class, &Cover)) -> bool {
        let (first, second) = (&self.groups.times[a.0.times], &self.groups.times[b.0.times]);
        a.1.others.iter().any(|&mine| {
            let Guard::Phase(mine) = mine else { return false };
            b.1.others.iter().any(|&its| matches!(its, Guard::Phase(its) if mine.differs(its)))
                && first.meetings(second).all(|(x, y)| self.lockstep.holds(mine.barrier, x, y))
        })
    }

    fn flags(&self, a: &Cover, b: &Cover) -> Option<Reason> {
        let has = |cover: &Cover, guard| cover.others.contains(&guard);
        let reasons = a.others.iter().filter_map(|&guard| match guard {
            Guard::Raised(flag) if self.latches.contains(&flag) => {
                has(b, Guard::Zero(flag)).then_some(true)
            }
            Guard::NotZero(flag) => has(b, Guard::Zero(flag)).then_some(false),
            Guard::Zero(flag) => {
                let was_raised = has(b, Guard::Raised(flag)) && self.latches.contains(&flag);
                (was_raised || has(b, Guard::NotZero(flag))).then_some(false)
            }
            _ => None,
        });
        reasons.max().map(|lasting| Reason::Flag { lasting })
    }

    /// Whether two threads that run together have different objects, or different elements of one.
    fn are_apart(
        &self,
        object: ObjectId,
        (x, a): (ThreadId, &Cover),
        (y, b): (ThreadId, &Cover),
    ) -> bool {
        let dealers = &self.ownership.dealers[object];
        if self.ownership.dealt[object.index()] && !dealers.contains(y.index()) {
            let is_back = a.others.contains(&Guard::Returned)
                && self.ownership.dealt_whole[object.index()]
                && dealers.count_ones(..) == 1
                && self.facts.sharing.unique[x];
            if is_back || !dealers.contains(x.index()) {
                return true;
            }
        }
        let Some(deal) = self.order.deals[y] else { return false };
        b.others.iter().any(|&theirs| {
            let Guard::Slot { array, window } = theirs else { return false };
            let step = match (deal, array) {
                (Deal::Element { scale, .. }, None) => scale,
                (Deal::Number, Some((_, scale))) => scale.saturating_abs(),
                _ => return false,
            };
            a.others.iter().any(|&mine| match (mine, deal) {
                (Guard::Slot { array: own, window: at }, _) => {
                    x == y && own == array && fit_together(at, window, step)
                }
                (
                    Guard::NextSlot { thread, base, scale, window: at, .. },
                    Deal::Element { base: dealt, bytes, .. },
                ) => {
                    let at = (at.0.saturating_sub(bytes), at.1.saturating_sub(bytes));
                    (thread, base, scale) == (y, dealt, step) && fit_together(at, window, step)
                }
                (
                    Guard::NextSlot { thread, array: Some(base), scale, window: at, .. },
                    Deal::Number,
                ) => thread == y && array == Some((base, scale)) && fit_together(at, window, step),
                _ => false,
            })
        })
    }
}
