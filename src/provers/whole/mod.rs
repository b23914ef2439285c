//! Puts what the whole-program analysis finds on the board. It is the first stage of the modular
//! engine, and the later ones only narrow its list of races.

use heddle_analysis::Analysis;
use heddle_analysis::races::{Location, Races, Suspect};
use heddle_ir::{Goal, Op, Property};
use heddle_task::{Accessor, Blamed, Candidates, Cause, Conflict, Doubt, Engine, Task};
use std::sync::Arc;

const REASON: &str = "no common lock, ownership or order between the accesses was found";
const MIXED: &str = "so many pointers mix that the callers of most functions were not told apart";
const CURTAILED: &str =
    "a function is called or repeated in too many ways for every lock to be followed through it";

/// Lists the races that are left, if races are checked.
pub fn run(task: Task, analysis: &Analysis) {
    if task.settings.wants(Property::Race)
        && let Some(races) = analysis.races(&|| task.over())
    {
        let is_mixed = analysis.facts(&|| true).is_some_and(|it| it.pointers.has_few_clones);
        conclude(task, races, is_mixed);
    }
}

fn conclude(task: Task, races: &Races, is_mixed: bool) {
    let board = task.board;
    if let Some(site) = races.unmodelled {
        let what = if let Some(Op::Unsupported { reason, .. }) = task.program.op(site) {
            reason
        } else {
            ""
        };
        return board.doubt_all(board.unmodelled(Engine::Modular, site, what));
    }
    board.count("analysis.objects", races.objects);
    board.count("analysis.classes", races.classes);
    board.count("analysis.locations_left", races.locations.len() as u64);
    let mut candidates = Candidates::default();
    for location in &races.locations {
        let variable = Arc::from(location.name.as_str());
        for name in &location.unknown_functions {
            board.blame(Blamed::Location(Arc::clone(&variable)), Cause::NoBody(name.clone()));
        }
        list(location, variable, &mut candidates);
    }
    let limits = [(is_mixed, MIXED), (races.curtailed, CURTAILED)].into_iter().filter(|it| it.0);
    let reason = limits.fold(REASON.to_owned(), |reason, limit| format!("{reason}; {}", limit.1));
    if !candidates.crowds.is_empty() {
        board.doubt_all(Doubt::new(Engine::Modular, reason.clone()));
    }
    let goals: Vec<Goal> = candidates.pairs.keys().copied().collect();
    board.list_races(Engine::Modular, candidates);
    goals
        .into_iter()
        .for_each(|goal| board.doubt(goal, Doubt::new(Engine::Modular, reason.clone())));
}

fn list(location: &Location, variable: Arc<str>, candidates: &mut Candidates) {
    let accessor = |it: &Suspect| {
        let (thread, locks) = (it.thread.clone(), it.locks.clone());
        Arc::new(Accessor { site: it.site, writes: it.writes, thread, locks })
    };
    let accesses: Vec<_> = location.accesses.iter().map(accessor).collect();
    let Some(pairs) = &location.pairs else {
        return candidates.crowds.push(Conflict { variable, accesses });
    };
    let at = |site| Arc::clone(&accesses[accesses.partition_point(|it| it.site < site)]);
    for &(a, b) in pairs {
        let conflict =
            || Conflict { variable: Arc::clone(&variable), accesses: vec![at(a), at(b)] };
        candidates.pairs.entry(Goal::race(a, b)).or_insert_with(conflict);
    }
}
