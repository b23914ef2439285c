//! Names for checks that stay the same when lines move or are indented anew.
//!
//! A fingerprint hashes the property and, for each place of the check, the file's path from the
//! working folder, the function, the line without its white space, and the token pointed at.
//! Checks that agree in all of that are told apart by their order. Baselines store fingerprints,
//! so the recipe must never change.

use super::{Entry, Location, Report, name};
use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};

/// One for each check of the report.
pub fn all(report: &Report) -> Vec<String> {
    let mut seen: FxHashMap<u128, usize> = FxHashMap::default();
    let fingerprint = |entry| {
        let hash = hash(entry);
        let count = seen.entry(hash).or_default();
        *count += 1;
        format!("{hash:032x}:{count}")
    };
    report.checks.iter().map(fingerprint).collect()
}

fn hash(entry: &Entry) -> u128 {
    let mut places: Vec<String> = entry.places().map(place).collect();
    places.sort_unstable();
    places.dedup();
    let digest = Sha256::digest(format!("{}\n{}", name(entry.property), places.join("\n")));
    digest.iter().take(16).fold(0, |hash, &byte| hash << 8 | u128::from(byte))
}

fn place(at: &Location) -> String {
    let (line, span) = at.excerpt().unwrap_or_default();
    let [token, line] =
        [&line[span], &line].map(|text| text.split_whitespace().collect::<String>());
    format!("{}\0{}\0{line}\0{token}", at.file.portable_path(), at.function)
}
