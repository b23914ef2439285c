//! What clang made of a project's files, kept between runs.
//!
//! An entry is named by the compiler, its command and the source's contents. It counts only while
//! the headers are as it records them. Whatever goes wrong here costs a compilation and no more.

mod headers;

use crate::limits;
use headers::{Files, Headers};
use serde::{Deserialize, Serialize};
use std::fs;
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;
use tempfile::{NamedTempFile, TempPath};
use xxhash_rust::xxh3::xxh3_128;

pub use headers::without_search_list;

/// Changes with the layout of an entry.
const FORMAT: u32 = 1;
const SUFFIX: &str = ".entry";

/// The variables that change what clang reads or makes.
const ENVIRONMENT: &[&str] =
    &["CPATH", "C_INCLUDE_PATH", "CCC_OVERRIDE_OPTIONS", "SDKROOT", "SOURCE_DATE_EPOCH"];

/// The starts of the options that make clang read files which it does not list, or list them in
/// another way.
const UNCACHEABLE: &[&str] =
    &["@", "--config", "-M", "-Wp,-M", "-include-pch", "-ivfsoverlay", "-fmodule", "-fplugin"];

/// The outcome of a compilation that succeeded.
#[derive(Default, Serialize, Deserialize)]
pub struct Compiled {
    #[serde(skip)]
    pub bitcode: Vec<u8>,
    /// What clang wrote to standard error.
    pub warnings: String,
    /// The options that it had to do without.
    pub refused: Vec<String>,
}

pub struct Cache {
    folder: PathBuf,
    compiler: String,
    files: Files,
    has_grown: AtomicBool,
}

/// The place of one compilation in the cache.
pub struct Slot<'a> {
    cache: &'a Cache,
    path: PathBuf,
    working_folder: PathBuf,
}

/// A compilation that is being watched.
pub struct Recording<'a> {
    slot: Slot<'a>,
    started: SystemTime,
    dependencies: TempPath,
}

fn location() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
    match variable("HEDDLE_CACHE") {
        Some(chosen) if chosen == Path::new("off") => None,
        Some(chosen) => std::path::absolute(chosen).ok(),
        None => {
            let base = variable("XDG_CACHE_HOME").filter(|base| base.is_absolute());
            Some(base.or_else(|| Some(variable("HOME")?.join(".cache")))?.join("heddle"))
        }
    }
}

/// The file that running `program` starts.
fn resolve(program: &Path) -> Option<PathBuf> {
    if program.components().count() > 1 {
        return fs::canonicalize(program).ok();
    }
    let path = std::env::var_os("PATH")?;
    std::env::split_paths(&path).find_map(|folder| fs::canonicalize(folder.join(program)).ok())
}

impl Cache {
    /// `version` gives what the compiler says of itself, since its file may be only a wrapper.
    pub fn open(compilers: &[PathBuf], version: impl FnOnce() -> Option<Vec<u8>>) -> Option<Cache> {
        let folder = location()?.join("bitcode");
        fs::DirBuilder::new().recursive(true).mode(0o700).create(&folder).ok()?;
        let file = compilers.iter().find_map(|compiler| resolve(compiler))?;
        let about = fs::metadata(&file).ok()?;
        let stamp = (about.len(), about.modified().ok()?, about.ctime());
        let environment: Vec<_> = ENVIRONMENT.iter().map(std::env::var_os).collect();
        let compiler = format!("{:?}", (FORMAT, file, stamp, version()?, environment));
        Some(Cache { folder, compiler, files: Files::default(), has_grown: false.into() })
    }

    pub fn slot(&self, command: &Command, source: &[u8]) -> Option<Slot<'_>> {
        let args: Vec<&str> = command.get_args().map(|arg| arg.to_str()).collect::<Option<_>>()?;
        if args.iter().any(|arg| UNCACHEABLE.iter().any(|start| arg.starts_with(start))) {
            return None;
        }
        let working_folder = std::path::absolute(command.get_current_dir()?).ok()?;
        let key = format!("{:?}", (&self.compiler, &working_folder, args, xxh3_128(source)));
        let path = self.folder.join(format!("{:032x}{SUFFIX}", xxh3_128(key.as_bytes())));
        Some(Slot { cache: self, path, working_folder })
    }

    /// Removes the entries that were used least recently, until the rest fit.
    pub fn trim(&self) {
        if self.has_grown.load(Ordering::Relaxed) {
            trim(&self.folder, limits::CACHE_BYTES);
        }
    }

    /// Named like an entry, so that one which a killed run leaves behind is trimmed in time.
    fn temporary(&self) -> Option<NamedTempFile> {
        tempfile::Builder::new().suffix(SUFFIX).tempfile_in(&self.folder).ok()
    }
}

fn trim(folder: &Path, mut room: u64) {
    let describe = |entry: std::io::Result<fs::DirEntry>| {
        let entry = entry.ok().filter(|it| it.file_name().to_string_lossy().ends_with(SUFFIX))?;
        let about = entry.metadata().ok()?;
        Some((about.modified().ok()?, about.len(), entry.path()))
    };
    let mut entries: Vec<_> =
        fs::read_dir(folder).into_iter().flatten().filter_map(describe).collect();
    entries.sort();
    for (_, size, path) in entries.into_iter().rev() {
        if size > room {
            _ = fs::remove_file(path);
        }
        room = room.saturating_sub(size);
    }
}

/// An entry is a checksum of the rest, one line of JSON, and the bitcode.
impl<'a> Slot<'a> {
    pub fn get(&self) -> Option<Compiled> {
        let bytes = fs::read(&self.path).ok()?;
        let (checksum, rest) = bytes.split_first_chunk()?;
        if u128::from_le_bytes(*checksum) != xxh3_128(rest) {
            return None;
        }
        let end = rest.iter().position(|&byte| byte == b'\n')?;
        let (headers, compiled): (Headers, Compiled) = serde_json::from_slice(&rest[..end]).ok()?;
        if !headers.are_unchanged(&self.cache.files) {
            return None;
        }
        _ = fs::File::open(&self.path).and_then(|file| file.set_modified(SystemTime::now()));
        Some(Compiled { bitcode: rest[end + 1..].to_vec(), ..compiled })
    }

    pub fn record(self) -> Option<Recording<'a>> {
        let dependencies = self.cache.temporary()?.into_temp_path();
        Some(Recording { slot: self, started: SystemTime::now(), dependencies })
    }
}

impl Recording<'_> {
    /// Makes clang tell which files it reads, and where it looks for them.
    pub fn watch(&self, command: &mut Command) {
        command.args(["-Xclang", "-v", "-MD", "-MT", "it", "-MF"]).arg(&self.dependencies);
    }

    pub fn keep(self, compiled: &Compiled) -> Option<()> {
        let Slot { cache, path, working_folder } = self.slot;
        let rule = fs::read_to_string(&self.dependencies).ok()?;
        let headers =
            Headers::of(&rule, &compiled.warnings, &working_folder, self.started, &cache.files)?;
        let mut rest = serde_json::to_vec(&(headers, compiled)).ok()?;
        rest.push(b'\n');
        rest.extend(&compiled.bitcode);
        let mut file = cache.temporary()?;
        file.write_all(&xxh3_128(&rest).to_le_bytes()).and_then(|()| file.write_all(&rest)).ok()?;
        cache.has_grown.store(true, Ordering::Relaxed);
        file.persist(path).ok().map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    #[test]
    fn trimming_removes_the_oldest_entries_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        for (name, time) in [("other", 0), ("old.entry", 1), ("new.entry", 3), ("mid.entry", 2)] {
            let mut file = fs::File::create(folder.path().join(name)).unwrap();
            file.write_all(&[0; 10]).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(time)).unwrap();
        }
        trim(folder.path(), 25);
        let left = ["other", "old.entry", "mid.entry", "new.entry"];
        assert_eq!(left.map(|name| folder.path().join(name).exists()), [true, false, true, true]);
    }
}
