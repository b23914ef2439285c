//! What the verdicts take for granted.

use super::wording::failure;
use heddle_ir::summary::Fidelity;
use heddle_ir::{Operand, Program, Property};
use heddle_task::{MemoryModel, Settings};
use std::collections::BTreeSet;

const UNDEFINED: [Property; 4] =
    [Property::Overflow, Property::Bounds, Property::Null, Property::Division];

pub fn list(program: &Program, settings: &Settings, unknown_functions: &[String]) -> Vec<String> {
    let mut assumptions = program.assumptions.clone();
    assumptions.extend(memory_model(program, settings.memory_model).map(String::from));
    let unchecked: Vec<&str> =
        UNDEFINED.into_iter().filter(|&property| !settings.wants(property)).map(failure).collect();
    if let Some((last, others)) = unchecked.split_last() {
        let joint = if others.is_empty() { "" } else { " or " };
        assumptions.push(format!(
            "An execution ends at its first {}{joint}{last}. Check for those with --property all.",
            others.join(", ")
        ));
    }
    if !unknown_functions.is_empty() {
        assumptions.push(format!(
            "A function with no body and no model returns anything, and touches only what its \
             arguments reach: {}.",
            unknown_functions.join(", ")
        ));
    }
    assumptions
}

fn memory_model(program: &Program, model: MemoryModel) -> Option<&'static str> {
    match model.resolve(program) {
        MemoryModel::Tso => Some("The memory model is tso: the program as compiled for x86."),
        MemoryModel::Rc11 => Some(
            "The memory model is rc11: C11's orderings, with no load buffering. A plain access \
             that races acts as a relaxed one.",
        ),
        _ => program.has_weak_orderings().then_some(
            "The program uses atomic orderings weaker than seq_cst. They were taken as seq_cst. \
             To check them as written, pass --memory-model rc11.",
        ),
    }
}

/// The functions with no body and no model that the program calls or takes the address of.
pub fn unknown_functions(program: &Program) -> Vec<String> {
    let is_unknown = |function: &heddle_ir::Function| {
        function.summary.is_some_and(|summary| summary.fidelity == Fidelity::Unknown)
    };
    if !program.functions.iter().any(is_unknown) {
        return Vec::new();
    }
    let blocks = program.functions.iter().flat_map(|function| &function.blocks);
    let in_code = blocks.flat_map(|block| {
        block.insts.iter().flat_map(|inst| inst.op.operands()).chain(block.exit.operands())
    });
    let initialisers = program.globals.iter().filter_map(|global| global.init.as_ref());
    let in_data = initialisers.flat_map(|init| &init.pointers).map(|&(_, pointer)| pointer);
    let used = in_code.chain(in_data).filter_map(|operand| match operand {
        Operand::Func(id) => Some(&program.functions[id]),
        _ => None,
    });
    let names: BTreeSet<&String> = used.filter(|f| is_unknown(f)).map(|f| &f.name).collect();
    names.into_iter().cloned().collect()
}
