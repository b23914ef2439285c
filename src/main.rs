//! The `heddle` command.

use std::ffi::{c_int, c_long};

/// The engines make many small, short-lived allocations, which this serves faster than glibc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

unsafe extern "C" {
    fn mi_option_set(option: c_int, value: c_long);
}

/// `mi_option_arena_reserve` of `mimalloc.h`: the KiB of address space to reserve at a time.
const ARENA_RESERVE: c_int = 23;

fn main() {
    // The default of a gigabyte would leave nothing for stacks and LLVM under a tight `ulimit`.
    if let Some(bytes) = heddle_task::process::address_space_limit().filter(|&it| it < 8 << 30) {
        // SAFETY: it stores a setting, and no other thread exists yet.
        unsafe { mi_option_set(ARENA_RESERVE, (bytes >> 14) as c_long) };
    }
    heddle::command_line()
}
