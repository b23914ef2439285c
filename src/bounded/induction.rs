//! Proofs for executions of any length: loops that pass the bound are cut, and the solver checks
//! invariants for them. A model here may not be an execution, so this never finds a failure.

use crate::compose::{Composition, Search, Target};
use crate::skeleton::Skeleton;
use crate::solver::{Error, Stop};
use crate::term::Term;
use heddle_ir::Goal;
use heddle_task::Task;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq)]
enum About {
    Goal(Goal),
    Gap,
    /// The candidate that this variable stands for.
    Candidate(Term),
}

/// The open goals that may fail in a skeleton with cut loops, or `None` if any may. Unless
/// `thorough`, only a few invariants are tried.
pub fn alarms(
    task: Task,
    skeleton: &mut Skeleton,
    thorough: bool,
    stop: Stop,
) -> Result<Option<FxHashSet<Goal>>, Error> {
    let mut composition = Composition::new(skeleton, task.settings);
    let violations = composition.violations(&|goal| task.board.is_open(goal), stop);
    let gaps = composition.gaps(stop);
    let mut targets: Vec<Target<About>> =
        violations.into_iter().map(|t| t.map(About::Goal)).collect();
    targets.extend(gaps.into_iter().map(|target| target.map(|()| About::Gap)));
    let mut alarms = FxHashSet::default();
    if !targets.is_empty() {
        let conditions: Vec<Term> = targets.iter().map(|target| target.when).collect();
        targets.extend(
            composition
                .candidates(thorough.then_some(&conditions), stop)
                .into_iter()
                .map(|target| target.map(About::Candidate)),
        );
    }
    let mut search = Search::new(composition, targets, task);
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
