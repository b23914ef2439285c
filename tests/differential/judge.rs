//! Runs engines on one program, and compares their answers with the truth.

use super::invariants::Monitor;
use super::lineup::{Entrant, Method, word};
use super::oracle::{self, Truth};
use super::tally::{Score, Tally};
use heddle_analysis::Analysis;
use heddle_analysis::races::Location;
use heddle_ir::{Goal, Program, Property, Site};
use heddle_task::{Answer, Board, Budget, Engine, Findings, Settings, Task};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

/// Only guards against a run that never ends. What it has not decided by then counts as unknown.
const DEADLINE: Duration = Duration::from_secs(5);
/// The solver's bound for a program that may never end, or goes round loops more often than this.
pub const UNWIND: u32 = 2;
const MOST_ROUNDS: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    WrongProof(Property),
    WrongViolation(Property),
    /// The bounded engine left a check of a loop-free program open.
    Undecided(Property),
    FalseInvariant,
    Panic,
}

pub struct Fault {
    pub kind: Kind,
    /// The instructions concerned.
    pub sites: Vec<Site>,
    pub what: String,
}

impl Fault {
    fn of_goal(kind: fn(Property) -> Kind, goal: Goal, what: &str) -> Fault {
        let sites = match goal {
            Goal::Check(check) => vec![check.site],
            Goal::Race(a, b) => vec![a, b],
        };
        let what = format!("a check of `{}` {what}", word(goal.property()));
        Fault { kind: kind(goal.property()), sites, what }
    }
}

/// Runs `work`, and makes a fault of a panic.
pub fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|payload| Fault {
        kind: Kind::Panic,
        sites: Vec::new(),
        what: format!("a panic: {}", heddle::panic_message(&*payload)),
    })
}

/// Runs `work` on a new board, and counts the run.
pub fn timed<T>(
    program: &Program,
    entrant: &Entrant,
    score: &mut Score,
    work: impl FnOnce(Task, &mut Score) -> T,
) -> Result<T, Fault> {
    let (started, board) = (Instant::now(), Board::new(program, &entrant.settings.properties));
    let budget = Budget::until(started + DEADLINE);
    let task = Task { program, settings: &entrant.settings, board: &board, budget: &budget };
    let outcome = guarded(|| work(task, score));
    score.runs += 1;
    if budget.spent() {
        score.late += 1;
        println!("seed {} is late: {}", entrant.settings.seed, entrant.options());
    }
    score.time += started.elapsed();
    outcome
}

/// What an entrant gets wrong.
pub fn judge(program: &Program, truth: &Truth, entrant: &Entrant, tally: &mut Tally) -> Vec<Fault> {
    let score = tally.entrants.entry(entrant.name()).or_default();
    let faults = timed(program, entrant, score, |task, score| match entrant.method {
        Method::Invariants => check_invariants(task).into_iter().collect(),
        Method::Races => check_races(task, truth, score),
        Method::Alone | Method::Chain => {
            // A weak model has these executions and more.
            let some = Truth { failing: truth.failing.clone(), partial: true, ..Truth::default() };
            let truth = if task.settings.is_weak() { &some } else { truth };
            let unwind = match truth {
                Truth { partial: true, .. } => Some(1),
                _ => (truth.endless || truth.rounds > MOST_ROUNDS).then_some(UNWIND),
            };
            run_entrant(task, entrant, unwind, true);
            let findings = task.board.snapshot();
            let must_decide = (entrant.method == Method::Chain
                || task.settings.engine == Engine::Bounded)
                && !(truth.partial
                    || truth.rounds > 0
                    || task.budget.spent()
                    || calls_back(program));
            count(&findings, truth, task.settings, score);
            compare(&findings, truth, task.settings, must_decide)
        }
    });
    faults.unwrap_or_else(|panic| vec![panic])
}

/// Gives each engine an amount of work that does not depend on the clock. Unless `explore` is to
/// be brief, the program has few states.
pub fn run_entrant(task: Task, entrant: &Entrant, unwind: Option<u32>, is_brief: bool) {
    let chain = [Engine::Modular, Engine::Transactions, Engine::Dataflow, Engine::Bounded];
    let alone = [entrant.settings.engine];
    for &engine in if entrant.method == Method::Chain { &chain[..] } else { &alone } {
        let thrift = if engine == Engine::Transactions { 16 } else { task.settings.thrift };
        let task = Task {
            settings: &Settings { engine, unwind, thrift, ..task.settings.clone() },
            ..task
        };
        match engine {
            _ if task.over() => {}
            Engine::Explore if is_brief => heddle_exec::explore::run_briefly(task),
            _ => heddle::run_engines(task),
        }
    }
}

/// Whether the program uses a function that the solver knows only by its summary.
fn calls_back(program: &Program) -> bool {
    program.functions.iter().any(|function| matches!(&*function.name, "qsort" | "bsearch"))
}

fn check_invariants(task: Task) -> Option<Fault> {
    let lines = heddle_provers::modular::invariants(task).ok()?;
    let mut monitor = Monitor::new(task.program, &lines);
    oracle::enumerate(task.program, &mut monitor);
    let (site, what) = monitor.breach?;
    Some(Fault { kind: Kind::FalseInvariant, sites: vec![site], what })
}

/// Each pair of accesses that races must be listed at some location.
fn check_races(task: Task, truth: &Truth, score: &mut Score) -> Vec<Fault> {
    let analysis = Analysis::new(task.program, task.settings.thrift);
    let races = analysis.races(&|| task.budget.spent()).filter(|races| races.unmodelled.is_none());
    let proved = races.is_some_and(|races| races.locations.is_empty());
    score.checks.of(Property::Race).note(truth.settle(truth.has_race()), proved, false);
    let Some(races) = races else { return Vec::new() };
    let is_missed = |goal: &&Goal| match **goal {
        Goal::Race(a, b) => !races.locations.iter().any(|location| lists(location, a, b)),
        Goal::Check(_) => false,
    };
    let fault = |&goal| Fault::of_goal(Kind::WrongProof, goal, "is proved, and fails");
    truth.failing.iter().filter(is_missed).map(fault).collect()
}

fn lists(location: &Location, a: Site, b: Site) -> bool {
    match &location.pairs {
        Some(pairs) => pairs.contains(&(a, b)) || pairs.contains(&(b, a)),
        None => [a, b].iter().all(|&site| location.accesses.iter().any(|it| it.site == site)),
    }
}

/// Whether the findings say that a goal never fails. A race does not if it is on no list.
pub fn is_proved(findings: &Findings, goal: Goal) -> bool {
    match (findings.answers.get(&goal), goal) {
        (Some(answer), _) => matches!(answer, Answer::Proved { .. }),
        (None, Goal::Race(a, b)) if findings.unlisted_races => {
            findings.candidates.as_ref().is_some_and(|candidates| {
                let crowded = || candidates.crowds.iter().flat_map(|crowd| &crowd.accesses);
                ![a, b].iter().all(|&site| crowded().any(|access| access.site == site))
            })
        }
        (None, _) => true,
    }
}

fn compare(
    findings: &Findings,
    truth: &Truth,
    settings: &Settings,
    must_decide: bool,
) -> Vec<Fault> {
    let mut faults = Vec::new();
    for &goal in truth.failing.iter().filter(|goal| settings.wants(goal.property())) {
        if is_proved(findings, goal) {
            faults.push(Fault::of_goal(Kind::WrongProof, goal, "is proved, and fails"));
        } else if must_decide && !is_violated(findings, goal) {
            faults.push(Fault::of_goal(Kind::Undecided, goal, "is left open, and fails"));
        }
    }
    let holds = |goal: &Goal| !truth.partial && !truth.failing.contains(goal);
    for (&goal, answer) in findings.answers.iter().filter(|(goal, _)| holds(goal)) {
        match answer {
            Answer::Violated { .. } => {
                faults.push(Fault::of_goal(Kind::WrongViolation, goal, "is violated, and holds"));
            }
            Answer::Open(_) if must_decide => {
                faults.push(Fault::of_goal(Kind::Undecided, goal, "is left open, and holds"));
            }
            _ => {}
        }
    }
    if must_decide && findings.unlisted_races && faults.is_empty() {
        let what = "further races are not ruled out".to_owned();
        faults.push(Fault { kind: Kind::Undecided(Property::Race), sites: Vec::new(), what });
    }
    faults
}

pub fn is_violated(findings: &Findings, goal: Goal) -> bool {
    matches!(findings.answers.get(&goal), Some(Answer::Violated { .. }))
}

/// Freedom from races counts as one check of the whole program.
fn count(findings: &Findings, truth: &Truth, settings: &Settings, score: &mut Score) {
    for &goal in findings.answers.keys().filter(|goal| matches!(goal, Goal::Check(_))) {
        let counts = score.checks.of(goal.property());
        let (proved, refuted) = (is_proved(findings, goal), is_violated(findings, goal));
        counts.note(truth.settle(truth.failing.contains(&goal)), proved, refuted);
    }
    if settings.wants(Property::Race) {
        let races = || findings.answers.keys().filter(|goal| matches!(goal, Goal::Race(..)));
        let proved = !findings.unlisted_races && races().all(|&goal| is_proved(findings, goal));
        let refuted = races().any(|&goal| is_violated(findings, goal));
        score.checks.of(Property::Race).note(truth.settle(truth.has_race()), proved, refuted);
    }
}
