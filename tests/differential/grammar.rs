//! Reads the rules that programs are generated from. `docs/testing.md` gives their notation.

use super::source::identifiers;
use std::collections::BTreeMap;
use std::path::Path;

pub struct Grammar {
    pub sections: Vec<Section>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// In every program.
    Always,
    /// Adds alternatives to those of the other sections.
    Feature,
    /// Replaces the rules that it names. A program has at most one.
    Protocol,
}

pub struct Section {
    pub role: Role,
    pub name: String,
    pub weight: u32,
    /// The definition of a C identifier is filed under `=` and the identifier.
    pub rules: BTreeMap<String, Vec<Alternative>>,
}

pub struct Alternative {
    pub weight: u32,
    pub text: String,
}

impl Grammar {
    /// The files are read at run time, so that a new rule needs no build.
    pub fn read() -> Grammar {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/differential/grammar");
        let mut files: Vec<_> =
            folder.read_dir().unwrap().map(|file| file.unwrap().path()).collect();
        files.sort();
        let text: String = files.iter().map(|f| std::fs::read_to_string(f).unwrap()).collect();
        let mut sections: Vec<Section> = Vec::new();
        for entry in entries(&text) {
            if let Some(header) = entry.strip_prefix('[') {
                sections.push(section(header.trim_end_matches(']')));
                continue;
            }
            let (head, text) = entry.split_once(':').unwrap_or_else(|| panic!("no rule: {entry}"));
            let (name, weight) = weighted(head);
            let rules = &mut sections.last_mut().expect("a section comes first").rules;
            rules.entry(name).or_default().push(Alternative { weight, text: text.trim().into() });
        }
        Grammar { sections }
    }

    /// What a text needs of the library's declarations, on one line.
    pub fn declarations(&self, text: &str) -> String {
        let is_library = |section: &&Section| section.rules.contains_key("=reach_error");
        let mut found = Vec::new();
        self.sections.iter().find(is_library).unwrap().define_all(text, &mut found);
        found.join(" ")
    }
}

impl Section {
    fn define_all<'s>(&'s self, text: &str, found: &mut Vec<&'s str>) {
        for name in identifiers(text) {
            let Some(rule) = self.rules.get(&format!("={name}")) else { continue };
            let definition = rule[0].text.as_str();
            if !found.contains(&definition) {
                self.define_all(&definition.replace(name, ""), found);
                found.push(definition);
            }
        }
    }
}

/// The headers and rules, each joined with its indented lines.
fn entries(text: &str) -> Vec<String> {
    let mut entries: Vec<String> = Vec::new();
    for line in text.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        match entries.last_mut() {
            Some(entry) if line.starts_with(' ') => *entry += &format!(" {}", line.trim()),
            _ => entries.push(line.to_owned()),
        }
    }
    entries
}

fn section(header: &str) -> Section {
    let (role, name) = match header.split_once(' ') {
        Some(("feature", name)) => (Role::Feature, name),
        Some(("protocol", name)) => (Role::Protocol, name),
        None if header == "always" => (Role::Always, header),
        _ => panic!("no such kind of section: {header}"),
    };
    let (name, weight) = weighted(name);
    Section { role, name, weight, rules: BTreeMap::new() }
}

/// Splits `name*3`.
fn weighted(head: &str) -> (String, u32) {
    let (name, weight) = head.split_once('*').unwrap_or((head, "1"));
    (name.to_owned(), weight.parse().unwrap_or_else(|_| panic!("no weight: {head}")))
}
