//! The instructions that do nothing but order accesses.

use super::template::Instruction;
use heddle_ir::Ordering::{self, *};

/// The C11 fence that stands for an instruction of x86, ARM or RISC-V.
pub fn ordering(instruction: &Instruction) -> Option<Ordering> {
    let written = instruction.written.as_str();
    match instruction.mnemonic.as_str() {
        "mfence" => Some(SeqCst),
        "add" | "addl" | "addq" | "or" | "orl" | "orq" => {
            let is_on_stack = written.ends_with("(%esp)") || written.ends_with("(%rsp)");
            let is_locked = instruction.prefix.as_deref() == Some("lock");
            (is_locked && is_on_stack && written.starts_with("$$0,")).then_some(SeqCst)
        }
        "dmb" | "dsb" if written.ends_with("ld") => Some(Acquire),
        "dmb" | "dsb" if written.ends_with("st") => Some(Release),
        "dmb" | "dsb" => Some(SeqCst),
        "fence.tso" => Some(AcquireRelease),
        "fence" => Some(match written.split_once(',') {
            Some((before, _)) if !before.contains('w') => Acquire,
            Some((_, after)) if !after.contains('r') => Release,
            _ => SeqCst,
        }),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::super::template::parse;
    use super::*;

    #[test]
    fn fences_have_their_strength() {
        for (template, expected) in [
            ("lock; addl $$0, -4(%rsp)", Some(SeqCst)),
            ("addl $$0, -4(%rsp)", None),
            ("lock; addl $$1, (%rsp)", None),
            ("dmb ishld", Some(Acquire)),
            ("fence rw, w", Some(Release)),
            ("fence iorw, iorw", Some(SeqCst)),
        ] {
            assert_eq!(ordering(&parse(template)[0]), expected, "{template}");
        }
    }
}
