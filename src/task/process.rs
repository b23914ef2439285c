//! Child processes, which cannot outlive Heddle and which count towards its memory limit.

use crate::limits;
use std::io;
use std::os::unix::process::CommandExt;
use std::process::{ChildStderr, ChildStdin, ChildStdout, Command, ExitStatus};
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

/// The children that are not reaped yet, or 0. A signal handler reads them, so there is no lock.
static LIVE: [AtomicI32; limits::CHILDREN] = [const { AtomicI32::new(0) }; limits::CHILDREN];

/// A process in a group of its own. Dropping it ends the group, so a wrapper script goes together
/// with what it started.
pub struct Child {
    pub stdin: Option<ChildStdin>,
    pub stdout: Option<ChildStdout>,
    pub stderr: Option<ChildStderr>,
    process: std::process::Child,
    slot: Option<&'static AtomicI32>,
    reaped: bool,
}

impl Child {
    /// The process dies with the calling thread at the latest.
    pub fn spawn(command: &mut Command) -> io::Result<Child> {
        let parent = std::process::id();
        // SAFETY: between fork and exec, `die_with` makes only system calls.
        let mut process =
            unsafe { command.process_group(0).pre_exec(move || die_with(parent)) }.spawn()?;
        let id = process.id() as i32;
        Ok(Child {
            stdin: process.stdin.take(),
            stdout: process.stdout.take(),
            stderr: process.stderr.take(),
            slot: LIVE.iter().find(|slot| slot.compare_exchange(0, id, SeqCst, SeqCst).is_ok()),
            process,
            reaped: false,
        })
    }

    /// Sends a signal to the whole group.
    pub fn signal(&self, signal: libc::c_int) {
        if !self.reaped {
            signal_group(self.process.id() as i32, signal);
        }
    }

    /// Blocks, so call it once the process has closed its output.
    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        if let Some(slot) = self.slot.take() {
            slot.store(0, SeqCst);
        }
        self.reaped = true;
        self.process.wait()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.signal(libc::SIGKILL);
        // It may have left its group, or have ended already, which is as good.
        let _ = self.process.kill();
        let _ = self.wait();
    }
}

/// The process ids of the children.
pub fn children() -> impl Iterator<Item = i32> {
    LIVE.iter().map(|slot| slot.load(SeqCst)).filter(|&id| id != 0)
}

/// Ends each child that is `chosen`, with what it started. Safe in a signal handler.
pub fn end_children(chosen: impl Fn(i32) -> bool) {
    children().filter(|&id| chosen(id)).for_each(|id| signal_group(id, libc::SIGKILL));
}

/// The bytes that `ulimit -v` or `ulimit -d` lets a process map, if either is set.
pub fn address_space_limit() -> Option<u64> {
    let limit = |resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: it writes only `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
    };
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().filter_map(limit).min()
}

fn signal_group(leader: i32, signal: libc::c_int) {
    // SAFETY: the leader is a child that is not reaped yet, so its id still names its group.
    unsafe { libc::kill(-leader, signal) };
}

fn die_with(parent: u32) -> io::Result<()> {
    // SAFETY: plain system calls on valid arguments.
    unsafe {
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
        // The parent may have died before the request was made.
        match libc::getppid() as u32 == parent {
            true => Ok(()),
            false => Err(io::ErrorKind::Interrupted.into()),
        }
    }
}
