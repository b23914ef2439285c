//! The goals that are still open, and the way from a suspected failure to the board.

use crate::concrete::{Code, Inputs, Plan, Replayed, Replayer};
use crate::limits::BRIEF_REPLAY_WORK;
use heddle_ir::{Goal, Property};
use heddle_task::{Doubt, Engine, Task};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

pub struct Goals<'p> {
    task: Task<'p>,
    /// Whether this is the short exploration that comes before the other engines.
    pub brief: bool,
    replayer: Replayer<'p>,
    /// A copy of the board's, as of `progress`, to spare taking its lock.
    open: FxHashSet<Goal>,
    unlisted_races: bool,
    listed_races: bool,
    progress: Option<(usize, usize)>,
    refuted: FxHashSet<Goal>,
    with_candidate: FxHashSet<Goal>,
    pub replays: u64,
}

/// Rations the replays of failures that keep being seen and not confirmed.
#[derive(Default)]
pub struct Backoff(FxHashMap<(Goal, bool), u64>);

impl Backoff {
    /// Whether this sighting is worth a replay. One that is `doubted` rests on something that is
    /// not modelled, and does not use up the turns of those that do not.
    pub fn due(&mut self, goal: Goal, doubted: bool) -> bool {
        let count = self.0.entry((goal, doubted)).or_insert(0);
        *count += 1;
        if doubted { count.is_power_of_two() } else { count.isqrt().pow(2) == *count }
    }
}

impl<'p> Goals<'p> {
    pub fn new(task: Task<'p>, code: &'p Code<'p>, brief: bool) -> Goals<'p> {
        Goals {
            task,
            brief,
            replayer: Replayer::new(code, task.budget),
            open: FxHashSet::default(),
            unlisted_races: false,
            listed_races: false,
            progress: None,
            refuted: FxHashSet::default(),
            with_candidate: FxHashSet::default(),
            replays: 0,
        }
    }

    pub fn work(&self) -> u64 {
        self.replayer.work()
    }

    /// Catches up with the board.
    pub fn refresh(&mut self) {
        let progress = Some(self.task.board.progress());
        self.unlisted_races = self.task.board.unlisted_races();
        if std::mem::replace(&mut self.progress, progress) != progress {
            self.open = self.task.board.open().into_iter().collect();
            self.listed_races = self.open.iter().any(|goal| matches!(goal, Goal::Race(..)));
        }
    }

    pub fn wants(&self, goal: Goal) -> bool {
        let unlisted = self.unlisted_races && matches!(goal, Goal::Race(..));
        (unlisted || self.open.contains(&goal)) && !self.refuted.contains(&goal)
    }

    pub fn asks_for(&self, property: Property) -> bool {
        self.task.settings.wants(property)
    }

    pub fn wants_deadlocks(&self) -> bool {
        self.asks_for(Property::LockOrder) || self.asks_for(Property::Deadlock)
    }

    pub fn wants_races(&self) -> bool {
        self.unlisted_races || self.listed_races
    }

    /// Whether the board has an entry for the goal that is not a proof.
    pub fn is_listed(&self, goal: Goal) -> bool {
        self.open.contains(&goal) || self.refuted.contains(&goal)
    }

    /// Replays a plan, and tells the board what comes of it.
    pub fn submit(&mut self, plan: &Plan, inputs: &Inputs) {
        if self.task.board.is_redundant(plan.goal) {
            return;
        }
        if self.brief && self.work() > BRIEF_REPLAY_WORK {
            return;
        }
        self.replays += 1;
        match self.replayer.confirm(plan, inputs) {
            Replayed::Confirmed(trace) => {
                self.refuted.insert(plan.goal);
                self.task.board.violate(plan.goal, Engine::Explore, trace);
            }
            Replayed::Candidate(trace, cause) => {
                self.with_candidate.insert(plan.goal);
                let reason = format!("a run fails, but rests on {cause}");
                let doubt = Doubt::new(Engine::Explore, reason);
                self.task
                    .board
                    .doubt(plan.goal, Doubt { candidate: Some(Arc::new(trace)), ..doubt });
            }
            Replayed::Rejected(reason) => tracing::trace!(goal = ?plan.goal, reason, "rejected"),
        }
    }

    /// Says why a goal stays open, unless a candidate schedule says it better.
    pub fn doubt(&self, goal: Goal, reason: String) {
        if !self.with_candidate.contains(&goal) {
            self.task.board.doubt(goal, Doubt::new(Engine::Explore, reason));
        }
    }
}
