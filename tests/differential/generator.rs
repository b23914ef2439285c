//! Makes the program of a seed: picks a few sections of the grammar, and expands the definition of
//! `main` and of every identifier that turns up.

use super::grammar::{Alternative, Grammar, Role, Section};
use super::probes;
use super::source::{Source, identifiers};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rustc_hash::{FxHashMap, FxHashSet};

/// A program that takes more expansions than this is dropped, and another is drawn.
const MOST_EXPANSIONS: u32 = 260;
const MOST_ATTEMPTS: u32 = 1000;

pub struct Generated {
    pub source: Source,
    /// The names of its protocol and its features.
    pub sections: Vec<String>,
}

/// The program is sure to use the section named `wanted`.
pub fn generate(grammar: &Grammar, seed: u64, wanted: Option<&str>) -> Generated {
    let mut rng = SmallRng::seed_from_u64(seed);
    let sections = choose_sections(grammar, &mut rng, wanted);
    let pointer_bits = if rng.random_ratio(1, 3) { 32 } else { 64 };
    let names = sections.iter().filter(|s| s.role != Role::Always).map(|s| s.name.clone());
    let attempt = |_| {
        let mut expander = Expander {
            sections: &sections,
            rng: &mut rng,
            source: Source::new(pointer_bits),
            constants: FxHashMap::default(),
            defined: FxHashSet::default(),
            unfinished: Vec::new(),
            expansions: 0,
            serial: 0,
        };
        expander.define("main").map(|()| expander.source)
    };
    let source = (0..MOST_ATTEMPTS).find_map(attempt);
    let sections: Vec<String> = names.collect();
    let source = source.unwrap_or_else(|| panic!("{sections:?} give no small program"));
    Generated { source, sections }
}

fn choose_sections<'g>(
    grammar: &'g Grammar,
    rng: &mut SmallRng,
    wanted: Option<&str>,
) -> Vec<&'g Section> {
    let of = |role| grammar.sections.iter().filter(|s| s.role == role).collect::<Vec<_>>();
    let mut chosen = of(Role::Always);
    chosen.extend(wanted.map(|name| {
        let section = grammar.sections.iter().find(|section| section.name == name);
        section.unwrap_or_else(|| panic!("the grammar has no section `{name}`"))
    }));
    let mut draw = |role, rng: &mut SmallRng| {
        let section = pick(&of(role), |section| section.weight, rng).unwrap();
        let clashes = |other: &&Section| {
            other.name == section.name || (role == Role::Protocol && other.role == role)
        };
        if !chosen.iter().any(clashes) {
            chosen.push(section);
        }
    };
    let has_protocol = rng.random_ratio(2, 5);
    if has_protocol {
        draw(Role::Protocol, rng);
    }
    let features = if has_protocol { [0, 0, 0, 1] } else { [1, 2, 2, 3] };
    for _ in 0..*features.choose(rng).unwrap() {
        draw(Role::Feature, rng);
    }
    chosen
}

fn pick<'a, T>(items: &[&'a T], weight: fn(&T) -> u32, rng: &mut SmallRng) -> Option<&'a T> {
    let tickets = items.iter().flat_map(|&item| std::iter::repeat_n(item, weight(item) as usize));
    tickets.collect::<Vec<_>>().choose(rng).copied()
}

struct Expander<'a> {
    sections: &'a [&'a Section],
    rng: &'a mut SmallRng,
    source: Source,
    /// What each name in capitals stands for.
    constants: Bindings<'a>,
    defined: FxHashSet<String>,
    /// The identifiers that are being defined. No rule may mention them, so that functions and
    /// threads do not recurse by accident.
    unfinished: Vec<String>,
    expansions: u32,
    serial: u32,
}

type Bindings<'a> = FxHashMap<&'a str, String>;

impl<'a> Expander<'a> {
    fn alternatives(&self, rule: &str) -> Vec<&'a Alternative> {
        let replaces = |s: &&Section| s.role == Role::Protocol && s.rules.contains_key(rule);
        let replaced = self.sections.iter().any(replaces);
        let sections = self.sections.iter().filter(|section| !replaced || replaces(section));
        sections.filter_map(|section| section.rules.get(rule)).flatten().collect()
    }

    /// Adds the definition of an identifier, if it has one, after all that it mentions.
    fn define(&mut self, identifier: &str) -> Option<()> {
        if !self.defined.insert(identifier.to_owned()) {
            return Some(());
        }
        let alternatives = self.alternatives(&format!("={identifier}"));
        let Some(chosen) = pick(&alternatives, |a| a.weight, self.rng) else {
            return Some(());
        };
        self.unfinished.push(identifier.to_owned());
        let text = self.expand(&chosen.text, &mut Bindings::default())?;
        identifiers(&text).try_for_each(|mentioned| self.define(mentioned))?;
        self.unfinished.pop();
        self.source.add(identifier, &text);
        Some(())
    }

    /// Expands a rule. Case and trailing digits are no part of its name.
    fn rule(&mut self, name: &str) -> Option<String> {
        let name = name.trim_end_matches(|c: char| c.is_ascii_digit()).to_ascii_lowercase();
        if let Some(text) = self.built_in(&name) {
            return Some(text);
        }
        self.expansions += 1;
        let mut alternatives = self.alternatives(&name);
        assert!(!alternatives.is_empty(), "the grammar has no rule `{name}`");
        alternatives.retain(|alternative| {
            self.expansions <= MOST_EXPANSIONS
                && !identifiers(&alternative.text).any(|id| self.unfinished.iter().any(|u| u == id))
        });
        let chosen = pick(&alternatives, |a| a.weight, self.rng)?;
        self.expand(&chosen.text, &mut Bindings::default())
    }

    fn built_in(&mut self, name: &str) -> Option<String> {
        let number = match name {
            "id" => self.serial.into(),
            "high" => probes::placeholder(self.serial),
            "low" => -probes::placeholder(self.serial),
            _ => return None,
        };
        self.serial += 1;
        Some(number.to_string())
    }

    fn expand(&mut self, mut text: &'a str, bound: &mut Bindings<'a>) -> Option<String> {
        let mut output = String::new();
        while let Some(at) = text.find(['@', '$']) {
            output += &text[..at];
            let (sigil, rest) = text[at..].split_at(1);
            if let Some(inside) = rest.strip_prefix('(') {
                let (options, after) = split_options(inside);
                let option = *options.choose(self.rng)?;
                output += &self.expand(option, bound)?;
                text = after;
            } else if let Some(rest) = rest.strip_prefix('+') {
                let (name, after) = split_name(rest);
                for alternative in self.alternatives(name) {
                    output += &self.expand(&alternative.text, &mut Bindings::default())?;
                }
                text = after;
            } else {
                let (name, after) = split_name(rest);
                output += &self.reference(name, (sigil == "$").then_some(&mut *bound))?;
                text = after;
            }
        }
        Some(output + text)
    }

    /// What a name stands for. It keeps that within `bound`, or everywhere if it is in capitals.
    fn reference(&mut self, name: &'a str, bound: Option<&mut Bindings<'a>>) -> Option<String> {
        let known = bound.as_deref().unwrap_or(&self.constants).get(name);
        if let Some(text) = known {
            return Some(text.clone());
        }
        let text = self.rule(name)?;
        let is_constant = name.starts_with(|c: char| c.is_ascii_uppercase());
        if let Some(bindings) = bound.or(is_constant.then_some(&mut self.constants)) {
            bindings.insert(name, text.clone());
        }
        Some(text)
    }
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(text.len()))
}

/// Splits `a | b) rest` into its options and the rest.
fn split_options(text: &str) -> (Vec<&str>, &str) {
    let (mut options, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, character) in text.char_indices() {
        let separates = character == '|' && text[..at].ends_with(' ');
        match character {
            '(' => depth += 1,
            ')' if depth > 0 => depth -= 1,
            ')' => {
                options.push(text[start..at].trim());
                return (options, &text[at + 1..]);
            }
            _ if separates && depth == 0 && text[at + 1..].starts_with(' ') => {
                options.push(text[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    panic!("a choice is not closed: {text}")
}
