//! Assembly that is not understood. It may change its outputs and, if it shows any sign of touching
//! memory, whatever its operands and the symbols that it names reach.

use crate::draft::{BOOL, Parts};
use crate::llvm::Value;
use crate::lower::state::{Lowered, Lowering};
use heddle_ir::{Operand, Origin, Ty};

const ASSUMPTION: &str = "Some inline assembly is not modelled. It was taken to change only its \
    outputs and, with a memory operand or clobber, what its operands and the symbols in it reach.";

/// The mnemonic and the operands of each statement.
fn statements(template: &str) -> impl Iterator<Item = (String, Vec<&str>)> {
    template.split(['\n', ';']).filter_map(|statement| {
        let words = statement.split(|c: char| c.is_whitespace() || c == ',');
        let is_prefix =
            |word: &&str| word.ends_with(':') || *word == "lock" || word.starts_with("rep");
        let mut words = words.filter(|word| !word.is_empty()).skip_while(is_prefix);
        Some((words.next()?.to_lowercase(), words.collect()))
    })
}

/// Whether it returns, jumps to a computed address or moves to another stack.
fn leaves_the_function(template: &str) -> bool {
    statements(template).any(|(mnemonic, operands)| match (mnemonic.as_str(), &operands[..]) {
        ("ret" | "retq" | "retl" | "iret" | "iretq" | "eret" | "mret" | "sret", _) => true,
        ("bx" | "br" | "jr", _) => true,
        ("jmp" | "jmpq" | "jmpl", [target]) => target.starts_with('*'),
        ("mov" | "movl" | "movq", [_, "%esp" | "%rsp"] | ["sp" | "pc", _]) => true,
        _ => false,
    })
}

/// The words that may be symbols: neither registers nor the statement's own operands.
fn names(template: &str) -> impl Iterator<Item = &str> {
    let is_part = |c: char| c.is_alphanumeric() || "_%{:".contains(c);
    let operands = statements(template).flat_map(|(_, operands)| operands);
    operands.flat_map(move |operand| operand.split(move |c| !is_part(c))).filter_map(|word| {
        word.rsplit(':').next().filter(|name| !word.contains('{') && !name.is_empty())
    })
}

impl Lowering<'_> {
    pub(super) fn unknown_assembly(
        &mut self,
        call: Value,
        template: &str,
        constraints: &str,
        types: &[Ty],
    ) -> Lowered<Parts> {
        let start = template.split_whitespace().take(6).collect::<Vec<_>>().join(" ");
        if leaves_the_function(template) {
            return Err(format!("the inline assembly `{start}`, which leaves its function"));
        }
        self.b.unit.assume(ASSUMPTION);
        let mut args = self.with_addresses(call, |_| true)?;
        let operands = args.len();
        for name in names(template) {
            if let Some(symbol) = self.symbols.module.symbol(name) {
                args.push(self.scalar(symbol)?);
            }
        }
        let has_address = args.iter().any(|&arg| self.b.ty(arg) == Ty::Ptr);
        let dereferences = args.len() > operands
            || constraints.contains('*')
            || template.contains(['(', '['])
            || template.contains("s:");
        // With a clobber it may be a lock, even if it reaches nothing, as one that masks interrupts is.
        if (has_address && dereferences) || constraints.contains("~{memory}") {
            return Ok(self.unknown_effect(&format!("asm({start})"), &args, types));
        }
        args.retain(|&arg| self.b.ty(arg) == Ty::Ptr);
        Ok(types.iter().map(|&ty| self.any_value(ty, &args)).collect())
    }

    /// Any value, which may also be computed from one of the addresses.
    fn any_value(&mut self, ty: Ty, addresses: &[Operand]) -> Operand {
        let b = &mut self.b;
        let mut value = b.arbitrary(ty, Origin::Opaque);
        if b.bits(ty) >= b.bits(Ty::Ptr) {
            for &address in addresses {
                let distance = b.arbitrary(b.word(), Origin::Opaque);
                let near = b.element(address, distance, 1, 0);
                let (near, chosen) =
                    (b.convert(near, ty, false), b.arbitrary(BOOL, Origin::Opaque));
                value = b.select(chosen, near, value);
            }
        }
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_are_told_from_mnemonics_and_operands() {
        let found: Vec<_> = names("1: lock; incl count(%rip)\n mov %gs:slot, ${0:k}").collect();
        assert_eq!(found, ["count", "%rip", "slot"]);
    }

    #[test]
    fn only_returns_computed_jumps_and_stack_switches_leave() {
        for template in ["pop %rbp; ret", "jmp *$0", "movq $0, %rsp", "mov sp, $0"] {
            assert!(leaves_the_function(template), "{template}");
        }
        for template in ["jmp 1f; 1:", "call *$0", "movq %rsp, $0", "mov $0, sp"] {
            assert!(!leaves_the_function(template), "{template}");
        }
    }
}
