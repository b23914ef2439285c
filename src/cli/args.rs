//! The command line's grammar. The comments here are its help and its manual page.

use super::invocation::InvocationArgs;
use super::options::{EngineArgs, InputArgs, LimitArgs, ModularArgs, Output, Properties};
use crate::svcomp::DataModel;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum};
use heddle_task::{Domain, Engine, Interference, MemoryModel};
use std::path::PathBuf;

const EXIT_STATUS: &str = "Exit status:
  0  every check is proved
  1  a check is violated
  2  bad usage or input
  3  none is violated, and some are unknown
  4  Heddle itself failed";

/// Proves assertions and race freedom in multithreaded C, or shows a schedule that breaks them
#[derive(Parser)]
#[command(name = "heddle", version, args_override_self = true, after_help = EXIT_STATUS)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Log to standard error; repeat for more
    #[arg(short, long, global = true, action = ArgAction::Count, help_heading = "Output")]
    pub verbose: u8,
    /// When to use colour; `auto` respects NO_COLOR
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        help_heading = "Output"
    )]
    pub color: Colour,
}

#[derive(Subcommand)]
pub enum Command {
    /// Give a verdict for each check of a program
    #[command(after_help = EXIT_STATUS)]
    Check(Check),
    /// Run engines, domains, modes or memory models, and show them side by side
    Compare(Compare),
    /// Show the ranges and relations that hold at each line
    Invariants(Invariants),
    /// Say why the checks on one line are proved, or what blocks the proof
    Explain(Explain),
    /// Run the schedules that `check --save-trace` saved again
    Replay(Replay),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, or write the pages of all commands into a folder
    Manual { folder: Option<PathBuf> },
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub properties: Properties,
    #[command(flatten)]
    pub engines: EngineArgs,
    #[command(flatten)]
    pub modular: ModularArgs,
    #[command(flatten)]
    pub invocation: InvocationArgs,
    #[command(flatten)]
    pub limits: LimitArgs,
    /// The report's format
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: Format,
    #[command(flatten)]
    pub output: Output,
    /// Shorten nothing in the text or JSON report: every check, every place and whole traces
    #[arg(long, help_heading = "Output")]
    pub full: bool,
    /// Add times and the engines' counters to the report
    #[arg(long, help_heading = "Output")]
    pub stats: bool,
    /// Stop at the first violation, and leave the other checks unknown
    #[arg(long, help_heading = "Limits")]
    pub fail_fast: bool,
    /// Go on to decide every pair of accesses to a location that has a confirmed race
    #[arg(long, help_heading = "Limits")]
    pub all_pairs: bool,
    /// Do not look for stronger orderings that would mend a violation under weak memory
    #[arg(long, help_heading = "Limits")]
    pub no_suggestions: bool,
    /// Save the failing schedules for `heddle replay`
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub save_trace: Option<PathBuf>,
    /// Fail only on findings that this baseline does not list
    #[arg(long, value_name = "FILE", help_heading = "Baseline")]
    pub baseline: Option<PathBuf>,
    /// Accept today's findings, and write them to this baseline
    #[arg(long, value_name = "FILE", conflicts_with_all = ["baseline", "fail_fast"])]
    #[arg(help_heading = "Baseline")]
    pub write_baseline: Option<PathBuf>,
    /// Check the property in this .prp file
    #[arg(long, value_name = "FILE", conflicts_with = "property", help_heading = "SV-COMP")]
    pub property_file: Option<PathBuf>,
    /// The widths of `long` and pointers [default: the task's, or the machine's]
    #[arg(long, value_name = "MODEL", ignore_case = true, help_heading = "SV-COMP")]
    pub data_model: Option<DataModel>,
    /// Write a violation witness, if a check is violated: YAML if the name ends in .yml or .yaml,
    /// and otherwise GraphML; may be repeated
    #[arg(long, value_name = "FILE", help_heading = "SV-COMP")]
    pub witness: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub properties: Properties,
    /// The engines to compare, as a list with commas; `all` is each one alone [default: modular, or
    /// auto with --memory-model]
    #[arg(long = "engine", value_name = "LIST", value_delimiter = ',', value_parser = engines())]
    #[arg(help_heading = "Analysis")]
    pub engines: Vec<Option<Engine>>,
    /// The memory models to compare, as a list with commas [default: auto]
    #[arg(long = "memory-model", value_name = "LIST", value_delimiter = ',')]
    #[arg(help_heading = "Analysis")]
    pub memory_models: Vec<MemoryModel>,
    /// The domains to compare, as a list with commas [default: each, or auto with --engine or
    /// --memory-model]
    #[arg(long = "domain", value_name = "LIST", value_delimiter = ',', help_heading = "Analysis")]
    pub domains: Vec<Domain>,
    /// The modular engine's modes to compare, as a list with commas [default: each, or optimized
    /// with --engine or --memory-model]
    #[arg(long = "interference", value_name = "LIST", value_delimiter = ',')]
    #[arg(help_heading = "Analysis")]
    pub modes: Vec<Interference>,
    #[command(flatten)]
    pub limits: LimitArgs,
    /// The report's format
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: PageFormat,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Invariants {
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub modular: ModularArgs,
    #[command(flatten)]
    pub limits: LimitArgs,
    /// The report's format
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: PageFormat,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Explain {
    /// The line to explain; its file is the program, unless others are named
    #[arg(value_name = "FILE:LINE", value_parser = file_and_line)]
    pub place: (PathBuf, u32),
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub properties: Properties,
    #[command(flatten)]
    pub engines: EngineArgs,
    #[command(flatten)]
    pub modular: ModularArgs,
    #[command(flatten)]
    pub invocation: InvocationArgs,
    #[command(flatten)]
    pub limits: LimitArgs,
    /// The explanation's format
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: ExplainFormat,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Replay {
    /// A file from `check --save-trace`; it names the program, unless you name another
    pub trace: PathBuf,
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub limits: LimitArgs,
    /// The report's format
    #[arg(long, default_value = "text", help_heading = "Output")]
    pub format: Format,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    Sarif,
    Html,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum PageFormat {
    Text,
    Json,
    Html,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ExplainFormat {
    Text,
    /// A graph for Graphviz
    #[value(alias = "graphviz")]
    Dot,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Colour {
    Auto,
    Always,
    Never,
}

/// Gives `None` for `all`.
fn engines() -> impl TypedValueParser<Value = Option<Engine>> {
    let names = Engine::value_variants().iter().filter_map(Engine::to_possible_value);
    let all = PossibleValue::new("all").help("Each but `auto`");
    PossibleValuesParser::new(names.chain([all])).map(|name| Engine::from_str(&name, false).ok())
}

fn file_and_line(text: &str) -> Result<(PathBuf, u32), &'static str> {
    let split = |text: &'_ str| -> Option<(PathBuf, u32)> {
        let (file, line) = text.rsplit_once(':')?;
        Some((file.into(), line.parse().ok()?))
    };
    let (file, last) = split(text).ok_or("expected a file and a line, such as queue.c:18")?;
    // A place copied from a report ends in a column.
    Ok(split(&file.to_string_lossy()).unwrap_or((file, last)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grammar_is_consistent() {
        let cli = <Cli as clap::CommandFactory>::command();
        // clap's own assertions are off in the release profile.
        for command in cli.get_subcommands() {
            let mut names = std::collections::BTreeSet::new();
            command.get_arguments().for_each(|it| assert!(names.insert(it.get_id()), "{it:?}"));
        }
        cli.debug_assert();
    }
}
