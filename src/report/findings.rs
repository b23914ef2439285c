//! Findings: the checks that are not proved, with those that a reader takes as one put together.
//! All races on a location are one finding. So are the calls of a deadlock, and the unknown checks
//! of a property on a line.

use super::{Entry, File, Location, Report, Scope, Status, is_about_waiting};
use heddle_ir::Property;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

pub struct Finding<'a> {
    /// The most telling check, and its position in the report.
    pub lead: &'a Entry,
    pub position: usize,
    /// Every check, the lead first.
    pub checks: Vec<&'a Entry>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject<'a> {
    Memory(String),
    Code(Property, Vec<&'a Location>),
    Line(Property, &'a File, u32),
    Deadlock(usize),
    Program,
}

impl Report {
    /// The most urgent first. New checks at a location of the baseline are a finding of their own.
    pub fn findings(&self) -> Vec<Finding<'_>> {
        let mut open: Vec<(usize, &Entry)> = self.checks.iter().enumerate().collect();
        open.retain(|(_, entry)| entry.status != Status::Proved);
        open.sort_by_cached_key(|(_, entry)| entry.urgency());
        let (mut findings, mut positions) = (Vec::<Finding>::new(), BTreeMap::new());
        for (position, entry) in open {
            let at = *positions.entry((entry.subject(), entry.is_known())).or_insert_with(|| {
                findings.push(Finding { lead: entry, position, checks: Vec::new() });
                findings.len() - 1
            });
            findings[at].checks.push(entry);
        }
        // The fewer lines a possible race has, the less it owes to imprecise pointers.
        findings.sort_by_cached_key(|finding| {
            let is_race = finding.lead.status == Status::Unknown && finding.lead.variable.is_some();
            (finding.lead.urgency(), if is_race { finding.lines().len() } else { 0 })
        });
        findings
    }

    /// The checks that are not proved, finding by finding.
    pub fn open_by_urgency(&self) -> Vec<&Entry> {
        self.findings().into_iter().flat_map(|finding| finding.checks).collect()
    }
}

impl<'a> Finding<'a> {
    /// One place on each of its source lines, those of the lead first.
    pub fn lines(&self) -> Vec<&'a Location> {
        let mut seen: BTreeSet<(&File, u32)> = BTreeSet::new();
        let first = self.lead.accesses_by_blame().into_iter().map(|access| &access.location);
        let places = first.chain(self.checks.iter().flat_map(|entry| entry.places()));
        places.filter(|at| seen.insert((&at.file, at.line))).collect()
    }

    /// The lines that the lead does not have, each with the worst status of a check on it.
    pub fn other_lines(&self) -> Vec<(&'a Location, Status)> {
        let roles = self.lead.roles().into_iter().map(|role| role.at);
        let mut seen: BTreeSet<_> =
            self.lead.places().chain(roles).map(|at| (&at.file, at.line)).collect();
        let places =
            self.checks.iter().flat_map(|entry| entry.places().map(|at| (at, entry.status)));
        places.filter(|(at, _)| seen.insert((&at.file, at.line))).collect()
    }
}

impl Entry {
    pub(super) fn subject(&self) -> Subject<'_> {
        if let Some(deadlock) = &self.deadlock {
            return Subject::Deadlock(deadlock.id);
        }
        match (&self.variable, &self.location) {
            _ if self.scope == Scope::Program => Subject::Program,
            (Some(name), _) => Subject::Memory(without_instances(name)),
            (None, Some(at)) if self.status == Status::Unknown && self.accesses.is_empty() => {
                let waits = is_about_waiting(self.property);
                Subject::Line(
                    if waits { Property::Deadlock } else { self.property },
                    &at.file,
                    at.line,
                )
            }
            (None, _) => Subject::Code(self.property, self.places().collect()),
        }
    }

    /// Least is first. A check that stands for the whole program leads the unknown ones. Of unknown
    /// races, the likeliest to be real have a candidate schedule, or a lock that only some of the
    /// accesses hold. Races and lock cycles go before the far more numerous other checks.
    fn urgency(&self) -> impl Ord + use<> {
        let is_shared = self.variable.is_some() || self.deadlock.is_some();
        let is_shared = self.status == Status::Unknown && is_shared;
        let (is_whole, is_single) = (self.scope == Scope::Program, self.scope == Scope::Single);
        let hints =
            [is_whole, self.schedule().is_some(), self.skips_a_lock(), is_shared, is_single];
        (self.is_dismissed(), Reverse(self.status), Reverse(hints))
    }
}

/// A run tells the elements of an array apart, and the blocks from one allocation, as in
/// `heap2@7.slots[3]`. They are one location.
fn without_instances(name: &str) -> String {
    let is_digit = |c: char| c.is_ascii_digit();
    let part = |(index, part): (usize, &str)| match part.split_once('@') {
        _ if index > 0 => part.trim_start_matches(is_digit).to_owned(),
        Some((block, rest)) => format!("{}@{rest}", block.trim_end_matches(is_digit)),
        None => part.to_owned(),
    };
    name.split('[').enumerate().map(part).collect::<Vec<_>>().join("[")
}

#[cfg(test)]
mod tests {
    use super::without_instances;

    #[test]
    fn elements_and_blocks_are_one_location_and_numbered_names_are_not() {
        let names = ["heap2@7.slots[31].v1", "v1", "grid[1][2]"].map(without_instances);
        assert_eq!(names, ["heap@7.slots[].v1", "v1", "grid[][]"]);
    }
}
