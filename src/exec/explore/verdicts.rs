//! What follows from a search that has visited every state.

use super::cuts::Cuts;
use super::goals::Goals;
use crate::concrete::{Machine, Progress, describe_place};
use heddle_ir::{Block, Check, Goal, Property, Site, failure};
use heddle_task::{Engine, Task};
use std::collections::BTreeMap;

/// The goals that some state violates, each with where a value that is not exact arose, if every
/// such state rests on one.
#[derive(Default)]
pub struct Evidence(BTreeMap<Goal, Option<Site>>);

impl Evidence {
    pub fn note(&mut self, goal: Goal, doubt: Option<Site>) {
        let known = self.0.entry(goal).or_insert(doubt);
        *known = known.and(doubt);
    }

    /// Proves all other goals. `machine` has run every transition, and `exact` says whether it
    /// computed all that it could. Gives why the absence of races is not proved, if it is for a cut.
    pub fn conclude(
        &self,
        task: Task,
        goals: &mut Goals,
        machine: &Machine,
        exact: bool,
    ) -> Option<String> {
        let certain = self.certain(task, machine);
        warn(task, &certain);
        // A compiled program goes on past a stray access, so no assertion is called safe for it.
        let stray = certain.iter().find(|check| check.property == Property::Bounds);
        let failures = self.checks().filter(|check| {
            let is_sure = self.0[&Goal::Check(*check)].is_none() || certain.contains(check);
            is_sure && undefined(check.property).is_some()
        });
        let cuts = Cuts::new(task.program, &machine.progress, failures);
        for goal in task.board.open() {
            let cut = match goal {
                // What lies behind a cut may be the other half of any deadlock.
                Goal::Check(Check {
                    property: Property::LockOrder | Property::Deadlock, ..
                }) => cuts.first,
                // A check that some runs evaluate stands, if the user is told of the cut.
                Goal::Check(check) => cuts.before(check.site).filter(|cut| {
                    !(task.settings.wants(cut.property) && was_evaluated(machine, check))
                }),
                Goal::Race(..) => cuts.first,
            };
            match (goal, self.0.get(&goal)) {
                (_, None) if let Some(cut) = cut => goals.doubt(goal, describe_cut(task, cut)),
                (Goal::Check(Check { property: Property::Assert, .. }), None)
                    if let Some(stray) = stray =>
                {
                    goals.doubt(goal, describe_cut(task, *stray));
                }
                (Goal::Check(check), None) => {
                    task.board.prove(goal, Engine::Explore, !was_evaluated(machine, check))
                }
                (_, Some(&doubt)) if exact => {
                    let place =
                        doubt.map_or(String::new(), |site| describe_place(task.program, site));
                    let reason = "it fails only if a value that is not followed exactly may be any";
                    goals.doubt(
                        goal,
                        format!("{reason}{}{place}", if place.is_empty() { "" } else { ", as" }),
                    );
                }
                _ => {}
            }
        }
        if let Some(cut) = cuts.first.filter(|_| task.settings.wants(Property::Race)) {
            return Some(describe_cut(task, cut));
        }
        if task.settings.wants(Property::Race) {
            goals.refresh();
            let mut races = self.0.keys().filter(|goal| matches!(goal, Goal::Race(..)));
            let complete = races.all(|&goal| goals.is_listed(goal));
            task.board.prove_races(Engine::Explore, complete, |goal| self.0.contains_key(&goal));
        }
        None
    }

    fn checks(&self) -> impl Iterator<Item = Check> {
        self.0
            .keys()
            .filter_map(|&goal| if let Goal::Check(check) = goal { Some(check) } else { None })
    }

    /// The undefined behaviour that is not checked for, and occurs whenever its place is reached.
    fn certain(&self, task: Task, machine: &Machine) -> Vec<Check> {
        let is_certain = |check: &Check| machine.progress[check.site] != Progress::Completed;
        self.checks()
            .filter(|check| is_certain(check) && !task.settings.wants(check.property))
            .collect()
    }
}

/// What a failure does, and the name of its property, if it is undefined behaviour.
fn undefined(property: Property) -> Option<(&'static str, &'static str)> {
    match property {
        Property::Overflow => Some(("this operation overflows", "overflow")),
        Property::Division => Some(("this divides by zero", "division")),
        Property::Null => Some(("this access is invalid", "null")),
        Property::Bounds => Some(("this access is invalid", "bounds")),
        _ => None,
    }
}

fn describe_cut(task: Task, cut: Check) -> String {
    let what =
        if cut.property == Property::Bounds { "invalid access" } else { failure(cut.property) };
    let remedy = match undefined(cut.property) {
        Some((_, name)) if !task.settings.wants(cut.property) => format!("add --property {name}"),
        _ => "mend that first".into(),
    };
    format!(
        "it holds only if runs end at the {what}{}; {remedy}",
        describe_place(task.program, cut.site)
    )
}

fn warn(task: Task, certain: &[Check]) {
    for check in certain {
        let Some((what, _)) = undefined(check.property) else { continue };
        let text = format!("{what} whenever it is reached, so what follows is not checked");
        task.board.warn(Some(check.site), text);
    }
}

/// Whether a check was evaluated. An assertion is, by any branch that has it as a target.
fn was_evaluated(machine: &Machine, check: Check) -> bool {
    let program = machine.code.program;
    let info = &program.sites[check.site];
    let reached = |site| machine.progress[site] != Progress::Unreached;
    let leads_here = |block: &Block| {
        reached(block.exit_site) && block.exit.edges().iter().any(|edge| edge.target == info.block)
    };
    let blocks = &program.functions[info.function].blocks;
    reached(check.site) || (check.property == Property::Assert && blocks.iter().any(leads_here))
}
