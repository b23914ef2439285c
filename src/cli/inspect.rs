//! `heddle compare` and `heddle invariants`, which look into the modular engine.

use super::args::{self, PageFormat};
use super::console::Console;
use super::process::Exit;
use super::request::Request;
use crate::driver::{Driver, Error};
use crate::report::comparison::Comparison;
use crate::report::invariants::Invariants;
use crate::report::{Report, html, write_json};
use heddle_ir::Program;
use heddle_provers::modular;
use heddle_task::{Engine, Settings, Stop};
use std::sync::Arc;

pub fn compare(args: &args::Compare, console: &Console) -> Result<Exit, Error> {
    let driver = Driver::start(args.limits.limits(), console);
    let mut request = Request::new(args.input.input(), None)?;
    let common = Settings { engine: Engine::Modular, ..request.select(args.properties.named())? };
    let Some(program) = request.load(&driver, &[&args.output.file], &[])? else {
        return Ok(console.gave_up(&cut_short(&driver)));
    };
    let total = args.domains.len() * args.modes.len();
    let mut results = Vec::new();
    for &domain in &args.domains {
        for &interference in &args.modes {
            let settings = Settings { domain, interference, ..common.clone() };
            let share = driver.share((total - results.len()) as u32);
            let analysis = share.decide(&program, &settings)?;
            let report = Report::new(&program, &settings, &analysis.findings, analysis.stop);
            results.push((settings, report, analysis.time));
        }
    }
    let comparison = Comparison::new(&results);
    console.emit(args.output.file.as_deref(), |out| match args.format {
        PageFormat::Text => comparison.write_text(out),
        PageFormat::Json => write_json(out, &comparison),
        PageFormat::Html => html::write_comparison(out, &comparison),
    })?;
    Ok(if comparison.never_proved == 0 { Exit::Success } else { Exit::Unknown })
}

pub fn invariants(args: &args::Invariants, console: &Console) -> Result<Exit, Error> {
    let driver = Driver::start(args.limits.limits(), console);
    let mut request = Request::new(args.input.input(), None)?;
    let settings = args.modular.apply(request.select(Settings::default().properties)?);
    let found = match request.load(&driver, &[&args.output.file], &[])? {
        Some(program) => find_invariants(&driver, &program, &settings)?,
        None => Err(cut_short(&driver)),
    };
    let invariants = match found {
        Ok(invariants) => invariants,
        Err(why) => return Ok(console.gave_up(&why)),
    };
    console.emit(args.output.file.as_deref(), |out| match args.format {
        PageFormat::Text => invariants.write_text(out),
        PageFormat::Json => write_json(out, &invariants),
        PageFormat::Html => html::write_invariants(out, &invariants),
    })?;
    Ok(Exit::Success)
}

/// The inner error says why there are none.
pub fn find_invariants(
    driver: &Driver,
    program: &Arc<Program>,
    settings: &Settings,
) -> Result<Result<Invariants, String>, Error> {
    let analysis = driver.analyse(program, settings, modular::invariants)?;
    Ok(match analysis.value {
        Some(Ok(lines)) => Ok(Invariants::new(program, settings, lines)),
        Some(Err(why)) if analysis.stop.is_none() => Err(why),
        _ => Err(cut_short(driver)),
    })
}

/// Why a driver stopped, and what to do about it.
pub fn cut_short(driver: &Driver) -> String {
    let stop = driver.stop().unwrap_or(Stop::Time);
    format!("{}; {}", stop.reason(), stop.advice())
}
