//! The systematic search: every [`Transition`] out of every state, each state once.
//!
//! States are told apart by their 128-bit hashes. The order is depth first, but deep states and
//! those with many threads are put off, so that an endless program does not trap the search in one
//! corner. A failure is run again from the start, and goes to the replayer as any other does.

mod pass;
mod sightings;
mod stretch;

use super::abstraction::Abstraction;
use super::conflicts::Logged;
use super::goals::{Backoff, Goals};
use super::transition::{Choices, Rules, Transition};
use crate::concrete::{
    Code, Fingerprinter, Gap, Lessons, Machine, Mode, Progress, State, Wait, describe_place,
};
use crate::limits::{DEPTH_PER_LEVEL, FEW_THREADS, MAX_FRONTIER_BYTES, MAX_STATES};
use fixedbitset::FixedBitSet;
use heddle_ir::{Goal, Op, Operand, Program, Property, Site};
use heddle_task::Task;
use pass::{Node, Pass, Pending, Stretch};

/// About how many instructions' worth of time it takes to set a transition up.
const STEP_WORK: u64 = 120;

/// A transition makes a copy in one step, which covers every run only if nothing conflicts with it.
const TORN: &str = "a copy may be seen half done";

fn is_copy(program: &Program, site: Site) -> bool {
    matches!(program.op(site), Some(Op::Copy { .. } | Op::Fill { .. }))
}

/// The last transitions before a failure, each with the event to stop before.
struct Sighting {
    goal: Goal,
    ends: Vec<(Node, u64)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    NotStarted,
    Running,
    Exhausted,
    Abandoned,
}

pub struct Search<'p> {
    task: Task<'p>,
    machine: Machine<'p>,
    fingerprinter: Fingerprinter<'p>,
    rules: Rules,
    /// The sites that will be visible in the next pass.
    visible: FixedBitSet,
    pass: Pass,
    phase: Phase,
    choices: Choices,
    stretch: Stretch,
    backoff: Backoff,
    sightings: Vec<Sighting>,
    /// The threads that are blocked in the current state, and the transitions that showed it.
    waits: (Vec<Wait>, Vec<Node>),
    /// The undefined behaviour that keeps races open, in words.
    cut: Option<String>,
    /// How many states all passes have visited.
    pub states: u64,
}

impl<'p> Search<'p> {
    pub fn new(task: Task<'p>, code: &'p Code<'p>, abstraction: Abstraction) -> Search<'p> {
        let visible = FixedBitSet::with_capacity(task.program.sites.len());
        let mut machine = Machine::new(code, Mode::Cover, task.settings.wants(Property::Atomicity));
        machine.abstracts = !abstraction.is_exact();
        // Such an access ends the execution, but a proof that relies on that unchecked says little.
        machine.wary = !task.settings.wants(Property::Bounds);
        machine.watch_races = task.settings.wants(Property::Race);
        machine.lessons = code.semantics.is_weak().then(Lessons::default);
        let keeps_deadlocks =
            task.settings.wants(Property::LockOrder) || task.settings.wants(Property::Deadlock);
        let log = Default::default();
        Search {
            task,
            machine,
            fingerprinter: Fingerprinter::new(code),
            rules: Rules { visible: visible.clone(), abstraction, log, keeps_deadlocks },
            visible,
            pass: Pass::default(),
            phase: Phase::NotStarted,
            choices: Choices::default(),
            stretch: Stretch::default(),
            backoff: Backoff::default(),
            sightings: Vec::new(),
            waits: Default::default(),
            cut: None,
            states: 0,
        }
    }

    /// Under a weak model, a search of only the sequentially consistent runs, which are far fewer. It
    /// proves nothing.
    pub fn sequential(task: Task<'p>, code: &'p Code<'p>) -> Option<Search<'p>> {
        code.semantics.is_weak().then(|| {
            let mut search = Search::new(task, code, Abstraction::exact());
            search.machine.make_sequential();
            search
        })
    }

    pub fn work(&self) -> u64 {
        self.machine.work
    }

    pub fn is_active(&self) -> bool {
        matches!(self.phase, Phase::NotStarted | Phase::Running)
    }

    pub fn is_exhausted(&self) -> bool {
        self.phase == Phase::Exhausted
    }

    pub fn may_prove(&self) -> bool {
        self.is_active() && self.machine.gap.is_none() && self.pass.cut_short.is_none()
    }

    /// Why the search has not settled everything, and what to try.
    pub fn status(&self) -> String {
        match (self.machine.gap, self.pass.cut_short) {
            (Some(gap), _) => {
                let place = describe_place(self.task.program, gap.site);
                let program = self.task.program;
                let callee = match program.op(gap.site) {
                    Some(&Op::Call { callee: Operand::Func(id), .. })
                        if gap.reason.contains("unknown function") =>
                    {
                        format!(" (`{}`)", program.functions[id].name)
                    }
                    _ => String::new(),
                };
                format!("the search proves nothing, because {}{place}{callee}", gap.reason)
            }
            (_, Some(reason)) => format!("the search was cut short, because {reason}"),
            _ if let Some(cut) = &self.cut => cut.clone(),
            _ if self.is_exhausted() => {
                "these are all, but some of their values are not exact".into()
            }
            _ => "there are more, which a longer --timeout may cover".into(),
        }
    }

    /// Does about `turn` work, and gives up rather than do more than `limit`.
    pub fn advance(&mut self, goals: &mut Goals, turn: u64, limit: u64) {
        let start = self.work();
        while self.is_active() && self.work() - start < turn {
            let overdue = self.pass.restart_at.is_some_and(|work| self.work() >= work);
            if self.phase == Phase::NotStarted || overdue || self.rules.abstraction.is_stale() {
                self.restart();
            }
            match self.pass.frontier.iter_mut().find_map(Vec::pop) {
                Some(pending) => self.expand(goals, &pending, start.saturating_add(limit)),
                None if self.pass.restart_at.is_some() => self.restart(),
                None => self.conclude(goals),
            }
            // The coarse search is only there to prove, and may do better with more data.
            if !self.rules.abstraction.is_exact()
                && self.machine.gap.is_some()
                && !self.rules.abstraction.is_stale()
            {
                self.finish(Phase::Abandoned);
            }
        }
    }

    fn restart(&mut self) {
        tracing::trace!(
            states = self.pass.seen.len(),
            exact = self.rules.abstraction.is_exact(),
            "new pass"
        );
        self.rules.visible.clone_from(&self.visible);
        self.rules.abstraction.update();
        self.machine.lessons.iter_mut().for_each(Lessons::update);
        self.machine.restart(false);
        self.machine.gap = None;
        self.machine.progress.raw.fill(Progress::Unreached);
        self.machine.work += 64 + self.task.program.sites.len() as u64 / 64;
        self.pass = Pass {
            nodes: vec![Node { parent: 0, thread: 0, choices: 0 }],
            choices: vec![0, 0],
            frontier: vec![vec![Pending {
                state: self.machine.state.clone(),
                node: 0,
                depth: 0,
                bytes: 0,
            }]],
            started: self.work(),
            ..Pass::default()
        };
        self.phase = Phase::Running;
    }

    fn conclude(&mut self, goals: &mut Goals) {
        tracing::debug!(
            states = self.pass.seen.len(),
            exact = self.rules.abstraction.is_exact(),
            "exhausted"
        );
        let is_whole = self.machine.lessons.is_some() == self.task.settings.is_weak();
        if self.may_prove() && is_whole {
            self.cut = self.pass.evidence.conclude(
                self.task,
                goals,
                &self.machine,
                self.rules.abstraction.is_exact(),
            );
        }
        self.finish(if self.pass.cut_short.is_some() {
            Phase::Abandoned
        } else {
            Phase::Exhausted
        });
    }

    fn finish(&mut self, phase: Phase) {
        self.pass = Pass { cut_short: self.pass.cut_short, ..Pass::default() };
        self.phase = phase;
        if self.rules.abstraction.relax() {
            (self.phase, self.machine.gap, self.pass.cut_short) = (Phase::NotStarted, None, None);
        }
    }

    fn expand(&mut self, goals: &mut Goals, from: &Pending, limit: u64) {
        self.pass.frontier_bytes -= u64::from(from.bytes);
        self.rules.log.clear();
        self.waits.0.clear();
        self.waits.1.clear();
        let state = &from.state;
        // While one thread is in an atomic section, the others are run only to see what they were
        // about to access when it began.
        let mut suspended = state.exclusive().map(|_| state.clone());
        suspended.iter_mut().for_each(State::suspend_section);
        let mut next_poll = self.work() + 100_000;
        for thread in (0..state.threads()).rev().filter(|&thread| state.is_running(thread)) {
            let is_needless = !state.has_handlers() && !self.rules.keeps_deadlocks;
            if is_needless && state.is_joining(self.machine.code, thread) {
                continue;
            }
            let onlooker = suspended.as_ref().filter(|_| state.exclusive() != Some(thread));
            self.choices.made.clear();
            self.stretch.clear();
            let mut further = None;
            loop {
                self.step(goals, further.as_ref().unwrap_or(from), onlooker, thread);
                if self.work() > next_poll {
                    next_poll = self.work() + 100_000;
                    if self.task.over() || self.work() > limit {
                        self.pass.cut_short = Some("its time ran out");
                        return self.sightings.clear();
                    }
                }
                if !self.choices.advance() {
                    let Some(next) = self.stretch.next() else { break };
                    further = Some(next);
                }
            }
        }
        self.find_conflicts(goals, from.node);
        self.find_deadlocks(goals, state);
        if self.machine.lessons.as_ref().is_some_and(Lessons::is_stale) {
            self.pass.plan_restart(self.machine.work);
        }
        for sighting in std::mem::take(&mut self.sightings) {
            if goals.wants(sighting.goal) && !self.task.over() {
                self.report(goals, &sighting);
            }
        }
        let most = MAX_STATES / if self.rules.abstraction.is_exact() { 1 } else { 4 };
        if self.pass.seen.len() >= most
            || self.pass.nodes.len() >= 2 * most
            || self.pass.choices.len() >= 8 * most
        {
            self.pass.cut_short = Some("there are too many states to remember");
            self.finish(Phase::Abandoned);
        }
    }

    /// Runs the current variant of a thread's transition.
    fn step(&mut self, goals: &Goals, from: &Pending, onlooker: Option<&State>, thread: usize) {
        let state = onlooker.unwrap_or(&from.state);
        let (kept_at, logged) = (self.pass.choices.len() as u32, self.rules.log.accesses.len());
        self.machine.state.clone_from(state);
        self.machine.work += STEP_WORK + state.weight();
        let (rules, choices) = (&mut self.rules, &mut self.choices);
        let goes_on = Transition { rules, choices, from: state, thread, kept_at, until: u64::MAX }
            .run(&mut self.machine);
        let mut node = Node { parent: from.node, thread: thread as u32, choices: kept_at };
        if self.choices.made.is_empty() {
            node.choices = 0;
            self.rules.log.accesses[logged..].iter_mut().for_each(|logged| logged.choices = 0);
        } else {
            let len = self.choices.made.len();
            self.pass.choices.extend([len as u16, (len >> 16) as u16]);
            self.pass.choices.extend(self.choices.made.iter().map(|made| made.0));
        }
        if self.stretch.is_under_way() {
            self.rules.log.accesses[logged..].iter_mut().for_each(|it| it.choices = Logged::FAR);
        }
        if let Some(wait) = self.rules.log.wait.take().filter(|_| state.exclusive().is_none())
            && onlooker.is_none()
            && self.waits.0.last().is_none_or(|last| last.thread != thread)
        {
            self.waits.0.push(wait);
            self.waits.1.push(node);
        }
        for alarm in self.machine.alarms.drain(..).filter(|_| onlooker.is_none()) {
            let goal = Goal::Check(alarm.check);
            self.pass.evidence.note(goal, alarm.doubt);
            if goals.wants(goal) && self.backoff.due(goal, alarm.doubt.is_some()) {
                self.sightings.push(Sighting { goal, ends: vec![(node, u64::MAX)] });
            }
        }
        for race in self.machine.races.drain(..).filter(|_| onlooker.is_none()) {
            let goal = race.goal();
            self.pass.evidence.note(goal, race.doubt);
            if goals.wants(goal) && self.backoff.due(goal, race.doubt.is_some()) {
                self.sightings.push(Sighting { goal, ends: vec![(node, u64::MAX)] });
            }
        }
        for (goal, index) in self.rules.log.own_races.drain(..).filter(|_| onlooker.is_none()) {
            self.pass.evidence.note(goal, None);
            if let Goal::Race(a, b) = goal
                && let Some(site) =
                    [a, b].into_iter().find(|&site| is_copy(self.task.program, site))
            {
                self.machine.gap.get_or_insert(Gap { site, reason: TORN });
            }
            if goals.wants(goal) && self.backoff.due(goal, true) {
                self.sightings.push(Sighting { goal, ends: vec![(node, index)] });
            }
        }
        if goes_on
            && onlooker.is_none()
            && self.machine.state.running() > 0
            && !self.is_passing(from, node)
        {
            self.visit(node, from.depth + 1);
        }
    }

    /// Queues the machine's state, unless it has been seen.
    fn visit(&mut self, node: Node, depth: u32) {
        let (hash, work) =
            self.fingerprinter.hash(&self.machine.state, self.machine.lessons.as_ref());
        self.machine.work += STEP_WORK / 2 + 2 * work;
        let pass = &mut self.pass;
        if pass.frontier_bytes > MAX_FRONTIER_BYTES {
            pass.cut_short = Some("there are too many states to remember");
            return;
        } else if !pass.seen.insert(hash) {
            return;
        }
        self.states += 1;
        let mut state = std::mem::take(&mut self.machine.state);
        self.fingerprinter.trim(&mut state);
        let level =
            (depth / DEPTH_PER_LEVEL) as usize + state.threads().saturating_sub(FEW_THREADS);
        if pass.frontier.len() <= level {
            pass.frontier.resize_with(level + 1, Vec::new);
        }
        let bytes = (1500 + 40 * work + 16 * state.weight()).min(u32::MAX.into()) as u32;
        pass.frontier_bytes += u64::from(bytes);
        pass.frontier[level].push(Pending { state, node: pass.nodes.len() as u32, depth, bytes });
        pass.nodes.push(node);
        self.machine.work += level as u64 / 8;
    }
}
