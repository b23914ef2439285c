//! Proofs for executions of any length: loops that pass the bound are cut, and the solver checks
//! invariants for them. A model here may not be an execution, so this never finds a failure.
//!
//! The invariants are found after Flanagan and Leino, "Houdini, an Annotation Assistant for
//! ESC/Java". All candidates are assumed at once, and a candidate that some execution can break is
//! dropped. Those that remain hold, since the first to fail in a real execution would be found.

mod claims;
mod elements;
mod extremes;
mod ghosts;
mod history;
mod lockstep;
mod timing;

pub use lockstep::paces;

use crate::compose::{Composition, Ending, Search, Target};
use crate::skeleton::Skeleton;
use crate::solver::{Error, Stop};
use crate::term::Term;
use ghosts::{Effort, Ghosts};
use heddle_ir::Goal;
use heddle_task::{Settings, Task};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq)]
enum About {
    Goal(Goal),
    Gap,
    /// The candidate that this variable stands for.
    Candidate(Term),
}

/// Tries harder and harder to prove the open goals in a skeleton with cut loops.
pub struct Attempts {
    /// What is still to be tried, the next one last.
    efforts: Vec<Effort>,
}

impl Attempts {
    pub fn new(skeleton: &Skeleton, settings: &Settings) -> Attempts {
        let mut read = skeleton.reads.iter().filter_map(|it| skeleton.writes.get(&it.spot.object));
        let efforts = if settings.is_weak() {
            vec![Effort::Many, Effort::Few]
        } else if read.any(|writes| writes.iter().any(|write| write.repeats)) {
            // No number of candidates says anything of what one loop reads from another.
            vec![Effort::Many, Effort::History(1), Effort::Few]
        } else {
            vec![Effort::History(1), Effort::Many, Effort::Few]
        };
        Attempts { efforts }
    }

    pub fn remain(&self) -> bool {
        !self.efforts.is_empty()
    }

    /// The open goals that may fail by the next attempt, or `None` if any may.
    pub fn alarms(
        &mut self,
        task: Task,
        skeleton: &mut Skeleton,
        stop: Stop,
    ) -> Result<Option<FxHashSet<Goal>>, Error> {
        let Some(effort) = self.efforts.pop().filter(|_| !stop()) else { return Ok(None) };
        let mut composition = Composition::new(skeleton, task.settings);
        let violations = composition.violations(&|goal| task.board.is_open(goal), stop);
        let mut targets: Vec<Target<About>> =
            violations.into_iter().map(|target| target.map(About::Goal)).collect();
        targets
            .extend(composition.gaps(stop).into_iter().map(|target| target.map(|()| About::Gap)));
        if !targets.is_empty() {
            let conditions: Vec<Term> = targets.iter().map(|target| target.when).collect();
            let mut ghosts = Ghosts::new(&mut composition, effort, &conditions, stop);
            ghosts.pair_loops(&conditions);
            let (learnt, deeper) = ghosts.trace_back(&conditions, stop);
            tracing::debug!(
                ?effort,
                candidates = ghosts.breaches.len(),
                ghosts = ghosts.rounds.len()
            );
            if let (Effort::History(depth), true) = (effort, deeper) {
                self.efforts.insert(0, Effort::History(depth + 1));
            }
            if matches!(effort, Effort::History(_)) && !learnt {
                return Ok(None);
            }
            targets.extend(ghosts.breaches.into_iter().map(|(active, when)| Target {
                about: About::Candidate(active),
                when,
                ending: Ending::Open,
            }));
        }
        composition.profile.patient = matches!(effort, Effort::History(_));
        filter(Search::new(composition, targets, task), task, stop)
    }
}

fn filter(
    mut search: Search<About>,
    task: Task,
    stop: Stop,
) -> Result<Option<FxHashSet<Goal>>, Error> {
    let mut alarms = FxHashSet::default();
    loop {
        let candidate = |target: &Target<About>| {
            if let About::Candidate(active) = target.about { Some(active) } else { None }
        };
        search.assumed = search.targets.iter().filter_map(candidate).collect();
        // What can be reached while more is assumed can be reached later too.
        let Some(mut found) = search.find(stop)? else { break };
        match found.target.about {
            About::Gap => return Ok(None),
            About::Goal(goal) => alarms.extend([goal]),
            About::Candidate(_) => {}
        }
        search.targets.retain(|target| {
            let broken = candidate(target).is_some() && found.model.holds(target.when);
            !broken && target.about != found.target.about
        });
        let hopeful = |goal| !alarms.contains(&goal);
        if !task.board.unlisted_races() && !task.board.open().into_iter().any(hopeful) {
            return Ok(None);
        }
    }
    if stop() { Err(Error::Stopped) } else { Ok(Some(alarms)) }
}
