//! Engines, domains, modes and memory models side by side: the result of `heddle compare`.

use super::text::{BOLD, Table, style};
use super::{Entry, Location, Report, SCHEMA, Scope, Status, counted, name};
use heddle_ir::Property;
use heddle_task::{Domain, Engine, Interference, MemoryModel, Settings, Stop};
use serde::Serialize;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::Duration;

#[derive(Serialize)]
pub struct Comparison {
    schema: u32,
    /// The worst answer to any check under any model, where the runs under one model join forces.
    pub verdict: Status,
    pub runs: Vec<Run>,
    /// The checks on which the runs do not agree.
    pub differences: Vec<Difference>,
    /// How many checks no run proves.
    never_proved: usize,
    /// How many checks no run decides.
    never_decided: usize,
}

#[derive(Serialize)]
pub struct Run {
    memory_model: MemoryModel,
    engine: Engine,
    domain: Domain,
    interference: Interference,
    pub checks: usize,
    pub proved: usize,
    pub violated: usize,
    /// The checks that no other run under its model decides. 0 if there is no other.
    only: usize,
    pub seconds: f64,
    /// Store-to-load combinations tried.
    combinations: u64,
    refuted: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
}

#[derive(Serialize)]
pub struct Difference {
    property: Property,
    #[serde(flatten)]
    location: Option<Location>,
    /// That of a race's other access.
    #[serde(skip)]
    other: Option<Location>,
    description: String,
    /// For each run, whether it proves the check.
    proved: Vec<bool>,
    pub statuses: Vec<Status>,
}

/// Finds one check in several reports: its places, its property, and its rank among its like.
type Key<'a> = (Vec<&'a Location>, Property, usize);

/// The checks of one run.
struct Answers<'a> {
    entries: BTreeMap<Key<'a>, &'a Entry>,
    /// The open ones that stand for many.
    wide: Vec<&'a Entry>,
}

pub fn has_domain(engine: Engine) -> bool {
    !matches!(engine, Engine::Bounded | Engine::Explore)
}

pub fn has_mode(engine: Engine) -> bool {
    matches!(engine, Engine::Auto | Engine::Modular)
}

impl<'a> Answers<'a> {
    fn of(report: &'a Report) -> Answers<'a> {
        let mut ranks: BTreeMap<_, usize> = BTreeMap::new();
        let keyed =
            report.checks.iter().filter(|it| it.location.is_some() || it.status != Status::Proved);
        let keyed = keyed.map(|entry| {
            let places: Vec<_> = entry.places().collect();
            let rank = ranks.entry((places.clone(), entry.property)).or_default();
            *rank += 1;
            ((places, entry.property, *rank), entry)
        });
        let wide = report.open().filter(|entry| entry.scope != Scope::Single).collect();
        Answers { entries: keyed.collect(), wide }
    }

    /// Of another run's check. A race that this run does not list is proved, unless it is a part of
    /// an open one here, or stands for some.
    fn status(&self, key: &Key, other: &Entry) -> Status {
        let covers = |wide: &Entry, part: &Entry| {
            part.property == Property::Race
                && (wide.scope == Scope::Program || wide.variable == part.variable)
        };
        let is_open_part = |it: &&Entry| it.status != Status::Proved && covers(other, it);
        match self.entries.get(key) {
            Some(entry) => entry.status,
            None if self.wide.iter().any(|wide| covers(wide, other)) => Status::Unknown,
            None if other.scope == Scope::Single => Status::Proved,
            None => {
                let parts = self.entries.values().copied().filter(is_open_part);
                parts.map(|entry| entry.status).max().unwrap_or(Status::Proved)
            }
        }
    }
}

impl Comparison {
    pub fn new(results: &[(Settings, Report, Duration)]) -> Comparison {
        let answers: Vec<Answers> = results.iter().map(|it| Answers::of(&it.1)).collect();
        let mut open: BTreeMap<&Key, &Entry> = BTreeMap::new();
        for (key, &entry) in answers.iter().flat_map(|run| &run.entries) {
            if entry.status > open.get(key).map_or(Status::Proved, |worst| worst.status) {
                open.insert(key, entry);
            }
        }
        let mut comparison = Comparison {
            schema: SCHEMA,
            verdict: Status::Proved,
            runs: results.iter().map(Run::new).collect(),
            differences: Vec::new(),
            never_proved: 0,
            never_decided: 0,
        };
        for (key, entry) in open {
            comparison.add(entry, answers.iter().map(|run| run.status(key, entry)).collect());
        }
        comparison
    }

    /// Takes in a check that some run does not prove.
    fn add(&mut self, entry: &Entry, statuses: Vec<Status>) {
        let mut start = 0;
        for rivals in self.runs.chunk_by_mut(|a, b| a.memory_model == b.memory_model) {
            let answers = statuses[start..start + rivals.len()].iter().copied().enumerate();
            let decided: Vec<_> = answers.filter(|&(_, it)| it != Status::Unknown).collect();
            let joint = decided.iter().map(|&(_, status)| status).max();
            self.verdict = self.verdict.max(joint.unwrap_or(Status::Unknown));
            if let ([(only, _)], 2..) = (&decided[..], rivals.len()) {
                rivals[*only].only += 1;
            }
            start += rivals.len();
        }
        self.never_proved += usize::from(!statuses.contains(&Status::Proved));
        self.never_decided += usize::from(statuses.iter().all(|&it| it == Status::Unknown));
        if statuses.iter().any(|&status| status != statuses[0]) {
            self.differences.push(Difference {
                property: entry.property,
                location: entry.location.clone(),
                other: entry.places().nth(1).filter(|_| entry.scope == Scope::Single).cloned(),
                description: entry.headline(),
                proved: statuses.iter().map(|&status| status == Status::Proved).collect(),
                statuses,
            });
        }
    }

    /// The heading of each choice that some runs make differently, and its value in each run.
    pub fn choices(&self) -> Vec<(&'static str, Vec<String>)> {
        let column = |value: fn(&Run) -> Option<String>| self.runs.iter().map(value).collect();
        let columns: [(_, Vec<Option<String>>); 4] = [
            ("model", column(|run| Some(name(run.memory_model)))),
            ("engine", column(|run| Some(name(run.engine)))),
            ("domain", column(|run| has_domain(run.engine).then(|| name(run.domain)))),
            ("mode", column(|run| has_mode(run.engine).then(|| name(run.interference)))),
        ];
        let varies = |values: &[Option<String>]| {
            values.iter().flatten().min() != values.iter().flatten().max() || self.runs.len() == 1
        };
        let shown = columns.into_iter().filter(|(_, values)| varies(values));
        shown
            .map(|(title, all)| (title, all.into_iter().map(Option::unwrap_or_default).collect()))
            .collect()
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let choices = self.choices();
        let figures = ["proved", "violated", "only", "time", "combinations", "refuted"];
        let heading = ["run"].into_iter().chain(choices.iter().map(|it| it.0)).chain(figures);
        let mut table = Table::new(heading).right_aligned_from(1 + choices.len());
        for (index, run) in self.runs.iter().enumerate() {
            let style =
                style(if run.proved == run.checks { Status::Proved } else { Status::Unknown });
            let chosen = choices.iter().map(|(_, values)| values[index].clone());
            table.row([(index + 1).to_string()].into_iter().chain(chosen).chain([
                format!("{style}{}/{}{style:#}", run.proved, run.checks),
                run.violated.to_string(),
                run.only.to_string(),
                run.time(),
                run.combinations.to_string(),
                run.refuted.to_string(),
                run.stopped.map_or("", Stop::reason).to_owned(),
            ]));
        }
        writeln!(out, "{table}")?;
        if !self.differences.is_empty() {
            writeln!(out, "{BOLD}Checks that differ{BOLD:#} (+ proved, x violated, - unknown)")?;
            writeln!(out, "{}", self.difference_table())?;
        }
        writeln!(out, "{}", self.summary())
    }

    pub fn summary(&self) -> String {
        format!(
            "The runs differ on {}, and all leave {} unknown.",
            counted(self.differences.len(), "check"),
            self.never_decided
        )
    }

    fn difference_table(&self) -> Table {
        let numbers = (1..=self.runs.len()).map(|number| number.to_string());
        let mut table = Table::new(numbers.chain(["check".to_owned()]));
        for difference in &self.differences {
            let marks = difference.statuses.iter().map(|&status| {
                let mark = match status {
                    Status::Proved => '+',
                    Status::Unknown => '-',
                    Status::Violated => 'x',
                };
                format!("{0}{mark}{0:#}", style(status))
            });
            table.row(marks.chain([difference.title()]));
        }
        table
    }
}

impl Run {
    fn new((settings, report, time): &(Settings, Report, Duration)) -> Run {
        let counter = |wanted: &str| {
            report.statistics.iter().find(|(name, _)| name == wanted).map_or(0, |&(_, count)| count)
        };
        Run {
            memory_model: report.memory_model,
            engine: settings.engine,
            domain: settings.domain,
            interference: settings.interference,
            checks: report.checks.len(),
            proved: report.count(Status::Proved),
            violated: report.count(Status::Violated),
            only: 0,
            seconds: time.as_secs_f64(),
            combinations: counter("modular.combinations"),
            refuted: counter("modular.refuted"),
            stopped: report.stopped,
        }
    }

    pub fn time(&self) -> String {
        match self.seconds {
            seconds if seconds < 1.0 => format!("{:.1} ms", seconds * 1e3),
            seconds => format!("{seconds:.2} s"),
        }
    }
}

impl Difference {
    /// Safe to show.
    pub fn title(&self) -> String {
        match (&self.location, &self.other) {
            (Some(first), Some(other)) => format!("{first} and {other}: {}", self.description),
            (Some(location), None) => format!("{location}: {}", self.description),
            (None, _) => self.description.clone(),
        }
    }
}
