//! The JSON report, and what keeps it small.

use super::lock_graph::Edge;
use super::races::every_access;
use super::ranking::Ranked;
use super::{File, Locator, Report};
use crate::limits::{INDENTED_PLACES, LAST_STEPS, REPORT_STEPS};
use heddle_ir::{Program, Property};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::sync::Arc;

/// Source lines, by file.
#[derive(Debug, Serialize)]
pub struct Lines {
    file: Arc<File>,
    lines: BTreeSet<u32>,
}

impl Report {
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        #[derive(Serialize)]
        struct Json<'a> {
            #[serde(flatten)]
            report: &'a Report,
            #[serde(skip_serializing_if = "Vec::is_empty")]
            causes: Vec<Ranked<'a>>,
            #[serde(skip_serializing_if = "Vec::is_empty")]
            lock_cycles: Vec<&'a [Edge]>,
        }
        let deadlocks = self.checks.iter().filter_map(|entry| entry.deadlock.as_deref());
        let suspected = deadlocks.filter(|it| !it.is_confirmed()).map(|it| (it.id, &*it.suspects));
        let lock_cycles = BTreeMap::from_iter(suspected).into_values().collect();
        let json = Json { report: self, causes: self.causes(), lock_cycles };
        let places = self.checks.iter().map(|entry| {
            entry.places().count() + entry.schedule().map_or(0, |schedule| schedule.steps.len())
        });
        if places.sum::<usize>() <= INDENTED_PLACES {
            return write_json(out, &json);
        }
        serde_json::to_writer(&mut *out, &json)?;
        writeln!(out)
    }

    /// Once the traces have many steps in all, the others keep only their ends. Those that lead a
    /// finding have the first claim.
    pub fn shorten_traces(&mut self) {
        let leads: Vec<usize> = self.findings().iter().map(|finding| finding.position).collect();
        let is_lead: BTreeSet<usize> = leads.iter().copied().collect();
        let others = (0..self.checks.len()).filter(|position| !is_lead.contains(position));
        let mut steps = 0;
        for position in leads.into_iter().chain(others) {
            let entry = &mut self.checks[position];
            for schedule in entry.trace.iter_mut().chain(&mut entry.candidate) {
                if steps > REPORT_STEPS {
                    schedule.keep_last(LAST_STEPS);
                }
                steps += schedule.steps.len();
                entry.omitted_steps = schedule.omitted;
            }
        }
    }

    /// Lists the lines with an access that no open race check has.
    pub fn list_race_free(&mut self, program: &Program) {
        if !self.properties.contains(&Property::Race) {
            return;
        }
        let mut files: BTreeMap<Arc<File>, BTreeSet<u32>> = BTreeMap::new();
        for at in every_access(program, &Locator::new(program)).map(|access| access.location) {
            files.entry(at.file).or_default().insert(at.line);
        }
        for at in self.open().flat_map(|entry| &entry.accesses).map(|access| &access.location) {
            files.get_mut(&at.file).map(|lines| lines.remove(&at.line));
        }
        self.race_free = files.into_iter().map(|(file, lines)| Lines { file, lines }).collect();
    }
}

pub fn write_json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, value)?;
    writeln!(out)
}
