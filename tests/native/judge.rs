//! Holds an engine's answers to a query against the native runs.

use crate::case::{Case, Fault, Mark, Outcome};
use crate::query::{OTHER, Query, SAME};
use heddle_frontend::Input;
use heddle_ir::{Goal, Program, Property};
use heddle_task::{Answer, Board, Budget, Engine, Settings, Task};
use std::time::{Duration, Instant};

pub const ENGINES: [Engine; 5] =
    [Engine::Explore, Engine::Bounded, Engine::Modular, Engine::Transactions, Engine::Dataflow];
const FILE: &str = "query.c";

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Proved,
    Unknown,
    Violated,
}

/// What an engine said of each check, with its line, or 0 if that is not in the query.
pub struct Answers(Vec<(u32, Property, Verdict)>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Judgement {
    /// It confirmed what the run showed, or proved that nothing else can happen.
    Agrees,
    Undecided,
    Differs(&'static str),
}

pub fn load(query: &Query, flags: &[&str], properties: &[Property]) -> Program {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join(FILE);
    std::fs::write(&file, &query.text).unwrap();
    let input = Input {
        files: vec![file],
        clang_args: flags.iter().map(Into::into).collect(),
        properties: properties.to_vec(),
        ..Input::default()
    };
    let budget = Budget::until(Instant::now() + Duration::from_secs(3600));
    heddle_frontend::load(&input, &budget).unwrap_or_else(|error| panic!("{error}"))
}

/// What is open after `time` counts as unknown, which is never a difference.
pub fn answers(program: &Program, settings: &Settings, time: Duration) -> Answers {
    let board = Board::new(program, &settings.properties);
    let budget = Budget::until(Instant::now() + time);
    heddle::run_engines(Task { program, settings, board: &board, budget: &budget });
    let answer = |(goal, answer)| {
        let Goal::Check(check) = goal else { return None };
        let place = program.sites[check.site].place;
        let is_own = program.source.files[place.file].name.ends_with(FILE);
        let verdict = match answer {
            Answer::Proved { .. } => Verdict::Proved,
            Answer::Violated { .. } => Verdict::Violated,
            Answer::Open(_) => Verdict::Unknown,
        };
        Some((if is_own { place.line } else { 0 }, check.property, verdict))
    };
    Answers(board.snapshot().answers.into_iter().filter_map(answer).collect())
}

fn kind(property: Property) -> Option<Fault> {
    match property {
        Property::Bounds | Property::Null => Some(Fault::Memory),
        Property::Overflow => Some(Fault::Overflow),
        Property::Division => Some(Fault::Division),
        _ => None,
    }
}

impl Answers {
    /// The worst verdict on a line. One with no check counts as proved.
    fn at(&self, line: u32, about: impl Fn(Property) -> bool) -> Verdict {
        let checks = self.0.iter().filter(|&&(at, property, _)| at == line && about(property));
        checks.map(|check| check.2).max_by_key(|&it| it as u8).unwrap_or(Verdict::Proved)
    }

    fn value(&self, line: u32, certain: bool) -> Judgement {
        let [same, other] = [SAME, OTHER].map(|by| self.at(line + by, |it| it == Property::Assert));
        match (same, other) {
            (Verdict::Proved, _) => Judgement::Differs("proves a value impossible"),
            (_, Verdict::Violated) if certain => Judgement::Differs("confirms another value"),
            (Verdict::Violated, _) | (_, Verdict::Proved) => Judgement::Agrees,
            _ => Judgement::Undecided,
        }
    }

    fn fault(&self, line: u32, native: Option<Fault>) -> Judgement {
        let verdict =
            self.at(line, |it| kind(it).is_some() && native.is_none_or(|_| kind(it) == native));
        match (native, verdict) {
            (Some(_), Verdict::Proved) => Judgement::Differs("proves a fault impossible"),
            (None, Verdict::Violated) => Judgement::Differs("confirms a fault that does not occur"),
            (_, Verdict::Unknown) => Judgement::Undecided,
            _ => Judgement::Agrees,
        }
    }

    /// The comparisons of a case by their lines, up to the first difference, from which the rest
    /// would follow. A line that is not risky is one only if a fault is confirmed there.
    pub fn judge(
        &self,
        (case, outcome): &(Case, Outcome),
        lines: &[u32],
    ) -> Vec<(usize, Judgement)> {
        let mut judgements = Vec::new();
        for (index, (&(mark, _), &line)) in case.0.iter().zip(lines).enumerate() {
            let native = outcome.fault.filter(|&(at, _)| at == index).map(|(_, fault)| fault);
            let judgement = match self.fault(line, native) {
                wrong @ Judgement::Differs(_) => wrong,
                _ if !outcome.values.contains_key(&index) => continue,
                fault if mark == Mark::Risky => fault,
                _ => self.value(line, mark == Mark::Certain),
            };
            judgements.push((index, judgement));
            if native.is_some() || matches!(judgement, Judgement::Differs(_)) {
                break;
            }
        }
        judgements
    }
}
