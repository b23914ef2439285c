//! What one member of a node can do next.

use super::annotation::Annotation;
use super::cases::Method;
use super::key::{Key, Member};
use super::plan::Plan;
use crate::absint::Lock;
use crate::segments::{Algebra, Run, Touch, World};
use heddle_analysis::model::{Model, StmtId, ThreadId};
use heddle_domains::Env;
use heddle_ir::{Check, Property};

/// What one member's segment does from one annotation.
pub struct Move<'m> {
    plan: &'m Plan<'m>,
    model: &'m Model<'m>,
    key: &'m Key,
    detail: Detail,
    pub member: Member,
    pub alarms: Vec<Check>,
    pub unsupported: Option<StmtId>,
    pub touches: Vec<(Touch, Option<Env>)>,
    addresses: Vec<Option<i128>>,
    pub runs: Vec<Run>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Plain,
    /// Only up to the first visible access.
    Halfway,
    /// With the state before each access.
    States,
}

impl<'m> Move<'m> {
    /// The moves of all members that have not ended.
    pub fn all(plan: &'m Plan, key: &'m Key, annotation: &Annotation) -> Vec<Self> {
        let running = key.members(plan.machine.model).filter(|(_, at)| !at.ended);
        let moves = running.map(|(member, at)| {
            let mut first = Run::new(at.clone(), annotation.of(member.thread).clone());
            first.algebra = annotation.identities.clone().map(Algebra::new);
            Move::make(plan, key, member, first, Detail::Plain)
        });
        moves.collect()
    }

    pub fn make(
        plan: &'m Plan,
        key: &'m Key,
        member: Member,
        mut first: Run,
        detail: Detail,
    ) -> Self {
        let (alarms, unsupported, touches, addresses, runs) = Default::default();
        let model = plan.machine.model;
        let mut made = Move {
            plan,
            model,
            key,
            detail,
            member,
            alarms,
            unsupported,
            touches,
            addresses,
            runs,
        };
        plan.instances.wake(member, &mut first.env);
        made.runs = plan.segments.run(first, detail == Detail::Halfway, &mut made);
        let states = made.touches.iter_mut().flat_map(|(_, env)| env);
        let ends = made.runs.iter_mut().map(|run| &mut run.env);
        states.chain(ends).for_each(|env| plan.instances.rest(member, env));
        made
    }

    /// Whether neither changes what the other does, from any state of the annotation.
    pub fn commutes(&self, other: &Move) -> bool {
        let stays_atomic = |made: &Move| made.runs.iter().any(|run| run.at.sections > 0);
        let same = |a: &Option<i128>, b: &Option<i128>| a.is_none() || b.is_none() || a == b;
        // The end of a stack object's life is no access, but changes a cell.
        let changes = |a: &Move, b: &Move| {
            a.runs.iter().any(|a| b.runs.iter().any(|b| !a.written.is_disjoint(&b.read)))
        };
        !stays_atomic(self)
            && !changes(self, other)
            && !changes(other, self)
            && !stays_atomic(other)
            && !self.addresses.iter().any(|a| other.addresses.iter().any(|b| same(a, b)))
            && !self
                .touches
                .iter()
                .any(|(a, _)| other.touches.iter().any(|(b, _)| a.meets(b).is_some()))
    }
}

impl World for Move<'_> {
    fn is_free(&self, lock: Lock) -> bool {
        let others = self.key.members(self.model).filter(|&(other, _)| other != self.member);
        !others.flat_map(|(_, at)| &at.held).any(|held| held.excludes(lock))
    }

    fn has_ended(&self, thread: ThreadId) -> bool {
        let location = self.key.locations[thread.index()].as_ref();
        !self.model.threads[thread].unique || location.is_some_and(|at| at.ended)
    }

    fn has_result(&self, thread: ThreadId) -> bool {
        self.plan.method != Method::Separate && self.model.threads[thread].unique
    }

    fn follows_wrapping(&self) -> bool {
        self.detail == Detail::Plain
    }

    fn alarm(&mut self, stmt: StmtId, property: Property) {
        self.alarms.push(Check { site: self.model.stmts[stmt].site, property });
    }

    fn unsupported(&mut self, stmt: StmtId) {
        self.unsupported = Some(stmt);
    }

    fn touch(&mut self, env: &Env, touch: Touch) {
        let keeps_states = self.detail == Detail::States;
        let shared =
            touch.footprint.places.iter().any(|place| self.model.objects[place.object].escapes);
        if shared && (keeps_states || !self.touches.iter().any(|(known, _)| *known == touch)) {
            self.touches.push((touch, keeps_states.then(|| env.clone())));
        }
    }

    fn synchronise(&mut self, address: Option<i128>) {
        self.addresses.push(address);
    }
}
