//! `FILE` and `DIR`. Each is an object, so that a null or closed one is an invalid access, and its
//! first byte is the lock of `flockfile`. What is read or written is left to summaries.

use super::holds::{Lock, RECURSIVE};
use super::meaning::{Call, Stream, Table, Which, expansion};
use super::notation::*;
use super::{cookies, heap};
use crate::draft::{BYTE, Builder, INT, NULL, constant, int};
use heddle_ir::Atomicity::{Atomic, Internal, Plain};
use heddle_ir::summary::Fidelity;
use heddle_ir::{BinOp, Op, Operand, Origin, Predicate, Storage, Ty, UpdateOp};

const CHARACTER: Returns = Range(-1, 255);

/// Offsets into a stream. Every call accesses `USED`.
const USED: i64 = 4;
/// 0 if nothing is known of the next character, and otherwise that plus `KNOWN`.
const NEXT: i64 = 8;
const KNOWN: i32 = 2;
/// A buffer of the program's, its size, and whether it is only read.
const BUFFER: i64 = 16;
const BUFFER_SIZE: i64 = 24;
const READ_ONLY: i64 = 32;
/// Where `open_memstream` is to leave its text and its length.
const TEXT_PLACE: i64 = 40;
const LENGTH_PLACE: i64 = 48;
/// The `struct dirent` that `readdir` returns.
const ENTRY: i64 = 64;
const ENTRY_BYTES: u32 = 280;
const STREAM_BYTES: i64 = ENTRY + ENTRY_BYTES as i64;

pub const fn through(index: usize) -> Stream {
    Stream { which: Which::Argument(index), transfers: true, peeks: false }
}

const fn stream(index: usize) -> Stream {
    Stream { transfers: false, ..through(index) }
}

const fn peeking(stream: Stream) -> Stream {
    Stream { peeks: true, ..stream }
}

pub const STDIN: Stream = Stream { which: Which::Standard("stdin"), ..through(0) };
pub const STDOUT: Stream = peeking(Stream { which: Which::Standard("stdout"), ..STDIN });
pub const STDERR: Stream = Stream { which: Which::Standard("stderr"), ..STDOUT };

pub const TABLE: Table = &[
    ("fopen popen setmntent", expansion("pp", |b, c| open(b, c, &[STRING, STRING])).may_wait()),
    ("fdopen", expansion("ip", |b, c| open(b, c, &[Value, STRING]))),
    ("tmpfile", expansion("", |b, c| open(b, c, &[]))),
    ("opendir", expansion("p", |b, c| open(b, c, &[STRING]))),
    ("fdopendir", expansion("i", |b, c| open(b, c, &[Value]))),
    ("fmemopen", expansion("pzp", open_memory)),
    ("open_memstream", expansion("pp", open_growing)),
    ("fopencookie", expansion("pp", open_custom)),
    ("freopen", expansion("ppp", reopen).on(stream(2))),
    ("fclose closedir", expansion("p", |b, c| close(b, c, STATUS)).may_wait()),
    ("pclose endmntent", expansion("p", |b, c| close(b, c, NUMBER)).may_wait()),
    (
        "fcloseall",
        expansion("", |b, c| {
            cookies::operate(b, NULL);
            c.summarised(b, fallible(&[], STATUS))
        }),
    ),
    ("fflush", expansion("p", flush).may_wait()),
    ("flockfile", expansion("p", |b, c| Lock::at(c[0], RECURSIVE).take(b, true))),
    ("ftrylockfile", expansion("p", |b, c| Lock::at(c[0], RECURSIVE).take(b, false))),
    ("funlockfile", expansion("p", |b, c| Lock::at(c[0], RECURSIVE).unlock(b))),
    ("setvbuf", expansion("ppiz", |b, c| set_buffer(b, c, c[3])).on(stream(0))),
    ("setbuffer", expansion("ppz", |b, c| set_buffer(b, c, c[2])).on(stream(0))),
    ("setbuf", expansion("pp", |b, c| set_buffer(b, c, b.size(8192))).on(stream(0))),
    ("fseek fseeko", system(&[], STATUS).on(stream(0))),
    ("fgetpos", system(&[Value, Write(Bytes(16))], STATUS).on(stream(0))),
    ("fsetpos", system(&[Value, Read(Bytes(16))], STATUS).on(stream(0))),
    ("fileno dirfd", system(&[], NUMBER).on(peeking(stream(0)))),
    ("ftell ftello telldir", system(&[], SIZE).on(peeking(stream(0)))),
    ("ferror", pure(&[], NATURAL).on(peeking(stream(0)))),
    ("feof", expansion("p", is_at_end).on(peeking(stream(0)))),
    (
        "rewind clearerr setlinebuf rewinddir seekdir fpurge fpending fsetlocking fwide",
        system(&[], ANY).on(stream(0)),
    ),
    ("puts", system(&[STRING], NUMBER).on(STDOUT)),
    ("fputs", system(&[STRING], NUMBER).on(through(1))),
    ("fputws", system(&[Read(Unbounded)], NUMBER).on(through(1))),
    ("perror", optional(1, &[STRING], ANY).on(STDERR)),
    ("putchar", system(&[], CHARACTER).on(STDOUT)),
    ("putc fputc", system(&[], CHARACTER).on(through(1))),
    ("putwc fputwc ungetwc putw", system(&[], ANY).on(through(1))),
    ("__overflow __uflow getwc fgetwc getw", system(&[], ANY).on(through(0))),
    ("getc fgetc", expansion("p", |b, c| next_character(b, c, Some(c[0]))).on(peeking(through(0)))),
    ("getchar", expansion("", |b, c| next_character(b, c, None)).on(peeking(STDIN))),
    ("ungetc", expansion("ip", push_back).on(stream(1))),
    ("fgets", system(&[Write(Arg(1))], Into(0)).on(through(2))),
    ("fgetws", system(&[Write(Unbounded)], Into(0)).on(through(2))),
    ("gets", system(&[Write(Unbounded)], Into(0)).on(STDIN)),
    ("fread", carrying(Carry::In, &[Write(Product(1, 2))], UpToArg(2)).on(through(3))),
    ("fwrite", carrying(Carry::Out, &[Read(Product(1, 2))], UpToArg(2)).on(through(3))),
    ("getline", expansion("ppp", read_line).on(through(2))),
    ("getdelim", expansion("ppip", read_line).on(through(3))),
    ("readdir", expansion("p", next_entry).on(stream(0))),
    ("readdir_r", expansion("ppp", copy_entry).on(stream(0))),
];

pub fn standard(b: &mut Builder, name: &str) -> Operand {
    b.unit.state(&format!("heddle.{name}"), STREAM_BYTES as u64, false)
}

fn has_buffers(b: &Builder) -> bool {
    let features = &b.unit.features;
    features.passes_nonzero(&["setvbuf", "setbuf", "setbuffer"], 1) || features.uses(&["fmemopen"])
}

/// Whether the program can tell that each call holds the stream's lock.
fn shows_locks(b: &Builder) -> bool {
    has_buffers(b) || b.unit.features.uses(&["flockfile", "ftrylockfile", "fopencookie"])
}

fn tracks_next(b: &Builder) -> bool {
    let features = &b.unit.features;
    features.uses(&["ungetc", "feof"]) && features.uses(&["getc", "fgetc", "getchar"])
}

/// Begins a call on a stream. Returns the stream if its lock is held.
pub fn enter(
    b: &mut Builder,
    name: &str,
    stream: Stream,
    args: &[Operand],
    locks: bool,
) -> Option<Operand> {
    let may_be_invalid = stream.argument().is_some() && b.unit.features.other_streams;
    let (is_unguarded, forgets) = (!locks && stream.transfers, tracks_next(b) && !stream.peeks);
    if !(may_be_invalid || is_unguarded || forgets || shows_locks(b)) {
        return None;
    }
    let object = match stream.which {
        Which::Argument(index) => b.fit(args.get(index..)?, &[Ty::Ptr])[0],
        Which::Standard(name) => standard(b, name),
    };
    let holds = locks && shows_locks(b);
    if holds {
        Lock::at(object, RECURSIVE).take(b, true);
    }
    if is_unguarded {
        store_at(b, object, USED, constant(BYTE, 0), Plain);
    } else {
        load_at(b, BYTE, object, USED, Atomic);
    }
    if forgets {
        store_at(b, object, NEXT, int(0), Internal);
    }
    if stream.transfers && has_buffers(b) {
        use_buffer(b, name, object);
    }
    cookies::operate(b, object);
    holds.then_some(object)
}

pub fn leave(b: &mut Builder, held: Option<Operand>) {
    if let Some(stream) = held {
        Lock::at(stream, RECURSIVE).release(b);
    }
}

fn use_buffer(b: &mut Builder, name: &str, stream: Operand) {
    let buffer = load_at(b, Ty::Ptr, stream, BUFFER, Internal);
    when(b, buffer, |b| {
        let size = load_at(b, b.word(), stream, BUFFER_SIZE, Internal);
        let access = |b: &mut Builder, used| {
            touch(b, name, used, Carry::Nothing, &[buffer, size]);
            int(0)
        };
        let only_reads = match b.unit.features.uses(&["fmemopen"]) {
            true => load_at(b, BYTE, stream, READ_ONLY, Internal),
            false => constant(BYTE, 0),
        };
        let writes = is(b, only_reads, 0);
        choose(b, writes, |b| access(b, ReadWrite(Arg(1))), |b| access(b, Read(Arg(1))));
    });
}

fn keep_buffer(b: &mut Builder, stream: Operand, buffer: Operand, size: Operand) {
    store_at(b, stream, BUFFER, buffer, Internal);
    store_at(b, stream, BUFFER_SIZE, size, Internal);
}

fn set_buffer(b: &mut Builder, call: &Call, size: Operand) -> Operand {
    if has_buffers(b) {
        keep_buffer(b, call[0], call[1], size);
    }
    call.giving(INT).summarised(b, fallible(&[], STATUS))
}

/// The summary is given the new stream after the arguments, and says whether it could be opened.
fn open(b: &mut Builder, call: &Call, uses: &[Use]) -> Operand {
    let stream = b.alloc(Storage::Heap, b.size(STREAM_BYTES), true);
    let args = [&call.args[..uses.len()], &[stream]].concat();
    let outcome = call.with(&args).giving(INT).using(b, uses, fallible(&[], STATUS));
    let failed = b.is_set(outcome);
    b.choose(failed, |_| NULL, |_| stream)
}

fn open_memory(b: &mut Builder, call: &Call) -> Operand {
    let only_reads = literal(b, call[2]).is_some_and(|mode| mode == b"r" || mode == b"rb");
    let stream = open(b, call, &[Value, Value, STRING]);
    when(b, stream, |b| {
        keep_buffer(b, stream, call[0], call[1]);
        store_at(b, stream, READ_ONLY, constant(BYTE, only_reads.into()), Internal);
    });
    stream
}

fn open_custom(b: &mut Builder, call: &Call) -> Operand {
    let stream = open(b, call, &[Value, STRING]);
    when(b, stream, |b| cookies::attach(b, stream, call[0], &call.args[2..]));
    stream
}

fn open_growing(b: &mut Builder, call: &Call) -> Operand {
    let stream = open(b, call, &[Value, Value]);
    when(b, stream, |b| {
        store_at(b, stream, TEXT_PLACE, call[0], Internal);
        store_at(b, stream, LENGTH_PLACE, call[1], Internal);
    });
    stream
}

/// What a flush does to the program's memory.
fn publish(b: &mut Builder, call: &Call) {
    load_at(b, BYTE, call[0], USED, Atomic);
    if b.unit.features.uses(&["open_memstream"]) {
        let place = load_at(b, Ty::Ptr, call[0], TEXT_PLACE, Internal);
        when(b, place, |b| {
            let (text, length) =
                (heap::fresh_object(b, call), b.arbitrary(b.word(), Origin::Opaque));
            b.store(place, text, Plain);
            let place = load_at(b, Ty::Ptr, call[0], LENGTH_PLACE, Internal);
            b.store(place, length, Plain);
        });
    }
    if b.unit.features.uses(&["fmemopen", "fopencookie"]) {
        let held = enter(b, call.name, through(0), call.args, true);
        leave(b, held);
    }
}

fn reopen(b: &mut Builder, call: &Call) -> Operand {
    let summary = Summary { nullable: 1, ..fallible(&[STRING, STRING], STATUS) };
    let outcome = call.giving(INT).summarised(b, summary);
    let failed = b.is_set(outcome);
    b.select(failed, NULL, call[2])
}

/// Null stands for every stream.
fn flush(b: &mut Builder, call: &Call) -> Operand {
    if b.unit.features.other_streams {
        when(b, call[0], |b| publish(b, call));
    }
    if cookies::are_used(b) {
        let all = is(b, call[0], 0);
        when(b, all, |b| cookies::operate(b, NULL));
    }
    call.summarised(b, fallible(&[], STATUS))
}

/// glibc does not free the standard streams.
fn close(b: &mut Builder, call: &Call, returns: Returns) -> Operand {
    publish(b, call);
    cookies::close(b, call[0]);
    let outcome = call.summarised(b, fallible(&[], returns));
    let done = b.block();
    for name in ["stdin", "stdout", "stderr"] {
        if b.unit.program.global_named(name).is_some() {
            let stream = standard(b, name);
            let is_standard = b.compare(Predicate::Eq, call[0], stream);
            b.when(is_standard, |b| b.jump(done));
        }
    }
    b.emit(Op::Free { ptr: call[0] });
    b.jump(done);
    b.enter(done);
    outcome
}

/// Whether any input can come next, whatever came before.
pub fn input_is_free(b: &Builder) -> bool {
    !b.unit.features.uses(&["ungetc", "fmemopen", "fopencookie"])
}

/// A character that was pushed back comes first, and an end that `feof` has seen stays.
fn next_character(b: &mut Builder, call: &Call, stream: Option<Operand>) -> Operand {
    let fidelity = if input_is_free(b) { Fidelity::Free } else { Fidelity::Loose };
    let read = call.giving(INT).summarised(b, Summary { fidelity, ..fallible(&[], CHARACTER) });
    if !tracks_next(b) {
        return read;
    }
    let stream = stream.unwrap_or_else(|| standard(b, "stdin"));
    let place = b.offset(stream, NEXT);
    let next = b.update(UpdateOp::Swap, place, int(0), Internal);
    let is_known = is_between(b, next, 1, (255 + KNOWN).into());
    let recall = |b: &mut Builder| {
        let is_end = b.equals(next, (KNOWN - 1).into());
        b.when(is_end, |b| b.store(place, next, Internal));
        b.binary(BinOp::Sub, next, int(KNOWN))
    };
    b.choose(is_known, recall, |_| read)
}

fn is_at_end(b: &mut Builder, call: &Call) -> Operand {
    let answer = call.giving(INT).summarised(b, quiet(&[], NATURAL));
    if tracks_next(b) {
        when(b, answer, |b| store_at(b, call[0], NEXT, int(KNOWN - 1), Internal));
    }
    answer
}

fn push_back(b: &mut Builder, call: &Call) -> Operand {
    call.giving(INT).summarised(b, quiet(&[], CHARACTER));
    let is_end = is(b, call[0], -1);
    let keep = |b: &mut Builder| {
        let character = b.binary_with(BinOp::And, call[0], 255);
        if tracks_next(b) {
            let next = b.binary(BinOp::Add, character, int(KNOWN));
            store_at(b, call[1], NEXT, next, Internal);
        }
        character
    };
    choose(b, is_end, |_| int(-1), keep)
}

/// The buffer may be replaced by a larger one. A line ends with a zero inside it.
fn read_line(b: &mut Builder, call: &Call) -> Operand {
    let old = b.load(Ty::Ptr, call[0], Plain);
    let new = call.part(b, quiet(&[], Fresh), &[old]);
    let grows = b.is_set(new);
    let replace = |b: &mut Builder| {
        b.emit(Op::Free { ptr: old });
        b.store(call[0], new, Plain);
        new
    };
    let buffer = b.choose(grows, replace, |_| old);
    let args = [&[buffer], &call.args[1..]].concat();
    let summary =
        Summary { nullable: 1, ..fallible(&[Write(Unbounded), ReadWrite(Words(1))], SIZE) };
    let length = call.with(&args).giving(b.word()).summarised(b, summary);
    let succeeded = b.compare(Predicate::SLe, b.size(0), length);
    b.when(succeeded, |b| {
        let (room, end) = (b.load(b.word(), call[1], Internal), b.element(buffer, length, 1, 0));
        b.assume_set(buffer);
        b.assume_set(length);
        b.assume(Predicate::ULt, length, room);
        let last = b.load(BYTE, end, Internal);
        b.assume(Predicate::Eq, last, constant(BYTE, 0));
    });
    length
}

/// Each call overwrites the entry that the last one on that stream returned.
fn next_entry(b: &mut Builder, call: &Call) -> Operand {
    let entry = b.offset(call[0], ENTRY);
    let summary = fallible(&[Value, Write(Bytes(ENTRY_BYTES))], Range(0, 1));
    let found = call.with(&[call[0], entry]).giving(INT).summarised(b, summary);
    let found = b.is_set(found);
    b.choose(found, |_| entry, |_| NULL)
}

fn copy_entry(b: &mut Builder, call: &Call) -> Operand {
    let outcome = call.summarised(b, quiet(&[Value, Write(Bytes(ENTRY_BYTES))], NATURAL));
    let found = guess(b);
    let entry = b.select(found, call[1], NULL);
    b.store(call[2], entry, Plain);
    outcome
}
