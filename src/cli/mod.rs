//! The `heddle` command.

mod args;
mod check;
mod compare;
mod console;
mod explain;
mod files;
mod inspect;
mod invocation;
mod options;
mod process;
mod replay;
mod request;

use crate::driver::{Error, is_shortage};
use crate::report::Status;
use args::{Cli, Command};
use clap::{CommandFactory, Parser};
use console::Console;
use process::Exit;
use std::path::Path;

/// Runs the command line of this process, and ends the process. Not part of the library's API.
pub fn main() -> ! {
    process::prepare();
    let cli = Cli::parse();
    let console = Console::new(cli.verbose, cli.color);
    let result = match &cli.command {
        Command::Check(args) => check::run(args, &console),
        Command::Compare(args) => compare::run(args, &console),
        Command::Invariants(args) => inspect::invariants(args, &console),
        Command::Explain(args) => explain::run(args, &console),
        Command::Replay(args) => replay::run(args, &console),
        Command::Completions { shell } => completions(*shell, &console),
        Command::Manual { folder } => manual(folder.as_deref(), &console),
    };
    process::exit(result.unwrap_or_else(|error| match error {
        Error::Input(message) => {
            console.error("error", &message);
            Exit::BadInput
        }
        Error::Internal(message) if is_shortage(&message) => process::out_of_memory(),
        Error::Internal(message) => {
            console.error("internal error", &format!("{message}\n{}", process::DEFECT));
            Exit::Failed
        }
    }))
}

fn completions(shell: clap_complete::Shell, console: &Console) -> Result<Exit, Error> {
    console.emit(None, |out| {
        clap_complete::generate(shell, &mut Cli::command(), "heddle", out);
        Ok(())
    })?;
    Ok(Exit::Success)
}

fn manual(folder: Option<&Path>, console: &Console) -> Result<Exit, Error> {
    match folder {
        None => console.emit(None, |out| clap_mangen::Man::new(Cli::command()).render(out))?,
        Some(folder) => clap_mangen::generate_to(Cli::command(), folder).map_err(|error| {
            Error::Input(format!("cannot write into {}: {error}", folder.display()))
        })?,
    }
    Ok(Exit::Success)
}

impl From<Status> for Exit {
    fn from(status: Status) -> Exit {
        match status {
            Status::Proved => Exit::Success,
            Status::Unknown => Exit::Unknown,
            Status::Violated => Exit::Violated,
        }
    }
}
