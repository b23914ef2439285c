//! The report for a terminal, laid out like a compiler's diagnostics.
//!
//! The text is always styled. The stream that it goes to strips the styles if it has no colour.

mod finding;
mod lanes;
mod summary;
mod table;

pub use finding::Narrator;
pub use table::Table;

use super::{Entry, Finding, Report, Status, clip, counted, name, printable};
use crate::limits::text::{
    ASSUMPTIONS, CHARACTERS, DETAILED_UNKNOWN, LINES, LISTED_FINDINGS, LISTED_PROOFS,
    SUMMARY_FINDINGS, WARNINGS,
};
use clap::builder::styling::{AnsiColor, Style};
use heddle_ir::Property;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Write};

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

    /// Makes a text safe to show, and short enough.
    fn clip(self, text: &str) -> Cow<'_, str> {
        match clip(text, self.limit(CHARACTERS)) {
            Cow::Borrowed(text) => printable(text),
            Cow::Owned(text) => Cow::Owned(printable(&text).into_owned()),
        }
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
    let findings = report.findings();
    let (mut head, mut tail) = (Vec::new(), Vec::new());
    summary::write(&mut head, report, &findings, detail)?;
    write_tail(&mut tail, report, detail)?;
    out.write_all(&head)?;
    if detail == Detail::Full {
        let mut narrator = Narrator::new(detail, 0);
        // The lead of a deadlock's checks tells of them all.
        let shown = |it: &Finding| if it.lead.blocked.is_empty() { usize::MAX } else { 1 };
        let mut checks = findings.iter().flat_map(|it| it.checks.iter().take(shown(it)));
        checks.try_for_each(|entry| narrator.write(out, entry, None))?;
    } else {
        write_briefly(out, &findings, LINES.saturating_sub(lines(&head) + lines(&tail)))?;
    }
    out.write_all(&tail)?;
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

/// The most urgent findings in detail, in `room` lines, then a line each for some more.
fn write_briefly(out: &mut dyn Write, findings: &[Finding], room: usize) -> io::Result<()> {
    let unlisted = findings.len().saturating_sub(SUMMARY_FINDINGS);
    let mut room = room.saturating_sub(unlisted.min(LISTED_FINDINGS));
    let traces = findings.iter().filter(|finding| finding.lead.schedule().is_some()).count();
    let mut narrator = Narrator::new(Detail::Brief, traces);
    let (mut detailed, mut unknown) = (0, 0);
    for finding in findings.iter().take_while(|finding| !finding.lead.is_dismissed()) {
        let mut text = Vec::new();
        narrator.write(&mut text, finding.lead, finding.extent())?;
        unknown += usize::from(finding.lead.status == Status::Unknown);
        if lines(&text) > room || unknown > DETAILED_UNKNOWN {
            break;
        }
        (room, detailed) = (room - lines(&text), detailed + 1);
        out.write_all(&text)?;
    }
    let summarised = if findings.len() > 1 { SUMMARY_FINDINGS } else { 0 };
    let rest = findings.get(detailed.max(summarised)..).unwrap_or_default();
    if !rest.is_empty() {
        let listed = &rest[..rest.len().min(LISTED_FINDINGS)];
        let title = if listed.len() < findings.len() { "Further findings" } else { "Findings" };
        write!(out, "{BOLD}{title}{BOLD:#}\n{}", summary::table(listed, Detail::Brief))?;
    }
    if detailed < findings.len() {
        let left = counted(findings.len() - detailed, "finding");
        writeln!(out, "{FAINT}Pass --full for the details of {left} not shown here.{FAINT:#}\n")?;
    }
    Ok(())
}

/// Warnings, proofs and assumptions.
fn write_tail(out: &mut dyn Write, report: &Report, detail: Detail) -> io::Result<()> {
    for warning in report.warnings.iter().take(detail.limit(WARNINGS)) {
        finding::write_warning(out, warning, detail)?;
    }
    let hidden = report.warnings.len().saturating_sub(detail.limit(WARNINGS));
    write_more(out, hidden, "warning")?;
    if hidden > 0 {
        writeln!(out)?;
    }
    write_proofs(out, report, detail)?;
    if let Some(proof) = report.lock_order() {
        writeln!(out, "{proof}\n")?;
    }
    if let Some(why) = report.emptiness() {
        writeln!(out, "{BOLD}There is nothing to check.{BOLD:#} {why}\n")?;
    }
    write_assumptions(out, &report.assumptions, detail)
}

pub fn write_assumptions(
    out: &mut dyn Write,
    assumptions: &[String],
    detail: Detail,
) -> io::Result<()> {
    if assumptions.is_empty() {
        return Ok(());
    }
    writeln!(out, "{BOLD}Assumptions{BOLD:#}")?;
    let mut shown = assumptions.iter().take(detail.limit(ASSUMPTIONS));
    shown.try_for_each(|text| writeln!(out, "  - {}", detail.clip(text)))?;
    write_more(out, assumptions.len().saturating_sub(detail.limit(ASSUMPTIONS)), "assumption")?;
    writeln!(out)
}

/// Says how many of a list were left out, if any were.
fn write_more(out: &mut dyn Write, count: usize, noun: &str) -> io::Result<()> {
    if count == 0 {
        return Ok(());
    }
    writeln!(out, "  {FAINT}and {}; pass --full{FAINT:#}", counted(count, &format!("more {noun}")))
}

fn lines(text: &[u8]) -> usize {
    text.iter().filter(|&&byte| byte == b'\n').count()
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

fn write_line(out: &mut dyn Write, entry: &Entry) -> io::Result<()> {
    let style = style(entry.status);
    write!(out, "{style}{}[{}]{style:#}: ", entry.status, name(entry.property))?;
    match (&entry.location, &entry.accesses[..]) {
        (_, [first, second]) => write!(out, "{} and {}: ", first.location, second.location)?,
        (Some(location), _) => write!(out, "{location}: ")?,
        (None, _) => {}
    }
    writeln!(out, "{}", entry.headline())
}
