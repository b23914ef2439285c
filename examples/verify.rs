//! Checks the assertions and races of a C file through the library.
//!
//! `cargo run --release --example verify -- examples/counter.c`

use heddle::{Property, Status, Verifier};
use std::process::ExitCode;
use std::time::Duration;

fn main() -> Result<ExitCode, heddle::Error> {
    let file = std::env::args_os().nth(1).unwrap_or_else(|| "examples/counter.c".into());
    let report = Verifier::new()
        .file(file)
        .properties([Property::Assert, Property::Race])
        .timeout(Duration::from_secs(10))
        .check()?;
    for check in report.checks() {
        println!("{}: {check}", check.status());
        for (file, line) in check.places() {
            println!("  at {file}:{line}");
        }
    }
    Ok(if report.verdict() == Status::Proved { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
