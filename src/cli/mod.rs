//! The `heddle` command: one module for each subcommand.

mod args;
mod check;
mod console;
mod process;

use crate::driver::Error;
use crate::frontend::Input;
use crate::report::Status;
use args::{Cli, Command, InputArgs};
use clap::Parser;
use console::Console;
use process::Exit;

/// Runs the command line of this process, and ends the process. Not part of the library's API.
pub fn main() -> ! {
    process::prepare();
    let cli = Cli::parse();
    let console = Console::new(cli.verbose, cli.color);
    let result = match &cli.command {
        Command::Check(args) => check::run(args, &console),
    };
    process::exit(result.unwrap_or_else(|error| match error {
        Error::Input(message) => {
            console.error("error", &message);
            Exit::BadInput
        }
        Error::Internal(message) => {
            console.error("internal error", &format!("{message}\n{}", process::DEFECT));
            Exit::Failed
        }
    }))
}

fn input(args: &InputArgs) -> Result<Input, Error> {
    if args.files.is_empty() && args.project.is_none() {
        let message = "no input: name the program's files, or its build folder with -p";
        return Err(Error::Input(message.to_owned()));
    }
    Ok(args.input())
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
