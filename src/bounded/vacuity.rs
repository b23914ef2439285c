//! Proofs that hold only because executions end at undefined behaviour.
//!
//! If some execution ends so, the program is unrolled once more, with executions that go on. A
//! check that only those evaluate is not proved, and nor is a race that only those have. Past an
//! invalid access or a division by zero that is certain, nor is any check that those fail.

use crate::compose::{Composition, Search};
use crate::skeleton::{Event, Knowledge, Skeleton};
use crate::solver::{Error, Stop};
use crate::term::Terms;
use crate::unroll::{Plan, unroll};
use heddle_ir::{Check, Goal, Property, Site};
use rustc_hash::FxHashSet;

pub struct Vacuous {
    /// Undefined behaviour that some execution ends at.
    pub fault: Check,
    pub checks: FxHashSet<Check>,
    pub races: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Beyond {
    Evaluates(Site),
    Fails(Check),
    Race,
    Gap,
}

/// What must not be proved of a skeleton in which the plan's checks do not fail. Checks that are
/// beyond suspicion before the dearest question is asked go to `cleared`.
pub fn vacuous(
    plan: &Plan,
    skeleton: &mut Skeleton,
    cleared: impl Fn(Check),
    stop: Stop,
) -> Result<Option<Vacuous>, Error> {
    let task = plan.task;
    if !skeleton.events.iter().any(|(event, _)| matches!(event, Event::Ends { .. })) {
        return Ok(None);
    }
    let mut checks = plan.checks.clone();
    checks.retain(|&check| {
        check.property != Property::Atomicity && task.board.is_open(Goal::Check(check))
    });
    let mut unevaluated: FxHashSet<Site> = checks.iter().map(|check| check.site).collect();
    let mut composition = Composition::new(skeleton, task.settings);
    let targets = composition.events(|event| evaluated_among(&unevaluated, event));
    for site in Search::new(composition, targets, task).find_all(|_| false, stop)? {
        unevaluated.remove(&site);
    }

    let is_race = |goal: &Goal| goal.property() == Property::Race;
    let races = task.board.unlisted_races() || task.board.open().iter().any(is_race);
    let mut reachable = |wanted: &dyn Fn(bool, bool) -> bool| {
        let mut composition = Composition::new(skeleton, task.settings);
        let targets = composition.events(|event| match event {
            Event::Ends { fault, certain } => {
                wanted(certain, fault.property == Property::Overflow).then_some(fault)
            }
            _ => None,
        });
        Ok(Search::new(composition, targets, task).find(stop)?.map(|found| found.target.about))
    };
    let stray = reachable(&|certain, overflow| certain && !overflow)?;
    let matters =
        |certain, overflow: bool| !unevaluated.is_empty() || races && (certain || !overflow);
    let fault = match stray {
        None => reachable(&matters)?,
        some => some,
    };
    let Some(fault) = fault else { return Ok(None) };

    checks.retain(|check| stray.is_some() || unevaluated.contains(&check.site));
    plan.checks.difference(&checks).copied().for_each(cleared);
    let beyond = beyond(
        &Plan { lenient: true, checks: checks.clone(), ..plan.clone() },
        &unevaluated,
        stop,
    )?;
    let found = |what| beyond.contains(&what) || beyond.contains(&Beyond::Gap);
    checks.retain(|&check| found(Beyond::Evaluates(check.site)) || found(Beyond::Fails(check)));
    Ok(Some(Vacuous { fault, checks, races: races && found(Beyond::Race) }))
}

fn evaluated_among(sites: &FxHashSet<Site>, event: Event) -> Option<Site> {
    match event {
        Event::Evaluates(site) => sites.get(&site).copied(),
        _ => None,
    }
}

/// What the executions of a lenient plan can do.
fn beyond(plan: &Plan, unevaluated: &FxHashSet<Site>, stop: Stop) -> Result<Vec<Beyond>, Error> {
    let (task, terms) = (plan.task, Terms::new());
    let unrolled = unroll(plan, &terms, Knowledge::default(), stop);
    let mut skeleton = unrolled.ok_or(Error::Stopped)?.skeleton;
    let mut composition = Composition::new(&mut skeleton, task.settings);
    let mut targets =
        composition.events(|event| evaluated_among(unevaluated, event).map(Beyond::Evaluates));
    let violations = composition.violations(&|goal| task.board.is_open(goal), stop);
    targets.extend(violations.into_iter().map(|target| {
        target.map(
            |goal| if let Goal::Check(check) = goal { Beyond::Fails(check) } else { Beyond::Race },
        )
    }));
    targets.extend(composition.gaps(stop).into_iter().map(|target| target.map(|()| Beyond::Gap)));
    let reached =
        Search::new(composition, targets, task).find_all(|it| *it == Beyond::Gap, stop)?;
    if stop() { Err(Error::Stopped) } else { Ok(reached) }
}
