//! How the target passes variadic arguments.

use crate::llvm::Module;

/// The shape of a `va_list`.
#[derive(Clone, Copy, PartialEq)]
pub enum Convention {
    /// Two offsets into saved registers, the next stack argument, and the saved registers.
    X86_64,
    /// The next stack argument, two areas of saved registers, and an offset into each.
    AArch64,
    /// Only the next argument, and none is aligned to more than four bytes.
    I386,
    /// Only the next argument.
    Pointer,
}

impl Convention {
    pub fn of(module: Module) -> Self {
        let triple = module.triple();
        let is_plain = triple.contains("windows") || triple.contains("apple");
        match triple.split('-').next().unwrap_or_default() {
            "x86_64" | "" if !triple.contains("windows") => Convention::X86_64,
            "aarch64" if !is_plain => Convention::AArch64,
            "i386" | "i486" | "i586" | "i686" => Convention::I386,
            _ => Convention::Pointer,
        }
    }
}
