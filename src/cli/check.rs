//! `heddle check`.

use super::args::{Check, Format};
use super::console::Console;
use super::process::Exit;
use crate::driver::{Driver, Error, memory};
use crate::report::text::{self, Detail};
use crate::report::write_json;
use std::mem::ManuallyDrop;

pub fn run(args: &Check, console: &Console) -> Result<Exit, Error> {
    let driver = Driver::start(args.limits.limits(), console);
    let input = super::input(&args.input)?;
    let settings = args.engines.apply(args.modular.apply(args.properties.settings()));
    // The process is about to end, and freeing a large program takes time.
    let mut outcome = ManuallyDrop::new(driver.check(&input, &settings)?);
    let (_program, report) = &mut *outcome;
    if args.stats {
        report.statistics.extend(memory::peak().map(|peak| ("memory.peak_kb".into(), peak >> 10)));
    } else {
        report.statistics.clear();
    }
    let detail = if args.full { Detail::Full } else { Detail::Brief };
    console.emit(args.output.file.as_deref(), |out| match args.format {
        Format::Text => text::write(out, report, detail),
        Format::Json => write_json(out, report),
    })?;
    Ok(report.new_verdict().into())
}
