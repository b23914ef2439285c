//! A child process that cannot block its caller, exhaust the memory or outlive Heddle.

use crate::limits::{POLL, SOLVER_MEMORY};
use heddle_task::process::Child;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel, sync_channel};

pub struct Process {
    child: Child,
    input: Sender<String>,
    output: Receiver<Vec<u8>>,
}

impl Process {
    /// The process dies with the calling thread at the latest.
    pub fn start(path: &Path, args: &[&str]) -> std::io::Result<Process> {
        let mut command = Command::new(path);
        command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        // SAFETY: between fork and exec, `confine` makes only system calls.
        unsafe { command.pre_exec(confine) };
        let mut child = Child::spawn(&mut command)?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (input, to_write) = channel::<String>();
        let (was_read, output) = sync_channel(16);
        let process = Process { child, input, output };
        let (mut stdin, mut stdout) = pipes.ok_or(std::io::ErrorKind::BrokenPipe)?;
        std::thread::Builder::new().spawn(move || {
            block_broken_pipe_signal();
            to_write.iter().try_for_each(|text| stdin.write_all(text.as_bytes()))
        })?;
        std::thread::Builder::new().spawn(move || {
            let mut buffer = [0; 1 << 14];
            while let Ok(count @ 1..) = stdout.read(&mut buffer) {
                if was_read.send(buffer[..count].to_vec()).is_err() {
                    break;
                }
            }
        })?;
        Ok(process)
    }

    /// Never blocks. If the process has died, `receive` tells.
    pub fn send(&self, text: String) {
        self.input.send(text).ok();
    }

    /// Stops the process, or lets it go on.
    pub fn pause(&self, paused: bool) {
        self.child.signal(if paused { libc::SIGSTOP } else { libc::SIGCONT });
    }

    /// What it printed within a few milliseconds, or `None` once its output has ended.
    pub fn receive(&self) -> Option<Vec<u8>> {
        match self.output.recv_timeout(POLL) {
            Ok(bytes) => Some(bytes),
            Err(RecvTimeoutError::Timeout) => Some(Vec::new()),
            Err(RecvTimeoutError::Disconnected) => None,
        }
    }
}

fn confine() -> std::io::Result<()> {
    let limit = |bytes| libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: plain system calls on valid arguments. A limit that is lower already stays.
    unsafe {
        libc::setrlimit(libc::RLIMIT_AS, &limit(SOLVER_MEMORY));
        libc::setrlimit(libc::RLIMIT_CORE, &limit(0));
    }
    Ok(())
}

/// Keeps a write to a dead solver from ending a host program that does not ignore `SIGPIPE`.
fn block_broken_pipe_signal() {
    // SAFETY: the set is initialised before use, and only this thread's mask changes.
    unsafe {
        let mut signals = std::mem::zeroed();
        libc::sigemptyset(&mut signals);
        libc::sigaddset(&mut signals, libc::SIGPIPE);
        libc::pthread_sigmask(libc::SIG_BLOCK, &signals, std::ptr::null_mut());
    }
}
