//! Self-contained pages. They hold no script and load nothing, and the templates escape all text.

mod check;
mod source;

pub use check::write_report;

use super::comparison::Comparison;
use super::invariants::Invariants;
use super::printable;
use crate::limits::html::ROWS;
use minijinja::{Environment, Value, context};
use source::Listings;
use std::io::{self, Write};

const TEMPLATES: [(&str, &str); 5] = [
    ("page.html", include_str!("page.html")),
    ("style.css", include_str!("style.css")),
    ("check.html", include_str!("check.html")),
    ("compare.html", include_str!("compare.html")),
    ("source.html", include_str!("source.html")),
];

pub fn write_invariants(out: &mut dyn Write, invariants: &Invariants) -> io::Result<()> {
    let mut listings = Listings::default();
    listings.add_invariants(invariants);
    let files = listings.into_value(usize::MAX);
    let assumptions = texts(&invariants.assumptions);
    render(out, "source.html", context! { files, assumptions, has_invariants => true })
}

pub fn write_comparison(out: &mut dyn Write, comparison: &Comparison) -> io::Result<()> {
    let slowest = comparison.runs.iter().map(|run| run.seconds).fold(f64::MIN_POSITIVE, f64::max);
    let choices = comparison.choices();
    let runs = comparison.runs.iter().enumerate().map(|(index, run)| {
        let share = |count| count as f64 / run.checks.max(1) as f64;
        context! {
            choices => choices.iter().map(|(_, values)| &*values[index]).collect::<Value>(),
            time => run.time(),
            stopped => run.stopped.map(|stop| stop.reason()),
            proved_share => if run.checks == 0 { 1.0 } else { share(run.proved) },
            violated_share => share(run.violated),
            time_share => run.seconds / slowest,
            ..Value::from_serialize(run)
        }
    });
    let differences = comparison.differences.iter().take(ROWS);
    let page = context! {
        summary => comparison.summary(),
        headings => choices.iter().map(|&(heading, _)| heading).collect::<Value>(),
        runs => runs.collect::<Value>(),
        differences => differences
            .map(|it| context! { title => it.title(), statuses => it.statuses })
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
