//! Inline assembly. Fences and hints are understood on any target. Besides those, straight-line x86
//! code on the statement's own operands is.

mod fences;
mod operands;
mod template;
mod unknown;
mod x86;

use crate::draft::{Builder, Parts};
use crate::llvm::Value;
use crate::lower::state::{Lowered, Lowering};
use heddle_ir::{Operand, Origin, Ty};
use operands::Operands;
use template::Instruction;

/// `lfence` and `sfence` order nothing in ordinary memory that x86 does not order anyway.
const WITHOUT_EFFECT: &[&str] = &["nop", "pause", "yield", "lfence", "sfence", "isb"];

fn does_nothing(instruction: &Instruction) -> bool {
    let mnemonic = instruction.mnemonic.as_str();
    WITHOUT_EFFECT.contains(&mnemonic) || mnemonic.starts_with("prefetch")
}

impl Lowering<'_> {
    pub(super) fn assembly(&mut self, call: Value) -> Lowered<Parts> {
        let (template, constraints) = call.callee().assembly();
        let args = self.arguments(call, call.argument_count())?;
        let types = self.symbols.part_types(call.ty())?;
        let mut instructions = template::parse(&template);
        instructions.retain(|instruction| !does_nothing(instruction));
        let triple = self.symbols.module.triple();
        let is_x86 = triple.starts_with("x86_64") || triple.get(2..4) == Some("86");
        let only_fences = instructions.iter().all(|it| fences::ordering(it).is_some());
        let readable = only_fences || (is_x86 && call.callee().has_att_syntax());
        let interpreted =
            |b: &mut Builder| interpret(b, &instructions, &constraints, &args, &types);
        match readable.then(|| self.b.attempt(interpreted)).flatten() {
            Some(results) => Ok(results),
            None => self.unknown_assembly(call, &template, &constraints, &types),
        }
    }
}

fn interpret(
    b: &mut Builder,
    instructions: &[Instruction],
    constraints: &str,
    args: &[Operand],
    types: &[Ty],
) -> Option<Parts> {
    let mut operands = Operands::bind(b, constraints, args, types)?;
    let mut processor = x86::Processor::new(b, &mut operands);
    instructions.iter().try_for_each(|instruction| processor.run(instruction))?;
    processor.finish()?;
    let results = operands.results(b).into_iter().zip(types);
    Some(
        results
            .map(|(value, &ty)| value.unwrap_or_else(|| b.arbitrary(ty, Origin::Opaque)))
            .collect(),
    )
}
