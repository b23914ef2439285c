//! The page of `heddle check`: an index, a card for each finding, and the source.

use super::source::Listings;
use super::{render, texts};
use crate::limits::html::{
    CARDS, CAUSES, FEWEST_STEPS, LANES, MOST_STEPS, PLACES, PROOFS, ROWS, SKELETONS, SOURCE_LINES,
    STACKS, STEPS, WARNINGS,
};
use crate::report::invariants::Invariants;
use crate::report::schedule::lanes;
use crate::report::{
    Entry, Finding, Location, Report, Schedule, Scope, Status, name, printable, skeleton,
};
use minijinja::{Value, context};
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

struct Page<'a> {
    listings: Listings,
    /// The reasons that all unknown findings share, which the page says once.
    common: Vec<&'a String>,
    /// How many of a trace to show.
    steps: usize,
}

pub fn write_report(
    out: &mut dyn Write,
    report: &Report,
    invariants: Option<&Invariants>,
) -> io::Result<()> {
    let findings = report.findings();
    let (detailed, indexed) = (findings.iter().take(CARDS), findings.iter().take(ROWS));
    let traces = detailed.clone().filter(|finding| finding.lead.schedule().is_some()).count();
    let mut page = Page {
        listings: Listings::default(),
        common: common_reasons(&findings),
        steps: (STEPS / traces.max(1)).clamp(FEWEST_STEPS, MOST_STEPS),
    };
    let cards: Value = detailed.map(|finding| page.card(finding)).collect();
    let index: Value = indexed.map(|finding| page.row(finding)).collect();
    let warnings = report.warnings.iter().take(WARNINGS).map(|warning| {
        let place = warning.location.as_ref().map(|at| page.place(at, ""));
        context! { message => printable(&warning.message), place }
    });
    let warnings: Value = warnings.collect();
    let proved = report.checks.iter().filter(|entry| entry.status == Status::Proved);
    let proofs: Value = proved.take(PROOFS).map(|entry| page.check(entry)).collect();
    let (by_file, filters) = (Page::by_file(&findings), page.filters(&findings));
    report.checks.iter().for_each(|entry| page.listings.mark(entry));
    invariants.inspect(|invariants| page.listings.add_invariants(invariants));

    let all_causes = report.causes_to_tell();
    let causes = &all_causes[..all_causes.len().min(CAUSES)];
    let first = report.checks.iter().find_map(|entry| entry.location.as_ref());
    let context = context! {
        title => first.map(|at| printable(&at.file.name)),
        verdict => report.verdict,
        summary => report.summary(),
        tally => Finding::tally(&findings),
        remark => report.emptiness().or(report.lock_order()),
        filters,
        by_file,
        index,
        unindexed => findings.len().saturating_sub(ROWS),
        causes => causes.iter().map(|it| {
            context! { sentence => printable(&it.sentence), advice => printable(it.advice) }
        }).collect::<Value>(),
        more_causes => all_causes.len() - causes.len(),
        legend => skeleton::LEGEND,
        skeletons => causes.iter().flat_map(|it| &it.skeletons).take(SKELETONS).map(|it| printable(it)).collect::<Value>(),
        common => page.common.iter().map(|reason| printable(reason)).collect::<Value>(),
        cards,
        proofs,
        more_proofs => report.count(Status::Proved).saturating_sub(PROOFS),
        warnings,
        more_warnings => report.warnings.len().saturating_sub(WARNINGS),
        assumptions => texts(&report.assumptions),
        statistics => report.statistics,
        has_invariants => invariants.is_some(),
        files => page.listings.into_value(SOURCE_LINES),
    };
    render(out, "check.html", context)
}

fn common_reasons<'a>(findings: &[Finding<'a>]) -> Vec<&'a String> {
    let mut obstacles = findings.iter().filter_map(|finding| finding.lead.obstacle.as_deref());
    let (Some(first), Some(_)) = (obstacles.next(), obstacles.clone().next()) else {
        return Vec::new();
    };
    first
        .reasons
        .iter()
        .filter(|it| obstacles.clone().all(|all| all.reasons.contains(it)))
        .collect()
}

impl Page<'_> {
    /// Each file with how many findings of each status have a line in it, the worst first.
    fn by_file(findings: &[Finding]) -> Value {
        let mut files: BTreeMap<_, [usize; 2]> = BTreeMap::new();
        for finding in findings {
            for file in finding.lines().into_iter().map(|at| &at.file).collect::<BTreeSet<_>>() {
                files.entry(file).or_default()
                    [usize::from(finding.lead.status == Status::Unknown)] += 1;
            }
        }
        let mut files = Vec::from_iter(files);
        files.sort_by_key(|&(_, counts)| std::cmp::Reverse(counts));
        let rows = files.into_iter().take(ROWS).map(|(file, [violated, unknown])| {
            context! { name => printable(&file.name), violated, unknown }
        });
        rows.collect()
    }

    /// Each filter's title, and each of its choices as a class and a text.
    fn filters(&mut self, findings: &[Finding]) -> Value {
        let [mut labels, mut properties, mut files] = [const { BTreeMap::new() }; 3];
        for finding in findings.iter().take(ROWS) {
            let (label, property) = (finding.lead.label(), name(finding.lead.property));
            labels.insert(label.to_owned(), label.to_owned());
            properties.insert(property.clone(), format!("of-{property}"));
            for at in finding.lines() {
                let class = format!("in-{}", self.listings.id(&at.file));
                files.insert(printable(&at.file.name).into_owned(), class);
            }
        }
        let choices = |all: BTreeMap<_, _>| {
            Vec::from_iter(all.into_iter().map(|(text, class)| (class, text)))
        };
        let filters = [("status", labels), ("property", properties), ("file", files)];
        Value::from_serialize(filters.map(|(title, all)| (title, choices(all))))
    }

    fn link(&mut self, at: &Location, text: String) -> Value {
        context! { at => text, anchor => self.listings.anchor(at) }
    }

    fn check(&mut self, entry: &Entry) -> Value {
        let link = entry.location.as_ref().map(|at| self.link(at, at.to_string()));
        context! { headline => entry.headline(), engine => entry.engine.map(name), link }
    }

    /// `classes` are what the filter goes by.
    fn row(&mut self, finding: &Finding) -> Value {
        let (lead, lines) = (finding.lead, finding.lines());
        let files: BTreeSet<usize> = lines.iter().map(|at| self.listings.id(&at.file)).collect();
        let files: String = files.iter().map(|id| format!(" in-{id}")).collect();
        let first = lines.first().filter(|_| lead.scope != Scope::Program);
        context! {
            classes => format!("{} of-{}{files}", lead.label(), name(lead.property)),
            label => lead.label(),
            headline => lead.headline(),
            link => first.map(|at| self.link(at, at.brief())),
            lines => lines.len(),
        }
    }

    fn card(&mut self, finding: &Finding) -> Value {
        let entry = finding.lead;
        let roles = entry.roles();
        let mut places: Vec<(&Location, String)> = match entry.scope {
            Scope::Program => Vec::new(),
            _ if !roles.is_empty() => roles.into_iter().map(|it| (it.at, it.label)).collect(),
            _ if entry.accesses.is_empty() => {
                entry.places().map(|at| (at, String::new())).collect()
            }
            _ => entry.accesses_by_blame().iter().map(|it| (&it.location, it.describe())).collect(),
        };
        places.extend(entry.freed.iter().map(|event| (&event.location, "freed here".to_owned())));
        let obstacle = entry.obstacle.as_deref();
        let notes = obstacle.into_iter().flat_map(|obstacle| &obstacle.notes);
        places.extend(notes.filter_map(|it| Some((it.location.as_ref()?, it.message.clone()))));
        let shown: Value =
            places.iter().take(PLACES).map(|(at, label)| self.place(at, label)).collect();
        let paragraphs = entry.paragraphs();
        let more_paragraphs = paragraphs.len().saturating_sub(STACKS);
        let paragraphs = paragraphs.into_iter().take(STACKS).map(|paragraph| {
            let frames = paragraph.frames.iter().take(PLACES).map(|at| {
                context! { function => printable(&at.function), ..self.link(at, at.to_string()) }
            });
            context! { title => paragraph.title, frames => frames.collect::<Value>() }
        });
        let paragraphs: Value = paragraphs.collect();
        let others = finding.other_lines();
        let others = others.iter().take(PLACES).map(|&(at, status)| {
            context! { status, ..self.link(at, at.brief()) }
        });
        let others: Value = others.collect();
        let reasons = obstacle.into_iter().flat_map(|obstacle| &obstacle.reasons);
        let reasons = reasons.filter(|reason| !self.common.contains(reason));
        context! {
            places => shown,
            more_places => places.len().saturating_sub(PLACES),
            paragraphs,
            more_paragraphs,
            weakness => entry.weakness(),
            mends => entry.suggestion.is_some(),
            guard => entry.guard.as_ref().map(|guard| guard.describe()),
            others,
            more_others => finding.other_lines().len().saturating_sub(PLACES),
            reasons => reasons.map(|reason| printable(reason)).collect::<Value>(),
            advice => entry.advice.as_deref().map(printable),
            accepted => entry.accepted.as_deref(),
            engine => entry.engine.map(name),
            trace => entry.schedule().map(|schedule| self.trace(schedule, entry.failing_steps())),
            ..self.row(finding)
        }
    }

    fn place(&mut self, at: &Location, label: &str) -> Value {
        let (line, span) = at.excerpt().unwrap_or_default();
        context! {
            before => line[..span.start].trim_start(),
            token => line[span.clone()],
            after => line[span.end..],
            label => printable(label),
            ..self.link(at, at.to_string())
        }
    }

    fn trace(&mut self, schedule: &Schedule, failing: usize) -> Value {
        let shown = schedule.shortened(self.steps, failing);
        let lanes = lanes(shown.iter().map(|&(_, step)| step));
        let apart = lanes.len() <= LANES;
        let steps = shown.iter().map(|&(index, step)| {
            let thread =
                if apart { String::new() } else { format!("{}: ", printable(&step.thread)) };
            context! {
                number => index + 1,
                lane => if apart { lanes.range(..step.thread_id).count() } else { 0 },
                text => thread + &step.describe(),
                surprise => step.is_surprise(),
                fails => index + failing >= schedule.steps.len(),
                ..self.link(&step.location, step.location.brief())
            }
        });
        let titles =
            if apart { lanes.values().copied().collect() } else { vec!["thread and action"] };
        context! {
            omission => schedule.omission(),
            steps => steps.collect::<Value>(),
            lanes => titles.into_iter().map(printable).collect::<Value>(),
        }
    }
}
