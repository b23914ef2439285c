//! Runs an engine on slices of a program that is too large for it. The open goals that depend on
//! the same few objects share a slice.

use crate::conclusions;
use crate::limits::modular as limits;
use crate::options::model_options;
use heddle_analysis::Facts;
use heddle_analysis::model::{Model, Root, Roots, Slice, Slicer};
use heddle_ir::{Goal, Property, Site};
use heddle_task::{Blamed, Cause, Engine, Task};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

fn sites(goal: Goal) -> [Site; 2] {
    match goal {
        Goal::Check(check) => [check.site; 2],
        Goal::Race(a, b) => [a, b],
    }
}

/// `prove` is given the model of each slice, the goals that it is for, sorted, and the slice.
pub fn refine(
    task: Task,
    engine: Engine,
    (facts, roots): (&Facts, &Roots),
    prove: &dyn Fn(&Model, &[Goal], &Slice),
) {
    let counter = |what: &str| format!("{engine:?}.{what}").to_lowercase();
    let slicer = Slicer::new(facts);
    let (mut groups, mut known) = (BTreeMap::<BTreeSet<Root>, Vec<Goal>>::new(), BTreeMap::new());
    for goal in task.board.open().into_iter().take_while(|_| !task.over()) {
        if !conclusions::is_watched(goal.property()) {
            continue;
        }
        let mut inputs = BTreeSet::new();
        for site in sites(goal) {
            inputs.extend(&*known.entry(site).or_insert_with(|| slicer.inputs(site)));
        }
        groups.entry(inputs).or_default().push(goal);
    }
    let asserts = |goals: &[Goal]| goals.iter().any(|goal| goal.property() == Property::Assert);
    let mut groups: Vec<_> = groups.into_iter().filter(|(inputs, _)| !inputs.is_empty()).collect();
    groups.sort_by_key(|(_, goals)| Reverse((asserts(goals), goals.len())));
    let (mut statements, mut fruitless) = (0, 0);
    for (inputs, mut goals) in groups.into_iter().take(limits::TRIED_SLICES) {
        if task.over()
            || statements > limits::SLICED_STATEMENTS
            || fruitless >= limits::FRUITLESS_SLICES
        {
            return;
        }
        goals.retain(|&goal| task.board.is_open(goal));
        let sites: Vec<Site> = goals.iter().flat_map(|&goal| sites(goal)).collect();
        let Some(slice) = (!goals.is_empty()).then(|| slicer.slice(&sites, &inputs)).flatten()
        else {
            continue;
        };
        let options = model_options(task.settings);
        let Some(model) = Model::new(facts, roots, Some(&slice), options, &|| task.over()) else {
            continue;
        };
        statements += model.stmts.len();
        let before = task.board.progress().0;
        prove(&model, &goals, &slice);
        let proved = before.saturating_sub(task.board.progress().0);
        fruitless += usize::from(proved == 0 && !asserts(&goals));
        tracing::debug!(goals = goals.len(), stmts = model.stmts.len(), proved, "slice");
        task.board.count(&counter("slices"), 1);
        task.board.count(&counter("proved_on_slices"), proved as u64);
    }
}

/// Tells the user which checks are open in a program that only slices were followed of.
pub fn blame(task: Task) {
    let what = "a program that is too large to follow precisely as a whole".to_owned();
    let cause = Cause::Other { what, remedy: "choose a part of it with --entry".to_owned() };
    for goal in task.board.open().into_iter().take_while(|_| !task.over()) {
        if matches!(goal, Goal::Check(check) if conclusions::is_watched(check.property)) {
            task.board.blame(Blamed::Goal(goal), cause.clone());
        }
    }
}
