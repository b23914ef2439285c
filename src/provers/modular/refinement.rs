//! Runs the passes on slices of a program that is too large for them. The open goals that depend on
//! the same few objects share a slice.

use super::prover::Prover;
use crate::limits::modular as limits;
use crate::options::model_options;
use heddle_analysis::Facts;
use heddle_analysis::model::{Model, Root, Roots, Slicer};
use heddle_ir::{Goal, Property, Site};
use heddle_task::Task;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

fn sites(goal: Goal) -> [Site; 2] {
    match goal {
        Goal::Check(check) => [check.site; 2],
        Goal::Race(a, b) => [a, b],
    }
}

pub fn refine(task: Task, facts: &Facts, roots: &Roots) {
    let slicer = Slicer::new(facts);
    let (mut groups, mut known) = (BTreeMap::<BTreeSet<Root>, Vec<Goal>>::new(), BTreeMap::new());
    for goal in task.board.open().into_iter().take_while(|_| !task.over()) {
        if !crate::conclusions::is_watched(goal.property()) {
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
        let mut prover = Prover::new(task, &model);
        prover.part = Some((&goals, &slice));
        let surveyed = prover.prove(&mut |_| {}).is_some();
        let proved = before.saturating_sub(task.board.progress().0);
        fruitless += usize::from(proved == 0 && !asserts(&goals));
        tracing::debug!(goals = goals.len(), stmts = model.stmts.len(), surveyed, proved, "slice");
        task.board.count("modular.slices", 1);
        task.board.count("modular.proved_on_slices", proved as u64);
    }
}
