//! Proofs for executions of any length: loops that pass the bound are cut, and the solver checks
//! invariants for them. A model here may not be an execution, so this never finds a failure.

use super::compose::{Composition, Search, Target};
use super::skeleton::Skeleton;
use super::solver::{Error, Stop};
use super::term::Term;
use super::{Goal, Task};

use rustc_hash::FxHashSet;

#[derive(Clone, Copy, PartialEq)]
enum About {
    Goal(Goal),
    Gap,
    /// The guess that this variable stands for.
    Guess(Term),
}

/// The open goals that may fail in a skeleton with cut loops, or `None` if any may. Unless
/// `thorough`, only a few invariants are guessed.
pub fn doubtful(
    task: Task,
    skeleton: &mut Skeleton,
    thorough: bool,
    stop: Stop,
) -> Result<Option<FxHashSet<Goal>>, Error> {
    let mut composition = Composition::new(skeleton, task.settings);
    let violations = composition.violations(&|goal| task.board.is_open(goal), stop);
    let gaps = [composition.gaps(true), composition.gaps(false)].concat();
    let mut targets: Vec<Target<About>> = violations.iter().map(|t| t.map(About::Goal)).collect();
    targets.extend(gaps.iter().map(|target| target.map(|_| About::Gap)));
    let mut doubtful = FxHashSet::default();
    if !targets.is_empty() {
        let conditions: Vec<Term> = targets.iter().map(|target| target.when).collect();
        targets.extend(
            composition
                .guess(thorough.then_some(&conditions), stop)
                .iter()
                .map(|target| target.map(About::Guess)),
        );
    }
    let mut search = Search::new(composition, targets, task);
    loop {
        let guess = |target: &Target<About>| {
            if let About::Guess(active) = target.about { Some(active) } else { None }
        };
        search.assumed = search.targets.iter().filter_map(guess).collect();
        // What can be reached while more is assumed can be reached later too.
        let Some(mut found) = search.find(stop)? else { break };
        match found.target.about {
            About::Gap => return Ok(None),
            About::Goal(goal) => doubtful.extend([goal]),
            About::Guess(_) => {}
        }
        search.targets.retain(|target| {
            let broken = guess(target).is_some() && found.model.holds(target.when);
            !broken && target.about != found.target.about
        });
        let hopeful = |goal| !doubtful.contains(&goal);
        if !task.board.unlisted_races() && !task.board.open().into_iter().any(hopeful) {
            return Ok(None);
        }
    }
    if stop() { Err(Error::Stopped) } else { Ok(Some(doubtful)) }
}
