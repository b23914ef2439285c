//! `heddle check`.

use super::args::{Check, Format};
use super::console::Console;
use super::inspect::find_invariants;
use super::process::Exit;
use super::request::Request;
use crate::driver::{Driver, Error, memory};
use crate::limits::{INVARIANT_INSTRUCTIONS, INVARIANT_SHARES};
use crate::report::baseline::Baseline;
use crate::report::invariants::Invariants;
use crate::report::saved::SavedTraces;
use crate::report::text::{self, Detail};
use crate::report::{Report, html, sarif};
use crate::svcomp::{self, witness};
use heddle_frontend::Input;
use heddle_ir::Program;
use heddle_task::{Answer, Findings, MemoryModel, Settings};
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::path::Path;
use std::sync::Arc;

pub fn run(args: &Check, console: &Console) -> Result<Exit, Error> {
    let mut driver = Driver::start(args.limits.limits(), console).deciding(args.all_pairs);
    if args.fail_fast {
        driver = driver.until(&has_violation);
    }
    let mut request = Request::new(args.input.input(), args.data_model)?;
    let settings = settings(args, &mut request)?;
    let mut baseline =
        args.baseline.as_deref().map(Baseline::read).transpose().map_err(Error::Input)?;

    let witnesses: Vec<_> = args.witness.iter().cloned().map(Some).collect();
    let outputs = [&args.output.file, &args.save_trace, &args.write_baseline];
    let outputs: Vec<_> = outputs.into_iter().chain(&witnesses).collect();
    let given = args.invocation.paths();
    let others: Vec<_> = given.iter().chain([&args.baseline, &args.property_file]).collect();
    // The process is about to end, and freeing a large program or report takes time.
    let program =
        ManuallyDrop::new(request.load(&driver, &[settings.memory_model], &outputs, &others)?);
    let input = &request.input;
    let is_small = |program: &&Arc<Program>| program.sites.len() <= INVARIANT_INSTRUCTIONS;
    let invariants = match program.as_ref().filter(|_| args.format == Format::Html).filter(is_small)
    {
        Some(program) => find_invariants(&driver.share(INVARIANT_SHARES), program, &settings)?.ok(),
        None => None,
    };
    let mut report = ManuallyDrop::new(driver.check(input, program.as_ref(), &settings)?);

    if args.stats {
        report.statistics.extend(memory::peak().map(|peak| ("memory.peak_kb".into(), peak >> 10)));
    } else {
        report.statistics.clear();
    }
    if let Some(file) = &args.write_baseline {
        baseline = write_baseline(console, file, &report, program.as_deref())?;
    }
    if let Some(baseline) = baseline {
        baseline.apply(&mut report, program.as_deref());
    }
    if let Some(program) = program.as_ref().filter(|_| !args.no_suggestions && !args.fail_fast) {
        driver.suggest(program, &settings, &mut report)?;
    }
    if let Some(file) = &args.save_trace {
        save_traces(console, file, &report, input)?;
    }
    if let Some(program) = &*program {
        args.witness
            .iter()
            .try_for_each(|it| write_witness(console, it, &report, input, program))?;
    }
    match &*program {
        Some(program) if args.full => report.list_race_free(program),
        _ => report.shorten_traces(),
    }
    console.emit(args.output.file.as_deref(), |out| {
        let detail = if args.full { Detail::Full } else { Detail::Brief };
        render(out, args.format, &report, detail, invariants.as_ref())?;
        if args.format == Format::Text && (request.task.is_some() || args.property_file.is_some()) {
            writeln!(out, "SV-COMP result: {}", svcomp::result(&report))?;
        }
        Ok(())
    })?;
    Ok(report.new_verdict().into())
}

pub fn render(
    out: &mut dyn Write,
    format: Format,
    report: &Report,
    detail: Detail,
    invariants: Option<&Invariants>,
) -> io::Result<()> {
    match format {
        Format::Text => text::write(out, report, detail),
        Format::Json => report.write_json(out),
        Format::Sarif => sarif::write(out, report),
        Format::Html => html::write_report(out, report, invariants),
    }
}

fn settings(args: &Check, request: &mut Request) -> Result<Settings, Error> {
    let named = match &args.property_file {
        Some(file) => vec![svcomp::read_property(file).map_err(Error::Input)?],
        None => args.properties.named(),
    };
    let mut settings = Settings { invocation: args.invocation.read()?, ..request.select(named)? };
    if args.property_file.is_some() {
        settings.memory_model = MemoryModel::Sc;
    }
    Ok(args.engines.apply(args.modular.apply(settings)))
}

fn has_violation(findings: &Findings) -> bool {
    findings.answers.values().any(|answer| matches!(answer, Answer::Violated { .. }))
}

/// A run that never saw the program, or that the user broke off, leaves the old file alone.
fn write_baseline(
    console: &Console,
    file: &Path,
    report: &Report,
    program: Option<&Program>,
) -> Result<Option<Baseline>, Error> {
    let Some(program) = program.filter(|_| !super::process::interrupted()) else {
        console.note("warning", "the run did not finish, so no baseline was written");
        return Ok(None);
    };
    let baseline = Baseline::of(report, program);
    console.emit(Some(file), |out| baseline.write(out))?;
    Ok(Some(baseline))
}

/// A run that was cut short before it found a failure does not show that the old ones are gone.
fn save_traces(
    console: &Console,
    file: &Path,
    report: &Report,
    input: &Input,
) -> Result<(), Error> {
    let saved = SavedTraces::of(report, input);
    let is_weaker = |old: SavedTraces| old.is_confirmed() || saved.traces.is_empty();
    if report.stopped.is_some()
        && !saved.is_confirmed()
        && file.is_file()
        && SavedTraces::read(file).is_ok_and(is_weaker)
    {
        let text = format!("the run did not finish, so {} was left as it is", file.display());
        console.note("warning", &text);
        return Ok(());
    }
    console.emit(Some(file), |out| saved.write(out))
}

fn write_witness(
    console: &Console,
    target: &Path,
    report: &Report,
    input: &Input,
    program: &Program,
) -> Result<(), Error> {
    let Some(entry) = witness::first_violation(report) else { return Ok(()) };
    let source = entry.location.as_ref().map(|at| &at.file.path);
    let Some(file) = input.files.first().or(source) else { return Ok(()) };
    let content = std::fs::read(file).map_err(|error| {
        Error::Input(format!("cannot read {} for the witness: {error}", file.display()))
    })?;
    match witness::render(target, file, &content, program, entry) {
        Ok(witness) => console.emit(Some(target), |out| out.write_all(&witness))?,
        Err(why) => {
            console.note("warning", &format!("{} was not written: {why}", target.display()))
        }
    }
    Ok(())
}
