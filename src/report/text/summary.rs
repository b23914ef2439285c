//! The first screen: the findings, then what the unknown ones rest on.

use super::{BOLD, Detail, FAINT, Table, style, write_more};
use crate::limits::text::{SKELETONS, SUMMARY_CAUSES, SUMMARY_FINDINGS};
use crate::report::{Finding, Report, skeleton};
use std::collections::BTreeSet;
use std::io::{self, Write};

/// A single finding speaks for itself, unless there is a model to write.
pub fn write(
    out: &mut dyn Write,
    report: &Report,
    findings: &[Finding],
    detail: Detail,
) -> io::Result<()> {
    let causes = report.causes_to_tell();
    if findings.len() <= 1 && causes.iter().all(|cause| cause.skeletons.is_empty()) {
        return Ok(());
    }
    let shown = findings.len().min(detail.limit(SUMMARY_FINDINGS));
    writeln!(out, "{BOLD}{}{BOLD:#}", Finding::tally(findings))?;
    write!(out, "{}", table(&findings[..shown], detail))?;
    if shown < findings.len() {
        writeln!(out, "  {FAINT}and {} more{FAINT:#}", findings.len() - shown)?;
    }
    writeln!(out)?;
    if causes.is_empty() {
        return Ok(());
    }

    writeln!(out, "{BOLD}What is unknown, by root cause{BOLD:#}")?;
    let shown = &causes[..causes.len().min(detail.limit(SUMMARY_CAUSES))];
    for cause in shown {
        let (sentence, advice) = (&cause.sentence, detail.clip(cause.advice));
        writeln!(out, "  {}\n    {BOLD}help{BOLD:#}: {advice}", detail.clip(sentence))?;
    }
    write_more(out, causes.len() - shown.len(), "cause")?;
    let mut skeletons: Vec<&str> = shown.iter().flat_map(|it| it.skeletons.clone()).collect();
    let mut seen = BTreeSet::new();
    skeletons.retain(|&skeleton| seen.insert(skeleton));
    let hidden = skeletons.drain(skeletons.len().min(detail.limit(SKELETONS))..).count();
    if !skeletons.is_empty() {
        writeln!(out, "\n{BOLD}A start for the file of --models{BOLD:#}")?;
        let mut lines = skeleton::LEGEND.lines().chain(skeletons);
        lines.try_for_each(|line| writeln!(out, "  {}", detail.clip(line)))?;
        write_more(out, hidden, "function")?;
    }
    writeln!(out)
}

/// A row for each finding.
pub fn table(findings: &[Finding], detail: Detail) -> Table {
    let mut table = Table::plain();
    for finding in findings {
        let lead = finding.lead;
        let style = if lead.is_dismissed() { FAINT } else { style(lead.status) };
        let remark = match &lead.accepted {
            Some(reason) => format!(" (accepted: {})", detail.clip(reason)),
            None if lead.candidate.is_some() => " (with a candidate schedule)".to_owned(),
            None => String::new(),
        };
        let what = format!("{}{remark}", detail.clip(&lead.headline()));
        table.row([format!("  {style}{}{style:#}", lead.label()), finding.whereabouts(), what]);
    }
    table
}
