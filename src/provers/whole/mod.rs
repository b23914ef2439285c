//! Puts what the whole-program analysis finds on the board. It is the first stage of the modular
//! engine, and the later ones only narrow its list of races.

use heddle_analysis::Analysis;
use heddle_analysis::races::{Location, Races, Strain, Suspect};
use heddle_ir::{Goal, Op, Property};
use heddle_task::{Accessor, Blamed, Candidates, Cause, Conflict, Doubt, Engine, Task};
use std::collections::BTreeSet;
use std::sync::Arc;

const REASON: &str = "no common lock, ownership or order between the accesses was found";

/// Lists the races that are left, if races are checked.
pub fn run(task: Task, analysis: &Analysis) {
    if task.settings.wants(Property::Race)
        && let Some(races) = analysis.races(&|| task.over())
    {
        conclude(task, races);
    }
}

fn conclude(task: Task, races: &Races) {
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
    let (mut candidates, mut doubts) = (Candidates::default(), Vec::new());
    for location in &races.locations {
        let variable = Arc::from(location.name.as_str());
        for name in &location.unknown_functions {
            board.blame(Blamed::Location(Arc::clone(&variable)), Cause::NoBody(name.clone()));
        }
        list(location, variable, &mut candidates);
        let pairs = location.pairs.iter().flatten();
        doubts.extend(pairs.map(|&(a, b)| (Goal::race(a, b), &location.strains)));
    }
    if !candidates.crowds.is_empty() {
        let crowds = races.locations.iter().filter(|location| location.pairs.is_none());
        board.doubt_all(doubt(&crowds.flat_map(|it| &it.strains).copied().collect()));
    }
    board.list_races(Engine::Modular, candidates);
    doubts.into_iter().rev().for_each(|(goal, strains)| board.doubt(goal, doubt(strains)));
}

fn doubt(strains: &BTreeSet<Strain>) -> Doubt {
    let reasons = std::iter::once(REASON).chain(strains.iter().map(|it| it.reason()));
    Doubt::new(Engine::Modular, reasons.collect::<Vec<_>>().join("; "))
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
