//! What a compilation depends on: the files that it read, and those that it would have read had
//! they been there.

use crate::limits;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

const END_OF_LIST: &str = "End of search list.\n";

/// The macros whose values change by themselves.
const CLOCKS: &[&str] = &["__DATE__", "__TIME__", "__TIMESTAMP__"];

#[derive(Serialize, Deserialize)]
pub struct Headers {
    read: BTreeSet<PathBuf>,
    /// Any of the names may have been looked for in any of the folders.
    folders: BTreeSet<PathBuf>,
    names: BTreeSet<PathBuf>,
    /// Of the contents of those that were read, and of which of the others exist.
    digest: u128,
}

struct Contents {
    hash: u128,
    /// The names that it asks `__has_include` of. `None` if its meaning rests on more than those.
    asks: Option<Vec<PathBuf>>,
}

/// What this run has seen of the file system. A project's files share most of their headers.
#[derive(Default)]
pub struct Files {
    contents: Memo<Option<(SystemTime, Arc<Contents>)>>,
    changes: Memo<Option<SystemTime>>,
}

type Memo<T> = Mutex<FxHashMap<PathBuf, T>>;

fn recall<T: Clone>(memo: &Memo<T>, path: &Path, look: impl FnOnce() -> T) -> T {
    let lock = || memo.lock().unwrap_or_else(PoisonError::into_inner);
    let known = lock().get(path).cloned();
    known.unwrap_or_else(|| {
        let seen = look();
        lock().insert(path.to_owned(), seen.clone());
        seen
    })
}

/// The latest time at which a regular file may have been changed or put in its place.
fn last_change(path: &Path) -> Option<SystemTime> {
    let about = std::fs::metadata(path).ok().filter(|about| about.is_file())?;
    let stamp = Duration::new(about.ctime().try_into().ok()?, about.ctime_nsec() as u32);
    Some(SystemTime::UNIX_EPOCH + stamp + limits::stamp_lag(about.ctime_nsec() == 0))
}

impl Files {
    /// With the last change before they were read.
    fn contents(&self, path: &Path) -> Option<(SystemTime, Arc<Contents>)> {
        recall(&self.contents, path, || {
            let changed = last_change(path)?;
            let bytes = std::fs::read(path).ok()?;
            let asks = asked(&String::from_utf8_lossy(&bytes));
            Some((changed, Arc::new(Contents { hash: xxh3_128(&bytes), asks })))
        })
    }

    fn last_change(&self, path: &Path) -> Option<SystemTime> {
        recall(&self.changes, path, || last_change(path))
    }
}

fn asked(text: &str) -> Option<Vec<PathBuf>> {
    if CLOCKS.iter().any(|clock| text.contains(clock)) {
        return None;
    }
    let mut names = Vec::new();
    for rest in text.split("__has_").skip(1) {
        let operators = ["include_next", "include", "embed"];
        let Some(rest) = operators.iter().find_map(|it| rest.strip_prefix(it)) else { continue };
        let Some(argument) = rest.trim_start().strip_prefix('(') else { continue };
        let (name, _) = argument.trim_start().strip_prefix(['<', '"'])?.split_once(['>', '"'])?;
        names.push(name.into());
    }
    Some(names)
}

/// The prerequisites of the one rule in a makefile.
fn prerequisites(rule: &str) -> Option<Vec<String>> {
    let list = rule.split_once(':')?.1.replace("\\\n", " ").replace("\\ ", "\0");
    let unescape = |word: &str| word.replace('\0', " ").replace("\\#", "#").replace("$$", "$");
    Some(list.split_ascii_whitespace().map(unescape).collect())
}

/// The folders that clang says it searches, and those that it would if they existed.
fn search_list(said: &str) -> Option<impl Iterator<Item = &str>> {
    Some(said.split_once(END_OF_LIST)?.0.lines().filter_map(|line| {
        let ignored = || line.strip_prefix("ignoring ")?.split_once('"')?.1.strip_suffix('"');
        line.strip_prefix(' ').or_else(ignored)
    }))
}

/// What clang would have said had it not been watched.
pub fn without_search_list(said: &str) -> &str {
    said.split_once(END_OF_LIST).map_or(said, |(_, rest)| rest)
}

impl Headers {
    /// From the rule that clang wrote and what it said. `None` if they do not tell all, or if a
    /// file may have changed since clang started.
    pub fn of(
        rule: &str,
        said: &str,
        working_folder: &Path,
        started: SystemTime,
        files: &Files,
    ) -> Option<Headers> {
        let read: BTreeSet<PathBuf> =
            prerequisites(rule)?.iter().map(|name| working_folder.join(name)).collect();
        let mut folders: BTreeSet<PathBuf> =
            search_list(said)?.chain([""]).map(|name| working_folder.join(name)).collect();
        folders.extend(read.iter().filter_map(|file| Some(file.parent()?.to_owned())));
        let mut names = BTreeSet::new();
        for file in &read {
            let (changed, contents) = files.contents(file)?;
            if changed >= started || last_change(file) != Some(changed) {
                return None;
            }
            names.extend(contents.asks.clone()?);
            names.extend(folders.iter().filter_map(|it| Some(file.strip_prefix(it).ok()?.into())));
        }
        let mut headers = Headers { read, folders, names, digest: 0 };
        let is_new = |path: PathBuf| files.last_change(&path).is_some_and(|time| time >= started);
        if headers.read.is_empty() || headers.places().any(is_new) {
            return None;
        }
        headers.digest = headers.present_digest(files)?;
        Some(headers)
    }

    pub fn are_unchanged(&self, files: &Files) -> bool {
        self.present_digest(files) == Some(self.digest)
    }

    fn places(&self) -> impl Iterator<Item = PathBuf> {
        self.folders.iter().flat_map(|folder| self.names.iter().map(|name| folder.join(name)))
    }

    fn present_digest(&self, files: &Files) -> Option<u128> {
        let mut digest = Xxh3::new();
        for file in &self.read {
            digest.update(&files.contents(file)?.1.hash.to_le_bytes());
        }
        for place in self.places() {
            digest.update(&[files.last_change(&place).is_some().into()]);
        }
        Some(digest.digest128())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_is_unescaped() {
        let files = prerequisites("it: a\\ b.c \\\n  c\\#$$.h\n").unwrap();
        assert_eq!(files, ["a b.c", "c#$.h"]);
    }

    #[test]
    fn only_literal_questions_can_be_asked_again() {
        let text = "#if defined __has_include && __has_include (<a/b.h>) && __has_feature(x)";
        assert_eq!(asked(text), Some(vec!["a/b.h".into()]));
        assert_eq!(asked("#if __has_include(NAME)"), None);
    }
}
