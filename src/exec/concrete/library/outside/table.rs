//! Which calls are followed, and what is lost by one that is not.

use super::syscall::{Output, Syscall, errno};
use super::{
    arguments, channels, clocks, databases, files, folders, pipes, process, readiness, reading,
    sockets, system,
};
use crate::concrete::data::event::{Access, Order};
use crate::concrete::data::ranges::Ranges;
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Channel, Role};
use crate::concrete::step::cpu::{Cpu, Flow};
use heddle_ir::Ty;
use heddle_ir::names::{FILL_ARGUMENT, FIND_OPTION, plain_name};

type Handler = fn(&mut Syscall) -> Option<Value>;

fn handler(name: &str) -> Option<Handler> {
    Some(match name {
        "open" | "creat" => files::open,
        "fopen" => files::open_stream,
        "opendir" => files::open_folder,
        "access" | "chmod" | "chown" | "chdir" => files::access,
        "unlink" | "remove" => files::remove,
        "readdir" => files::next_entry,
        "daemon" => system::detach,
        "asprintf" | "vasprintf" => system::print,
        "asprintf (part)" | "vasprintf (part)" => system::allocate_printed,
        "mkdir" => files::make_folder,
        "stat" | "lstat" | "fstat" => files::describe,
        "xstat" | "lxstat" | "fxstat" => files::describe_versioned,
        "mkstemp" => files::open_temporary,
        "mkdtemp" => files::make_temporary_folder,
        "freopen" => files::reopen,
        "ftruncate" | "fsync" | "fdatasync" => {
            |call| (call.role(0)?.1 == Role::Output).then(|| call.give(0))?
        }
        "close" | "fclose" | "closedir" => channels::close,
        "dup" | "dup2" => channels::duplicate,
        "fdopen" => channels::adopt,
        "fileno" | "dirfd" => channels::number,
        "fcntl" => channels::control,
        "ioctl" | "isatty" | "tcgetattr" | "tcsetattr" => channels::control_device,
        "lseek" | "fseek" | "fseeko" | "ftell" | "ftello" | "rewind" => channels::seek,
        "fflush" | "setvbuf" | "fchmod" | "fchown" | "posix_fadvise" => channels::settle,
        "write" | "send" | "eventfd_write" => |call| match call.role(0)?.1 {
            Role::Pipe { writes, .. } => pipes::write(call, writes?),
            _ => channels::write(call),
        },
        "sendto" | "sendmsg" | "writev" | "fwrite" | "puts" | "fputs" | "putchar" | "fputc"
        | "putc" | "printf" | "fprintf" | "dprintf" | "vprintf" | "vfprintf" => channels::write,
        "read" | "recv" | "eventfd_read" => |call| match call.role(0)?.1 {
            Role::Pipe { reads, .. } => pipes::read(call, reads?),
            Role::Timer(repeats) => clocks::read_timer(call, repeats),
            _ => reading::bytes(call),
        },
        "recvfrom" | "fread" => reading::bytes,
        "fgets" => reading::line,
        "getline (part)" | "getdelim (part)" => reading::line_buffer,
        "getline" | "getdelim" => reading::whole_line,
        "getc" | "fgetc" | "getchar" => reading::character,
        "ungetc" => reading::push_back,
        "scanf" | "fscanf" => reading::formatted,
        "feof" | "ferror" => reading::status,
        "pipe" | "pipe2" | "socketpair" => pipes::make,
        "eventfd" => pipes::make_counter,
        "select" | "pselect" => readiness::select,
        "poll" => readiness::poll,
        "epoll_create" | "epoll_create1" => |call| call.give_descriptor(Role::Poller, true),
        "epoll_ctl" => readiness::watch,
        "epoll_wait" | "epoll_pwait" => readiness::collect,
        "socket" => sockets::socket,
        "setsockopt" => sockets::set_option,
        "bind" | "connect" => sockets::take_address,
        "listen" => sockets::listen,
        "accept" | "accept4" => sockets::accept,
        "getsockopt" => sockets::get_option,
        "getpeername" => sockets::describe_peer,
        "shutdown" => sockets::shut_down,
        "inet_addr" | "inet_aton" | "inet_pton" => sockets::parse_address,
        "getaddrinfo" => sockets::resolve,
        "getaddrinfo (part)" => sockets::store_resolved,
        // The length of that address.
        "heddle.number" => {
            |call| call.take_kept().and_then(|kept| call.give((*kept.first()?).into()))
        }
        "getgrnam" | "getservbyname" | "getlogin" | "ttyname" => databases::find_nothing,
        "getpwuid" | "getpwnam" => databases::user,
        "gethostbyname" => databases::host,
        "heddle.next_file" => folders::next_file,
        "heddle.translation" => |call| call.give_pointer(Value::ZERO),
        "mmap" => files::map,
        "mmap (part)" => |call| {
            let (contents, room) = (call.take_kept()?, call.room(0)?);
            call.fill(0, &contents, room);
            Some(Value::ZERO)
        },
        "getrandom" => system::random,
        "gettid" => |call| {
            call.give(4242 + call.cpu.index as i128).filter(|_| {
                call.outside().detachments == 0
                    && !call.outside().disturbed
                    && !call.outside().has_forked
            })
        },
        "inet_ntop" => sockets::print_address,
        FILL_ARGUMENT => arguments::fill,
        FIND_OPTION => arguments::find_option,
        "getenv" | "secure_getenv" => system::variable,
        "gettimeofday" | "clock_gettime" => clocks::now,
        "gmtime_r" | "localtime_r" => clocks::split,
        "strftime" => clocks::print,
        "sysconf" => system::configuration,
        "getrlimit" => system::limit,
        "setrlimit" => system::set_limit,
        "uname" => system::system_name,
        "getcwd" | "get_current_dir_name" => system::working_folder,
        "realpath" | "canonicalize_file_name" => files::resolve,
        "shmget" => system::make_segment,
        "shmat" => system::attach_segment,
        "strerror" => system::describe_error,
        "ctime" | "ctime_r" => clocks::spell,
        "timerfd_create" => |call| {
            call.give_descriptor(Role::Silent, true)
                .filter(|_| call.integer(1).is_none_or(|flags| flags & channels::NONBLOCK == 0))
        },
        "timerfd_settime" => clocks::set_timer,
        // The command succeeds, and may have changed any file.
        "system" => |call| {
            call.string(0)?;
            call.outside_mut().files_disturbed = true;
            call.give(0)
        },
        "heddle.result" | "ftw" | "nftw" => |call| call.take_value(),
        "gethostname" => system::host_name,
        "nanosleep" | "clock_nanosleep" => system::sleep,
        "setlocale" => system::locale,
        "getpid" => |call| {
            call.give((4242 + u32::from(call.outside().detachments)).into())
                .filter(|_| !call.outside().disturbed && !call.outside().has_forked)
        },
        "prctl" => process::control,
        "strptime" => clocks::parse,
        "getppid" => |call| call.give(1).filter(|_| !call.outside().has_forked),
        "fork" => process::fork,
        "heddle.is_alone" => process::confirm_alone,
        "flock" | "lockf" => process::lock_file,
        "setsid" | "setuid" | "seteuid" | "setgid" | "setegid" | "initgroups" | "setgroups" => {
            process::set_identity
        }
        "pthread_setschedparam" | "sched_setscheduler" => process::schedule,
        "getrusage" => process::usage,
        "sched_getaffinity" | "pthread_getaffinity_np" => process::processors,
        "sched_cpucount" => process::count_processors,
        "sched_get_priority_max" | "sched_get_priority_min" => process::priority,
        "gnu_get_libc_version" => |call| call.text(b"2.36"),
        // CODESET
        "nl_langinfo" => |call| {
            (call.integer(0)? == 14 && !call.outside().has_locale)
                .then(|| call.text(b"ANSI_X3.4-1968"))?
        },
        "getpagesize" => |call| call.give(4096),
        "getdtablesize" => |call| call.give(1024).filter(|_| !call.outside().has_set_limit),
        "get_nprocs" | "get_nprocs_conf" => |call| call.give(2),
        "getuid" | "geteuid" | "getgid" | "getegid" => |call| {
            call.give(0).filter(|_| {
                !call.outside().files_disturbed
                    && !call.outside().has_set_user
                    && !call.outside().has_set_group
            })
        },
        "sleep"
        | "usleep"
        | "futex"
        | "mlockall"
        | "setpriority"
        | "sched_setaffinity"
        | "pthread_setaffinity_np"
        | "pthread_getattr_np" => |call| call.give(0),
        _ => return None,
    })
}

/// Notes what a call that was not followed may have changed.
fn lose_track(call: &mut Syscall) {
    let channel = match call.name {
        "pipe" | "pipe2" | "socketpair" | "eventfd" | "mkfifo" | "connect" => {
            call.outside_mut().has_pipe = true;
            None
        }
        // Another thread may be what it waits for.
        "flock" | "lockf" | "semop" | "semtimedop" | "mq_receive" | "mq_timedreceive"
        | "msgrcv" | "aio_suspend" => {
            let state = &mut call.cpu.machine.state;
            state.doubt = state.doubt.or((state.threads() > 1).then_some(call.cpu.site));
            return;
        }
        // The other process has then run, and may have done anything.
        "wait" | "waitpid" | "waitid" | "wait3" | "wait4" | "pause" | "sigsuspend" | "sigwait"
            if call.outside().has_forked =>
        {
            if call.outside().ignores_other {
                call.cpu.machine.state.doubt.get_or_insert(call.cpu.site);
            }
            None
        }
        "setlocale" | "uselocale" => return call.outside_mut().has_locale = true,
        "setenv" | "putenv" => return call.outside_mut().has_set_variable = true,
        "unlink" | "unlinkat" | "remove" | "rename" | "renameat" | "link" | "symlink" | "mkdir"
        | "rmdir" | "chmod" | "truncate" | "chroot" | "system" | "setuid" | "seteuid"
        | "setgid" | "setegid" | "setreuid" | "setregid" | "setresuid" | "setresgid" => {
            return call.outside_mut().files_disturbed = true;
        }
        "open" | "openat" | "creat" | "fopen" | "freopen" | "mkstemp" | "mkostemp" | "popen"
        | "close" | "fclose" | "fcloseall" | "dup2" | "dup3" | "fork" | "vfork" | "daemon"
        | "bind" => None,
        "fdopen" | "dup" | "shutdown" | "fseek" | "fseeko" | "fsetpos" | "rewinddir"
        | "seekdir" | "rewind" | "lseek" | "clearerr" | "fcntl" | "ioctl" | "epoll_ctl"
        | "splice" | "sendfile" => Some(0),
        "ungetc" => Some(1),
        "write" | "writev" | "send" | "sendto" | "sendmsg" | "dprintf" | "eventfd_write" => {
            let Some((_, Role::Pipe { .. })) = call.role(0) else { return };
            None
        }
        name => {
            let index = match name {
                "fread" | "getdelim" => 3,
                "fgets" | "getline" => 2,
                "read" | "readv" | "recv" | "recvfrom" | "recvmsg" | "eventfd_read" | "getc"
                | "fgetc" | "getchar" | "scanf" | "fscanf" | "vfscanf" | "select" | "pselect"
                | "poll" | "ppoll" | "epoll_wait" | "epoll_pwait" => 0,
                _ => return,
            };
            // It may have to wait for another thread's write, which orders the two.
            if call.outside().has_pipe {
                call.cpu.machine.state.doubt.get_or_insert(call.cpu.site);
            }
            // Whatever it took, the characters that follow are free.
            let is_open = |it: &Channel| {
                it.pending.is_empty() && it.known.is_none() && !matches!(it.role, Role::Pipe { .. })
            };
            let is_standard = matches!(name, "getchar" | "scanf");
            let descriptor = if is_standard { Some(0) } else { call.descriptor(index) };
            if descriptor.and_then(|it| call.channel(it)).is_none_or(is_open) {
                descriptor.and_then(|it| call.change(it, |channel| channel.history = None));
                return;
            }
            Some(index)
        }
    };
    match channel.and_then(|index| call.role(index)) {
        Some((descriptor, role)) if !matches!(role, Role::Pipe { .. }) => {
            call.change(descriptor, |channel| channel.role = Role::Lost);
        }
        _ if call.outside().disturbed => {}
        _ => (call.outside_mut().disturbed, call.outside_mut().files_disturbed) = (true, true),
    }
}

impl Cpu<'_, '_> {
    /// Blocks if a call has to wait for the program itself, and adds the accesses that order it.
    pub(crate) fn await_outside(
        &mut self,
        name: &str,
        args: &[(Value, Ty)],
        accesses: &mut Vec<Access>,
    ) -> Flow<()> {
        let outside = &self.machine.state.outside;
        if self.covering() || !outside.is_followed {
            return Ok(());
        }
        let (name, outputs) = (plain_name(name), &mut Vec::new());
        let mut call = Syscall { cpu: self, name, args, result: None, source: 0, outputs };
        match readiness::must_wait(&mut call, accesses) {
            // The buffers are not touched yet.
            Some(true) => Err(self.block(Order::None, &[])),
            _ => Ok(()),
        }
    }

    /// See [`reading::settle_integers`]. It is no moment of a recording, as earlier ones lack it.
    pub(crate) fn scan_integers(&mut self, args: &[(Value, Ty)]) {
        let (name, outputs) = ("scanf", &mut Vec::new());
        reading::settle_integers(&mut Syscall {
            cpu: self,
            name,
            args,
            result: None,
            source: 0,
            outputs,
        });
    }

    /// The result of a call, if it is followed. The outputs that it leaves are still to be written.
    pub(crate) fn ordinary_outcome(
        &mut self,
        name: &str,
        (args, result): (&[(Value, Ty)], Option<Ty>),
        source: u32,
        outputs: &mut Vec<Output>,
    ) -> Option<Value> {
        if self.covering() {
            return None;
        }
        let mut call = Syscall { cpu: self, name: plain_name(name), args, result, source, outputs };
        if matches!(call.name, "chdir" | "fchdir" | "daemon") {
            call.outside_mut().has_moved = true;
        }
        let is_character = matches!(call.name, "getc" | "fgetc" | "getchar" | "ungetc");
        let handler = handler(call.name).filter(|_| is_character || call.is_followed());
        let is_bad = |call: &mut Syscall| {
            matches!(call.name, "close" | "read" | "write")
                && call.integer(0).is_some_and(|it| it < 0)
        };
        let value = handler.and_then(|handler| match is_bad(&mut call) {
            true => call.fail(errno::BAD_DESCRIPTOR),
            false => handler(&mut call),
        });
        if value.is_none() {
            lose_track(&mut call);
        }
        // The summary allows any character, but this stream may have been read or written before.
        value.or_else(|| {
            is_character.then(|| self.draw_opaque(source, 0, 32, Some(Ranges::between(-1, 255))))
        })
    }
}
