//! The report for a terminal, laid out like a compiler's diagnostics.
//!
//! The text is always styled. The stream that it goes to strips the styles if it has no colour.

mod finding;
mod lanes;
mod table;

pub use finding::{write_finding, write_warning};
pub use table::Table;

use super::{Entry, Report, Status, counted, name, printable};
use clap::builder::styling::{AnsiColor, Style};
use heddle_ir::Property;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

/// Findings past this many get one line each.
const DETAILED_FINDINGS: usize = 20;
/// More proved checks than this are only counted.
const LISTED_PROOFS: usize = 10;

pub const BOLD: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    /// Long lists and traces are shortened.
    Brief,
    Full,
}

impl Detail {
    /// How many items to show, where a brief report shows `brief`.
    fn limit(self, brief: usize) -> usize {
        if self == Detail::Full { usize::MAX } else { brief }
    }
}

pub fn style(status: Status) -> Style {
    match status {
        Status::Proved => AnsiColor::Green.on_default().bold(),
        Status::Unknown => AnsiColor::Yellow.on_default().bold(),
        Status::Violated => AnsiColor::Red.on_default().bold(),
    }
}

pub fn write(out: &mut dyn Write, report: &Report, detail: Detail) -> io::Result<()> {
    write_findings(out, report, detail)?;
    for warning in &report.warnings {
        write_warning(out, warning)?;
    }
    write_proofs(out, report, detail)?;
    if let Some(why) = report.emptiness() {
        writeln!(out, "{BOLD}There is nothing to check.{BOLD:#} {why}\n")?;
    }
    write_assumptions(out, &report.assumptions)?;
    if !report.statistics.is_empty() {
        let mut table = Table::new(["Statistics", ""]).right_aligned_from(1);
        for (name, amount) in &report.statistics {
            table.row([format!("  {name}"), amount.to_string()]);
        }
        writeln!(out, "{table}")?;
    }
    let style = style(report.verdict);
    writeln!(
        out,
        "{style}{}{style:#} {}",
        report.verdict.to_string().to_uppercase(),
        report.summary()
    )
}

pub fn write_assumptions(out: &mut dyn Write, assumptions: &[String]) -> io::Result<()> {
    if assumptions.is_empty() {
        return Ok(());
    }
    writeln!(out, "{BOLD}Assumptions{BOLD:#}")?;
    assumptions.iter().try_for_each(|text| writeln!(out, "  - {}", printable(text)))?;
    writeln!(out)
}

/// Violations first. Those of the baseline come last, with one line each.
fn write_findings(out: &mut dyn Write, report: &Report, detail: Detail) -> io::Result<()> {
    let mut findings = report.findings_by_urgency();
    if detail == Detail::Brief {
        // A macro or a library call can put several checks in one place.
        let mut seen = BTreeSet::new();
        findings.retain(|entry| {
            let is_bare = entry.accesses.is_empty() && entry.schedule().is_none();
            !is_bare || seen.insert((&entry.location, entry.property, entry.is_known()))
        });
    }
    let worth_detail = |entry: &&&Entry| !entry.is_known() || detail == Detail::Full;
    let detailed = findings.iter().take_while(worth_detail).take(detail.limit(DETAILED_FINDINGS));
    let (detailed, rest) = findings.split_at(detailed.count());
    let mut said: &[String] = &[];
    for entry in detailed {
        write_finding(out, entry, detail, said)?;
        let obstacle = entry.obstacle.as_ref().filter(|_| detail == Detail::Brief);
        said = obstacle.map_or(&[], |obstacle| &obstacle.reasons);
    }
    for entry in rest {
        write_line(out, entry)?;
    }
    if !rest.is_empty() {
        writeln!(out, "{FAINT}Pass --full to see these in detail.{FAINT:#}\n")?;
    }
    Ok(())
}

fn write_proofs(out: &mut dyn Write, report: &Report, detail: Detail) -> io::Result<()> {
    let proved: Vec<&Entry> =
        report.checks.iter().filter(|entry| entry.status == Status::Proved).collect();
    if proved.is_empty() {
        return Ok(());
    }
    if proved.len() <= detail.limit(LISTED_PROOFS) {
        proved.iter().try_for_each(|entry| write_line(out, entry))?;
        return writeln!(out);
    }
    let mut counts: BTreeMap<Property, (usize, usize)> = BTreeMap::new();
    for entry in &proved {
        let (all, unreached) = counts.entry(entry.property).or_default();
        *all += usize::from(entry.location.is_some());
        *unreached += usize::from(entry.reachable == Some(false));
    }
    let style = style(Status::Proved);
    for (property, (all, unreached)) in counts.into_iter().filter(|(_, (all, _))| *all > 0) {
        write!(out, "{style}proved[{}]{style:#}: {}", name(property), counted(all, "check"))?;
        if unreached > 0 {
            write!(out, ", {unreached} of them never reached")?;
        }
        writeln!(out)?;
    }
    for entry in proved.iter().filter(|entry| entry.location.is_none()) {
        write_line(out, entry)?;
    }
    writeln!(out)
}

pub fn write_line(out: &mut dyn Write, entry: &Entry) -> io::Result<()> {
    let style = style(entry.status);
    write!(out, "{style}{}[{}]{style:#}: ", entry.status, name(entry.property))?;
    match (&entry.location, &entry.accesses[..]) {
        (_, [first, second]) => write!(out, "{} and {}: ", first.location, second.location)?,
        (Some(location), _) => write!(out, "{location}: ")?,
        (None, _) => {}
    }
    writeln!(
        out,
        "{}{}",
        entry.headline(),
        if entry.is_known() { " (in the baseline)" } else { "" }
    )
}
