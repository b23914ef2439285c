//! The `heddle` command.

use std::ffi::{c_int, c_long};

/// The engines make many small, short-lived allocations, which this serves faster than glibc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

// SAFETY: the loader calls it before `main`, where Rust has allocated already. It needs no runtime.
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = fit_allocator;

/// mimalloc reserves a gigabyte at a time, which under a tight `ulimit` would leave nothing for
/// stacks and LLVM. It then takes a sixteenth of the limit.
extern "C" fn fit_allocator() {
    /// `mi_option_arena_reserve` of `mimalloc.h`, in KiB.
    const ARENA_RESERVE: c_int = 23;
    unsafe extern "C" {
        fn mi_option_set(option: c_int, value: c_long);
    }
    if let Some(bytes) = heddle_task::process::address_space_limit().filter(|&it| it < 8 << 30) {
        // SAFETY: it stores a setting, and no other thread exists yet.
        unsafe { mi_option_set(ARENA_RESERVE, (bytes >> 14) as c_long) };
    }
}

fn main() {
    heddle::command_line()
}
