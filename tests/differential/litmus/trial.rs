//! From a seed to a verdict on the engines, and from a fault to a small program.

use super::code::Code;
use super::draft::Draft;
use super::facts::{Facts, Likelihood};
use super::judge::{Fault, Truth, judge};
use super::print::{Listing, print};
use super::syntax::{Action, Form, Program, Statement};
use super::{graphs, machine, orderings, waits};
use crate::compile;
use crate::grammar::Grammar;
use crate::lineup::{Entrant, Lineup};
use crate::log::Log;
use crate::shrink::annotate;
use crate::tally::Tally;
use heddle_ir::Property::{self, *};
use heddle_task::MemoryModel;
use std::collections::BTreeMap;
use std::ops::Range;

/// What is tested on trees.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Deadlock,
    Model(MemoryModel),
}

impl Subject {
    fn model(self) -> MemoryModel {
        if let Subject::Model(model) = self { model } else { MemoryModel::Sc }
    }

    /// Lowering and the engines depend on what is checked, so that varies.
    fn properties(self, draft: &mut Draft) -> &'static [Property] {
        let choices: &[&[Property]] = match self {
            Subject::Deadlock => &[
                &[Assert, Race, LockOrder, Deadlock, Locking],
                &[LockOrder, Deadlock, Locking],
                &[LockOrder, Deadlock, Locking],
                &[Deadlock],
                &[LockOrder],
                &[Locking, Race],
            ],
            Subject::Model(_) => &[&[Assert, Race], &[Assert, Race], &[Assert], &[Race]],
        };
        draft.pick(choices)
    }

    fn enumerate(self, program: &Program) -> Facts {
        match self {
            Subject::Deadlock => machine::enumerate(&Code::new(program)),
            Subject::Model(model) => graphs::enumerate(&Code::new(program), model),
        }
    }
}

/// Gives each check a few outcomes, for choice those that the model only just allows or forbids.
fn aim(program: &mut Program, facts: &mut Facts, draft: &mut Draft) {
    program.visit_blocks(&mut |block| {
        for Statement { id, form } in block {
            let Form::Simple(Action::Check { probes, outcomes }) = form else { continue };
            let Some(seen) = facts.outcomes.get_mut(id) else { continue };
            // A register that never varies says nothing, and fewer make a stronger claim.
            let first = seen.keys().next().unwrap().clone();
            let varies = |at: usize| seen.keys().any(|outcome| outcome[at] != first[at]);
            let kept: Vec<usize> = (0..probes.len())
                .filter(|&at| probes.len() == 1 || (varies(at) && !draft.one_in(8)))
                .collect();
            *probes = kept.iter().map(|&at| probes[at]).collect();
            let mut projected = BTreeMap::new();
            for (outcome, &likelihood) in seen.iter() {
                let known = projected
                    .entry(kept.iter().map(|&at| outcome[at]).collect())
                    .or_insert(likelihood);
                *known = likelihood.max(*known);
            }
            *seen = projected;
            use Likelihood::*;
            for wanted in [Forbidden, Forbidden, Weak, Weak, Certain] {
                let is_it =
                    |(outcome, &likelihood): (_, &_)| (likelihood == wanted).then_some(outcome);
                let choices: Vec<&Vec<i8>> = seen.iter().filter_map(is_it).collect();
                outcomes.extend((!choices.is_empty()).then(|| draft.pick(&choices).clone()));
            }
            if outcomes.len() < 2 && !kept.is_empty() {
                let mut beyond = seen.keys().next_back().unwrap().clone();
                beyond[0] += 1;
                outcomes.push(beyond);
            }
            outcomes.sort();
            outcomes.dedup();
        }
    });
}

struct Case {
    tree: Program,
    properties: &'static [Property],
    size: usize,
    truth: Truth,
    text: String,
}

impl Case {
    fn new(
        tree: Program,
        facts: &Facts,
        properties: &'static [Property],
        grammar: &Grammar,
    ) -> Case {
        let listing = print(&tree);
        let (truth, Listing { lines, .. }) = (Truth::new(facts, &listing), listing);
        let body = lines.join("\n");
        let text = format!("{}\n{body}\n", grammar.declarations(&body));
        Case { tree, properties, size: facts.size, truth, text }
    }

    fn draw(subject: Subject, seed: u64, grammar: &Grammar) -> Case {
        let mut tree =
            if subject == Subject::Deadlock { waits::draw(seed) } else { orderings::draw(seed) };
        let (mut facts, mut draft) = (subject.enumerate(&tree), Draft::new(!seed));
        aim(&mut tree, &mut facts, &mut draft);
        Case::new(tree, &facts, subject.properties(&mut draft), grammar)
    }
}

pub fn test_batch(
    subject: Subject,
    seeds: Range<u64>,
    lineup: &Lineup,
    grammar: &Grammar,
    log: &Log,
) -> Tally {
    let mut tally = Tally::default();
    let cases: Vec<Case> = seeds.clone().map(|seed| Case::draw(subject, seed, grammar)).collect();
    let texts: Vec<String> = cases.iter().map(|case| case.text.clone()).collect();
    for ((seed, case), bitcode) in seeds.zip(cases).zip(compile::compile(&texts, 64)) {
        log.attempt(seed, &case.text, || {
            let program = compile::load(bitcode?, case.properties)?;
            log.show(&case.text);
            tally.all.note(case.truth.partial, case.size);
            case.truth.count(&program, case.properties, &mut tally.checks);
            for mut entrant in lineup.for_seed(seed) {
                (entrant.settings.properties, entrant.settings.memory_model) =
                    (case.properties.into(), subject.model());
                let faults = judge(&program, &case.truth, &entrant, &mut tally);
                if let Some(fault) = faults.into_iter().min_by_key(|fault| fault.kind) {
                    let what = fault.what.clone();
                    log.fault(seed, &entrant, fault.kind, &what, || {
                        shrink(subject, &case, &entrant, fault, grammar)
                    });
                }
            }
            Ok(())
        });
    }
    tally
}

/// Cuts statements for as long as the same kind of fault remains.
fn shrink(
    subject: Subject,
    case: &Case,
    entrant: &Entrant,
    mut fault: Fault,
    grammar: &Grammar,
) -> String {
    let (mut tree, mut text, kind) = (case.tree.clone(), case.text.clone(), fault.kind);
    let reproduce = |tree: Program| {
        let facts = subject.enumerate(&tree);
        let case = Case::new(tree, &facts, case.properties, grammar);
        if facts.partial && !matches!(kind, crate::judge::Kind::WrongProof(_)) {
            return None;
        }
        let program = compile::program(case.text.clone(), 64, case.properties).ok()?;
        let faults = judge(&program, &case.truth, entrant, &mut Tally::default());
        Some((faults.into_iter().find(|fault| fault.kind == kind)?, case))
    };
    loop {
        let (mut ids, before) = (Vec::new(), text.len());
        tree.visit_blocks(&mut |block| ids.extend(block.iter().map(|it| it.id)));
        // What is taken and given back can mostly go only as a pair.
        let neighbours = ids.iter().flat_map(|&a| [1, 2, 3].map(|by| vec![a, a + by]));
        for group in ids.iter().map(|&id| vec![id]).chain(neighbours) {
            let cut = |trees: Vec<Program>, &id| trees.iter().flat_map(|it| it.cuts(id)).collect();
            let smaller = group.iter().fold(vec![tree.clone()], cut);
            if let Some((found, case)) = smaller.into_iter().find_map(reproduce) {
                (fault, tree, text) = (found, case.tree, case.text);
            }
        }
        if text.len() == before {
            return annotate(&text, 64, entrant, kind, &fault.what, &fault.lines);
        }
    }
}
