//! `heddle explain`.

use super::args::{Explain, ExplainFormat};
use super::console::Console;
use super::inspect::cut_short;
use super::process::Exit;
use super::request::Request;
use crate::driver::{Driver, Error};
use crate::limits::SUGGESTED_LINES;
use crate::report::explanation::{self, Explained, LockGraph};
use crate::report::{Entry, Location, Locator, Report, Scope, Status, is_about_waiting};
use heddle_ir::{Check, Goal, Program, Property};
use heddle_provers::modular;
use heddle_task::{Answer, Engine, Findings, Settings};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// The source line that the user asked about.
struct Line {
    files: BTreeSet<PathBuf>,
    number: u32,
}

pub fn run(args: &Explain, console: &Console) -> Result<Exit, Error> {
    let driver = Driver::start(args.limits.limits(), console);
    let (file, number) = &args.place;
    let mut input = args.input.input();
    if input.files.is_empty() && input.database.is_none() {
        input.files.push(file.clone());
    }
    let mut request = Request::new(input, None)?;
    let invocation = args.invocation.read()?;
    let settings = Settings { invocation, ..request.select(args.properties.named())? };
    let settings = args.engines.apply(args.modular.apply(settings));
    let given = args.invocation.paths();
    let Some(program) = request.load(
        &driver,
        &[settings.memory_model],
        &[&args.output.file],
        &Vec::from_iter(&given),
    )?
    else {
        return Ok(console.gave_up(&cut_short(&driver)));
    };
    let line = Line::find(&program, file, *number)?;
    let locator = Locator::new(&program);
    let mut checks = program.checks(&settings.properties);
    if !settings.wants(Property::Race) {
        line.require_a_check(checks.iter().map(|check| locator.locate(check.site)))?;
    }
    checks.retain(|check| line.holds(&locator.locate(check.site)));

    let is_decided = |findings: &Findings| {
        let open =
            |&check| matches!(findings.answers.get(&Goal::Check(check)), Some(Answer::Open(_)));
        !settings.wants(Property::Race) && !checks.iter().any(open)
    };
    let wanted = checks.clone();
    let modular = Settings { engine: Engine::Modular, ..settings.clone() };
    let analysis =
        driver.analyse(&program, &modular, move |task| modular::explain(task, &wanted))?;
    let explanations = analysis.value.unwrap_or_default();
    let (mut findings, mut stop) = (analysis.findings, analysis.stop);
    if findings.lock_graph.is_none() && checks.iter().any(|it| is_about_waiting(it.property)) {
        findings = driver.share(2).decide(&program, &modular)?.findings;
    }
    if !is_decided(&findings) && stop.is_none() && settings.engine != Engine::Modular {
        let others = driver.share(1).until(&is_decided).decide(&program, &settings)?;
        let graph = findings.lock_graph.take();
        (findings, stop) = (others.findings, others.stop);
        findings.lock_graph = graph.or(findings.lock_graph.take());
    }

    let report = Report::new(&program, &settings, &findings, stop);
    let explained = explain(&report, &line, &locator, &explanations);
    let graph = findings.lock_graph.as_deref();
    let graph = graph.and_then(|graph| LockGraph::around(&locator, graph, &explained));
    console.emit(args.output.file.as_deref(), |out| match args.format {
        ExplainFormat::Text if explained.is_empty() => {
            writeln!(out, "No access on this line can be part of a race.")
        }
        ExplainFormat::Text => explanation::write_text(out, &locator, &explained, graph.as_ref()),
        ExplainFormat::Dot => explanation::write_dot(out, &locator, &explained, graph.as_ref()),
    })?;
    Ok(explained.iter().map(|it| it.entry.status).max().unwrap_or(Status::Proved).into())
}

/// The report's checks on the line, each with its refutations.
fn explain<'a>(
    report: &'a Report,
    line: &Line,
    locator: &Locator,
    explanations: &'a [modular::Explanation],
) -> Vec<Explained<'a>> {
    let is_here = |entry: &&Entry| {
        (entry.scope == Scope::Program && entry.status == Status::Proved)
            || entry.places().any(|at| line.holds(at))
    };
    let explained = |entry: &'a Entry| {
        let is_entry = |Check { site, property }| {
            property == entry.property && entry.location == Some(locator.locate(site))
        };
        let own =
            explanations.iter().filter(|it| entry.status == Status::Proved && is_entry(it.check));
        Explained { entry, refuted: own.flat_map(|it| &it.refuted).collect() }
    };
    report.checks.iter().filter(is_here).map(explained).collect()
}

impl Line {
    /// A file is named by its path, or else by the end of it.
    fn find(program: &Program, file: &Path, number: u32) -> Result<Line, Error> {
        let paths = || program.source.files.iter().map(|source| source.path.clone());
        let real = file.canonicalize().ok();
        let mut files: BTreeSet<PathBuf> =
            paths().filter(|path| real.is_some() && path.canonicalize().ok() == real).collect();
        if files.is_empty() {
            files = paths().filter(|path| path.ends_with(file)).collect();
        }
        if files.is_empty() {
            return Err(Error::Input(format!(
                "the program has no code from {}; name a source file as `heddle check` shows it",
                file.display()
            )));
        }
        Ok(Line { files, number })
    }

    fn holds(&self, at: &Location) -> bool {
        at.line == self.number && self.files.contains(&at.file.path)
    }

    fn require_a_check(&self, checks: impl Iterator<Item = Location>) -> Result<(), Error> {
        let in_file = checks.filter(|at| self.files.contains(&at.file.path));
        let lines: BTreeSet<u32> = in_file.map(|at| at.line).collect();
        if lines.contains(&self.number) {
            return Ok(());
        }
        let mut nearest: Vec<u32> = lines.into_iter().collect();
        nearest.sort_by_key(|line| line.abs_diff(self.number));
        let nearest: Vec<String> =
            nearest.iter().take(SUGGESTED_LINES).map(u32::to_string).collect();
        let hint = match nearest.is_empty() {
            true => String::new(),
            false => format!("the nearest are on line {}; ", nearest.join(", ")),
        };
        let number = self.number;
        Err(Error::Input(format!(
            "line {number} has no check; {hint}--property selects other kinds"
        )))
    }
}
