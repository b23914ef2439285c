//! Turns each input file into bitcode, with clang where it is C.

use super::cache::{Cache, Compiled, Recording, without_search_list};
use super::child::drain;
use super::folded::{self, Folded};
use super::llvm::VERSION;
use crate::input::{Error, Input};
use crate::limits;
use heddle_ir::Property;
use heddle_task::Budget;
use heddle_task::process::Child;
use rayon::prelude::*;
use std::io::ErrorKind;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// Older C relies on these, which clang now rejects.
const TOLERATED: &[&str] = &[
    "implicit-function-declaration",
    "implicit-int",
    "int-conversion",
    "incompatible-function-pointer-types",
    "incompatible-pointer-types",
    "return-mismatch",
];

/// What a project's command says of how a file is compiled.
#[derive(Clone, Default)]
pub struct Recipe {
    /// For clang.
    pub options: Vec<String>,
    /// Those that may change the meaning, and cannot be honoured.
    pub ignored: Vec<String>,
    /// The object file that it makes, whose path hints at the program that it is for.
    pub output: PathBuf,
    /// Whether the file is C, whatever its name.
    pub is_c: bool,
}

impl Recipe {
    fn without(&self, refused: &[String]) -> Recipe {
        let mut recipe = self.clone();
        recipe.ignored.extend(recipe.options.extract_if(.., |option| refused.contains(option)));
        recipe
    }
}

/// One input file, and how to compile it if it is C.
pub struct Job {
    pub file: PathBuf,
    pub folder: Option<PathBuf>,
    /// Whether the program may turn out not to need it.
    pub may_fail: bool,
    pub recipe: Recipe,
}

/// One module that is still to be parsed.
#[derive(Default)]
pub struct Object {
    pub file: PathBuf,
    pub bytes: Vec<u8>,
    /// Whether clang has just made it, so that it is known to be well formed.
    pub trusted: bool,
    pub recipe: Recipe,
    /// Why it could not be made. It then stands for an empty module.
    pub failure: Option<String>,
    /// The overflows of constants that clang warned of, if `overflow` is checked.
    pub folded: Vec<Folded>,
}

pub fn compile_all(jobs: &[Job], input: &Input, budget: &Budget) -> Result<Vec<Object>, Error> {
    let is_project = jobs.iter().any(|job| job.folder.is_some());
    let cache =
        is_project.then(|| Cache::open(&candidates(input), || version(input, budget))).flatten();
    let run = |job: &Job| match object(job, input, cache.as_ref(), budget) {
        Err(Error::Input(why)) if job.may_fail && jobs.len() > 1 => Ok(Object {
            file: job.file.clone(),
            trusted: true,
            failure: Some(why),
            ..Object::default()
        }),
        other => other,
    };
    let objects = match jobs {
        [] => {
            Err(Error::Input("there is nothing to check; name a file, or a build with -p".into()))
        }
        [job] => Ok(vec![run(job)?]),
        _ => jobs.par_iter().map(run).collect::<Vec<_>>().into_iter().collect(),
    };
    cache.inspect(Cache::trim);
    objects
}

/// The contents of a regular file that is neither empty nor too large.
pub fn read_file(file: &Path) -> Result<Vec<u8>, Error> {
    let refuse = |why: &str| Error::Input(format!("cannot read `{}`: {why}", file.display()));
    let failed = |error: std::io::Error| match error.kind() {
        ErrorKind::NotFound => refuse("there is no such file; check the path"),
        _ => refuse(&error.to_string()),
    };
    match std::fs::metadata(file).map_err(failed)? {
        about if about.is_dir() => Err(refuse("it is a folder; name the files in it, or use -p")),
        about if !about.is_file() => Err(refuse("it is not a regular file; save it to one")),
        about if about.len() > limits::FILE_BYTES => Err(limits::large_file(file)),
        _ => std::fs::read(file).map_err(failed),
    }
}

fn object(
    job: &Job,
    input: &Input,
    cache: Option<&Cache>,
    budget: &Budget,
) -> Result<Object, Error> {
    let file = job.file.clone();
    let bytes = read_file(&file)?;
    let refuse = |why: &str| Err(Error::Input(format!("`{}` {why}", job.file.display())));
    if bytes.is_empty() && job.folder.is_none() {
        return refuse("is empty; write it or build it again");
    }
    if crate::encoding::is_wide(&bytes) {
        return refuse("is in UTF-16 or UTF-32, which clang does not read; save it as UTF-8");
    }
    let is_one_of = |extensions: &[&str]| {
        file.extension().is_some_and(|it| extensions.iter().any(|&known| it == known))
    };
    if job.recipe.is_c || is_one_of(&["c", "i"]) {
        let slot = cache
            .and_then(|it| it.slot(&command(Path::new(""), job, &job.recipe, input, true), &bytes));
        let Compiled { bitcode, warnings, refused } =
            match slot.as_ref().and_then(|slot| slot.get()) {
                Some(kept) => kept,
                None => compile(job, input, slot.and_then(|slot| slot.record()), budget)?,
            };
        let folded = folded::parse(&warnings, job.folder.as_deref().unwrap_or(Path::new("")));
        let recipe = job.recipe.without(&refused);
        Ok(Object { file, bytes: bitcode, trusted: true, recipe, failure: None, folded })
    } else if is_one_of(&["bc", "ll", "BC", "LL"]) || crate::encoding::is_bitcode(&bytes) {
        Ok(Object { file, bytes, ..Object::default() })
    } else {
        refuse("is not a kind of file that Heddle reads; give it .c, .i, .bc or .ll files")
    }
}

/// The programs to try, best first. A plain `clang` that is too new shows in its bitcode.
fn candidates(input: &Input) -> Vec<PathBuf> {
    match &input.clang {
        Some(chosen) if chosen.components().count() > 1 => {
            vec![std::path::absolute(chosen).unwrap_or_else(|_| chosen.clone())]
        }
        Some(chosen) => vec![chosen.clone()],
        None => {
            let versioned =
                [format!("clang-{VERSION}"), format!("/usr/lib/llvm-{VERSION}/bin/clang")];
            versioned.into_iter().chain(["clang".to_owned()]).map(PathBuf::from).collect()
        }
    }
}

/// Whether the options give signed overflow a meaning.
fn wraps(recipe: &Recipe, input: &Input) -> bool {
    let given = input.clang_args.iter().filter_map(|arg| arg.to_str());
    let all = recipe.options.iter().map(String::as_str).chain(given);
    let last = all.rev().find_map(|option| match option {
        "-fwrapv" | "-fno-strict-overflow" => Some(true),
        "-fno-wrapv" | "-fstrict-overflow" => Some(false),
        _ => None,
    });
    last == Some(true)
}

/// Options that make clang show, for the properties that are checked, what it would leave out: the
/// lives of locals, and tests of the operations that it folds or that do not say their signedness.
fn instrumentation(recipe: &Recipe, input: &Input) -> Vec<String> {
    let mut options = Vec::new();
    if input.checks(Property::Bounds) {
        options.push("-fsanitize-address-use-after-scope".to_owned());
    }
    if input.checks(Property::Overflow) {
        let signed = if wraps(recipe, input) { "" } else { ",shift-base,signed-integer-overflow" };
        let tests = format!("shift-exponent,float-cast-overflow{signed}");
        options.extend([format!("-fsanitize={tests}"), format!("-fsanitize-trap={tests}")]);
    }
    if input.checks(Property::Division) {
        // A call of a handler, and no trap, tells a zero divisor from a quotient that overflows.
        options.extend(
            ["-fsanitize=integer-divide-by-zero", "-fsanitize-minimal-runtime"].map(String::from),
        );
    }
    options.into_iter().flat_map(|option| ["-Xclang".to_owned(), option]).collect()
}

/// If it `may_warn`, clang warns of what `overflow` needs to know.
fn command(clang: &Path, job: &Job, recipe: &Recipe, input: &Input, may_warn: bool) -> Command {
    let mut command = Command::new(clang);
    command.args([
        "-c",
        "-emit-llvm",
        "-g",
        "-O0",
        "-fno-color-diagnostics",
        "-fno-crash-diagnostics",
    ]);
    command.args(["-fcommon", "-Wno-unknown-warning-option"]);
    command.args(TOLERATED.iter().map(|warning| format!("-Wno-error={warning}")));
    command.args(instrumentation(recipe, input));
    match &job.folder {
        Some(folder) => command.current_dir(folder),
        // File names then stay as they were given.
        None => command.arg("-fdebug-compilation-dir=."),
    };
    let is_option = matches!(job.file.as_os_str().as_encoded_bytes(), [b'-' | b'@', ..]);
    let file = if is_option { Path::new(".").join(&job.file) } else { job.file.clone() };
    command.args(&recipe.options).args(&input.clang_args);
    match may_warn && input.checks(Property::Overflow) {
        true => command.args(folded::options(wraps(recipe, input))),
        false => command.arg("-w"),
    };
    command.args(recipe.is_c.then_some("-xc")).args(["-o", "-"]).arg(file);
    command
}

fn version(input: &Input, budget: &Budget) -> Option<Vec<u8>> {
    let ask = |clang: &Path| {
        let mut command = Command::new(clang);
        command.arg("--version");
        command
    };
    let mut child = start(Path::new(""), input, ask).ok()?;
    let [version, _] = collect(&mut child, Path::new(""), budget).ok()?;
    Some(version)
}

fn start(file: &Path, input: &Input, command: impl Fn(&Path) -> Command) -> Result<Child, Error> {
    for clang in candidates(input) {
        let mut command = command(&clang);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        match Child::spawn(&mut command) {
            Ok(child) => return Ok(child),
            Err(error) if error.kind() == ErrorKind::NotFound && input.clang.is_none() => {}
            Err(error) => {
                return Err(Error::Input(format!(
                    "cannot run `{}`: {error}; give the path of clang {VERSION} with --clang",
                    clang.display()
                )));
            }
        }
    }
    Err(Error::Input(format!(
        "no clang was found to compile `{}`; install clang-{VERSION}, or give its path with --clang",
        file.display()
    )))
}

/// Compiles again without the project's options that clang refuses, for as long as there are any.
fn compile(
    job: &Job,
    input: &Input,
    recording: Option<Recording>,
    budget: &Budget,
) -> Result<Compiled, Error> {
    let (mut refused, mut may_warn, file) = (Vec::new(), true, job.file.display());
    let compiled = loop {
        if budget.spent() {
            return Err(Error::OutOfBudget);
        }
        let recipe = job.recipe.without(&refused);
        let mut child = start(&job.file, input, |clang| {
            let mut command = command(clang, job, &recipe, input, may_warn);
            recording.iter().for_each(|recording| recording.watch(&mut command));
            command
        })?;
        let [bitcode, said] = collect(&mut child, &job.file, budget)?;
        let warnings = String::from_utf8_lossy(&said).into_owned();
        if child.wait().is_ok_and(|status| status.success()) {
            break Compiled { bitcode, warnings, refused };
        }
        let (complaints, before) = (without_search_list(&warnings), refused.len());
        refused.extend(recipe.options.into_iter().filter(|option| is_refused(option, complaints)));
        if refused.len() > before || budget.spent() {
            continue;
        }
        // A pragma can make an error of a warning, unless there are none.
        if std::mem::take(&mut may_warn) && input.checks(Property::Overflow) {
            continue;
        }
        let quoted: Vec<&str> = complaints.lines().take(limits::QUOTED_LINES).collect();
        return Err(Error::Input(format!(
            "clang could not compile `{file}`; mend the error, or pass the options that it needs \
             (such as -I or -D) after `--`\n{}",
            quoted.join("\n")
        )));
    };
    if !crate::encoding::is_bitcode(&compiled.bitcode) {
        return Err(Error::Input(format!(
            "compiling `{file}` gave no bitcode; check that --clang names clang, and leave out \
             options such as -E and -S"
        )));
    }
    recording.and_then(|recording| recording.keep(&compiled));
    Ok(compiled)
}

/// Whether an error that is at no place in the source quotes the option, or its name or its value.
fn is_refused(option: &str, complaints: &str) -> bool {
    if !["-f", "-m", "-std=", "--target="].iter().any(|start| option.starts_with(start)) {
        return false;
    }
    let (name, value) = option.split_at(option.find('=').map_or(option.len(), |at| at + 1));
    complaints.lines().filter_map(|line| line.split_once("error: ")).any(|(place, message)| {
        let message = message.split("did you mean").next().unwrap_or(message);
        let mut quoted = message.split('\'').skip(1).step_by(2);
        let is_target = name == "--target=" && message.starts_with("unknown target triple");
        let is_value = |text: &str| text == value && name != "--target=";
        place.matches(':').count() <= 1
            && (is_target || quoted.any(|text| text == option || text == name || is_value(text)))
    })
}

/// Reads standard output and standard error to their ends, or until the budget is spent.
fn collect(child: &mut Child, file: &Path, budget: &Budget) -> Result<[Vec<u8>; 2], Error> {
    let (Some(mut out), Some(mut err)) = (child.stdout.take(), child.stderr.take()) else {
        return Ok(Default::default());
    };
    let output = drain([(out.as_raw_fd(), &mut out), (err.as_raw_fd(), &mut err)], budget)?;
    output.ok_or_else(|| limits::large_file(file))
}

#[cfg(test)]
mod tests {
    use super::is_refused;

    #[test]
    fn only_the_option_that_clang_complains_of_is_refused() {
        for (complaint, refused, other) in [
            ("clang: error: unknown argument '-fx'; did you mean '-fy'?", "-fx", "-fy"),
            ("error: unknown target CPU 'z9'", "-march=z9", "-mtune=z8"),
            (
                "clang: error: unsupported option '-mfpu=' for target 'a-b'",
                "-mfpu=x",
                "--target=a-b",
            ),
        ] {
            assert!(is_refused(refused, complaint) && !is_refused(other, complaint), "{complaint}");
        }
        assert!(!is_refused("-std=c99", "a.c:1:2: error: use of undeclared identifier 'c99'"));
    }
}
