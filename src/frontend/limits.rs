//! How large an input may be.

use super::Error;

/// The size of one input file, or of the bitcode that clang makes of it.
pub const FILE_BYTES: u64 = 256 << 20;

/// The instructions in the linked program.
pub const INSTRUCTIONS: usize = 5_000_000;

/// An initial value is modelled only if all but so many first bytes are zero.
pub const INITIALISER_BYTES: u64 = 256 << 20;

/// How deeply brackets may nest in LLVM's textual form. clang has the same limit for C.
pub const NESTING: usize = 256;

/// Every global is smaller than this.
pub fn object_bytes(pointer_bits: u8) -> u64 {
    if pointer_bits == 32 { 1 << 31 } else { 1 << 40 }
}

pub fn large_global(name: &str) -> Error {
    Error::Input(format!("the variable `{name}` is too large to analyse; make it smaller"))
}

pub fn large_file(file: &std::path::Path) -> Error {
    Error::Input(format!(
        "`{}` or its bitcode is over the limit of {} MB; check a part of the program with --entry",
        file.display(),
        FILE_BYTES >> 20
    ))
}
