//! Summaries of POSIX and Linux functions. Sizes are those of glibc on Linux.

use super::Table;
use super::notation::*;
use heddle_ir::summary::{Extent, Returns, Summary};

const SIZE: Returns = Range(-1, i64::MAX);
/// A `struct timespec` or `struct timeval`.
const TIME: Extent = Words(2);
const DESCRIPTOR_SET: Extent = Bytes(128);
const INT: Extent = Bytes(4);

/// A function whose last argument is a number or a pointer to a plain struct, as its request says.
const CONTROL: super::Meaning = super::Meaning::Summary(Summary {
    rest: ReadWrite(Unbounded),
    nullable: 1 << 31,
    ..fallible(&[Value, Value], ANY)
});

pub const TABLE: Table = &[
    // Files
    ("open creat shm_open", system(&[STRING], NUMBER)),
    ("openat", system(&[Value, STRING], NUMBER)),
    ("close fsync fdatasync ftruncate fchmod fchown fchdir flock lockf sync", system(&[], STATUS)),
    ("dup dup2 dup3 eventfd epoll_create epoll_create1 inotify_init", system(&[], NUMBER)),
    ("read pread read_chk", system(&[Value, Write(Arg(2))], UpToArg(2))),
    ("write pwrite", system(&[Value, Read(Arg(2))], UpToArg(2))),
    ("lseek", system(&[], SIZE)),
    ("sendfile", optional(0b100, &[Value, Value, ReadWrite(Unbounded)], UpToArg(3))),
    ("pipe pipe2", system(&[Write(Bytes(8))], STATUS)),
    ("fcntl ioctl", CONTROL),
    ("isatty", system(&[], Range(0, 1))),
    (
        "access unlink rmdir mkdir chdir chroot chmod chown lchown truncate mkfifo mknod umount \
         umount2 shm_unlink",
        system(&[STRING], STATUS),
    ),
    ("link symlink", system(&[STRING, STRING], STATUS)),
    ("readlink", system(&[STRING, Write(Arg(2))], UpToArg(2))),
    ("stat lstat statfs statvfs", system(&[STRING, Write(Unbounded)], STATUS)),
    ("fstat fstatfs fstatvfs tcgetattr getrusage", system(&[Value, Write(Unbounded)], STATUS)),
    ("xstat lxstat", system(&[Value, STRING, Write(Unbounded)], STATUS)),
    ("fxstat", system(&[Value, Value, Write(Unbounded)], STATUS)),
    ("utime utimes", optional(0b10, &[STRING, Read(Unbounded)], STATUS)),
    ("tcsetattr", system(&[Value, Value, Read(Unbounded)], STATUS)),
    ("opendir", system(&[STRING], ANY)),
    ("readdir fdopendir rewinddir ttyname getlogin dlerror", system(&[], ANY)),
    ("closedir dirfd", system(&[], NUMBER)),
    ("regcomp", pure(&[Write(Unbounded), STRING], NATURAL)),
    ("regexec", optional(0b1000, &[Read(Unbounded), STRING, Value, Write(Unbounded)], NATURAL)),
    ("regfree", pure(&[ReadWrite(Unbounded)], ANY)),
    ("mount", optional(0b10101, &[STRING, STRING, STRING, Value, Read(Unbounded)], STATUS)),
    ("dlopen", optional(1, &[STRING], ANY)),
    ("dlclose shmget shmdt fdelt_chk", system(&[], ANY)),
    ("fnmatch", pure(&[STRING, STRING], ANY)),
    ("mmap shmat", system(&[], ANY)),
    ("munmap mprotect msync madvise mlock munlock mlockall", system(&[], STATUS)),
    // Waiting for descriptors
    (
        "select",
        optional(
            0b11110,
            &[
                Value,
                ReadWrite(DESCRIPTOR_SET),
                ReadWrite(DESCRIPTOR_SET),
                ReadWrite(DESCRIPTOR_SET),
                ReadWrite(TIME),
            ],
            NUMBER,
        ),
    ),
    ("poll", optional(1, &[ReadWrite(Unbounded)], UpToArg(1))),
    // Sockets
    ("socket", system(&[], NUMBER)),
    ("socketpair", system(&[Value, Value, Value, Write(Bytes(8))], STATUS)),
    ("bind connect", system(&[Value, Read(Arg(2))], STATUS)),
    ("listen shutdown", system(&[], STATUS)),
    ("accept accept4", optional(0b110, &[Value, Write(Unbounded), ReadWrite(INT)], NUMBER)),
    ("getsockname getpeername", system(&[Value, Write(Unbounded), ReadWrite(INT)], STATUS)),
    ("setsockopt", optional(0b1000, &[Value, Value, Value, Read(Arg(4))], STATUS)),
    ("getsockopt", system(&[Value, Value, Value, Write(Unbounded), ReadWrite(INT)], STATUS)),
    ("send", system(&[Value, Read(Arg(2))], UpToArg(2))),
    ("recv", system(&[Value, Write(Arg(2))], UpToArg(2))),
    ("sendto", optional(0b10000, &[Value, Read(Arg(2)), Value, Value, Read(Arg(5))], UpToArg(2))),
    (
        "recvfrom",
        optional(
            0b110000,
            &[Value, Write(Arg(2)), Value, Value, Write(Unbounded), ReadWrite(INT)],
            UpToArg(2),
        ),
    ),
    ("htons ntohs htonl ntohl", pure(&[], ANY)),
    ("inet_addr inet_network if_nametoindex", system(&[STRING], ANY)),
    ("inet_aton", pure(&[STRING, Write(INT)], Range(0, 1))),
    ("inet_pton", system(&[Value, STRING, Write(Unbounded)], Range(-1, 1))),
    ("inet_ntop", system(&[Value, Read(Unbounded), Write(Arg(3))], Into(2))),
    ("gethostbyname gethostbyname2 getprotobyname getpwnam getgrnam", system(&[STRING], ANY)),
    ("gethostbyaddr", system(&[Read(Arg(1))], ANY)),
    ("getservbyname", optional(0b10, &[STRING, STRING], ANY)),
    ("getservbyport", optional(0b10, &[Value, STRING], ANY)),
    ("gethostname getdomainname", system(&[Write(Arg(1))], STATUS)),
    ("getaddrinfo", optional(0b111, &[STRING, STRING, Read(Unbounded), Write(Words(1))], ANY)),
    (
        "getnameinfo",
        optional(0b10100, &[Read(Arg(1)), Value, Write(Arg(3)), Value, Write(Arg(5))], ANY),
    ),
    ("getifaddrs", system(&[Write(Words(1))], STATUS)),
    ("freeaddrinfo freeifaddrs closelog endpwent endgrent setpwent setgrent", pure(&[], ANY)),
    // Processes and users
    ("getpid getppid gettid getpgrp getpagesize getdtablesize get_nprocs", pure(&[], NATURAL)),
    ("getuid geteuid getgid getegid umask setlogmask", pure(&[], ANY)),
    ("getpwuid getgrgid getpwent getgrent sysconf nice getpriority", system(&[], ANY)),
    (
        "setuid seteuid setgid setegid setreuid setregid setpgid setpgrp setpriority daemon",
        system(&[], STATUS),
    ),
    (
        "setsid getpgid getsid sched_get_priority_max sched_get_priority_min sched_getcpu",
        system(&[], NUMBER),
    ),
    ("initgroups", system(&[STRING], STATUS)),
    ("setgroups", optional(0b10, &[Value, Read(Unbounded)], STATUS)),
    ("wait", optional(1, &[Write(INT)], NUMBER)),
    ("waitpid", optional(0b10, &[Value, Write(INT)], NUMBER)),
    ("getrlimit", system(&[Value, Write(Unbounded)], STATUS)),
    ("setrlimit", system(&[Value, Read(Unbounded)], STATUS)),
    ("uname sysinfo times ftime", system(&[Write(Unbounded)], ANY)),
    ("sched_setaffinity", system(&[Value, Value, Read(Arg(1))], STATUS)),
    ("sched_getaffinity", system(&[Value, Value, Write(Arg(1))], STATUS)),
    ("openlog", optional(1, &[STRING], ANY)),
    ("crypt", system(&[STRING, STRING], ANY)),
    // Clocks
    ("gettimeofday", optional(0b11, &[Write(TIME), Write(Bytes(8))], Range(0, 0))),
    ("clock_gettime clock_getres", system(&[Value, Write(TIME)], STATUS)),
    ("clock_nanosleep", optional(0b1000, &[Value, Value, Read(TIME), Write(TIME)], NATURAL)),
    ("setitimer", optional(0b100, &[Value, Read(Words(4)), Write(Words(4))], STATUS)),
];
