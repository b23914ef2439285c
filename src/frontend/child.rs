//! Child processes: collecting their output within the budget, and trying risky work in one.

use crate::input::Error;
use crate::limits;
use heddle_task::Budget;
use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, RawFd};

/// Reads each pipe to its end. `None` if one gives more than [`limits::FILE_BYTES`].
pub fn drain<const N: usize>(
    mut pipes: [(RawFd, &mut dyn Read); N],
    budget: &Budget,
) -> Result<Option<[Vec<u8>; N]>, Error> {
    let watch = |&(fd, _): &(RawFd, _)| libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
    let mut watched = pipes.each_ref().map(watch);
    let (mut collected, mut buffer) = ([const { Vec::new() }; N], vec![0; 1 << 16]);
    while watched.iter().any(|entry| entry.fd >= 0) {
        if budget.spent() {
            return Err(Error::OutOfBudget);
        }
        // SAFETY: `watched` holds `N` entries, and outlives the call.
        if unsafe { libc::poll(watched.as_mut_ptr(), N as libc::nfds_t, limits::POLL_MILLISECONDS) }
            <= 0
        {
            continue;
        }
        for ((entry, (_, pipe)), bytes) in watched.iter_mut().zip(&mut pipes).zip(&mut collected) {
            match (entry.revents != 0).then(|| pipe.read(&mut buffer)) {
                None => {}
                Some(Ok(count @ 1..)) => bytes.extend(&buffer[..count]),
                Some(Err(error)) if error.kind() == ErrorKind::Interrupted => {}
                Some(_) => entry.fd = -1,
            }
            if bytes.len() as u64 > limits::FILE_BYTES {
                return Ok(None);
            }
        }
    }
    Ok(Some(collected))
}

/// How work that was tried in a copy of this process ended.
pub enum Trial {
    Passed,
    /// It returned this error.
    Refused(String),
    /// It crashed, or ran past its limits.
    Died,
}

/// Runs `work` in a copy of this process, with limits that suit an input of `size` bytes.
pub fn trial(
    size: u64,
    budget: &Budget,
    work: &mut dyn FnMut() -> Result<(), String>,
) -> Result<Trial, Error> {
    let failed = |error: std::io::Error| {
        Error::Input(format!("cannot start a process to read the input: {error}; try again"))
    };
    let (mut reader, mut writer) = std::io::pipe().map_err(failed)?;
    // SAFETY: the copy takes no lock but the allocator's, which survives a fork, and it never
    // returns into the caller.
    let pid = unsafe { libc::fork() };
    if pid == 0 {
        confine(size);
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
        // The parent takes a report that is missing for a death.
        let _ = match outcome {
            Ok(Ok(())) => writer.write_all(b"+"),
            Ok(Err(message)) => writer.write_all(format!("-{message}").as_bytes()),
            Err(_) => Ok(()),
        };
        drop(writer);
        // SAFETY: ends the copy without running the parent's exit handlers.
        unsafe { libc::_exit(0) }
    } else if pid < 0 {
        return Err(failed(std::io::Error::last_os_error()));
    }
    drop(writer);
    let report = drain([(reader.as_raw_fd(), &mut reader)], budget);
    // SAFETY: `pid` is this process's child and has not been waited for, so it names no other.
    unsafe {
        libc::kill(pid, libc::SIGKILL);
        libc::waitpid(pid, std::ptr::null_mut(), 0);
    }
    Ok(match report?.unwrap_or_default()[0].split_first() {
        Some((b'+', _)) => Trial::Passed,
        Some((_, message)) => Trial::Refused(String::from_utf8_lossy(message).into_owned()),
        None => Trial::Died,
    })
}

/// Silences this process, makes it die with its parent, and limits its time and the memory that it may add.
fn confine(size: u64) {
    // SAFETY: it only reads a setting.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as u64;
    let pages = std::fs::read_to_string("/proc/self/statm").ok();
    let mapped = pages.and_then(|text| text.split(' ').next()?.parse::<u64>().ok());
    let memory = mapped.map(|pages| pages * page + limits::reading_bytes(size));
    let limits = [
        (libc::RLIMIT_CORE, 0),
        (libc::RLIMIT_CPU, limits::reading_seconds(size)),
        (libc::RLIMIT_AS, memory.unwrap_or(libc::RLIM_INFINITY)),
    ];
    // SAFETY: these calls read only their arguments, and affect only the copy.
    unsafe {
        libc::close(libc::STDERR_FILENO);
        #[cfg(target_os = "linux")]
        libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
        for (resource, most) in limits {
            libc::setrlimit(resource, &libc::rlimit { rlim_cur: most, rlim_max: most });
        }
    }
}
