//! Findings that a project has accepted, so that only new ones fail its build.

use super::stored::Format;
use super::{Report, Scope, Status, fingerprint};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::io::{self, Write};
use std::path::Path;

const FORMAT: Format = Format { noun: "baseline", version: 1, option: "--write-baseline FILE" };

#[derive(Serialize, Deserialize)]
pub struct Baseline {
    findings: Vec<Accepted>,
}

#[derive(Serialize, Deserialize)]
struct Accepted {
    fingerprint: String,
    status: Status,
    /// For whoever reviews the file. It has no line number, so that moved code changes nothing.
    #[serde(default)]
    description: String,
}

impl Baseline {
    /// A finding about the whole program is never accepted, since it would hide every other.
    pub fn of(report: &Report) -> Baseline {
        let checks = report.checks.iter().zip(fingerprint::all(report));
        let findings = checks
            .filter(|(entry, _)| entry.status != Status::Proved && entry.scope != Scope::Program)
            .map(|(entry, fingerprint)| {
                let file = entry.location.as_ref().map_or("", |at| at.file.portable_path());
                let description = format!("{file}: {}", entry.headline());
                Accepted { fingerprint, status: entry.status, description }
            });
        Baseline { findings: findings.collect() }
    }

    pub fn read(path: &Path) -> Result<Baseline, String> {
        FORMAT.read(path)
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        FORMAT.write(out, self)
    }

    /// Marks each finding as known or new. One that was unknown and is now violated is new.
    pub fn apply(&self, report: &mut Report) {
        let accepted: FxHashMap<&str, Status> =
            self.findings.iter().map(|it| (it.fingerprint.as_str(), it.status)).collect();
        for (fingerprint, entry) in fingerprint::all(report).iter().zip(&mut report.checks) {
            if entry.status != Status::Proved {
                let before = accepted.get(fingerprint.as_str());
                entry.in_baseline = Some(before.is_some_and(|&before| entry.status <= before));
            }
        }
    }
}
