//! Inline assembly. Only fences and hints are understood, and under sequential consistency they
//! do nothing.

use super::Lowered;
use super::function::Lowering;
use crate::frontend::draft::Parts;
use crate::frontend::llvm::Value;

const WITHOUT_EFFECT: &[&str] =
    &["nop", "rep", "pause", "yield", "mfence", "lfence", "sfence", "dmb", "dsb", "isb", "fence"];

fn does_nothing(template: &str) -> bool {
    let is_harmless = |word: &str| WITHOUT_EFFECT.contains(&word.to_lowercase().as_str());
    template.split([';', '\n']).all(|statement| {
        match statement.split_whitespace().collect::<Vec<_>>()[..] {
            [] => true,
            ["rep", next, ..] => next == "nop",
            [first, ..] => first.starts_with('#') || is_harmless(first),
        }
    })
}

impl Lowering<'_> {
    pub(super) fn assembly(&mut self, call: Value) -> Lowered<Parts> {
        let (template, constraints) = call.callee().assembly();
        if !does_nothing(&template) {
            let words: Vec<&str> = template.split_whitespace().take(6).collect();
            return Err(format!("the inline assembly `{}`", words.join(" ")));
        }
        // An output keeps the value of the input that is tied to it. Others hold anything.
        let operands: Vec<&str> = constraints.split(',').filter(|c| !c.starts_with('~')).collect();
        let is_result = |constraint: &str| constraint.starts_with('=') && !constraint.contains('*');
        let arguments: Vec<&str> = operands.iter().copied().filter(|c| !is_result(c)).collect();
        let mut values = Vec::new();
        for (position, _) in operands.iter().enumerate().filter(|(_, c)| is_result(c)) {
            let Some(tied) = arguments.iter().position(|c| c.parse() == Ok(position)) else {
                break;
            };
            values.extend(self.parts(call.operand(tied as u32))?);
        }
        let types = self.symbols.part_types(call.ty())?;
        Ok(self.b.fit(&values, &types).into())
    }
}
