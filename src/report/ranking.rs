//! The root causes of a report, by how many source lines they keep open.

use super::root_cause::{Bodiless, RootCause, STUCK};
use super::{File, Report, Status, counted};
use crate::limits::NAMED_FUNCTIONS;
use serde::Serialize;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

type Lines<'a> = BTreeSet<(&'a File, u32)>;

/// A cause, and how many source lines have a check that it keeps open.
#[derive(Serialize)]
pub struct Ranked<'a> {
    pub cause: &'a str,
    pub lines: usize,
    pub advice: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub skeleton: Option<&'a str>,
}

/// A cause as a reader is told it. Functions with no body that keep the same lines open are one.
pub struct Told<'a> {
    pub sentence: String,
    pub advice: &'a str,
    pub skeletons: Vec<&'a str>,
}

impl Report {
    /// The largest first.
    pub fn causes(&self) -> Vec<Ranked<'_>> {
        let ranked = self.lines_by_cause().into_iter().map(|(cause, lines)| Ranked {
            cause: &cause.what,
            lines: lines.len(),
            advice: &cause.advice,
            skeleton: cause.bodiless.as_ref().map(|function| &*function.skeleton),
        });
        ranked.collect()
    }

    /// The largest first.
    pub fn causes_to_tell(&self) -> Vec<Told<'_>> {
        let causes = self.lines_by_cause();
        let (mut groups, mut positions) = (Vec::<(usize, Vec<&RootCause>)>::new(), BTreeMap::new());
        for (cause, lines) in &causes {
            let position = match &cause.bodiless {
                Some(it) => *positions.entry((it.stops_search, lines)).or_insert(groups.len()),
                None => groups.len(),
            };
            match groups.get_mut(position) {
                Some((_, group)) => group.push(cause),
                None => groups.push((lines.len(), vec![cause])),
            }
        }
        groups.into_iter().map(|(lines, group)| Told::new(lines, &group)).collect()
    }

    /// What is accepted is left out, and so are findings with a confirmed failure.
    fn lines_by_cause(&self) -> Vec<(&RootCause, Lines<'_>)> {
        let mut lines: BTreeMap<&RootCause, Lines> = BTreeMap::new();
        let mut findings = self.findings();
        findings.retain(|it| it.lead.status == Status::Unknown && !it.lead.is_dismissed());
        for entry in findings.into_iter().flat_map(|finding| finding.checks) {
            for cause in &entry.causes {
                lines
                    .entry(cause)
                    .or_default()
                    .extend(entry.places().map(|at| (&*at.file, at.line)));
            }
        }
        let mut lines = Vec::from_iter(lines);
        lines.sort_by_key(|(_, lines)| Reverse(lines.len()));
        lines
    }
}

impl<'a> Told<'a> {
    fn new(lines: usize, group: &[&'a RootCause]) -> Told<'a> {
        let functions: Vec<&Bodiless> =
            group.iter().filter_map(|it| it.bodiless.as_ref()).collect();
        let (what, advice) = match functions[..] {
            [first, _, ..] => {
                let named =
                    functions.iter().take(NAMED_FUNCTIONS).map(|it| format!("`{}`", it.name));
                let what = format!(
                    "{}{} functions with no body: {}{}",
                    if first.stops_search { STUCK } else { "" },
                    functions.len(),
                    Vec::from_iter(named).join(", "),
                    if functions.len() > NAMED_FUNCTIONS { ", ..." } else { "" },
                );
                (what, "add their source, or model them with --models")
            }
            _ => (group[0].what.clone(), &*group[0].advice),
        };
        let verb = if lines == 1 { "rests" } else { "rest" };
        Told {
            sentence: format!("{} {verb} on {what}", counted(lines, "line")),
            advice,
            skeletons: functions.iter().map(|function| &*function.skeleton).collect(),
        }
    }
}
