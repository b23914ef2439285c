//! The file that `check --save-trace` writes and `replay` reads.

use super::Report;
use super::stored::Format;
use heddle_frontend::Input;
use heddle_ir::Property;
use heddle_task::{Engine, MemoryModel};
use serde::{Deserialize, Serialize};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const FORMAT: Format = Format { noun: "trace", version: 2, option: "--save-trace FILE" };

#[derive(Serialize, Deserialize)]
pub struct SavedTraces {
    program: SavedProgram,
    /// That of the run. Older files have none, and are sequentially consistent.
    #[serde(default)]
    pub memory_model: Option<MemoryModel>,
    pub traces: Vec<SavedTrace>,
}

#[derive(Serialize, Deserialize)]
pub struct SavedTrace {
    #[serde(default)]
    pub description: String,
    /// `None` for a candidate.
    pub engine: Option<Engine>,
    pub recording: serde_json::Value,
}

/// The options that say what the program is. The path of clang is left out: opening a trace from
/// someone else must not run a program of their choice.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct SavedProgram {
    files: Vec<String>,
    clang_args: Vec<String>,
    project: Option<String>,
    main: Option<String>,
    entry: Option<String>,
    threads: Vec<String>,
    malloc_may_fail: bool,
    exclude: Vec<String>,
    models: Option<String>,
    /// What the program was loaded for. Version 1 has none, which lowers it as it was then.
    properties: Vec<Property>,
}

impl SavedTraces {
    pub fn of(report: &Report, input: &Input) -> SavedTraces {
        let traces = report.open_by_urgency().into_iter().filter_map(|entry| {
            let recording = entry.schedule()?.original.recording.clone();
            let description = format!("{}: {}", entry.location.as_ref()?, entry.headline());
            Some(SavedTrace { description, engine: entry.engine, recording })
        });
        let text = |path: &PathBuf| path.to_string_lossy().into_owned();
        let program = SavedProgram {
            files: input.files.iter().map(text).collect(),
            clang_args: input.clang_args.iter().map(|arg| arg.to_string_lossy().into()).collect(),
            project: input.database.as_ref().map(text),
            main: input.main.as_ref().map(text),
            entry: input.entry.clone(),
            threads: input.threads.clone(),
            malloc_may_fail: input.malloc_may_fail,
            exclude: input.exclude.clone(),
            models: input.models.as_ref().map(text),
            properties: input.properties.clone(),
        };
        SavedTraces { program, memory_model: Some(report.memory_model), traces: traces.collect() }
    }

    pub fn read(path: &Path) -> Result<SavedTraces, String> {
        FORMAT.read(path)
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        FORMAT.write(out, self)
    }

    /// Whether it has a violation, and not only candidates.
    pub fn is_confirmed(&self) -> bool {
        self.traces.iter().any(|trace| trace.engine.is_some())
    }

    /// Fills in what the command line leaves out.
    pub fn complete(&self, mut input: Input) -> Result<Input, String> {
        let saved = &self.program;
        if input.files.is_empty() && input.database.is_none() {
            input.files = saved.files.iter().map(PathBuf::from).collect();
            input.database = saved.project.as_ref().map(PathBuf::from);
        }
        if input.clang_args.is_empty() {
            if !harmless(&saved.clang_args) {
                return Err(format!(
                    "the trace was made with arguments for clang that Heddle does not take from \
                     a file; if you trust them, repeat them: -- {}",
                    saved.clang_args.join(" ")
                ));
            }
            input.clang_args = saved.clang_args.iter().map(Into::into).collect();
        }
        if input.threads.is_empty() {
            input.threads.clone_from(&saved.threads);
        }
        if input.exclude.is_empty() {
            input.exclude.clone_from(&saved.exclude);
        }
        input.handlers_as_threads = saved.properties.is_empty();
        input.is_weak = self.memory_model.is_some_and(MemoryModel::is_weak);
        input.properties.clone_from(&saved.properties);
        input.models = input.models.or_else(|| saved.models.as_ref().map(PathBuf::from));
        input.main = input.main.or_else(|| saved.main.as_ref().map(PathBuf::from));
        input.entry = input.entry.or_else(|| saved.entry.clone());
        input.malloc_may_fail |= saved.malloc_may_fail;
        Ok(input)
    }
}

/// Whether the arguments only say how to read the source. Others can make clang load a plug-in,
/// run a program or write a file.
fn harmless(args: &[String]) -> bool {
    const TAKE_A_VALUE: [&str; 7] =
        ["-D", "-U", "-I", "-include", "-isystem", "-iquote", "-target"];
    const PREFIXES: [&str; 8] = ["-D", "-U", "-I", "-O", "-std=", "--target=", "-march=", "-Wno-"];
    const FLAGS: [&str; 10] = [
        "-m32",
        "-m64",
        "-g",
        "-w",
        "-pthread",
        "-fwrapv",
        "-fcommon",
        "-fgnu89-inline",
        "-fsigned-char",
        "-funsigned-char",
    ];
    let mut args = args.iter().map(String::as_str);
    while let Some(arg) = args.next() {
        let known = match TAKE_A_VALUE.contains(&arg) {
            true => args.next().is_some_and(|value| !value.starts_with(['@', '-'])),
            false => FLAGS.contains(&arg) || PREFIXES.iter().any(|prefix| arg.starts_with(prefix)),
        };
        if !known {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use super::harmless;

    #[test]
    fn only_arguments_about_the_source_come_from_a_file() {
        let accepts = |line: &str| harmless(&line.split(' ').map(String::from).collect::<Vec<_>>());
        assert!(accepts("-DN=3 -I include -m32 -std=c11"));
        for line in ["-fplugin=a.so", "-Xclang -load", "-o a", "@args", "-I @args", "-I", "-Wp,-x"]
        {
            assert!(!accepts(line), "{line}");
        }
    }
}
