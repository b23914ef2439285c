//! Compares the engines' answers with an oracle's, line by line.

use super::facts::{Facts, Likelihood};
use super::print::Listing;
use crate::judge::{self, Kind, is_proved, is_violated};
use crate::lineup::{Entrant, word};
use crate::tally::{Checks, Tally};
use heddle_ir::{Goal, Op, Program, Property, Site};
use heddle_task::{Engine, Findings};
use std::collections::{BTreeMap, BTreeSet};

/// A property and two lines, in order. They differ only for a race.
pub type Claim = (Property, u32, u32);

pub struct Truth {
    /// What is not here holds, unless the truth is partial.
    failing: BTreeMap<Claim, Likelihood>,
    pub partial: bool,
}

pub struct Fault {
    pub kind: Kind,
    pub lines: [u32; 2],
    pub what: String,
}

impl Truth {
    pub fn new(facts: &Facts, listing: &Listing) -> Truth {
        let line = |id| listing.places.iter().find(|place| place.0 == id).unwrap().1;
        let mut failing = BTreeMap::new();
        for (&(property, a, b), &likelihood) in &facts.failures {
            let claim = (property, line(a).min(line(b)), line(a).max(line(b)));
            let known = failing.entry(claim).or_insert(likelihood);
            *known = likelihood.max(*known);
        }
        for (line, check, outcome) in &listing.assertions {
            let seen = facts.outcomes.get(check).and_then(|outcomes| outcomes.get(outcome));
            failing.extend(seen.map(|&it| ((Property::Assert, *line, *line), it)));
        }
        failing.retain(|_, likelihood| *likelihood != Likelihood::Forbidden);
        Truth { failing, partial: facts.partial }
    }

    /// `None` if it is not known.
    fn fails(&self, claim: Claim) -> Option<bool> {
        match self.failing.get(&claim) {
            Some(Likelihood::Unspecified) => None,
            Some(_) => Some(true),
            None => (!self.partial).then_some(false),
        }
    }

    fn races(&self) -> impl Iterator<Item = Claim> {
        self.failing.keys().copied().filter(|claim| claim.0 == Property::Race)
    }

    fn has_race(&self) -> Option<bool> {
        match self.races().map(|claim| self.fails(claim)).max() {
            None => (!self.partial).then_some(false),
            Some(fails) => fails,
        }
    }

    pub fn count(&self, program: &Program, properties: &[Property], checks: &mut Checks) {
        let goals = program.checks(properties).into_iter().map(Goal::Check);
        for claim in goals.map(|goal| claim(program, goal)).collect::<BTreeSet<_>>() {
            checks.of(claim.0).note(self.fails(claim), false, false);
        }
        if properties.contains(&Property::Race) {
            checks.of(Property::Race).note(self.has_race(), false, false);
        }
    }
}

fn claim(program: &Program, goal: Goal) -> Claim {
    let sites = match goal {
        Goal::Check(check) => [check.site; 2],
        Goal::Race(a, b) => [a, b],
    };
    let [a, b] = sites.map(|site| program.sites[site].place.line);
    (goal.property(), a.min(b), a.max(b))
}

fn accesses(program: &Program, line: u32) -> impl Iterator<Item = Site> {
    program.sites.indices().filter(move |&site| {
        program.sites[site].place.line == line
            && matches!(
                program.op(site),
                Some(
                    Op::Load { .. }
                        | Op::Store { .. }
                        | Op::Update { .. }
                        | Op::CompareExchange { .. }
                )
            )
    })
}

/// What an entrant gets wrong. `explore`, alone or with the others, must also decide everything.
pub fn judge(program: &Program, truth: &Truth, entrant: &Entrant, tally: &mut Tally) -> Vec<Fault> {
    // A search that can prove nothing goes on until the deadline.
    if truth.partial && entrant.settings.engine == Engine::Auto {
        return Vec::new();
    }
    let score = tally.entrants.entry(entrant.name()).or_default();
    let outcome = judge::timed(program, entrant, score, |task, score| {
        judge::run_entrant(task, entrant, Some(judge::UNWIND), truth.partial);
        let is_exact = matches!(entrant.settings.engine, Engine::Explore | Engine::Auto);
        let must_decide = is_exact && !truth.partial && !task.budget.spent();
        compare(
            program,
            &task.board.snapshot(),
            truth,
            &entrant.settings.properties,
            must_decide,
            &mut score.checks,
        )
    });
    outcome
        .unwrap_or_else(|panic| vec![Fault { kind: panic.kind, lines: [0; 2], what: panic.what }])
}

fn compare(
    program: &Program,
    findings: &Findings,
    truth: &Truth,
    properties: &[Property],
    must_decide: bool,
    checks: &mut Checks,
) -> Vec<Fault> {
    let mut goals: BTreeMap<Claim, Vec<Goal>> = BTreeMap::new();
    for &claim in truth.failing.keys().filter(|claim| properties.contains(&claim.0)) {
        let pairs = accesses(program, claim.1)
            .flat_map(|a| accesses(program, claim.2).map(move |b| Goal::race(a, b)));
        goals.insert(claim, pairs.filter(|_| claim.0 == Property::Race).collect());
    }
    for &goal in findings.answers.keys() {
        goals.entry(claim(program, goal)).or_default().push(goal);
    }
    let mut faults = Vec::new();
    let mut note = |(property, a, b): Claim, fails, proved: bool, refuted: bool, is_whole: bool| {
        if is_whole {
            checks.of(property).note(fails, proved, refuted);
        }
        let (kind, what): (fn(Property) -> Kind, _) = match fails {
            Some(true) if proved => (Kind::WrongProof, "is proved, and fails"),
            Some(false) if refuted => (Kind::WrongViolation, "is violated, and holds"),
            Some(true) if is_whole && must_decide && !refuted => {
                (Kind::Undecided, "is left open, and fails")
            }
            Some(false) if is_whole && must_decide && !proved => {
                (Kind::Undecided, "is left open, and holds")
            }
            _ => return,
        };
        faults.push(Fault {
            kind: kind(property),
            lines: [a, b],
            what: format!("a check of `{}` {what}", word(property)),
        });
    };
    let (mut is_race_free, mut has_race) = (!findings.unlisted_races, false);
    for (&claim, goals) in &goals {
        let proved = goals.iter().all(|&goal| is_proved(findings, goal));
        let refuted = goals.iter().any(|&goal| is_violated(findings, goal));
        note(claim, truth.fails(claim), proved, refuted, claim.0 != Property::Race);
        if claim.0 == Property::Race {
            (is_race_free, has_race) = (is_race_free && proved, has_race || refuted);
        }
    }
    if properties.contains(&Property::Race) {
        note((Property::Race, 0, 0), truth.has_race(), is_race_free, has_race, true);
    }
    faults
}
