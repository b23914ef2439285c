//! Names for checks that stay the same when lines move or are indented anew.
//!
//! A fingerprint hashes the property and, for each place of the check, the file's path from the
//! working folder, the function, the line without its white space, and the token pointed at.
//! Checks that agree in all of that are told apart by their order. Baselines store fingerprints,
//! so the recipe must never change.

use super::{Entry, Location, Report, name};
use heddle_ir::Program;
use rustc_hash::FxHashMap;
use sha2::{Digest, Sha256};
use std::fmt::{self, Write};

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
    shorten(&Sha256::digest(format!("{}\n{}", name(entry.property), places.join("\n"))))
}

/// Of one access.
pub fn of_place(at: &Location) -> String {
    format!("{:016x}", shorten(&Sha256::digest(place(at))) >> 64)
}

/// Of the code and the data as they were lowered, so comments, layout and the checkout's path do
/// not count. Another release of Heddle may give another, which only makes a baseline stricter.
pub fn of_program(program: &Program) -> String {
    struct Hasher(Sha256);
    impl Write for Hasher {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.update(text);
            Ok(())
        }
    }
    let is_path = |text: &[u8]| program.source.files.iter().any(|it| it.name.as_bytes() == text);
    let globals = program.globals.iter_enumerated();
    let globals: Vec<_> =
        globals.filter(|(id, _)| !program.text_at(*id, 0).is_some_and(is_path)).collect();
    let mut hasher = Hasher(Sha256::new());
    write!(hasher, "{} {:?} {globals:?}", program.pointer_bits, program.functions)
        .expect("hashing cannot fail");
    format!("{:032x}", shorten(&hasher.0.finalize()))
}

fn shorten(digest: &[u8]) -> u128 {
    digest.iter().take(16).fold(0, |hash, &byte| hash << 8 | u128::from(byte))
}

fn place(at: &Location) -> String {
    let (line, span) = at.excerpt().unwrap_or_default();
    let [token, line] =
        [&line[span], &line].map(|text| text.split_whitespace().collect::<String>());
    format!("{}\0{}\0{line}\0{token}", at.file.portable_path(), at.function)
}
