//! The groups of options that commands share. The comments here are their help.

use crate::driver::Limits;
use clap::{Args, ValueEnum, ValueHint};
use heddle_frontend::Input;
use heddle_ir::Property;
use heddle_task::{Abstraction, Domain, Engine, Interference, MemoryModel, Settings};
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// Files of one program: .c, .i, .bc or .ll, or an SV-COMP task's .yml
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = None)]
    pub files: Vec<PathBuf>,
    /// Arguments for clang, such as -I and -D
    #[arg(last = true, value_name = "CLANG_ARG", help_heading = None)]
    pub clang_args: Vec<OsString>,
    /// Read the program from a compile_commands.json, or the folder that holds one
    #[arg(short = 'p', long, value_name = "PATH")]
    pub project: Option<PathBuf>,
    /// The source file whose `main` to use, where a project has several
    #[arg(long, value_name = "FILE")]
    pub main: Option<PathBuf>,
    /// Leave out the project's files that match this pattern; may be repeated
    #[arg(long, value_name = "PATTERN")]
    pub exclude: Vec<String>,
    /// A file that says what functions with no body do
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub models: Option<PathBuf>,
    /// The clang to compile with
    #[arg(long, value_name = "PATH")]
    pub clang: Option<PathBuf>,
    /// Run this function once in place of `main`
    #[arg(long, value_name = "FUNCTION")]
    pub entry: Option<String>,
    /// Then run this function in any number of threads; may be repeated
    #[arg(long = "thread", value_name = "FUNCTION", value_delimiter = ',')]
    pub threads: Vec<String>,
    /// Let allocations return null
    #[arg(long)]
    pub malloc_may_fail: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub struct Properties {
    /// What to check, as a list with commas [default: assert]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    property: Vec<PropertyArg>,
}

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub struct ModularArgs {
    /// Which stores a load may read
    #[arg(long, value_name = "MODEL", default_value = "auto")]
    memory_model: MemoryModel,
    /// The numeric abstraction of the proving engines
    #[arg(long, default_value = "auto")]
    domain: Domain,
    /// How the modular engine composes threads
    #[arg(long, value_name = "MODE", default_value = "optimized")]
    interference: Interference,
}

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub struct EngineArgs {
    /// How to decide the checks
    #[arg(long, default_value = "auto")]
    engine: Engine,
    /// The seed of the random schedules
    #[arg(long, value_name = "N", default_value = "0")]
    seed: u64,
    /// Unroll loops, recursion and thread creation this often, instead of ever more often
    #[arg(long, value_name = "N", help_heading = "Bounded engine")]
    unwind: Option<u32>,
    /// Look only at schedules with at most this many context switches
    #[arg(long, value_name = "K", help_heading = "Bounded engine")]
    context_bound: Option<u32>,
    /// How to instantiate the axioms of sequential consistency
    #[arg(long, value_name = "KIND", default_value = "mixed", help_heading = "Bounded engine")]
    abstraction: Abstraction,
    /// Do not prune the writes that a read may copy
    #[arg(long, help_heading = "Bounded engine")]
    no_prune: bool,
    /// The SMT solver's name or path: z3, cvc5, yices-smt2 or bitwuzla
    #[arg(long, value_name = "SOLVER", help_heading = "Bounded engine")]
    solver: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct LimitArgs {
    /// Seconds for the whole run; what is open by then is unknown
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    timeout: Duration,
    /// Resident memory, children included, such as 512M or 4G [default: three quarters of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    memory: Option<u64>,
}

#[derive(Args)]
pub struct Output {
    /// Write the report to this file instead of standard output
    #[arg(short = 'o', long = "output", value_name = "FILE", help_heading = "Output")]
    pub file: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum PropertyArg {
    /// Assertions hold
    Assert,
    /// No two threads race on a byte
    Race,
    /// Signed arithmetic does not overflow
    Overflow,
    /// Accesses stay inside live objects
    Bounds,
    /// No access goes through null
    Null,
    /// No division is by zero
    Division,
    /// The six above
    All,
    /// Marked regions are serialisable
    Atomicity,
    /// No threads wait for each other in a cycle, at locks, `pthread_once` or joins
    LockOrder,
    /// There is no such cycle, and no wait that nothing can end
    Deadlock,
    /// No call on a mutex, a condition variable, a thread or the like is undefined
    Locking,
    /// Each property that needs no markers in the source; later versions may add to them
    Every,
}

impl InputArgs {
    pub fn input(&self) -> Input {
        Input {
            files: self.files.clone(),
            clang_args: self.clang_args.clone(),
            clang: self.clang.clone(),
            database: self.project.clone(),
            main: self.main.clone(),
            entry: self.entry.clone(),
            threads: self.threads.clone(),
            malloc_may_fail: self.malloc_may_fail,
            exclude: self.exclude.clone(),
            models: self.models.clone(),
            ..Input::default()
        }
    }
}

impl Properties {
    /// Empty if none was named.
    pub fn named(&self) -> Vec<Property> {
        use Property::*;
        let meaning = |argument: &PropertyArg| match argument {
            PropertyArg::Assert => &[Assert][..],
            PropertyArg::Race => &[Race],
            PropertyArg::Overflow => &[Overflow],
            PropertyArg::Bounds => &[Bounds],
            PropertyArg::Null => &[Null],
            PropertyArg::Division => &[Division],
            PropertyArg::All => &[Assert, Race, Overflow, Bounds, Null, Division],
            PropertyArg::Atomicity => &[Atomicity],
            PropertyArg::LockOrder => &[LockOrder],
            PropertyArg::Deadlock => &[Deadlock],
            PropertyArg::Locking => &[Locking],
            PropertyArg::Every => {
                &[Assert, Race, Overflow, Bounds, Null, Division, LockOrder, Deadlock, Locking]
            }
        };
        let mut properties: Vec<_> = self.property.iter().flat_map(meaning).copied().collect();
        properties.sort();
        properties.dedup();
        properties
    }
}

impl ModularArgs {
    pub fn apply(&self, settings: Settings) -> Settings {
        let memory_model = match self.memory_model {
            MemoryModel::Auto => settings.memory_model,
            chosen => chosen,
        };
        Settings { memory_model, domain: self.domain, interference: self.interference, ..settings }
    }
}

impl EngineArgs {
    pub fn apply(&self, settings: Settings) -> Settings {
        Settings {
            engine: self.engine,
            abstraction: self.abstraction,
            prune: !self.no_prune,
            unwind: self.unwind,
            context_bound: self.context_bound,
            solver: self.solver.clone(),
            seed: self.seed,
            ..settings
        }
    }
}

impl LimitArgs {
    pub fn limits(&self) -> Limits {
        Limits { timeout: self.timeout, memory: self.memory }
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse::<f64>().ok();
    let positive = seconds.filter(|&seconds| seconds > 0.0);
    let seconds = positive.ok_or("expected a number of seconds above 0, such as 60 or 0.5")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// A bare number is in mebibytes.
fn bytes(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a size above 0, such as 512M or 4G";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match &*unit.to_ascii_uppercase() {
        "K" | "KB" | "KIB" => 10,
        "" | "M" | "MB" | "MIB" => 20,
        "G" | "GB" | "GIB" => 30,
        "T" | "TB" | "TIB" => 40,
        _ => return Err(EXPECTED),
    };
    let number = number.trim().parse::<f64>().ok().filter(|&number| number > 0.0);
    Ok((number.ok_or(EXPECTED)? * (1u64 << shift) as f64) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_times_are_read_as_people_write_them() {
        assert_eq!(["512", "512m", "0.5GiB"].map(bytes), [Ok(512 << 20); 3]);
        assert_eq!(["1.5", "1.5s"].map(seconds), [Ok(Duration::from_millis(1500)); 2]);
        for bad in ["", "0", "-1", "NaN", "4X"] {
            assert!(bytes(bad).is_err() && seconds(bad).is_err(), "{bad}");
        }
    }
}
