//! `--exclude`.

use crate::clang::Job;
use crate::input::Error;
use crate::limits;
use std::path::Path;

/// Whether a pattern matches the start of a path, up to the end of one of its components. `*` and
/// `?` stay within a component, and `**` does not.
fn matches_start(pattern: &[u8], path: &[u8]) -> bool {
    // Whether the pattern so far matches the path's first so many bytes.
    let mut ends = vec![false; path.len() + 1];
    ends[0] = true;
    let mut rest = pattern;
    while let [first, tail @ ..] = rest {
        let (repeats, crosses) = (*first == b'*', rest.starts_with(b"**"));
        let before = ends.clone();
        ends[0] &= repeats;
        for (at, &byte) in path.iter().enumerate() {
            ends[at + 1] = match first {
                b'*' => before[at + 1] || (ends[at] && (crosses || byte != b'/')),
                b'?' => before[at] && byte != b'/',
                _ => before[at] && byte == *first,
            };
        }
        rest = if crosses { &tail[1..] } else { tail };
        // `**/` also stands for no folder at all.
        if crosses && let [b'/', tail @ ..] = rest {
            (0..ends.len()).for_each(|at| {
                ends[at] = before[at] || (ends[at] && at > 0 && path[at - 1] == b'/')
            });
            rest = tail;
        }
    }
    ends.iter()
        .enumerate()
        .any(|(at, &is_end)| is_end && path.get(at).is_none_or(|&byte| byte == b'/'))
}

/// Whether a pattern matches a run of whole components. The folders above the working one count
/// only for an absolute pattern.
fn excludes(pattern: &str, file: &Path, working_folder: &Path) -> bool {
    let (pattern, whole) =
        (pattern.trim_start_matches("./").trim_end_matches('/'), working_folder.join(file));
    if pattern.starts_with('/') {
        return matches_start(pattern.as_bytes(), whole.as_os_str().as_encoded_bytes());
    }
    let shared = working_folder.ancestors().find_map(|above| whole.strip_prefix(above).ok());
    let pattern = format!("**/{}", pattern.trim_start_matches("../"));
    matches_start(pattern.as_bytes(), shared.unwrap_or(file).as_os_str().as_encoded_bytes())
}

/// Removes the jobs that a pattern matches, and returns what the report is to say.
pub fn apply(jobs: &mut Vec<Job>, patterns: &[String]) -> Result<Vec<String>, Error> {
    let working_folder = std::env::current_dir().unwrap_or_default();
    let is_match = |pattern: &String, job: &Job| excludes(pattern, &job.file, &working_folder);
    let idle = patterns.iter().filter(|pattern| !jobs.iter().any(|job| is_match(pattern, job)));
    let mut notes: Vec<_> =
        idle.map(|pattern| format!("--exclude `{pattern}` matches no file.")).collect();
    let gone = jobs.extract_if(.., |job| patterns.iter().any(|pattern| is_match(pattern, job)));
    let names = limits::list(gone.map(|job| format!("`{}`", job.file.display())));
    if !names.is_empty() {
        if jobs.is_empty() {
            return Err(Error::Input(
                "--exclude leaves no file to check; narrow its pattern".into(),
            ));
        }
        notes.push(format!("These files were excluded, so what they define is unknown: {names}."));
    }
    Ok(notes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_matches_whole_components_below_the_working_folder() {
        let is_out = |pattern| {
            excludes(pattern, "/home/tests/src/old/io_win.c".as_ref(), "/home/tests".as_ref())
        };
        for pattern in [
            "old",
            "old/",
            "./src/old",
            "*_win.c",
            "src/*/io_???.c",
            "src/**/*.c",
            "src/old/**/io*",
            "/home/**",
        ] {
            assert!(is_out(pattern), "{pattern}");
        }
        for pattern in ["ol", "win.c", "src/*.c", "tests", "/src", "io_??.c"] {
            assert!(!is_out(pattern), "{pattern}");
        }
    }
}
