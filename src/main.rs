//! The `heddle` command.

/// The engines make many small, short-lived allocations, which this serves faster than glibc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    heddle::command_line()
}
