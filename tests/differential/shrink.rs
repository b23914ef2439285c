//! Cuts a program down for as long as it shows the same kind of fault.

use super::judge::{self, Fault, Kind};
use super::lineup::Entrant;
use super::source::{Cut, Source};
use super::tally::Tally;
use super::{compile, oracle};

/// A fault, and the lines that it concerns.
struct Sighting {
    fault: Fault,
    lines: Vec<u32>,
}

fn reproduce(source: &Source, entrant: &Entrant, kind: Kind) -> Option<Sighting> {
    let program = compile::program(source.text(), source.pointer_bits, &[]).ok()?;
    let truth = oracle::enumerate(&program, &mut ());
    let faults = judge::judge(&program, &truth, entrant, &mut Tally::default());
    let fault = faults.into_iter().find(|fault| fault.kind == kind)?;
    let lines = fault.sites.iter().map(|&site| program.sites[site].place.line).collect();
    Some(Sighting { fault, lines })
}

/// A small C file with the fault, in the form of those under `tests/programs`.
pub fn shrink(mut source: Source, entrant: &Entrant, fault: Fault) -> String {
    let kind = fault.kind;
    let Some(mut sighting) = reproduce(&source, entrant, kind) else {
        let what = format!("{}, but not once the text is compiled again", fault.what);
        return annotate(&source.text(), source.pointer_bits, entrant, kind, &what, &[]);
    };
    loop {
        let (before, mut line) = (source.line_count(), 0);
        while line < source.line_count() {
            let mut cuts = [Cut::Whole, Cut::Shell].into_iter().filter_map(|c| source.cut(line, c));
            match cuts.find_map(|smaller| Some((reproduce(&smaller, entrant, kind)?, smaller))) {
                Some(found) => (sighting, source) = found,
                None => line += 1,
            }
        }
        if source.line_count() == before {
            let Sighting { fault, lines } = sighting;
            return annotate(
                &source.text(),
                source.pointer_bits,
                entrant,
                kind,
                &fault.what,
                &lines,
            );
        }
    }
}

pub fn annotate(
    program: &str,
    pointer_bits: u8,
    entrant: &Entrant,
    kind: Kind,
    what: &str,
    lines: &[u32],
) -> String {
    let label = match kind {
        Kind::WrongProof(_) => " // fails",
        Kind::WrongViolation(_) => " // holds?",
        _ => " // here",
    };
    let target = if pointer_bits == 32 { " -- -m32" } else { "" };
    let mut text = format!("// {}: {what}\n", entrant.name());
    text += &format!("// heddle: {}{target}\n", entrant.options());
    for (line, number) in program.lines().zip(1..) {
        text += &format!("{line}{}\n", if lines.contains(&number) { label } else { "" });
    }
    text
}
