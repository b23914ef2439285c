//! Sockets and addresses.

use super::descriptors::scatter;
use super::meaning::{Call, Meaning, Table, expansion};
use super::notation::*;
use super::records::next_result;
use crate::draft::{BOOL, BYTE, Builder, INT, constant, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Op, Operand, Origin, Storage, Ty};

/// With this flag, `recv` gives the length of the whole datagram.
const TRUNCATE: i128 = 0x20;
const ADDRESS_BYTES: i64 = 128;
const LENGTH_PLACE: Use = ReadWrite(Bytes(4));

pub const TABLE: Table = &[
    ("socket", system(&[], NUMBER)),
    ("socketpair", system(&[Value, Value, Value, Write(Bytes(8))], STATUS)),
    ("bind", system(&[Value, Read(Arg(2))], STATUS)),
    ("connect", system(&[Value, Read(Arg(2))], STATUS).waits()),
    ("listen shutdown", system(&[], STATUS)),
    (
        "accept accept4",
        expansion("ipp", |b, c| with_room(b, c, &[Value], fallible(&[], NUMBER))).waits(),
    ),
    (
        "getsockname getpeername",
        expansion("ipp", |b, c| with_room(b, c, &[Value], fallible(&[], STATUS))),
    ),
    ("getsockopt", expansion("iiipp", |b, c| with_room(b, c, &[Value; 3], fallible(&[], STATUS)))),
    ("setsockopt", optional(0b1000, &[Value, Value, Value, Read(Arg(4))], STATUS)),
    ("send", carrying(Carry::Out, &[Value, Read(Arg(2))], UpToArg(2)).waits()),
    (
        "sendto",
        Meaning::Summary(Summary {
            nullable: 0b10000,
            carries: Carry::Out,
            ..fallible(&[Value, Read(Arg(2)), Value, Value, Read(Arg(5))], UpToArg(2))
        })
        .waits(),
    ),
    (
        "recv",
        expansion("ipzi", |b, c| receive(b, c, |b, summary| c.summarised(b, summary))).waits(),
    ),
    (
        "recvfrom",
        expansion("ipzipp", |b, c| {
            receive(b, c, |b, summary| with_room(b, c, summary.args, summary))
        })
        .waits(),
    ),
    ("sendmsg", expansion("ip", |b, c| message(b, c, Carry::Out)).waits()),
    ("recvmsg", expansion("ip", |b, c| message(b, c, Carry::In)).waits()),
    ("sendmmsg", expansion("ipi", |b, c| messages(b, c, Carry::Out)).waits()),
    ("recvmmsg", expansion("ipi", |b, c| messages(b, c, Carry::In)).waits()),
    ("cmsg_nxthdr", pure(&[Read(Words(7)), Read(Words(1))], Into(1))),
    ("rresvport rresvport_af", system(&[LENGTH_PLACE], NUMBER)),
    ("htons ntohs htonl ntohl inet_makeaddr inet_netof inet_lnaof", pure(&[], ANY)),
    ("inet_addr inet_network if_nametoindex", system(&[STRING], ANY)),
    ("if_indextoname", system(&[Value, Write(Bytes(16))], Into(1))),
    ("inet_aton", optional(0b10, &[STRING, Write(Bytes(4))], Range(0, 1))),
    (
        "inet_pton",
        expansion("ipp", |b, c| {
            c.using(b, &[Value, STRING, Write(address_extent(c[0]))], fallible(&[], Range(-1, 1)))
        }),
    ),
    (
        "inet_ntop",
        expansion("ippi", |b, c| {
            let uses = [Value, Read(address_extent(c[0])), Write(Arg(3))];
            c.giving(Ty::Ptr).using(b, &uses, fallible(&[], Into(2)))
        }),
    ),
    ("inet_ntoa", expansion("i", dotted)),
    ("getaddrinfo", expansion("pppp", resolve).may_wait()),
    (
        "freeaddrinfo",
        expansion("p", |b, c| {
            b.emit(Op::Free { ptr: c[0] });
            int(0)
        }),
    ),
    (
        "getnameinfo",
        optional(0b10100, &[Read(Arg(1)), Value, Write(Arg(3)), Value, Write(Arg(5))], ANY),
    ),
    (
        "getifaddrs",
        expansion("p", |b, c| {
            let list = unknown_pointer(b);
            b.store(c[0], list, Plain);
            c.summarised(b, fallible(&[], STATUS))
        }),
    ),
    ("freeifaddrs", pure(&[], ANY)),
];

fn address_extent(family: Operand) -> Extent {
    const IPV4: i128 = 2;
    Bytes(if known(family) == Some(IPV4) { 4 } else { 16 })
}

/// A call in which `before` is followed by a buffer that may be null, and the place of its size.
fn with_room(b: &mut Builder, call: &Call, before: &[Use], summary: Summary) -> Operand {
    let (index, room) = (before.len(), b.variable_with(int(0)));
    when(b, call[index + 1], |b| {
        let given = b.load(INT, call[index + 1], Plain);
        b.assign(room, given);
    });
    let args = [call.args, &[b.read(room)]].concat();
    let uses = [before, &[Write(Arg(call.args.len() as u8)), LENGTH_PLACE]].concat();
    call.with(&args).using(b, &uses, Summary { nullable: 0b11 << index, ..summary })
}

fn receive(
    b: &mut Builder,
    call: &Call,
    emit: impl Fn(&mut Builder, Summary) -> Operand,
) -> Operand {
    let giving = |returns| Summary {
        carries: Carry::In,
        ..fallible(&[Value, Write(Arg(2)), Value, Value], returns)
    };
    let tells_all = has_bits(b, call[3], TRUNCATE);
    choose(b, tells_all, |b| emit(b, giving(SIZE)), |b| emit(b, giving(UpToArg(2))))
}

/// Follows the pointers of a `struct msghdr`, and gives the total length of its buffers.
fn follow_header(b: &mut Builder, name: &str, header: Operand, way: Carry) -> Operand {
    let word = b.word_bytes();
    let [address, vectors, control] =
        [0, 2, 4].map(|at| load_at(b, Ty::Ptr, header, at * word, Plain));
    let lengths = [(INT, 1), (b.word(), 3), (b.word(), 5)];
    let [address_length, count, control_length] =
        lengths.map(|(ty, at)| load_at(b, ty, header, at * word, Plain));
    let used = if way == Carry::In { Write(Arg(1)) } else { Read(Arg(1)) };
    for part in [[address, address_length], [control, control_length]] {
        touch(b, name, used, Carry::Nothing, &part);
    }
    if way == Carry::In {
        for (ty, at) in [lengths[0], lengths[2], (INT, 6)] {
            let value = b.arbitrary(ty, Origin::Opaque);
            store_at(b, header, at * word, value, Plain);
        }
    }
    scatter(b, name, vectors, count, way)
}

fn message(b: &mut Builder, call: &Call, way: Carry) -> Operand {
    let (total, flags) =
        (follow_header(b, call.name, call[1], way), b.fit(&call.args[2..], &[INT])[0]);
    let tells_all = if way == Carry::In { has_bits(b, flags, TRUNCATE) } else { constant(BOOL, 0) };
    let args = [call[0], call[1], flags, total];
    let giving = |b: &mut Builder, returns| call.with(&args).summarised(b, fallible(&[], returns));
    choose(b, tells_all, |b| giving(b, SIZE), |b| giving(b, UpToArg(3)))
}

fn messages(b: &mut Builder, call: &Call, way: Carry) -> Operand {
    b.count_to(call[2], |b, index| {
        let header = b.element(call[1], index, 8 * b.word_bytes(), 0);
        follow_header(b, call.name, header, way);
        let length = b.arbitrary(INT, Origin::Opaque);
        store_at(b, header, 7 * b.word_bytes(), length, Plain);
    });
    call.summarised(b, fallible(&[], UpToArg(2)))
}

/// The text is in a buffer that the thread's next call overwrites.
fn dotted(b: &mut Builder, call: &Call) -> Operand {
    const LONGEST: u32 = 16;
    let buffer = b.unit.state("heddle.inet_ntoa", LONGEST.into(), true);
    let mut args = vec![buffer, text(b, "heddle.dotted", b"%d.%d.%d.%d")];
    for shift in [0, 8, 16, 24] {
        let shifted = b.binary_with(BinOp::LShr, call[0], shift);
        args.push(b.binary_with(BinOp::And, shifted, 255));
    }
    invoke(b, "sprintf", quiet(&[Write(Bytes(LONGEST)), STRING], Range(7, 15)), &args, INT);
    store_at(b, buffer, i64::from(LONGEST) - 1, constant(BYTE, 0), Internal);
    buffer
}

/// The first `struct addrinfo` is a heap object, with its address behind it. The others are the
/// library's memory.
fn resolve(b: &mut Builder, call: &Call) -> Operand {
    let word = b.word_bytes();
    let (address_field, size) = (16 + word, 16 + 4 * word);
    let asks =
        Summary { nullable: 0b111, ..fallible(&[STRING, STRING, Read(Bytes(16))], Range(-105, 0)) };
    let outcome = call.giving(INT).summarised(b, asks);
    let succeeded = b.equals(outcome, 0);
    b.when(succeeded, |b| {
        let first = b.alloc(Storage::Heap, b.size(size + ADDRESS_BYTES), false);
        touch(b, call.name, Write(Bytes((size + ADDRESS_BYTES) as u32)), Carry::Nothing, &[first]);
        let length = opaque_between(b, INT, 16, 28);
        store_at(b, first, 16, length, Plain);
        let pointers = [b.offset(first, size), next_result(b), next_result(b)];
        for (index, pointer) in (0..).zip(pointers) {
            store_at(b, first, address_field + index * word, pointer, Plain);
        }
        b.store(call[3], first, Plain);
    });
    outcome
}
