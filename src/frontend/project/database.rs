//! Reads `compile_commands.json`.

use super::options;
use crate::clang::{Job, read_file};
use crate::input::Error;
use crate::limits::RESPONSE_FILES;
use rustc_hash::FxHashSet;
use serde::Deserialize;
use std::path::{Path, PathBuf};

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    command: Option<String>,
    arguments: Option<Vec<String>>,
}

/// A job for each way in which the database at or in `path` compiles a C file.
pub fn jobs(path: &Path) -> Result<Vec<Job>, Error> {
    let path = if path.is_dir() { path.join("compile_commands.json") } else { path.to_owned() };
    let refuse = |why: &str| {
        Error::Input(format!(
            "`{}` {why}; make one with `cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON` or `bear -- make`",
            path.display()
        ))
    };
    if !path.exists() {
        return Err(refuse("does not exist"));
    }
    let bytes = read_file(&path)?;
    let entries: Vec<Entry> = crate::encoding::read_json(&bytes[..])
        .map_err(|error| refuse(&format!("is not a compilation database ({error})")))?;
    let home = std::path::absolute(&path).unwrap_or_else(|_| path.clone()).with_file_name("");
    let (mut jobs, mut seen) = (Vec::new(), FxHashSet::default());
    for Entry { directory, file, command, arguments } in entries {
        let folder = home.join(directory);
        let file = folder.join(&file).canonicalize().unwrap_or_else(|_| folder.join(&file));
        let words = arguments.or_else(|| shlex::split(&command?));
        let has_c_name =
            file.extension().is_some_and(|extension| extension == "c" || extension == "i");
        if !has_c_name && !words.as_ref().is_some_and(|words| options::translate(words).is_c) {
            continue;
        }
        if !folder.is_dir() {
            return Err(refuse(&format!("names the folder `{}`, which is gone", folder.display())));
        }
        let Some(words) = words else {
            return Err(refuse(&format!("has no readable command for `{}`", file.display())));
        };
        let mut recipe = options::translate(&expand_response_files(words, &folder)?);
        recipe.output = folder.join(&recipe.output);
        if seen.insert((file.clone(), folder.clone(), recipe.options.clone())) {
            jobs.push(Job { file, folder: Some(folder), may_fail: true, recipe });
        }
    }
    if jobs.is_empty() { Err(refuse("lists no C file")) } else { Ok(jobs) }
}

fn expand_response_files(mut words: Vec<String>, folder: &Path) -> Result<Vec<String>, Error> {
    for opened in 0.. {
        let Some(at) = words.iter().position(|word| word.starts_with('@')) else { break };
        let file = folder.join(&words[at][1..]);
        let contents = shlex::split(&String::from_utf8_lossy(&read_file(&file)?).replace('\r', ""));
        let Some(contents) = contents.filter(|_| opened < RESPONSE_FILES) else {
            return Err(Error::Input(format!(
                "the response file `{}` has an open quote or includes itself; build the project again",
                file.display()
            )));
        };
        words.splice(at..=at, contents);
    }
    Ok(words)
}
