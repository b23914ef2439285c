//! Self-contained pages. They hold no script and load nothing, and the templates escape all text.

mod source;

use super::comparison::Comparison;
use super::invariants::Invariants;
use super::schedule::lanes;
use super::{Entry, Location, Report, Schedule, Scope, Status, name, printable};
use minijinja::{Environment, Value, context};
use source::Listings;
use std::io::{self, Write};

/// Findings past this many get one line each, and those past `LISTED_CHECKS` only a mark in the
/// source: a browser is of no use on a longer page.
const DETAILED_FINDINGS: usize = 200;
const LISTED_CHECKS: usize = 5000;
const SHOWN_STEPS: usize = 400;
const SHOWN_PLACES: usize = 40;

const TEMPLATES: [(&str, &str); 5] = [
    ("page.html", include_str!("page.html")),
    ("style.css", include_str!("style.css")),
    ("check.html", include_str!("check.html")),
    ("compare.html", include_str!("compare.html")),
    ("source.html", include_str!("source.html")),
];

pub fn write_report(
    out: &mut dyn Write,
    report: &Report,
    invariants: Option<&Invariants>,
) -> io::Result<()> {
    let mut listings = Listings::new(invariants);
    let findings = report.findings_by_urgency();
    let (detailed, brief) = findings.split_at(findings.len().min(DETAILED_FINDINGS));
    let proved = report.checks.iter().filter(|entry| entry.status == Status::Proved);
    let others = brief.iter().copied().chain(proved);
    for entry in &report.checks {
        listings.mark(entry);
    }
    let warnings = report.warnings.iter().map(|warning| {
        let place = warning.location.as_ref().map(|at| place(&mut listings, at, ""));
        context! { message => printable(&warning.message), place }
    });
    let warnings: Value = warnings.collect();
    let findings: Value = detailed.iter().map(|entry| finding(&mut listings, entry)).collect();
    let others: Value = others.take(LISTED_CHECKS).map(|entry| row(&mut listings, entry)).collect();
    let page = context! {
        title => report.checks.iter().find_map(|it| Some(printable(&it.location.as_ref()?.file.name))),
        verdict => report.verdict,
        summary => report.summary(),
        emptiness => report.emptiness(),
        findings,
        others,
        unlisted => (report.checks.len() - detailed.len()).saturating_sub(LISTED_CHECKS),
        warnings,
        assumptions => texts(&report.assumptions),
        statistics => report.statistics,
        has_invariants => invariants.is_some(),
        files => listings.into_value(),
    };
    render(out, "check.html", page)
}

pub fn write_invariants(out: &mut dyn Write, invariants: &Invariants) -> io::Result<()> {
    let files = Listings::new(Some(invariants)).into_value();
    let assumptions = texts(&invariants.assumptions);
    render(out, "source.html", context! { files, assumptions, has_invariants => true })
}

pub fn write_comparison(out: &mut dyn Write, comparison: &Comparison) -> io::Result<()> {
    let slowest = comparison.runs.iter().map(|run| run.seconds).fold(f64::MIN_POSITIVE, f64::max);
    let runs = comparison.runs.iter().map(|run| {
        context! {
            time => run.time(),
            stopped => run.stopped.map(|stop| stop.reason()),
            proved_share => if run.checks == 0 { 1.0 } else { run.proved as f64 / run.checks as f64 },
            time_share => run.seconds / slowest,
            ..Value::from_serialize(run)
        }
    });
    let differences = comparison.differences.iter().take(LISTED_CHECKS);
    let page = context! {
        summary => comparison.summary(),
        runs => runs.collect::<Value>(),
        differences => differences
            .map(|it| context! { title => it.title(), proved => it.proved })
            .collect::<Value>(),
    };
    render(out, "compare.html", page)
}

fn render(out: &mut dyn Write, template: &str, page: Value) -> io::Result<()> {
    let mut environment = Environment::new();
    environment.set_trim_blocks(true);
    environment.set_lstrip_blocks(true);
    for (name, source) in TEMPLATES {
        environment.add_template(name, source).map_err(io::Error::other)?;
    }
    environment.add_global("version", env!("CARGO_PKG_VERSION"));
    let html = environment.get_template(template).and_then(|template| template.render(page));
    writeln!(out, "{}", html.map_err(io::Error::other)?)
}

fn texts(texts: &[String]) -> Value {
    texts.iter().map(|text| printable(text)).collect()
}

fn row(listings: &mut Listings, entry: &Entry) -> Value {
    context! {
        status => entry.status,
        property => entry.property,
        headline => entry.headline(),
        engine => entry.engine.map(name),
        known => entry.is_known(),
        at => entry.location.as_ref().map(Location::to_string),
        anchor => entry.location.as_ref().and_then(|at| listings.anchor(at)),
    }
}

fn finding(listings: &mut Listings, entry: &Entry) -> Value {
    let mut places: Vec<(&Location, String)> = match entry.scope {
        Scope::Program => Vec::new(),
        _ if entry.accesses.is_empty() => entry.places().map(|at| (at, String::new())).collect(),
        _ => entry.accesses.iter().map(|it| (&it.location, it.describe())).collect(),
    };
    let obstacle = entry.obstacle.as_deref();
    let notes = obstacle.into_iter().flat_map(|obstacle| &obstacle.notes);
    places.extend(notes.filter_map(|it| Some((it.location.as_ref()?, it.message.clone()))));
    let shown = places.iter().take(SHOWN_PLACES);
    context! {
        places => shown.map(|(at, label)| place(listings, at, label)).collect::<Value>(),
        more_places => places.len().saturating_sub(SHOWN_PLACES),
        reasons => obstacle.map(|obstacle| texts(&obstacle.reasons)),
        advice => obstacle.map(|obstacle| obstacle.advice),
        trace => entry.schedule().map(|it| trace(listings, it, entry.failing_steps())),
        ..row(listings, entry)
    }
}

fn place(listings: &mut Listings, at: &Location, label: &str) -> Value {
    let (line, span) = at.excerpt().unwrap_or_default();
    context! {
        at => at.to_string(),
        anchor => listings.anchor(at),
        before => line[..span.start].trim_start(),
        token => line[span.clone()],
        after => line[span.end..],
        label => printable(label),
    }
}

fn trace(listings: &mut Listings, schedule: &Schedule, failing: usize) -> Value {
    let shown = schedule.shortened(SHOWN_STEPS);
    let lanes = lanes(shown.iter().map(|&(_, step)| step));
    let steps = shown.iter().map(|&(index, step)| {
        context! {
            number => index + 1,
            lane => lanes.range(..step.thread_id).count(),
            text => step.describe(),
            fails => index + failing >= schedule.steps.len(),
            at => step.location.brief(),
            anchor => listings.anchor(&step.location),
        }
    });
    context! {
        omission => schedule.omission(),
        steps => steps.collect::<Value>(),
        lanes => lanes.values().map(|name| printable(name)).collect::<Value>(),
    }
}
