//! The `bounded` engine: symbolic checking in two stages, after Sinha and Wang, "Staged
//! Concurrent Program Analysis" and "On Interference Abstractions".
//!
//! [`unroll`] summarises each thread alone into a [`skeleton`], and [`compose`] asks a [`solver`]
//! for an interleaving that fails. If there is none, and none that reaches the bound or something
//! that is not modelled, the checks are proved. Otherwise the bound grows.

mod compose;
mod induction;
mod limits;
mod skeleton;
mod solver;
mod term;
mod unroll;
mod vacuity;

use compose::{Composition, Search, Unmodelled};
use heddle_exec::concrete::{Replayed, describe_place, replay_script};
use heddle_ir::{Check, Goal, Property, Site, failure};
use heddle_task::{Blamed, Cause, Doubt, Engine, Task};
use induction::Attempts;
use limits::{
    INDUCTION_SHARE, LOOK_AHEAD, LOOK_AHEAD_SHARE, MOST_LOOK_AHEAD_WORK, MOST_REPLAYS, MOST_WORK,
    STACK,
};
use rustc_hash::{FxHashMap, FxHashSet};
use skeleton::{Knowledge, Skeleton};
use solver::{Error, Stop};
use std::sync::Arc;
use std::time::Instant;
use term::Terms;
use unroll::{Plan, Unrolled};

pub fn run(task: Task) {
    std::thread::scope(|scope| {
        let engine = move || {
            if let Err(Error::Broken(why)) = Run::new(task).deepen() {
                task.board.warn(None, format!("the bounded engine stopped: {why}"));
                task.board.doubt_all(Doubt::new(Engine::Bounded, why));
            }
        };
        if std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, engine).is_err() {
            let why = "there is no memory for the engine's stack";
            task.board.doubt_all(Doubt::new(Engine::Bounded, why));
        }
    });
}

struct Run<'a> {
    task: Task<'a>,
    /// The goals with a model at the current bound that the interpreter did not confirm.
    unconfirmed: FxHashMap<Goal, u32>,
    /// The loops that were cut in the last attempt at induction.
    last_cut: Option<FxHashSet<Site>>,
}

impl<'a> Run<'a> {
    fn new(task: Task<'a>) -> Self {
        Run { task, unconfirmed: FxHashMap::default(), last_cut: None }
    }

    fn deepen(&mut self) -> Result<(), Error> {
        let Task { settings, board, .. } = self.task;
        let (terms, mut knowledge) = (Terms::new(), Knowledge::default());
        let (mut bound, mut induct_from) = (settings.unwind.unwrap_or(1), 2);
        self.say(format!("the search at bound {bound} did not finish; raise --timeout"));
        loop {
            let (task, plan) = (self.task, self.plan(bound));
            let unrolled = unroll::unroll(&plan, &terms, knowledge, &|| task.over());
            let Unrolled { mut skeleton, full } = unrolled.ok_or(Error::Stopped)?;
            let (steps, reads) = (skeleton.steps.len(), skeleton.reads.len());
            tracing::debug!(bound, steps, reads, terms = terms.count(), "unrolled");
            board.count("bounded.steps", steps as u64);
            board.count("bounded.reads", reads as u64);
            board.count(
                "bounded.writes",
                skeleton.writes.values().map(Vec::len).sum::<usize>() as u64,
            );
            self.refute(&mut skeleton)?;
            let found = if self.unconfirmed.is_empty() { "failure" } else { "confirmed failure" };
            let switches =
                settings.context_bound.map(|most| format!(" with {most} context switches"));
            let clean = format!("no {found} up to bound {bound}{}", switches.unwrap_or_default());
            if !full {
                let cut =
                    self.last_cut.as_ref().map_or("", |_| ", and no invariant that proves it");
                self.say(format!("{clean}{cut}; raise --timeout to go further"));
            }
            if !self.passes_bound(&mut skeleton)? {
                return self.conclude(&mut skeleton, &plan, &clean);
            }
            if settings.unwind.is_some() && !full {
                self.say(format!("{clean}, but executions go on past it; raise --unwind"));
            } else if full {
                self.say(format!("the program is too large to unroll to bound {bound}"));
            }
            let grows = settings.unwind.is_none();
            if grows && bound == 2 && !full && self.suffices(LOOK_AHEAD) {
                (knowledge, bound) = (skeleton.knowledge, LOOK_AHEAD);
                continue;
            }
            if grows && settings.context_bound.is_none() && (bound >= induct_from || full) {
                induct_from = bound.saturating_mul(4);
                self.induct(bound)?;
            }
            if full || !grows {
                return Ok(());
            }
            (knowledge, bound) = (skeleton.knowledge, bound.saturating_add(bound.div_ceil(2)));
        }
    }

    fn plan(&self, bound: u32) -> Plan<'a> {
        let Task { settings, board, .. } = self.task;
        // Read first: a list of candidates may arrive at any moment.
        let everything = board.unlisted_races();
        let (mut checks, mut sites) = (FxHashSet::default(), FxHashSet::default());
        for goal in board.open() {
            match goal {
                Goal::Check(check) => checks.extend([check]),
                Goal::Race(a, b) => sites.extend([a, b]),
            }
        }
        let regions = checks.iter().any(|check| check.property == Property::Atomicity);
        Plan {
            task: self.task,
            checks,
            watched: (!everything && !regions).then_some(sites),
            bound,
            strict: settings.unwind.is_some(),
            cuts: false,
            paces: FxHashMap::default(),
            lenient: false,
            most_work: MOST_WORK,
        }
    }

    /// Tells when a fraction of the remaining time has passed.
    fn share(&self, fraction: u32) -> impl Fn() -> bool + use<'a> {
        let (task, deadline) =
            (self.task, Instant::now() + self.task.budget.remaining() / fraction);
        move || task.over() || Instant::now() >= deadline
    }

    /// Whether a small skeleton at this bound plainly holds all executions.
    fn suffices(&self, bound: u32) -> bool {
        let (terms, plan) =
            (Terms::new(), Plan { most_work: MOST_LOOK_AHEAD_WORK, ..self.plan(bound) });
        let unrolled =
            unroll::unroll(&plan, &terms, Knowledge::default(), &self.share(LOOK_AHEAD_SHARE));
        unrolled.is_some_and(|it| it.skeleton.gaps.iter().all(|gap| gap.reason.is_some()))
    }

    /// Tries for a share of the time to prove the open goals with the loops cut that pass a bound.
    fn induct(&mut self, bound: u32) -> Result<(), Error> {
        let stop = self.share(INDUCTION_SHARE);
        let (terms, mut plan) = (Terms::new(), Plan { cuts: true, ..self.plan(bound) });
        // The two accesses of a region may lie in different rounds.
        plan.checks.retain(|check| check.property != Property::Atomicity);
        if plan.is_rc11() {
            plan.watched = Some(FxHashSet::default());
        }
        let Some(Unrolled { mut skeleton, .. }) =
            unroll::unroll(&plan, &terms, Knowledge::default(), &stop)
        else {
            return Ok(());
        };
        tracing::debug!(bound, loops = skeleton.cuts.len(), terms = terms.count(), "cut");
        let loops = std::mem::take(&mut skeleton.knowledge.cut_loops);
        if self.last_cut.replace(loops.clone()) == Some(loops) {
            return Ok(());
        }
        let settings = self.task.settings;
        let (paces, mut attempts) =
            (induction::paces(&skeleton), Attempts::new(&skeleton, settings));
        self.attempt(&plan, &mut skeleton, &mut attempts, &stop)?;
        let (terms, paced) = (Terms::new(), Plan { paces, ..plan.clone() });
        let mut other = (!paced.paces.is_empty())
            .then(|| unroll::unroll(&paced, &terms, Knowledge::default(), &stop))
            .flatten()
            .map(|unrolled| (Attempts::new(&unrolled.skeleton, settings), unrolled.skeleton));
        while !stop() && (attempts.remain() || other.as_ref().is_some_and(|it| it.0.remain())) {
            if let Some((attempts, skeleton)) = &mut other {
                self.attempt(&paced, skeleton, attempts, &stop)?;
            }
            self.attempt(&plan, &mut skeleton, &mut attempts, &stop)?;
        }
        Ok(())
    }

    /// Makes the next attempt on a skeleton with cut loops, and proves what that shows.
    fn attempt(
        &self,
        plan: &Plan,
        skeleton: &mut Skeleton,
        attempts: &mut Attempts,
        stop: Stop,
    ) -> Result<(), Error> {
        let outcome = match attempts.alarms(self.task, skeleton, stop) {
            Ok(Some(alarms)) => self.prove(plan, skeleton, alarms),
            other => other.map(drop),
        };
        if let Err(Error::Stopped) = outcome { Ok(()) } else { outcome }
    }

    /// Proves what a plan covers, but for the alarms and those that hold vacuously.
    fn prove(
        &self,
        plan: &Plan,
        skeleton: &mut Skeleton,
        mut alarms: FxHashSet<Goal>,
    ) -> Result<(), Error> {
        let task @ Task { program, board, .. } = self.task;
        let mut plan = plan.clone();
        // A region is judged by the order of steps, which says too little under a weak model.
        let is_region = |it: &Check| it.property == Property::Atomicity && task.settings.is_weak();
        for check in plan.checks.extract_if(is_region) {
            let why = "atomicity is proved only under --memory-model sc";
            board.doubt(Goal::Check(check), Doubt::new(Engine::Bounded, why));
        }
        plan.checks.retain(|&check| !alarms.contains(&Goal::Check(check)));
        // Under RC11 an earlier round of a cut loop may race too.
        let mut races = !(plan.cuts && plan.is_rc11());
        let prove = |check| board.prove(Goal::Check(check), Engine::Bounded, false);
        if let Some(vacuous) = vacuity::vacuous(&plan, skeleton, prove, &|| task.over())? {
            let (what, site) = (failure(vacuous.fault.property), vacuous.fault.site);
            let place = describe_place(program, site);
            let reason = format!("it holds only because runs end at the {what}{place}");
            let doubt = Doubt {
                notes: vec![(site, what.to_owned())],
                ..Doubt::new(Engine::Bounded, reason)
            };
            for goal in vacuous.checks.into_iter().map(Goal::Check) {
                board.doubt(goal, doubt.clone());
                alarms.insert(goal);
            }
            if vacuous.races {
                board.doubt_all(doubt);
                races = false;
            }
        }
        plan.checks.into_iter().filter(|&it| !alarms.contains(&Goal::Check(it))).for_each(prove);
        if races {
            let open_race = |goal: &Goal| goal.property() == Property::Race && board.is_open(*goal);
            let complete = !alarms.iter().any(open_race);
            board.prove_races(Engine::Bounded, complete, |goal| alarms.contains(&goal));
        }
        Ok(())
    }

    fn say(&self, reason: String) {
        self.task.board.doubt_all(Doubt::new(Engine::Bounded, reason));
    }

    /// Finds and replays every open goal's failures within the skeleton.
    fn refute(&mut self, skeleton: &mut Skeleton) -> Result<(), Error> {
        let task @ Task { program, settings, board, budget, .. } = self.task;
        let stop = || task.over();
        let mut composition = Composition::new(skeleton, settings);
        let targets = composition.violations(&|goal| board.is_open(goal), &stop);
        let mut search = Search::new(composition, targets, task);
        self.unconfirmed.clear();
        while let Some(mut found) = search.find(&stop)? {
            let goal = found.target.about;
            let (why, candidate) =
                match replay_script(program, &search.script(&mut found), goal, budget) {
                    Replayed::Confirmed(trace) => {
                        board.violate(goal, Engine::Bounded, trace);
                        search.targets.retain(|target| board.is_open(target.about));
                        continue;
                    }
                    Replayed::Candidate(trace, why) => (why, Some(Arc::new(trace))),
                    Replayed::Rejected(why) => {
                        tracing::debug!(?goal, why, "a model was rejected");
                        let why = "the solver's schedule rests on something that is not modelled \
                               exactly, and did not fail when it was replayed";
                        (why.to_owned(), None)
                    }
                };
            board.doubt(goal, Doubt { candidate, ..Doubt::new(Engine::Bounded, why) });
            let replays = self.unconfirmed.entry(goal).or_default();
            *replays += 1;
            search.targets.retain(|target| target.about != goal || *replays < MOST_REPLAYS);
        }
        if stop() { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Whether an unwinding assertion fails.
    fn passes_bound(&self, skeleton: &mut Skeleton) -> Result<bool, Error> {
        let task = self.task;
        let mut composition = Composition::new(skeleton, task.settings);
        let targets = composition.bounds();
        Ok(Search::new(composition, targets, task).find(&|| task.over())?.is_some())
    }

    /// Something that is not modelled, and that an execution reaches.
    fn unmodelled(&self, skeleton: &mut Skeleton) -> Result<Option<Unmodelled>, Error> {
        let (task, stop) = (self.task, || self.task.over());
        let mut composition = Composition::new(skeleton, task.settings);
        let targets = composition.unmodelled(&stop);
        let found = Search::new(composition, targets, task).find(&stop)?;
        if stop() { Err(Error::Stopped) } else { Ok(found.map(|found| found.target.about)) }
    }

    /// Gives the verdicts once no execution reaches the bound.
    fn conclude(&self, skeleton: &mut Skeleton, plan: &Plan, clean: &str) -> Result<(), Error> {
        let board = self.task.board;
        if self.task.settings.context_bound.is_some() {
            self.say(format!("{clean}; a proof needs a run without --context-bound"));
        } else if let Some((site, what)) = self.unmodelled(skeleton)? {
            let mut doubt =
                Doubt::new(Engine::Bounded, format!("{clean}, but this is not modelled: {what}"));
            board.blame(Blamed::All, Cause::Unmodelled(site, what.clone()));
            doubt.notes.push((site, what));
            board.doubt_all(doubt);
        } else {
            self.say(format!("{clean}, which covers all executions"));
            self.prove(plan, skeleton, self.unconfirmed.keys().copied().collect())?;
        }
        Ok(())
    }
}
