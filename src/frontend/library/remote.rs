//! Sun RPC, and the calls that reach into other processes. A stream or a client is a table of
//! operations that may be the program's own, so whatever it reaches may be used.

use super::meaning::{Call, Meaning, Table, expansion};
use super::notation::*;
use super::{descriptors, heap, threads};
use crate::draft::{Builder, INT, NULL, int};
use heddle_ir::Atomicity::Plain;
use heddle_ir::{Op, Operand, Ty};

const TRUTH: Returns = Range(0, 1);
const SOCKET: Use = ReadWrite(Bytes(4));
const ADDRESS: Use = ReadWrite(Bytes(16));

/// Values of `enum xdr_op`.
const DECODE: i128 = 1;
const FREE: i128 = 2;

pub const TABLE: Table = &[
    ("xdrmem_create", expansion("ppii", create_stream)),
    ("xdr_void", expansion("", |_, _| int(1))),
    ("xdr_char xdr_u_char xdr_int8_t xdr_uint8_t", filter(&[Anything, ReadWrite(Bytes(1))])),
    ("xdr_short xdr_u_short xdr_int16_t xdr_uint16_t", filter(&[Anything, ReadWrite(Bytes(2))])),
    (
        "xdr_int xdr_u_int xdr_enum xdr_bool xdr_float xdr_int32_t xdr_uint32_t",
        filter(&[Anything, ReadWrite(Bytes(4))]),
    ),
    ("xdr_long xdr_u_long", filter(&[Anything, ReadWrite(Words(1))])),
    (
        "xdr_double xdr_hyper xdr_u_hyper xdr_int64_t xdr_uint64_t xdr_quad_t xdr_u_quad_t",
        filter(&[Anything, ReadWrite(Bytes(8))]),
    ),
    ("xdr_opaque", optional(0b10, &[Anything, ReadWrite(Arg(2))], TRUTH)),
    ("xdr_string xdr_wrapstring", expansion("pp", |b, c| indirect(b, c, |b, it| bytes(b, c, it)))),
    (
        "xdr_bytes",
        expansion("ppp", |b, c| {
            touch(b, c.name, ReadWrite(Bytes(4)), Carry::Nothing, &[c[2]]);
            indirect(b, c, |b, data| bytes(b, c, data))
        }),
    ),
    (
        "xdr_pointer xdr_reference",
        expansion("ppip", |b, c| {
            indirect(b, c, |b, object| call_back(b, c[3], |_| vec![c[0], object, int(-1)]))
        }),
    ),
    (
        "xdr_array",
        expansion("pppiip", |b, c| {
            touch(b, c.name, ReadWrite(Bytes(4)), Carry::Nothing, &[c[2]]);
            let count = b.load(INT, c[2], Plain);
            indirect(b, c, |b, first| elements(b, [c[0], first, count, c[4], c[5]]))
        }),
    ),
    (
        "xdr_vector",
        expansion("ppiip", |b, c| {
            elements(b, [c[0], c[1], c[2], c[3], c[4]]);
            c.summarised(b, fallible(&[], TRUTH))
        }),
    ),
    ("clnt_create", system(&[STRING, Value, Value, STRING], ANY)),
    ("clnttcp_create", system(&[ADDRESS, Value, Value, SOCKET], ANY)),
    // The timeout is passed in pieces, so the place of the socket's number varies.
    (
        "clntudp_create clntudp_bufcreate",
        Meaning::Summary(Summary { rest: SOCKET, ..fallible(&[ADDRESS], ANY) }),
    ),
    ("authunix_create_default authnone_create clnt_sperrno", system(&[], ANY)),
    ("pmap_getport", system(&[ADDRESS], ANY)),
    // Other processes, of which one may be this
    ("ptrace", expansion("ii*", |b, c| descriptors::request(b, c, 2, Anything)).may_order()),
    ("process_vm_readv process_vm_writev", system(&[Value, Anything, Value, Anything], SIZE)),
    ("vmsplice", expansion("ipz", splice).may_wait()),
    ("semop", expansion("ipz", |b, c| operate(b, c, NULL)).may_order()),
    ("semtimedop", expansion("ipzp", |b, c| operate(b, c, c[3])).may_order()),
    ("semctl", expansion("iii*", control_semaphores).may_order()),
    ("getaddrinfo_a", expansion("ipip", resolve_later).may_wait()),
    ("gai_error gai_cancel gai_suspend", system(&[], ANY).may_order()),
];

const fn filter(args: &'static [Use]) -> Meaning {
    system(args, TRUTH)
}

/// An `XDR` is the operation, four pointers of which the last two lead into the buffer, and a count.
fn create_stream(b: &mut Builder, call: &Call) -> Operand {
    let fields = [call[3], b.library_pointer(), NULL, call[1], call[1], call[2]];
    for (index, value) in (0..).zip(fields).filter(|&(index, _)| index != 2) {
        store_at(b, call[0], index * b.word_bytes(), value, Plain);
    }
    int(0)
}

fn bytes(b: &mut Builder, call: &Call, data: Operand) {
    touch(b, call.name, ReadWrite(Unbounded), Carry::Nothing, &[data]);
}

/// A filter of what its second argument points to a pointer to. Decoding allocates that if it is
/// null, and may find that there is none.
fn indirect(b: &mut Builder, call: &Call, visit: impl FnOnce(&mut Builder, Operand)) -> Operand {
    let outcome = call.giving(INT).summarised(b, fallible(&[Anything], TRUTH));
    let (operation, place) = (b.load(INT, call[0], Plain), call[1]);
    let decodes = b.equals(operation, DECODE);
    b.when(decodes, |b| {
        let given = b.load(Ty::Ptr, place, Plain);
        let is_null = b.equals(given, 0);
        let object = b.choose(is_null, |b| heap::fresh_object(b, call), |_| given);
        let is_absent = guess(b);
        let object = b.select(is_absent, NULL, object);
        b.store(place, object, Plain);
    });
    let object = b.load(Ty::Ptr, place, Plain);
    when(b, object, |b| {
        visit(b, object);
        let frees = b.equals(operation, FREE);
        b.when(frees, |b| {
            b.emit(Op::Free { ptr: object });
            b.store(place, NULL, Plain);
        });
    });
    outcome
}

fn elements(b: &mut Builder, [stream, first, count, size, filter]: [Operand; 5]) {
    call_back(b, filter, |b| {
        let index = opaque_between(b, INT, 0, i32::MAX.into());
        b.assume(heddle_ir::Predicate::ULt, index, count);
        let [index, size] = [index, size].map(|number| b.convert(number, b.word(), false));
        let distance = b.binary(heddle_ir::BinOp::Mul, index, size);
        vec![stream, b.element(first, distance, 1, 0), int(-1)]
    });
}

/// The data goes either way, by which end of the pipe it is given.
fn splice(b: &mut Builder, call: &Call) -> Operand {
    for way in [Carry::Out, Carry::In] {
        descriptors::scatter(b, call.name, call[1], call[2], way);
    }
    call.summarised(b, fallible(&[], SIZE))
}

fn operate(b: &mut Builder, call: &Call, timeout: Operand) -> Operand {
    const OPERATION_BYTES: i64 = 6;
    let args = [call[0], call[1], call[2], timeout, b.size(OPERATION_BYTES)];
    let uses = &[Value, Read(Product(2, 4)), Value, Read(TIME)];
    call.with(&args).summarised(b, Summary { nullable: 0b1000, ..fallible(uses, STATUS) })
}

fn control_semaphores(b: &mut Builder, call: &Call) -> Operand {
    /// IPC_RMID, GETPID, GETVAL, GETNCNT, GETZCNT and SETVAL
    const WITHOUT_BUFFER: [i128; 6] = [0, 11, 12, 14, 15, 16];
    if known(call[2]).is_none_or(|command| !WITHOUT_BUFFER.contains(&command)) {
        let buffer = b.fit(&call.args[3..], &[Ty::Ptr])[0];
        bytes(b, call, buffer);
    }
    call.with(&call.args[..3]).summarised(b, fallible(&[], NUMBER))
}

/// Each request gets its result before the call returns, or else at some later time.
fn resolve_later(b: &mut Builder, call: &Call) -> Operand {
    let answer = |b: &mut Builder, request: Operand| {
        for (index, used) in (0..).zip([STRING, STRING, Read(Bytes(16))]) {
            let part = load_at(b, Ty::Ptr, request, index * b.word_bytes(), Plain);
            touch(b, call.name, used, Carry::Nothing, &[part]);
        }
        let result = heap::fresh_object(b, call);
        store_at(b, request, 3 * b.word_bytes(), result, Plain);
    };
    doubt(b);
    b.count_to(call[2], |b, index| {
        let place = b.element(call[1], index, b.word_bytes(), 0);
        let request = b.load(Ty::Ptr, place, Plain);
        when(b, request, |b| {
            when(b, call[0], |b| threads::in_background(b, call.name, request, answer));
            let waits = is(b, call[0], 0);
            when(b, waits, |b| answer(b, request));
        });
    });
    when(b, call[0], |b| when(b, call[3], |b| descriptors::notify(b, call[3])));
    call.summarised(b, fallible(&[], ANY))
}
