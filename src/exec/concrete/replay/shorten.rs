//! Cuts a failing schedule down to few threads and few context switches, by trying smaller ones.
//! It drops threads and legs in ever smaller groups, as delta debugging does.

use super::judge::Replayer;
use super::plan::{Leg, Plan, Success, final_legs};
use crate::concrete::data::inputs::Inputs;
use crate::limits::{
    MAX_SHORTENING_WORK, MIN_SHORTENING_WORK, SHORTENING_RESERVE, SHORTENING_RUNS,
};
use heddle_ir::Site;
use rustc_hash::FxHashSet;

struct Shortener<'a, 'p> {
    replayer: &'a mut Replayer<'p>,
    inputs: &'a Inputs,
    best: Plan,
    flaws: (bool, usize, usize),
    /// How many legs at the end have to stay.
    finals: usize,
    deadline: u64,
}

impl Replayer<'_> {
    /// `cost` is the work that the successful run of the plan took.
    pub(crate) fn shorten(
        &mut self,
        plan: &Plan,
        inputs: &Inputs,
        success: Success,
        cost: u64,
    ) -> Plan {
        let mut shortener = Shortener {
            deadline: self.deadline(SHORTENING_RUNS, cost),
            replayer: self,
            inputs,
            flaws: success.flaws(),
            best: Plan { goal: plan.goal, legs: success.legs, fuel: 2 * cost + 1000 },
            finals: final_legs(plan.goal.property()),
        };
        shortener.drop_rounds(&success.first_visits);
        shortener.drop_threads();
        while shortener.drop_legs() | shortener.advance_legs() {}
        shortener.best
    }

    /// The work at which to stop improving a trace, after about `runs` more of this `cost`.
    pub(crate) fn deadline(&self, runs: u64, cost: u64) -> u64 {
        self.machine.work + (runs * cost).clamp(MIN_SHORTENING_WORK, MAX_SHORTENING_WORK)
    }

    pub(crate) fn is_past(&self, deadline: u64) -> bool {
        let budget = self.budget;
        self.machine.work > deadline || budget.spent() || budget.remaining() < SHORTENING_RESERVE
    }
}

impl Shortener<'_, '_> {
    fn spent(&self) -> bool {
        self.replayer.is_past(self.deadline)
    }

    fn movable(&self) -> usize {
        self.best.legs.len().saturating_sub(self.finals)
    }

    /// Keeps the legs if they fail too, and are fewer or rest on less.
    fn try_legs(&mut self, legs: Vec<Leg>) -> bool {
        let plan = Plan { legs, ..self.best };
        let Ok(success) = self.replayer.attempt(&plan, self.inputs, None) else { return false };
        let better = success.flaws() < self.flaws;
        if better {
            (self.flaws, self.best.legs) = (success.flaws(), success.legs);
        }
        better
    }

    /// Stops each racer the first time that it comes to its access, if the race is there already.
    fn drop_rounds(&mut self, first_visits: &[(Site, Leg)]) {
        for &(_, first) in first_visits {
            let mut legs = self.best.legs.clone();
            let is_later = |leg: &&mut Leg| leg.thread == first.thread && leg.until > first.until;
            let Some(last) =
                legs[self.movable()..].iter_mut().find(is_later).filter(|_| !self.spent())
            else {
                continue;
            };
            *last = first;
            if let Ok(success) =
                self.replayer.attempt(&Plan { legs, ..self.best }, self.inputs, None)
                && (self.flaws.0 || success.doubt.is_none())
            {
                (self.flaws, self.best.legs) = (success.flaws(), success.legs);
            }
        }
    }

    /// The threads that ran longest ago are the first to go.
    fn drop_threads(&mut self) {
        let needed = self.best.legs[self.movable()..].iter().map(|leg| leg.thread);
        let mut seen: FxHashSet<usize> = needed.chain([0]).collect();
        let latest_first = self.best.legs.iter().rev().map(|leg| leg.thread);
        let mut threads: Vec<usize> = latest_first.filter(|&thread| seen.insert(thread)).collect();
        threads.reverse();
        let mut size = threads.len();
        while size > 0 && !self.spent() {
            let mut kept = Vec::new();
            for group in threads.chunks(size) {
                let dropped: FxHashSet<_> = group.iter().collect();
                let legs = self.best.legs.iter().filter(|leg| !dropped.contains(&leg.thread));
                if self.spent() || !self.try_legs(legs.copied().collect()) {
                    kept.extend(group);
                }
            }
            (threads, size) = (kept, size / 2);
        }
    }

    /// A leg that is dropped becomes part of its thread's next, if there is one.
    fn drop_legs(&mut self) -> bool {
        let (mut size, mut improved) = (self.movable(), false);
        while size > 0 {
            let mut start = 0;
            while start + size <= self.movable() && !self.spent() {
                let mut legs = self.best.legs.clone();
                legs.drain(start..start + size);
                match self.try_legs(legs) {
                    true => improved = true,
                    false => start += size,
                }
            }
            size /= 2;
        }
        improved
    }

    /// Makes a leg do the work of its thread's next as well.
    fn advance_legs(&mut self) -> bool {
        let (mut index, mut improved) = (0, false);
        while index < self.movable() && !self.spent() {
            let mut legs = self.best.legs.clone();
            let thread = legs[index].thread;
            let next = legs[index + 1..self.movable()].iter().find(|leg| leg.thread == thread);
            let advanced = next.copied().is_some_and(|next| {
                legs[index] = next;
                self.try_legs(legs)
            });
            improved |= advanced;
            index += usize::from(!advanced);
        }
        improved
    }
}
