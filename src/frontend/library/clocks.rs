//! Clocks, timers and the calendar.

use super::meaning::{Call, Table, expansion};
use super::notation::*;
use super::{descriptors, records};
use crate::draft::{BOOL, Builder, INT, NULL, constant, int};
use heddle_ir::Atomicity::{Atomic, Internal, Plain};
use heddle_ir::{BinOp, Operand, Origin, Predicate, Ty, UpdateOp};

const NANOSECONDS: i128 = 1_000_000_000;
/// Linux counts nanoseconds in 63 bits.
const LAST_SECOND: i128 = i64::MAX as i128 / NANOSECONDS;
/// The year of a time further from 1970 does not fit an `int`.
const LAST_DATE: i128 = 67_768_036_191_676_799;
/// The nine integers that a `struct tm` starts with.
const CALENDAR: Extent = Bytes(36);
const DATE_TEXT: Extent = Bytes(26);

pub const TABLE: Table = &[
    (
        "time",
        expansion("p", |b, c| {
            let ty = if c.result == LONG { LONG } else { INT };
            let now =
                input_between(b, ty, 0, if ty == LONG { LAST_SECOND } else { i32::MAX.into() });
            store_if_wanted(b, c[0], now);
            now
        }),
    ),
    ("clock_gettime", expansion("ip", read_clock)),
    (
        "gettimeofday",
        expansion("pp", |b, c| {
            let summary =
                Summary { nullable: 0b11, ..quiet(&[Write(TIME), Write(Bytes(8))], Range(0, 0)) };
            let outcome = c.summarised(b, summary);
            when(b, c[0], |b| reduce(b, c[0], seconds_bytes(b, c), b.word(), NANOSECONDS / 1000));
            outcome
        }),
    ),
    ("clock_getres", optional(0b10, &[Value, Write(TIME)], STATUS)),
    ("clock_settime", system(&[Value, Read(TIME)], STATUS)),
    ("settimeofday", optional(0b11, &[Read(TIME), Read(Bytes(8))], STATUS)),
    ("timespec_get", pure(&[Write(TIME)], NATURAL)),
    ("clock difftime", pure(&[], ANY)),
    ("times", optional(1, &[Write(Words(4))], ANY)),
    ("ftime", system(&[Write(Bytes(16))], STATUS)),
    ("nanosleep", optional(0b10, &[Read(TIME), Write(TIME)], STATUS).waits()),
    ("thrd_sleep", optional(0b10, &[Read(TIME), Write(TIME)], Range(-2, 0)).waits()),
    (
        "clock_nanosleep",
        optional(0b1000, &[Value, Value, Read(TIME), Write(TIME)], NATURAL).waits(),
    ),
    ("setitimer", optional(0b110, &[Value, Read(Words(4)), Write(Words(4))], STATUS)),
    ("getitimer timer_gettime timerfd_gettime", system(&[Value, Write(Words(4))], STATUS)),
    (
        "timer_settime timerfd_settime",
        optional(0b1000, &[Value, Value, Read(Words(4)), Write(Words(4))], STATUS),
    ),
    (
        "timer_create",
        expansion("ipp", |b, c| {
            when(b, c[1], |b| descriptors::notify(b, c[1]));
            c.summarised(b, fallible(&[Value, Value, Write(Words(1))], STATUS))
        }),
    ),
    ("timer_delete timer_getoverrun", system(&[], NUMBER)),
    ("tzset", expansion("", |b, _| set_zone(b)).reads_environment()),
    ("gmtime_r", expansion("pp", break_down)),
    ("localtime_r", expansion("pp", break_down).reads_environment()),
    ("gmtime", expansion("p", break_down_statically)),
    ("localtime", expansion("p", break_down_statically).reads_environment()),
    (
        "mktime timegm timelocal",
        expansion("p", |b, c| {
            let uses = [ReadWrite(Bytes(calendar_bytes(b)))];
            let seconds = c.using(b, &uses, fallible(&[], ANY));
            name_zone(b, c[0]);
            set_zone(b);
            seconds
        })
        .reads_environment(),
    ),
    (
        "ctime",
        expansion("p", |b, c| records::static_text(b, c, "asctime", &[Read(Words(1))]))
            .reads_environment(),
    ),
    ("asctime", expansion("p", |b, c| records::static_text(b, c, "asctime", &[Read(CALENDAR)]))),
    ("ctime_r", system(&[Read(Words(1)), Write(DATE_TEXT)], Into(1)).reads_environment()),
    ("asctime_r", system(&[Read(CALENDAR), Write(DATE_TEXT)], Into(1))),
    (
        "strftime",
        expansion("pzpp", |b, c| {
            let calendar = Bytes(calendar_bytes(b));
            c.using(b, &[Write(Arg(1)), Value, STRING, Read(calendar)], quiet(&[], UpToArg(1)))
        })
        .reads_environment(),
    ),
    ("strptime", pure(&[STRING, STRING, ReadWrite(CALENDAR)], Into(0))),
];

/// The size of a `time_t`. The functions for 64 bits have names of their own on narrower targets.
fn seconds_bytes(b: &Builder, call: &Call) -> i64 {
    if call.name.ends_with("64") { 8 } else { b.word_bytes() }
}

/// Whether the last argument is a time with less than a second in nanoseconds.
pub fn is_valid_deadline(b: &mut Builder, call: &Call) -> Operand {
    let deadline = b.fit(&call.args[call.args.len() - 1..], &[Ty::Ptr])[0];
    if known(deadline).is_some() {
        return constant(BOOL, 1);
    }
    let fraction = load_at(b, b.word(), deadline, seconds_bytes(b, call), Plain);
    is_between(b, fraction, 0, NANOSECONDS - 1)
}

/// Brings a field that a summary has written below `limit`. A run that has the true value keeps it,
/// and one that has not does not come to depend on it.
fn reduce(b: &mut Builder, object: Operand, offset: i64, ty: Ty, limit: i128) {
    let value = load_at(b, ty, object, offset, Internal);
    let value = b.binary_with(BinOp::URem, value, limit);
    store_at(b, object, offset, value, Internal);
}

fn read_clock(b: &mut Builder, call: &Call) -> Operand {
    const MONOTONIC: i128 = 1;
    let always_works = matches!(known(call[0]), Some(0..=7));
    let uses = &[Value, Write(TIME)];
    let summary = if always_works { quiet(uses, Range(0, 0)) } else { fallible(uses, STATUS) };
    let outcome = call.giving(INT).summarised(b, summary);
    let succeeded = if always_works { constant(BOOL, 1) } else { b.equals(outcome, 0) };
    when(b, succeeded, |b| reduce(b, call[1], seconds_bytes(b, call), b.word(), NANOSECONDS));
    if known(call[0]) == Some(MONOTONIC) && !b.unit.features.calls_once(call.name) {
        let (latest, read) =
            (shared_word(b, "heddle.monotonic_clock"), b.load(b.word(), call[1], Internal));
        let before = b.update(UpdateOp::KeepIfGreater(Predicate::SLe), latest, read, Internal);
        let goes_back = b.compare(Predicate::SLt, read, before);
        let seconds = b.select(goes_back, before, read);
        b.store(call[1], seconds, Internal);
    }
    outcome
}

/// glibc's `struct tm` ends with an offset and the name of a zone.
fn calendar_bytes(b: &Builder) -> u32 {
    let word = b.word_bytes() as u32;
    if b.unit.features.target.is_linux { 36u32.next_multiple_of(word) + 2 * word } else { 36 }
}

fn name_zone(b: &mut Builder, calendar: Operand) {
    if b.unit.features.target.is_linux {
        let (at, zone) = (i64::from(calendar_bytes(b)) - b.word_bytes(), unknown_pointer(b));
        store_at(b, calendar, at, zone, Plain);
    }
}

/// The library's lock orders these writes with each other, and not with the program's reads.
fn set_zone(b: &mut Builder) -> Operand {
    let word = b.word_bytes();
    let variables = [
        ("timezone", b.word(), 0),
        ("daylight", INT, 0),
        ("tzname", Ty::Ptr, 0),
        ("tzname", Ty::Ptr, word),
    ];
    for (name, ty, offset) in variables {
        let is_library = |&place: &Operand| matches!(place, Operand::Global(id, _) if b.unit.program.globals[id].init.is_none());
        if let Some(place) = variable(b, name).filter(is_library) {
            let value = b.arbitrary(ty, Origin::Opaque);
            store_at(b, place, offset, value, Atomic);
        }
    }
    int(0)
}

fn break_down(b: &mut Builder, call: &Call) -> Operand {
    /// Of the seconds, minutes, hours, day of the month, month, day of the week and of the year.
    const RANGES: [(i64, i128); 7] =
        [(0, 61), (4, 60), (8, 24), (12, 32), (16, 12), (24, 7), (28, 366)];
    let seconds = b.load(Ty::Int(8 * seconds_bytes(b, call) as u8), call[0], Plain);
    let uses = [Read(Words(1)), Write(Bytes(calendar_bytes(b)))];
    call.giving(Ty::Ptr).using(b, &uses, fallible(&[], Into(1)));
    for (offset, limit) in RANGES {
        reduce(b, call[1], offset, INT, limit);
    }
    name_zone(b, call[1]);
    if call.name.contains("local") {
        set_zone(b);
    }
    if b.ty(seconds) != LONG {
        return call[1];
    }
    let fits = is_between(b, seconds, -LAST_DATE, LAST_DATE);
    b.select(fits, call[1], NULL)
}

/// Both functions return one object, which each call overwrites.
fn break_down_statically(b: &mut Builder, call: &Call) -> Operand {
    let calendar = b.unit.state("heddle.tm", calendar_bytes(b).into(), false);
    let name = format!("{}_r", call.name);
    let name = if call.name.ends_with("64") { call.name } else { &name };
    break_down(b, &Call { name, args: &[call[0], calendar], ..*call })
}
