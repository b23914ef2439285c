//! What holds at each line: the result of `heddle invariants`.

use super::text::{BOLD, Detail, FAINT, write_assumptions};
use super::{Location, Locator, SCHEMA, assumptions, printable};
use heddle_ir::Program;
use heddle_provers::modular::LineInvariant;
use heddle_task::Settings;
use serde::Serialize;
use std::io::{self, Write};

#[derive(Serialize)]
pub struct Invariants {
    schema: u32,
    /// In source order.
    pub lines: Vec<Line>,
    pub assumptions: Vec<String>,
}

/// What holds whenever a thread is about to run a line.
#[derive(Serialize)]
pub struct Line {
    #[serde(flatten)]
    pub location: Location,
    reachable: bool,
    ranges: Vec<Range>,
    relations: Vec<String>,
}

#[derive(Serialize)]
struct Range {
    variable: String,
    low: i128,
    high: i128,
}

impl Invariants {
    pub fn new(program: &Program, settings: &Settings, found: Vec<LineInvariant>) -> Invariants {
        let locator = Locator::new(program);
        let line = |line: LineInvariant| Line {
            location: locator.locate(line.site),
            reachable: line.reachable,
            ranges: (line.ranges.into_iter())
                .map(|range| Range { variable: range.variable, low: range.low, high: range.high })
                .collect(),
            relations: line.relations,
        };
        let mut lines: Vec<Line> = found.into_iter().map(line).collect();
        lines.sort_by(|a, b| a.location.cmp(&b.location));
        let unknown_functions = assumptions::unknown_functions(program);
        let assumptions = assumptions::list(program, settings, &unknown_functions);
        Invariants { schema: SCHEMA, lines, assumptions }
    }

    pub fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let same_function = |a: &Line, b: &Line| {
            (&a.location.file, &a.location.function) == (&b.location.file, &b.location.function)
        };
        for lines in self.lines.chunk_by(same_function) {
            let Location { file, function, .. } = &lines[0].location;
            writeln!(out, "{BOLD}{}{BOLD:#} in {}", printable(function), printable(&file.name))?;
            for line in lines {
                let (number, facts) = (line.location.line, line.facts());
                let source = file.line(number as usize).unwrap_or_default();
                if !facts.is_empty() {
                    let indent = &source[..source.len() - source.trim_start().len()];
                    writeln!(
                        out,
                        "      {FAINT}|{FAINT:#} {indent}{BOLD}{{ {} }}{BOLD:#}",
                        facts.join(", ")
                    )?;
                }
                writeln!(out, "{FAINT}{number:5} |{FAINT:#} {}", source.trim_end())?;
            }
            writeln!(out)?;
        }
        if self.lines.is_empty() {
            writeln!(out, "The program has no source lines. Was it compiled without -g?\n")?;
        }
        write_assumptions(out, &self.assumptions, Detail::Full)
    }
}

impl Line {
    /// Each as a C condition would be read aloud. Safe to show.
    pub fn facts(&self) -> Vec<String> {
        if !self.reachable {
            return vec!["never reached".to_owned()];
        }
        let ranges = self.ranges.iter().map(|Range { variable, low, high }| match low == high {
            true => format!("{variable} == {low}"),
            false => format!("{low} <= {variable} <= {high}"),
        });
        ranges.chain(self.relations.iter().cloned()).map(|fact| printable(&fact).into()).collect()
    }
}
