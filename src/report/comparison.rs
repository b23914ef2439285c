//! Domains and modes side by side: the result of `heddle compare`.

use super::text::{BOLD, Table, style};
use super::{Entry, Location, Report, SCHEMA, Scope, Status, counted, name};
use heddle_ir::Property;
use heddle_task::{Domain, Interference, Settings, Stop};
use serde::Serialize;
use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::Duration;

#[derive(Serialize)]
pub struct Comparison {
    schema: u32,
    pub runs: Vec<Run>,
    /// The checks that some runs prove and others do not.
    pub differences: Vec<Difference>,
    /// How many checks no run proves.
    pub never_proved: usize,
}

#[derive(Serialize)]
pub struct Run {
    pub domain: Domain,
    pub interference: Interference,
    pub checks: usize,
    pub proved: usize,
    pub seconds: f64,
    /// Store-to-load combinations tried.
    pub combinations: u64,
    pub refuted: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
}

#[derive(Serialize)]
pub struct Difference {
    pub property: Property,
    #[serde(flatten)]
    pub location: Option<Location>,
    pub description: String,
    /// For each run, whether it proves the check.
    pub proved: Vec<bool>,
}

/// Finds one check in several reports: its places, its property, and its rank among its like.
type Key<'a> = (Vec<&'a Location>, Property, usize);

impl Comparison {
    pub fn new(results: &[(Settings, Report, Duration)]) -> Comparison {
        let wide: Vec<Vec<&Entry>> = (results.iter())
            .map(|(_, report, _)| report.open().filter(|it| it.scope != Scope::Single).collect())
            .collect();
        let mut open: BTreeMap<Key, Difference> = BTreeMap::new();
        for (index, (_, report, _)) in results.iter().enumerate() {
            let mut ranks: BTreeMap<_, usize> = BTreeMap::new();
            for entry in &report.checks {
                let places: Vec<_> = entry.places().collect();
                let rank = ranks.entry((places.clone(), entry.property)).or_default();
                *rank += 1;
                if entry.status == Status::Proved {
                    continue;
                }
                let difference =
                    open.entry((places, entry.property, *rank)).or_insert(Difference {
                        property: entry.property,
                        location: entry.location.clone(),
                        description: entry.headline(),
                        proved: wide.iter().map(|wide| !hides(wide, entry)).collect(),
                    });
                difference.proved[index] = false;
            }
        }
        let (differences, never): (Vec<_>, Vec<_>) =
            open.into_values().partition(|difference| difference.proved.contains(&true));
        let runs = results.iter().map(Run::new).collect();
        Comparison { schema: SCHEMA, runs, differences, never_proved: never.len() }
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let heading = ["run", "domain", "mode", "proved", "time", "combinations", "refuted"];
        let mut table = Table::new(heading).right_aligned_from(3);
        for (index, run) in self.runs.iter().enumerate() {
            let style =
                style(if run.proved == run.checks { Status::Proved } else { Status::Unknown });
            table.row([
                (index + 1).to_string(),
                name(run.domain),
                name(run.interference),
                format!("{style}{}/{}{style:#}", run.proved, run.checks),
                run.time(),
                run.combinations.to_string(),
                run.refuted.to_string(),
                run.stopped.map_or("", Stop::reason).to_owned(),
            ]);
        }
        writeln!(out, "{table}")?;
        if !self.differences.is_empty() {
            writeln!(out, "{BOLD}Checks that differ{BOLD:#} (+ proved, - not)")?;
            writeln!(out, "{}", self.difference_table())?;
        }
        writeln!(out, "{}", self.summary())
    }

    pub fn summary(&self) -> String {
        format!(
            "The runs differ on {}, and all leave {} unknown.",
            counted(self.differences.len(), "check"),
            self.never_proved
        )
    }

    fn difference_table(&self) -> Table {
        let numbers = (1..=self.runs.len()).map(|number| number.to_string());
        let mut table = Table::new(numbers.chain(["check".to_owned()]));
        for difference in &self.differences {
            let marks = difference.proved.iter().map(|&proved| {
                let (style, mark) = match proved {
                    true => (style(Status::Proved), '+'),
                    false => (style(Status::Unknown), '-'),
                };
                format!("{style}{mark}{style:#}")
            });
            table.row(marks.chain([difference.title()]));
        }
        table
    }
}

/// Whether a race that a report does not list may be hidden in one of its wider findings.
fn hides(wide: &[&Entry], entry: &Entry) -> bool {
    let covers = |wide: &&Entry| wide.scope == Scope::Program || wide.variable == entry.variable;
    entry.property == Property::Race && wide.iter().any(covers)
}

impl Run {
    fn new((settings, report, time): &(Settings, Report, Duration)) -> Run {
        let counter = |wanted: &str| {
            report.statistics.iter().find(|(name, _)| name == wanted).map_or(0, |&(_, count)| count)
        };
        Run {
            domain: settings.domain,
            interference: settings.interference,
            checks: report.checks.len(),
            proved: report.count(Status::Proved),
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
        match &self.location {
            Some(location) => format!("{location}: {}", self.description),
            None => self.description.clone(),
        }
    }
}
