//! Signals, panics and the end of the process.

use crate::driver::panic_message;
use std::backtrace::{Backtrace, BacktraceStatus};
use std::ffi::c_int;
use std::io::Write;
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

/// The stack of each thread that an engine starts.
const THREAD_STACK_BYTES: &str = "67108864";

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C or SIGTERM has arrived.
pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Must be called before any thread is started.
pub fn prepare() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(|at| format!(" ({at})")).unwrap_or_default();
        let mut text = format!("internal error: {}{place}\n", panic_message(panic.payload()));
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            text += &backtrace.to_string();
        }
        // There is nowhere left to report a failure to write.
        let _ = writeln!(std::io::stderr(), "{text}{DEFECT}");
        exit(Exit::Failed)
    }));
    let handlers: [(c_int, extern "C" fn(c_int)); 3] =
        [(libc::SIGINT, on_interrupt), (libc::SIGTERM, on_interrupt), (libc::SIGABRT, on_abort)];
    // SAFETY: no other thread exists that could read the environment, and the handlers do only
    // what is allowed in one.
    unsafe {
        if std::env::var_os("RUST_MIN_STACK").is_none() {
            std::env::set_var("RUST_MIN_STACK", THREAD_STACK_BYTES);
        }
        for (signal, handler) in handlers {
            libc::signal(signal, handler as libc::sighandler_t);
        }
    }
}

/// Ends the process at once. LLVM's static destructors would cost time, and would pull the ground
/// from under a worker that is still running. Output must have been flushed.
pub fn exit(status: Exit) -> ! {
    // SAFETY: `_exit` has no preconditions.
    unsafe { libc::_exit(status as c_int) }
}

/// The first signal asks for a report of what is known, and a second one ends the process.
extern "C" fn on_interrupt(signal: c_int) {
    INTERRUPTED.store(true, Ordering::Relaxed);
    // SAFETY: `signal` is async-signal-safe.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// Rust aborts when the stack overflows or an allocation fails, after saying which.
extern "C" fn on_abort(_: c_int) {
    let text = "internal error: Heddle was aborted. If memory ran out, set a lower --memory.\n";
    // SAFETY: `write` is async-signal-safe, and the buffer is valid for its length.
    unsafe { libc::write(libc::STDERR_FILENO, text.as_ptr().cast(), text.len()) };
    exit(Exit::Failed)
}
