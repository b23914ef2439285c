//! Reading, writing and waiting for descriptors, and the calls whose request says what they do.

use super::meaning::{Call, Meaning, Table, expansion};
use super::notation::*;
use super::{futex, signals, threads};
use crate::draft::{Builder, INT, Processor};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Operand, Ty};

const DESCRIPTORS: Use = ReadWrite(Bytes(128));
const MOST_VECTORS: i128 = 1024;

pub const TABLE: Table = &[
    ("close fsync fdatasync", system(&[], STATUS).waits()),
    (
        "ftruncate fchmod fchown fchdir sync syncfs fallocate inotify_rm_watch mq_close",
        system(&[], STATUS),
    ),
    ("flock lockf", system(&[], STATUS)),
    ("posix_fadvise posix_fallocate", pure(&[], NATURAL)),
    (
        "dup dup2 dup3 eventfd epoll_create epoll_create1 inotify_init inotify_init1 fanotify_init \
         timerfd_create semget msgget",
        system(&[], NUMBER),
    ),
    ("pipe pipe2", system(&[Write(Bytes(8))], STATUS)),
    ("lseek", system(&[], SIZE)),
    ("read pread", carrying(Carry::In, &[Value, Write(Arg(2))], UpToArg(2)).waits()),
    ("write pwrite", carrying(Carry::Out, &[Value, Read(Arg(2))], UpToArg(2)).waits()),
    ("readv preadv", expansion("ipi", |b, c| transfer(b, c, Carry::In)).waits()),
    ("writev pwritev", expansion("ipi", |b, c| transfer(b, c, Carry::Out)).waits()),
    ("sendfile", optional(0b100, &[Value, Value, ReadWrite(Bytes(8))], UpToArg(3))),
    (
        "splice copy_file_range",
        optional(0b1010, &[Value, ReadWrite(Bytes(8)), Value, ReadWrite(Bytes(8))], UpToArg(4)),
    ),
    ("eventfd_write", carrying(Carry::Out, &[], STATUS).waits()),
    ("eventfd_read", expansion("ip", read_count).waits()),
    ("mq_send mq_timedsend", carrying(Carry::Out, &[Value, Read(Arg(2))], STATUS).waits()),
    (
        "mq_receive mq_timedreceive",
        Meaning::Summary(Summary {
            nullable: 0b1000,
            carries: Carry::In,
            ..fallible(&[Value, Write(Arg(2)), Value, Write(Bytes(4))], UpToArg(2))
        })
        .waits()
        .may_order(),
    ),
    ("msgsnd", carrying(Carry::Out, &[Value, Read(Unbounded)], STATUS).waits()),
    ("msgrcv", carrying(Carry::In, &[Value, Write(Unbounded)], UpToArg(2)).waits().may_order()),
    ("aio_read aio_write", expansion("p", start_transfer)),
    ("aio_error aio_return aio_cancel aio_suspend", system(&[], ANY)),
    // Waiting
    (
        "select",
        optional(0b11110, &[Value, DESCRIPTORS, DESCRIPTORS, DESCRIPTORS, ReadWrite(TIME)], NUMBER)
            .waits(),
    ),
    (
        "pselect",
        expansion("ippppp", |b, c| {
            let uses = &[Value, DESCRIPTORS, DESCRIPTORS, DESCRIPTORS, Read(TIME)];
            signals::with_mask(b, c[5], |b| {
                c.summarised(b, Summary { nullable: 0b11110, ..fallible(uses, NUMBER) })
            })
        })
        .waits(),
    ),
    ("fdelt", expansion("z", |b, c| b.binary_with(BinOp::SDiv, c[0], (8 * b.word_bytes()).into()))),
    ("poll", expansion("pzi", poll).waits()),
    ("ppoll", expansion("pzpp", |b, c| signals::with_mask(b, c[3], |b| poll(b, c))).waits()),
    (
        "epoll_ctl",
        expansion("iiip", |b, c| {
            let uses = [Value, Value, Value, Read(Bytes(event_bytes(b)))];
            c.using(
                b,
                &uses,
                Summary { nullable: 0b1000, carries: Carry::Out, ..fallible(&[], STATUS) },
            )
        }),
    ),
    ("epoll_wait", expansion("ipii", wait_for_events).waits()),
    (
        "epoll_pwait",
        expansion("ipiip", |b, c| signals::with_mask(b, c[4], |b| wait_for_events(b, c))).waits(),
    ),
    // Requests
    ("fcntl", expansion("ii*", control_file).may_wait()),
    ("ioctl", expansion("iz*", control_device).may_wait()),
    ("prctl", expansion("i*", control_process)),
    ("syscall", expansion("z*", system_call).may_wait()),
];

/// Accesses the buffers of `count` vectors, and gives their total length.
pub fn scatter(
    b: &mut Builder,
    name: &str,
    vectors: Operand,
    count: Operand,
    way: Carry,
) -> Operand {
    let (total, word) = (b.variable_with(b.size(0)), b.word_bytes());
    let is_valid = is_between(b, count, 0, MOST_VECTORS);
    when(b, is_valid, |b| {
        b.count_to(count, |b, index| {
            let [start, length] = [0, word].map(|at| b.element(vectors, index, 2 * word, at));
            let args = [b.load(Ty::Ptr, start, Plain), b.load(b.word(), length, Plain)];
            touch(b, name, if way == Carry::In { Write(Arg(1)) } else { Read(Arg(1)) }, way, &args);
            let sum = b.binary(BinOp::Add, Operand::Reg(total), args[1]);
            b.assign(total, sum);
        })
    });
    b.read(total)
}

fn transfer(b: &mut Builder, call: &Call, way: Carry) -> Operand {
    let total = scatter(b, call.name, call[1], call[2], way);
    call.with(&[call[0], call[1], call[2], total]).summarised(b, fallible(&[], UpToArg(3)))
}

/// A read waits until the count is not zero.
fn read_count(b: &mut Builder, call: &Call) -> Operand {
    let summary = Summary { carries: Carry::In, ..fallible(&[Value, Write(Bytes(8))], STATUS) };
    let outcome = call.giving(INT).summarised(b, summary);
    let succeeded = b.equals(outcome, 0);
    b.when(succeeded, |b| {
        let count = b.load(LONG, call[1], Internal);
        b.assume_set(count);
    });
    outcome
}

/// The buffer is used at some later time, which nothing orders, and a notification may call back.
fn start_transfer(b: &mut Builder, call: &Call) -> Operand {
    let reads = call.name.contains("read");
    threads::in_background(b, call.name, call[0], |b, request| {
        doubt(b);
        let at = if b.word_bytes() == 8 { 16 } else { 12 };
        let buffer = load_at(b, Ty::Ptr, request, at, Internal);
        let length = load_at(b, b.word(), request, at + b.word_bytes(), Internal);
        let (used, way) =
            if reads { (Write(Arg(1)), Carry::In) } else { (Read(Arg(1)), Carry::Out) };
        touch(b, call.name, used, way, &[buffer, length]);
        let event = b.offset(request, at + 2 * b.word_bytes());
        notify(b, event);
    });
    call.summarised(b, fallible(&[], STATUS))
}

/// Starts any number of calls of the function of a `struct sigevent`, if it asks for threads.
pub fn notify(b: &mut Builder, event: Operand) {
    const THREAD: i128 = 2;
    let word = b.word_bytes();
    let how = load_at(b, INT, event, word + 4, Plain);
    let starts = b.equals(how, THREAD);
    b.when(starts, |b| {
        let [arg, function] = [0, word + 8].map(|at| load_at(b, Ty::Ptr, event, at, Plain));
        let request = record(b, &[function, arg]);
        threads::in_background(b, "notification", request, |b, request| {
            doubt(b);
            let [function, arg] = [0, 1].map(|index| field(b, request, index));
            threads::spawn_any_number(b, function, arg);
        });
    });
}

fn poll(b: &mut Builder, call: &Call) -> Operand {
    let summary = Summary { nullable: 1, ..fallible(&[ReadWrite(Product(1, 3))], UpToArg(1)) };
    call.with(&[call[0], call[1], call[2], b.size(8)]).summarised(b, summary)
}

/// A `struct epoll_event` is packed on x86.
fn event_bytes(b: &Builder) -> u32 {
    if matches!(b.unit.features.target.processor, Processor::X86_64 | Processor::I386) {
        12
    } else {
        16
    }
}

fn wait_for_events(b: &mut Builder, call: &Call) -> Operand {
    let args = [&call.args[..4], &[b.size(event_bytes(b).into())]].concat();
    let summary = fallible(&[Value, Write(Product(2, 4))], UpToArg(2));
    call.with(&args).summarised(b, Summary { carries: Carry::In, ..summary })
}

/// A call whose arguments from `first` on are used alike, where they are pointers.
pub fn request(b: &mut Builder, call: &Call, first: usize, rest: Use) -> Operand {
    call.using(b, &vec![Value; first], Summary { rest, nullable: 1 << 31, ..fallible(&[], ANY) })
}

fn control_file(b: &mut Builder, call: &Call) -> Operand {
    const SETS_LOCK: [i128; 6] = [6, 7, 13, 14, 37, 38];
    let only_reads = known(call[1]).is_some_and(|command| SETS_LOCK.contains(&command));
    request(b, call, 2, if only_reads { Read(Bytes(32)) } else { ReadWrite(Bytes(32)) })
}

/// A request that is not known to take a flat structure may follow the pointers in it.
fn control_device(b: &mut Builder, call: &Call) -> Operand {
    let used = match known(call[1]).map(|number| number as u32) {
        // FIONREAD and FIONBIO
        Some(0x541b) => Write(Bytes(4)),
        Some(0x5421) => Read(Bytes(4)),
        // TIOCGWINSZ, and the other requests of terminals
        Some(0x5413) => Write(Bytes(8)),
        Some(0x5400..=0x541d) => ReadWrite(Bytes(60)),
        // Those of network interfaces, but for SIOCGIFCONF
        Some(0x8910 | 0x8913..=0x8943) => ReadWrite(Bytes(40)),
        Some(number) if (1..=4).contains(&(number >> 16 & 0x3fff)) && b.word_bytes() > 4 => {
            ReadWrite(Bytes(4))
        }
        _ => Anything,
    };
    request(b, call, 2, used)
}

fn control_process(b: &mut Builder, call: &Call) -> Operand {
    const SET_NAME: i128 = 15;
    const GET_NAME: i128 = 16;
    let used = match known(call[0]) {
        Some(SET_NAME) => STRING,
        Some(GET_NAME) => Write(Bytes(16)),
        _ => return request(b, call, 1, Anything),
    };
    let name = b.fit(&call.args[1..], &[Ty::Ptr])[0];
    call.with(&[call[0], name]).using(b, &[Value, used], fallible(&[], STATUS))
}

fn system_call(b: &mut Builder, call: &Call) -> Operand {
    let [futex, thread, random] = match b.unit.features.target.processor {
        Processor::X86_64 => [202, 186, 318],
        Processor::I386 => [240, 224, 355],
        Processor::Arm => [240, 224, 384],
        Processor::AArch64 => [98, 178, 278],
        Processor::Other => return request(b, call, 1, Anything),
    };
    let args = b.fit(&call.args[1..], &[Ty::Ptr, b.word(), INT]);
    match known(call[0]) {
        Some(number) if number == futex => futex::call(b, call, |b| request(b, call, 1, Anything)),
        Some(number) if number == thread => invoke(b, "gettid", quiet(&[], NATURAL), &[], INT),
        Some(number) if number == random => {
            invoke(b, "getrandom", fallible(&[Write(Arg(1))], UpToArg(1)), &args, b.word())
        }
        _ => request(b, call, 1, Anything),
    }
}
