//! Runs the engines again, to see whether stronger orderings would mend a violation.

use super::{Driver, Error};
use crate::limits::{SHORTEST_TRIAL, SUGGESTION_SHARES, SUGGESTIONS, TRIAL_SHARES};
use crate::report::{Finding, Locator, Report, Status};
use crate::strengthening::{self, Change};
use heddle_ir::{Goal, Program};
use heddle_task::{Answer, Conflict, Engine, Findings, MemoryModel, Settings};
use std::collections::BTreeSet;
use std::sync::Arc;

impl Driver<'_> {
    /// Adds to the most urgent violations, if they hold under sequential consistency. A run of one
    /// engine is a study of that engine, and gets no suggestions.
    pub fn suggest(
        &self,
        program: &Arc<Program>,
        settings: &Settings,
        report: &mut Report,
    ) -> Result<(), Error> {
        let settings = Settings { memory_model: report.memory_model, ..settings.clone() };
        if !settings.is_weak() || settings.engine != Engine::Auto || self.stop().is_some() {
            return Ok(());
        }
        let failure = |finding: Finding| {
            let trace = finding.lead.trace.as_ref().filter(|_| !finding.lead.is_dismissed())?;
            let violated = finding.checks.iter().filter(|entry| entry.status == Status::Violated);
            let goals: Vec<Goal> = violated.filter_map(|entry| entry.goal).collect();
            Some((finding.position, Arc::clone(&trace.original), goals))
        };
        let failures: Vec<_> =
            report.findings().into_iter().filter_map(failure).take(SUGGESTIONS).collect();
        let allowance = self.share(SUGGESTION_SHARES);
        for (done, (position, trace, goals)) in failures.iter().enumerate() {
            let share = allowance.share((failures.len() - done) as u32);
            let properties = BTreeSet::from_iter(goals.iter().map(|goal| goal.property()));
            let weak = Settings { properties: Vec::from_iter(properties), ..settings.clone() };
            let sc = Settings { memory_model: MemoryModel::Sc, ..weak.clone() };
            if share.trial(|| Arc::clone(program), &sc, goals)? != Some(true) {
                continue;
            }
            let mut holds = |changes: &[Change]| {
                share.trial(|| Arc::new(strengthening::apply(program, changes)), &weak, goals)
            };
            let found = strengthening::find(program, weak.memory_model, trace, &mut holds)?;
            report.checks[*position].suggest(&Locator::new(program), found.as_ref());
        }
        Ok(())
    }

    /// Whether all the goals hold in a program. `None` if that is not decided in time.
    fn trial(
        &self,
        program: impl FnOnce() -> Arc<Program>,
        settings: &Settings,
        goals: &[Goal],
    ) -> Result<Option<bool>, Error> {
        let is_decided = |findings: &Findings| verdict(findings, goals).is_some();
        let trial = self.share(TRIAL_SHARES).until(&is_decided);
        if trial.budget.spent() || trial.budget.remaining() < SHORTEST_TRIAL {
            return Ok(None);
        }
        Ok(verdict(&trial.decide(&program(), settings)?.findings, goals))
    }
}

fn verdict(findings: &Findings, goals: &[Goal]) -> Option<bool> {
    let status = |goal: &Goal| match (findings.answers.get(goal), goal) {
        (Some(Answer::Proved { .. }), _) => Status::Proved,
        (Some(Answer::Violated { .. }), _) => Status::Violated,
        (None, &Goal::Race(a, b)) if is_unlisted_and_impossible(findings, [a, b]) => Status::Proved,
        _ => Status::Unknown,
    };
    let worst = goals.iter().map(status).max()?;
    (worst != Status::Unknown).then_some(worst == Status::Proved)
}

fn is_unlisted_and_impossible(findings: &Findings, race: [heddle_ir::Site; 2]) -> bool {
    let is_in = |crowds: &[Conflict], site| {
        crowds.iter().flat_map(|crowd| &crowd.accesses).any(|access| access.site == site)
    };
    let crowds = findings.candidates.as_ref().map(|known| &known.crowds[..]);
    !findings.unlisted_races || crowds.is_some_and(|it| !race.iter().all(|&site| is_in(it, site)))
}
