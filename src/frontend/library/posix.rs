//! Files by name, the process and the system. Sizes are the greatest of glibc on Linux.

use super::meaning::{Call, Table, expansion};
use super::notation::*;
use crate::draft::Builder;
use heddle_ir::{Operand, Ty};

const STAT: Extent = Bytes(144);
const INT: Extent = Bytes(4);
const LIMITS: Extent = Bytes(16);
const TERMINAL: Extent = Bytes(60);

pub const TABLE: Table = &[
    // Files
    ("open open_2 open64_2 creat", system(&[STRING], NUMBER).waits()),
    ("shm_open memfd_create mq_open", system(&[STRING], NUMBER)),
    ("openat openat_2 openat64_2", system(&[Value, STRING], NUMBER).waits()),
    ("mkstemp mkostemp mkstemps", system(&[ReadWrite(TEXT)], NUMBER)),
    ("mkdtemp mktemp", system(&[ReadWrite(TEXT)], Into(0))),
    (
        "access euidaccess unlink remove rmdir mkdir chdir chroot chmod chown lchown truncate mkfifo \
         mknod umount umount2 shm_unlink mq_unlink swapon swapoff",
        system(&[STRING], STATUS),
    ),
    (
        "faccessat unlinkat mkdirat mkfifoat mknodat fchmodat fchownat",
        system(&[Value, STRING], STATUS),
    ),
    ("xmknod", system(&[Value, STRING, Value, Read(Bytes(8))], STATUS)),
    ("xmknodat", system(&[Value, Value, STRING, Value, Read(Bytes(8))], STATUS)),
    ("link symlink rename pivot_root", system(&[STRING, STRING], STATUS)),
    ("linkat renameat renameat2", system(&[Value, STRING, Value, STRING], STATUS)),
    ("symlinkat", system(&[STRING, Value, STRING], STATUS)),
    ("readlink", system(&[STRING, Write(Arg(2))], UpToArg(2))),
    ("readlinkat", system(&[Value, STRING, Write(Arg(3))], UpToArg(3))),
    ("stat lstat", system(&[STRING, Write(STAT)], STATUS)),
    ("fstat", system(&[Value, Write(STAT)], STATUS)),
    ("fstatat xstat lxstat", system(&[Value, STRING, Write(STAT)], STATUS)),
    ("fxstat", system(&[Value, Value, Write(STAT)], STATUS)),
    ("fxstatat", system(&[Value, Value, STRING, Write(STAT)], STATUS)),
    ("statfs", system(&[STRING, Write(Bytes(120))], STATUS)),
    ("fstatfs", system(&[Value, Write(Bytes(120))], STATUS)),
    ("statvfs", system(&[STRING, Write(Bytes(112))], STATUS)),
    ("fstatvfs", system(&[Value, Write(Bytes(112))], STATUS)),
    ("utime", optional(0b10, &[STRING, Read(Words(2))], STATUS)),
    ("utimes lutimes", optional(0b10, &[STRING, Read(Words(4))], STATUS)),
    ("futimes futimens", optional(0b10, &[Value, Read(Words(4))], STATUS)),
    ("utimensat futimesat", optional(0b110, &[Value, STRING, Read(Words(4))], STATUS)),
    ("getxattr lgetxattr", optional(0b100, &[STRING, STRING, Write(Arg(3))], SIZE)),
    ("setxattr lsetxattr", optional(0b100, &[STRING, STRING, Read(Arg(3))], STATUS)),
    ("listxattr llistxattr", optional(0b10, &[STRING, Write(Arg(2))], SIZE)),
    ("removexattr lremovexattr", system(&[STRING, STRING], STATUS)),
    ("pathconf ftok", system(&[STRING], ANY)),
    ("getcwd", expansion("pz", |b, c| fill_or_allocate(b, c, 0, &[Write(Arg(1))]))),
    ("realpath", expansion("pp", |b, c| fill_or_allocate(b, c, 1, &[STRING, Write(Bytes(4096))]))),
    ("canonicalize_file_name", system(&[STRING], Fresh)),
    ("get_current_dir_name", system(&[], Fresh)),
    ("mount", optional(0b10101, &[STRING, STRING, STRING, Value, Read(Unbounded)], STATUS)),
    ("inotify_add_watch", system(&[Value, STRING], NUMBER)),
    ("fanotify_mark", optional(0b10000, &[Value, Value, Value, Value, STRING], STATUS)),
    ("gnu_dev_major gnu_dev_minor gnu_dev_makedev", pure(&[], ANY)),
    // Terminals
    ("isatty", system(&[], Range(0, 1))),
    ("tcgetattr", system(&[Value, Write(TERMINAL)], STATUS)),
    ("tcsetattr", system(&[Value, Value, Read(TERMINAL)], STATUS)),
    ("cfmakeraw cfsetispeed cfsetospeed cfsetspeed", system(&[ReadWrite(TERMINAL)], STATUS)),
    ("cfgetispeed cfgetospeed", pure(&[Read(TERMINAL)], ANY)),
    ("tcflush tcdrain tcflow tcsendbreak tcsetpgrp grantpt unlockpt", system(&[], STATUS)),
    ("ttyname_r ptsname_r", system(&[Value, Write(Arg(2))], NATURAL)),
    ("getlogin_r", system(&[Write(Arg(1))], NATURAL)),
    // Dynamic linking
    ("dlopen", optional(1, &[STRING], ANY)),
    ("dlsym dlvsym", system(&[Value, STRING], ANY)),
    ("dlclose dlerror", system(&[], ANY)),
    ("backtrace", pure(&[Write(Unbounded)], UpToArg(1))),
    ("backtrace_symbols", system(&[Read(Unbounded)], Fresh)),
    ("backtrace_symbols_fd", system(&[Read(Unbounded)], ANY)),
    // The process and the system
    ("getpid getppid gettid getpgrp getdtablesize", pure(&[], NATURAL)),
    ("getpagesize", pure(&[], PAGE_SIZE)),
    ("get_nprocs get_nprocs_conf", pure(&[], POSITIVE)),
    ("sysconf", expansion("i", configuration)),
    ("confstr", optional(0b10, &[Value, Write(Arg(2))], LENGTH)),
    ("getuid geteuid getgid getegid umask setlogmask setfsuid setfsgid gethostid", pure(&[], ANY)),
    ("nice getpriority fpathconf personality getauxval", system(&[], ANY)),
    (
        "setuid seteuid setgid setegid setreuid setregid setresuid setresgid setpgid setpgrp \
         setpriority unshare setns reboot",
        system(&[], STATUS),
    ),
    ("getresuid getresgid", system(&[Write(INT), Write(INT), Write(INT)], STATUS)),
    (
        "setsid getpgid getsid tcgetpgrp posix_openpt sched_get_priority_max sched_get_priority_min \
         sched_getcpu sched_getscheduler",
        system(&[], NUMBER),
    ),
    ("initgroups", system(&[STRING], STATUS)),
    ("setgroups", optional(0b10, &[Value, Read(Unbounded)], STATUS)),
    ("getgroups", optional(0b10, &[Value, Write(Unbounded)], NUMBER)),
    ("getgrouplist", optional(0b100, &[STRING, Value, Write(Unbounded), ReadWrite(INT)], NUMBER)),
    ("innetgr", optional(0b1110, &[STRING, STRING, STRING, STRING], Range(0, 1))),
    ("getrlimit", system(&[Value, Write(LIMITS)], STATUS)),
    ("setrlimit", system(&[Value, Read(LIMITS)], STATUS)),
    ("prlimit", optional(0b1100, &[Value, Value, Read(LIMITS), Write(LIMITS)], STATUS)),
    ("uname", system(&[Write(Bytes(390))], STATUS)),
    ("sysinfo", system(&[Write(Bytes(112))], STATUS)),
    ("getloadavg", system(&[Write(Bytes(24))], Range(-1, 3))),
    ("gethostname getdomainname", system(&[Write(Arg(1))], STATUS)),
    ("sethostname", system(&[Read(Arg(1))], STATUS)),
    ("sched_getparam", system(&[Value, Write(INT)], STATUS)),
    ("sched_setparam", system(&[Value, Read(INT)], STATUS)),
    ("sched_setscheduler", system(&[Value, Value, Read(INT)], STATUS)),
    ("sched_setaffinity", system(&[Value, Value, Read(Arg(1))], STATUS)),
    ("sched_getaffinity", system(&[Value, Value, Write(Arg(1))], STATUS)),
    ("sched_cpucount", pure(&[Value, Read(Arg(0))], NATURAL)),
];

const PAGE_SIZE: Returns = Range(4096, 65536);
const POSITIVE: Returns = Range(1, i32::MAX as i64);

fn configuration(b: &mut Builder, call: &Call) -> Operand {
    const CLOCK_TICKS: i128 = 2;
    const PAGE: i128 = 30;
    const PROCESSORS: [i128; 2] = [83, 84];
    let summary = match known(call[0]).filter(|_| b.unit.features.target.is_linux) {
        Some(PAGE) => quiet(&[], PAGE_SIZE),
        Some(name) if name == CLOCK_TICKS || PROCESSORS.contains(&name) => quiet(&[], POSITIVE),
        _ => fallible(&[], SIZE),
    };
    call.summarised(b, summary)
}

/// A function that allocates its result if the argument with the index `buffer` is null.
fn fill_or_allocate(b: &mut Builder, call: &Call, buffer: u8, uses: &[Use]) -> Operand {
    let is_null = is(b, call[buffer.into()], 0);
    let allocate = |b: &mut Builder| {
        let summary = fallible(&[], Fresh);
        call.giving(Ty::Ptr).using(b, &uses[..buffer.into()], summary)
    };
    choose(b, is_null, allocate, |b| {
        call.giving(Ty::Ptr).using(b, uses, fallible(&[], Into(buffer)))
    })
}
