//! `heddle invariants`, which looks into the modular engine.

use super::args::{self, PageFormat};
use super::console::Console;
use super::process::Exit;
use super::request::Request;
use crate::driver::{Driver, Error};
use crate::report::invariants::Invariants;
use crate::report::{html, write_json};
use heddle_ir::Program;
use heddle_provers::modular;
use heddle_task::{Settings, Stop};
use std::sync::Arc;

pub fn invariants(args: &args::Invariants, console: &Console) -> Result<Exit, Error> {
    let driver = Driver::start(args.limits.limits(), console);
    let mut request = Request::new(args.input.input(), None)?;
    let settings = args.modular.apply(request.select(Settings::default().properties)?);
    let found = match request.load(&driver, &[settings.memory_model], &[&args.output.file], &[])? {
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
