//! Findings that a project has accepted, so that only new ones fail its build.

use super::stored::Format;
use super::{Entry, Report, Scope, Status, fingerprint};
use heddle_ir::{Program, Property};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

const FORMAT: Format = Format { noun: "baseline", version: 2, option: "--write-baseline FILE" };

/// Version 1 has only `findings`, with a fingerprint for each race check among them.
#[derive(Serialize, Deserialize)]
pub struct Baseline {
    /// The digest of the program that it was written from.
    #[serde(default)]
    program: Option<String>,
    findings: Vec<KnownCheck>,
    #[serde(default)]
    races: Vec<KnownLocation>,
}

#[derive(Serialize, Deserialize)]
struct KnownCheck {
    fingerprint: String,
    status: Status,
    /// For whoever reviews the file. It has no line number, so that moved code changes nothing.
    #[serde(default)]
    description: String,
}

/// Which pairs of a location get listed or confirmed differs from run to run, so a race is known
/// by its accesses.
#[derive(Serialize, Deserialize)]
struct KnownLocation {
    status: Status,
    #[serde(default)]
    description: String,
    accesses: BTreeSet<String>,
}

impl Baseline {
    /// A finding about the whole program is never accepted, since it would hide every other.
    pub fn of(report: &Report, program: &Program) -> Baseline {
        let checks = report.checks.iter().zip(fingerprint::all(report));
        let findings = checks
            .filter(|(entry, _)| entry.status != Status::Proved && entry.scope != Scope::Program)
            .filter(|(entry, _)| !is_race(entry))
            .map(|(entry, fingerprint)| KnownCheck {
                fingerprint,
                // Which calls of a deadlock get confirmed differs from run to run.
                status: match &entry.deadlock {
                    Some(deadlock) if deadlock.is_confirmed() => Status::Violated,
                    _ => entry.status,
                },
                description: describe(entry),
            });
        let mut races = report.findings();
        races.retain(|finding| is_race(finding.lead));
        races.sort_by_key(|finding| &finding.lead.variable);
        let races = races.iter().map(|finding| KnownLocation {
            status: finding.checks.iter().map(|entry| entry.status).fold(Status::Unknown, Ord::max),
            description: describe(finding.lead),
            accesses: finding.checks.iter().flat_map(|entry| accesses(entry)).collect(),
        });
        let program = Some(fingerprint::of_program(program));
        Baseline { program, findings: findings.collect(), races: races.collect() }
    }

    pub fn read(path: &Path) -> Result<Baseline, String> {
        FORMAT.read(path)
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        FORMAT.write(out, self)
    }

    /// Marks each finding as known or new. One that was unknown and is now violated is new, unless
    /// the program is unchanged.
    pub fn apply(&self, report: &mut Report, program: Option<&Program>) {
        let is_same = |digest| program.is_some_and(|it| fingerprint::of_program(it) == digest);
        let unchanged = self.program.clone().is_some_and(is_same);
        let checks: FxHashMap<&str, Status> =
            self.findings.iter().map(|it| (it.fingerprint.as_str(), it.status)).collect();
        let mut locations: FxHashMap<&str, Vec<&KnownLocation>> = FxHashMap::default();
        for location in &self.races {
            location.accesses.iter().for_each(|it| locations.entry(it).or_default().push(location));
        }
        let as_race = |entry: &Entry| {
            let accesses: Vec<String> = accesses(entry).collect();
            let holders = locations.get(accesses.first()?.as_str())?.iter();
            let holders = holders.filter(|it| accesses.iter().all(|at| it.accesses.contains(at)));
            holders.map(|location| location.status).max()
        };
        for (fingerprint, entry) in fingerprint::all(report).iter().zip(&mut report.checks) {
            if entry.status != Status::Proved {
                let before = checks.get(fingerprint.as_str()).copied();
                let before = before.max(is_race(entry).then(|| as_race(entry)).flatten());
                entry.in_baseline = Some(before.is_some_and(|it| unchanged || entry.status <= it));
            }
        }
    }
}

fn is_race(entry: &Entry) -> bool {
    entry.property == Property::Race && entry.scope != Scope::Program && !entry.accesses.is_empty()
}

fn accesses(entry: &Entry) -> impl Iterator<Item = String> {
    entry.places().map(fingerprint::of_place)
}

fn describe(entry: &Entry) -> String {
    let file = entry.location.as_ref().map_or("", |at| at.file.portable_path());
    format!("{file}: {}", entry.headline())
}
