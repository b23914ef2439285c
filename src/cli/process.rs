//! Signals, panics and the end of the process.

use crate::driver::{is_shortage, memory, panic_message};
use crate::limits::THREAD_STACK_BYTES;
use heddle_task::process::{address_space_limit, end_children};
use std::backtrace::{Backtrace, BacktraceStatus};
use std::ffi::c_int;
use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

/// The exit statuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    Violated = 1,
    BadInput = 2,
    Unknown = 3,
    Failed = 4,
}

pub const DEFECT: &str = "This is a defect in Heddle, not in your program. Please report it with \
                          the command and the input. Another --engine may avoid it.";

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Made while there still is memory for it.
static OUT_OF_MEMORY: OnceLock<String> = OnceLock::new();

/// Whether Ctrl-C, SIGTERM or a hang-up has arrived.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Must be called before any thread is started.
pub fn prepare() {
    OUT_OF_MEMORY.get_or_init(|| format!("error: out of memory: {}\n", memory::shortage()));
    std::panic::set_hook(Box::new(|panic| {
        let message = panic_message(panic.payload());
        if is_shortage(message) {
            out_of_memory();
        }
        let place = panic.location().map(|at| format!(" ({at})")).unwrap_or_default();
        let mut text = format!("internal error: {message}{place}\n");
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            text += &backtrace.to_string();
        }
        // There is nowhere left to report a failure to write.
        let _ = writeln!(io::stderr(), "{text}{DEFECT}");
        exit(Exit::Failed)
    }));
    let handlers: [(c_int, extern "C" fn(c_int)); 5] = [
        (libc::SIGINT, on_interrupt),
        (libc::SIGTERM, on_interrupt),
        (libc::SIGHUP, on_interrupt),
        (libc::SIGABRT, on_abort),
        (libc::SIGXFSZ, on_large_file),
    ];
    // SAFETY: no other thread exists that could read the environment or allocate, and the handlers
    // do only what is allowed in one.
    unsafe {
        if std::env::var_os("RUST_MIN_STACK").is_none() {
            std::env::set_var("RUST_MIN_STACK", memory::stack(THREAD_STACK_BYTES).to_string());
        }
        // glibc would reserve 128 MB of address space for each thread.
        #[cfg(target_env = "gnu")]
        if address_space_limit().is_some() {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
        for (signal, handler) in handlers {
            let before = libc::signal(signal, handler as libc::sighandler_t);
            // As under `nohup`.
            if signal == libc::SIGHUP && before == libc::SIG_IGN {
                libc::signal(signal, before);
            }
        }
    }
}

/// Ends the process at once, and its children. LLVM's static destructors would cost time, and would
/// pull the ground from under a worker that is still running. Output must have been flushed.
pub fn exit(status: Exit) -> ! {
    end_children(|_| true);
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status as c_int) }
}

/// The first signal asks for a report of what is known, and a second one ends the process.
extern "C" fn on_interrupt(signal: c_int) {
    if INTERRUPTED.swap(true, Ordering::Relaxed) {
        end_children(|_| true);
        // SAFETY: both calls are async-signal-safe.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
}

/// The write then fails with an error, as on a full disk.
extern "C" fn on_large_file(_: c_int) {}

/// Rust and LLVM abort when the stack overflows or an allocation fails, after saying which.
extern "C" fn on_abort(_: c_int) {
    if io::Error::last_os_error().raw_os_error() == Some(libc::ENOMEM) {
        out_of_memory();
    }
    die("internal error: Heddle was aborted. If memory ran out, set a lower --memory.\n")
}

pub fn out_of_memory() -> ! {
    die(OUT_OF_MEMORY.get().map_or("", String::as_str))
}

/// Safe in a signal handler.
fn die(text: &str) -> ! {
    // SAFETY: `write` is async-signal-safe, and the buffer is valid for its length.
    unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
    exit(Exit::Failed)
}
