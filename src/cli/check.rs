//! `heddle check`.

use super::args::{Check, Format};
use super::console::Console;
use super::inspect::find_invariants;
use super::process::Exit;
use super::request::Request;
use crate::driver::{Driver, Error, memory};
use crate::report::baseline::Baseline;
use crate::report::invariants::Invariants;
use crate::report::saved::SavedTraces;
use crate::report::text::{self, Detail};
use crate::report::{Report, html, sarif, write_json};
use crate::svcomp::{self, witness};
use heddle_frontend::Input;
use heddle_ir::Program;
use heddle_task::{Answer, Findings, Settings};
use std::io::{self, Write};
use std::mem::ManuallyDrop;
use std::path::Path;

/// The invariants of an HTML report may take one of this many parts of the time.
const INVARIANT_SHARES: u32 = 4;

pub fn run(args: &Check, console: &Console) -> Result<Exit, Error> {
    let mut driver = Driver::start(args.limits.limits(), console);
    if args.fail_fast {
        driver = driver.until(&has_violation);
    }
    let mut request = Request::new(args.input.input(), args.data_model)?;
    request.vet_outputs(&[
        &args.output.file,
        &args.save_trace,
        &args.write_baseline,
        &args.witness,
    ])?;
    let settings = settings(args, &mut request)?;
    let input = &request.input;
    let mut baseline =
        args.baseline.as_deref().map(Baseline::read).transpose().map_err(Error::Input)?;

    // The process is about to end, and freeing a large program or report takes time.
    let program = ManuallyDrop::new(driver.load(input)?);
    let invariants = match program.as_ref().filter(|_| args.format == Format::Html) {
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
        baseline = write_baseline(console, file, &report, program.is_some())?;
    }
    if let Some(baseline) = baseline {
        baseline.apply(&mut report);
    }
    if let Some(file) = &args.save_trace {
        console.emit(Some(file), |out| SavedTraces::of(&report, input).write(out))?;
    }
    if let (Some(file), Some(program)) = (&args.witness, &*program) {
        write_witness(console, file, &report, input, program)?;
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
        Format::Json => write_json(out, report),
        Format::Sarif => sarif::write(out, report),
        Format::Html => html::write_report(out, report, invariants),
    }
}

fn settings(args: &Check, request: &mut Request) -> Result<Settings, Error> {
    let named = match &args.property_file {
        Some(file) => vec![svcomp::read_property(file).map_err(Error::Input)?],
        None => args.properties.named(),
    };
    Ok(args.engines.apply(args.modular.apply(request.select(named)?)))
}

fn has_violation(findings: &Findings) -> bool {
    findings.answers.values().any(|answer| matches!(answer, Answer::Violated { .. }))
}

/// A run that never saw the program, or that the user broke off, leaves the old file alone.
fn write_baseline(
    console: &Console,
    file: &Path,
    report: &Report,
    loaded: bool,
) -> Result<Option<Baseline>, Error> {
    if !loaded || super::process::interrupted() {
        console.note("warning", "the run did not finish, so no baseline was written");
        return Ok(None);
    }
    let baseline = Baseline::of(report);
    console.emit(Some(file), |out| baseline.write(out))?;
    Ok(Some(baseline))
}

fn write_witness(
    console: &Console,
    target: &Path,
    report: &Report,
    input: &Input,
    program: &Program,
) -> Result<(), Error> {
    let Some(entry) = report.checks.iter().find(|entry| witness::can_witness(entry)) else {
        return Ok(());
    };
    let source = entry.location.as_ref().map(|at| &at.file.path);
    let Some(file) = input.files.first().or(source) else { return Ok(()) };
    let content = std::fs::read(file).map_err(|error| {
        Error::Input(format!("cannot read {} for the witness: {error}", file.display()))
    })?;
    let subject = witness::Subject { file, content: &content, pointer_bits: program.pointer_bits };
    console.emit(Some(target), |out| witness::write(out, &subject, entry))
}
