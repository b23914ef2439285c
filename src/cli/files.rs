//! The files that a command writes. Each is replaced whole or not at all, and none is an input.

use crate::driver::Error;
use heddle_frontend::Input;
use heddle_ir::Program;
use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// A header with only macros leaves no mark on the program, so no such file is written over.
const SOURCE_EXTENSIONS: [&str; 12] =
    ["c", "h", "i", "bc", "ll", "inc", "def", "cc", "cpp", "hpp", "s", "rsp"];

/// As many symbolic links as Linux follows.
const LINKS: usize = 40;

/// The outputs that would replace a file.
pub struct Outputs<'a>(Vec<&'a Path>);

impl<'a> Outputs<'a> {
    /// Refuses, before any time is spent, files that could not be written, that are named twice, or
    /// that the command reads: those of `input`, and the `others`.
    pub fn vet(
        outputs: &[&'a Option<PathBuf>],
        input: &Input,
        others: &[&Option<PathBuf>],
    ) -> Result<Outputs<'a>, Error> {
        let (mut targets, mut existing) = (Vec::new(), Vec::new());
        for output in outputs.iter().copied().flatten() {
            if output.is_dir() {
                return Err(refusal(output, "it is a folder"));
            }
            let Some(target) = target(output) else { continue };
            if !folder(&target).is_dir() {
                return Err(refusal(output, "its folder does not exist"));
            } else if targets.contains(&target) {
                return Err(refusal(output, "two outputs have this name"));
            }
            draft(&target).map_err(|error| refusal(output, error))?;
            existing.extend(target.exists().then_some(output.as_path()));
            targets.push(target);
        }
        let outputs = Outputs(existing);
        let database = input.database.as_ref().map(|path| path.join("compile_commands.json"));
        let named = [&input.database, &database, &input.models, &input.main, &input.clang];
        let named = named.into_iter().chain(others.iter().copied()).flatten().chain(&input.files);
        // Such as `-include FILE` and `@FILE`.
        let args = input.clang_args.iter().filter_map(|arg| arg.to_str());
        let args = args.map(|arg| Path::new(arg.trim_start_matches('@')));
        outputs.spare(named.map(PathBuf::as_path).chain(args))?;
        match outputs.0.iter().find(|output| is_source(output)) {
            Some(output) => Err(refusal(output, "it is source code, and may be one of the inputs")),
            None => Ok(outputs),
        }
    }

    /// Refuses the files that the program has code from, and those that they include.
    pub fn spare_sources(&self, program: &Program) -> Result<(), Error> {
        if self.0.is_empty() {
            return Ok(());
        }
        let sources = || program.source.files.iter().map(|file| file.path.as_path());
        self.spare(sources())?;
        for source in sources().filter(|source| source.is_file()) {
            let text = fs::read(source).unwrap_or_default();
            let text = String::from_utf8_lossy(&text);
            for name in text.lines().filter_map(included) {
                let beside = source.with_file_name(name);
                self.spare([Path::new(name), &beside])?;
            }
        }
        Ok(())
    }

    fn spare<'p>(&self, inputs: impl IntoIterator<Item = &'p Path>) -> Result<(), Error> {
        let identity = |path: &Path| fs::metadata(path).ok().map(|it| (it.dev(), it.ino()));
        for input in inputs.into_iter().take_while(|_| !self.0.is_empty()).filter_map(identity) {
            if let Some(output) = self.0.iter().find(|output| identity(output) == Some(input)) {
                return Err(refusal(output, "it is one of the inputs"));
            }
        }
        Ok(())
    }
}

/// Writes beside the file, and moves the result into its place.
pub fn replace(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let Some(target) = target(path) else {
        return write(&mut File::options().append(true).open(path)?);
    };
    let mut draft = draft(&target)?;
    write(draft.as_file_mut())?;
    draft.as_file().sync_all()?;
    match draft.persist(&target) {
        // A file that is mounted into a container on its own can only be written in place.
        Err(failed) if failed.error.kind() == io::ErrorKind::ResourceBusy => {
            fs::copy(failed.file.path(), target).map(drop)
        }
        moved => Ok(moved.map(drop)?),
    }
}

pub fn refusal(output: &Path, why: impl std::fmt::Display) -> Error {
    Error::Input(format!("cannot write {}: {why}", output.display()))
}

/// The regular file that a path leads to, or would make. `None` for a device, a pipe or a stream
/// such as `/dev/stdout`, which are written to as they are.
fn target(path: &Path) -> Option<PathBuf> {
    if fs::metadata(path).is_ok_and(|about| !about.is_file()) {
        return None;
    }
    let mut path = path.to_owned();
    for _ in 0..LINKS {
        let Ok(folder) = folder(&path).canonicalize() else { break };
        if folder.starts_with("/proc") {
            return None;
        }
        path = folder.join(path.file_name()?);
        let Ok(next) = path.read_link() else { break };
        path = folder.join(next);
    }
    Some(path)
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// An empty file beside the target, with the target's permissions. It goes when it is dropped.
fn draft(target: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".heddle").permissions(Permissions::from_mode(0o666));
    let draft = builder.tempfile_in(folder(target))?;
    if target.exists() {
        // Renaming would replace a file that its owner has made read-only.
        let old = File::options().write(true).open(target)?;
        draft.as_file().set_permissions(old.metadata()?.permissions())?;
    }
    Ok(draft)
}

fn is_source(path: &Path) -> bool {
    let real = path.canonicalize().unwrap_or_default();
    let extension = real.extension().unwrap_or_default();
    SOURCE_EXTENSIONS.iter().any(|source| extension.eq_ignore_ascii_case(source))
}

/// The file that a line includes.
fn included(line: &str) -> Option<&str> {
    let directive = line.trim_start().strip_prefix('#')?.trim_start();
    directive.strip_prefix("include")?.split(['"', '<', '>']).nth(1)
}
