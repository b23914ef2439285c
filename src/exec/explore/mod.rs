//! The `explore` engine: runs the program under many schedules and inputs.
//!
//! Three searches take turns, and the one that has done the least work goes next. So the outcome
//! depends on the seed and not on the clock.
//!
//! - [`random`] makes seeded runs, to find failures.
//! - [`search`] visits every state. It finds failures, and proves what it never saw fail.
//! - A second such search keeps only the data that matter ([`abstraction`]), to prove programs
//!   whose counters or inputs have too many values.
//!
//! Under a weak memory model, a fourth looks for failures among the sequentially consistent states.

mod abstraction;
mod conflicts;
mod cuts;
mod distances;
mod goals;
mod head_start;
mod movers;
mod nesting;
mod obstacles;
mod races;
mod random;
mod run;
mod sampler;
mod schedule;
mod search;
mod steering;
mod suspects;
mod texts;
mod transition;
mod verdicts;
mod vocabulary;

use crate::concrete::{Code, Semantics};
use crate::limits::{BRIEF_WORK, LAST_WORK, SEARCH_TURN, TOO_MANY_THREADS};
use abstraction::Abstraction;
use goals::Goals;
use heddle_task::{Doubt, Engine, Task};
use obstacles::Obstacle;
use random::Random;
use search::Search;
use std::time::{Duration, Instant};

pub fn run(task: Task) {
    explore(task, false);
}

/// A few milliseconds of work, counted in steps, which settle most small programs.
pub fn run_briefly(task: Task) {
    explore(task, true);
}

fn explore(task: Task, brief: bool) {
    if task.over() {
        return;
    }
    let code = Code::with(task.program, Semantics::of(task.settings));
    let limit = if brief { BRIEF_WORK } else { u64::MAX };
    let mut explorer = Explorer {
        task,
        goals: Goals::new(task, &code, brief),
        random: Random::new(task, &code),
        exact: Search::new(task, &code, Abstraction::exact()),
        coarse: Search::new(task, &code, Abstraction::coarse()),
        sequential: Search::sequential(task, &code),
        sampling: Duration::ZERO,
        counted: [0; 6],
    };
    let mut next_report = 0;
    while !task.over() && explorer.work() < limit && explorer.take_turn(limit) {
        if explorer.work() >= next_report && !brief {
            explorer.report();
            next_report = explorer.work() + (explorer.work() / 4).min(2_000_000);
        }
    }
    explorer.report();
}

struct Explorer<'p> {
    task: Task<'p>,
    goals: Goals<'p>,
    random: Random<'p>,
    exact: Search<'p>,
    coarse: Search<'p>,
    sequential: Option<Search<'p>>,
    /// The time spent in random runs. It is reported, and decides nothing.
    sampling: Duration,
    /// What has been added to the board's counters so far.
    counted: [u64; 6],
}

impl Explorer<'_> {
    /// Replays count for little, so that many failures do not cut a quick run short.
    fn work(&self) -> u64 {
        let sequential = self.sequential.as_ref().map_or(0, Search::work);
        self.random.work()
            + self.exact.work()
            + self.coarse.work()
            + sequential
            + self.goals.work() / 16
    }

    /// Gives false if nothing is left to try.
    fn take_turn(&mut self, limit: u64) -> bool {
        self.goals.refresh();
        let left = limit.saturating_sub(self.work());
        let finite = self.random.most_threads <= TOO_MANY_THREADS;
        let provable = finite && self.exact.may_prove();
        // The provers that follow a quick run do better than the coarse search.
        let coarsen = !self.goals.brief && finite && self.coarse.may_prove();
        let exact_share = match (provable, finite) {
            (true, _) => 1,
            (false, true) if !self.random.is_steered() => 3,
            (false, _) => 10,
        };
        let random_share = if provable { 2 } else { 1 };
        // How the user runs the program is tried first.
        let delay = if steering::has_invocation(self.task) { BRIEF_WORK / 2 } else { 0 };
        let sequential =
            self.sequential.as_ref().filter(|it| it.is_active() && !self.exact.is_exhausted());
        let turns = [
            self.exact.is_active().then(|| delay + exact_share * self.exact.work()),
            coarsen.then(|| BRIEF_WORK + 4 * self.coarse.work()),
            (!self.exact.is_exhausted() || self.random.work() < LAST_WORK)
                .then(|| random_share * self.random.work()),
            sequential.map(|it| BRIEF_WORK / 2 + exact_share * it.work()),
        ];
        let turns = turns.into_iter().enumerate().filter_map(|(who, work)| Some((work?, who)));
        match turns.min() {
            Some((_, 0)) => self.exact.advance(&mut self.goals, SEARCH_TURN, left),
            Some((_, 1)) => self.coarse.advance(&mut self.goals, SEARCH_TURN, left),
            Some((_, 3)) if let Some(search) = &mut self.sequential => {
                search.advance(&mut self.goals, SEARCH_TURN, left)
            }
            Some(_) => {
                let started = Instant::now();
                self.random.sample(&mut self.goals, left);
                self.sampling += started.elapsed();
            }
            None => return false,
        }
        true
    }

    fn report(&mut self) {
        let counters = [
            ("explore.runs", self.random.runs),
            ("explore.run_instructions", self.random.instructions()),
            ("explore.states", self.exact.states),
            ("explore.coarse_states", self.coarse.states),
            ("explore.replays", self.goals.replays),
            ("time.random_runs_ms", self.sampling.as_millis() as u64),
        ];
        for ((name, total), counted) in counters.into_iter().zip(&mut self.counted) {
            self.task.board.count(name, total - std::mem::replace(counted, total));
        }
        let reason = format!(
            "no failure was confirmed in {} random runs and {} states; {}",
            self.random.runs,
            self.exact.states,
            self.exact.status(),
        );
        let note = |it: Obstacle| (it.origin(), it.describe(self.task.program));
        let notes = self.random.obstacles().into_iter().map(note).collect();
        self.task.board.doubt_all(Doubt { notes, ..Doubt::new(Engine::Explore, reason) });
    }
}
