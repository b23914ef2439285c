//! Strings, and the conversions between them and numbers.

use super::meaning::{Call, Table, expansion};
use super::notation::*;
use crate::draft::Builder;
use heddle_ir::Atomicity::Plain;
use heddle_ir::{BinOp, Operand, Predicate, Ty};

pub const TABLE: Table = &[
    ("strlen", pure(&[STRING], LENGTH)),
    ("strnlen", pure(&[Read(Arg(1))], LENGTH)),
    ("strcmp strcasecmp strcoll strverscmp", pure(&[STRING, STRING], ANY)),
    ("strncmp strncasecmp", pure(&[Read(Arg(2)), Read(Arg(2))], ANY)),
    ("memcmp bcmp", pure(&[Read(Arg(2)), Read(Arg(2))], ANY)),
    ("strcpy", expansion("pp", |b, c| copy_string(b, c, FIRST))),
    ("stpcpy", expansion("pp", |b, c| copy_string(b, c, Into(0)))),
    ("strncpy", pure(&[Write(Arg(2)), Read(Arg(2))], FIRST)),
    ("stpncpy", pure(&[Write(Arg(2)), Read(Arg(2))], Into(0))),
    ("strcat", pure(&[ReadWrite(Unbounded), STRING], FIRST)),
    ("strncat", pure(&[ReadWrite(Unbounded), Read(Arg(2))], FIRST)),
    ("strlcpy strxfrm", pure(&[Write(Arg(2)), STRING], LENGTH)),
    ("strlcat", pure(&[ReadWrite(Arg(2)), STRING], LENGTH)),
    ("strchr strrchr index rindex strchrnul", pure(&[STRING], Into(0))),
    ("strstr strcasestr strpbrk", pure(&[STRING, STRING], Into(0))),
    ("memchr memrchr", pure(&[Read(Arg(2))], Into(0))),
    ("rawmemchr", pure(&[Read(Unbounded)], Into(0))),
    ("memmem", pure(&[Read(Arg(1)), Value, Read(Arg(3))], Into(0))),
    ("strspn strcspn", pure(&[STRING, STRING], LENGTH)),
    ("xpg_strerror_r", system(&[Value, Write(Arg(2))], ANY)),
    ("ffs ffsl ffsll", pure(&[], Range(0, 64))),
    ("memccpy", pure(&[Write(Arg(3)), Read(Arg(3))], Into(0))),
    ("swab", pure(&[Read(Arg(2)), Write(Arg(2))], ANY)),
    (
        "strtok",
        expansion("pp", |b, c| {
            let saved = shared_word(b, "heddle.strtok");
            next_token(b, c, saved)
        }),
    ),
    ("strtok_r", expansion("ppp", |b, c| next_token(b, c, c[2]))),
    ("strsep strsep_g", expansion("pp", separate)),
    ("basename xpg_basename dirname", expansion("p", path_part)),
    ("strerror_r", expansion("ipz", describe_error)),
    ("atoi atof", system(&[STRING], ANY)),
    ("atol atoll", carrying(Carry::In, &[STRING], ANY)),
    (
        "strtol strtoul strtoll strtoull strtoq strtouq strtod strtof strtold strtoimax strtoumax \
         strtol_internal strtoul_internal strtoll_internal strtoull_internal strtod_internal \
         wcstol wcstoul wcstod wcstol_internal wcstoul_internal",
        expansion("pp", parse_number),
    ),
    ("gettext", expansion("p", |b, c| translate(b, c, 0))),
    ("dgettext dcgettext", expansion("pp", |b, c| translate(b, c, 1))),
    ("ngettext dngettext dcngettext", pure(&[], ANY)),
    ("textdomain bindtextdomain bind_textdomain_codeset", optional(0b1, &[STRING], ANY)),
    // Wide and multibyte strings
    ("wcslen wcsnlen", pure(&[Read(Unbounded)], LENGTH)),
    ("wcswidth mblen", optional(1, &[Read(Unbounded)], NUMBER)),
    ("wcscmp wcsncmp wcscasecmp wcscoll wmemcmp", pure(&[Read(Unbounded), Read(Unbounded)], ANY)),
    ("wcschr wcsrchr wmemchr", pure(&[Read(Unbounded)], Into(0))),
    ("wcsstr", pure(&[Read(Unbounded), Read(Unbounded)], Into(0))),
    ("wcscpy wcsncpy wcscat wcsncat", pure(&[ReadWrite(Unbounded), Read(Unbounded)], FIRST)),
    ("wmemset", pure(&[Write(Unbounded)], FIRST)),
    ("mbstowcs", optional(0b1, &[Write(Unbounded), STRING], ANY)),
    ("wcstombs", optional(0b1, &[Write(Arg(2)), Read(Unbounded)], ANY)),
    ("mbtowc", optional(0b11, &[Write(Bytes(4)), Read(Arg(2))], NUMBER)),
    (
        "mbrtowc",
        optional(0b1011, &[Write(Bytes(4)), Read(Arg(2)), Value, ReadWrite(Bytes(8))], ANY),
    ),
    ("wctomb wcrtomb", optional(0b1, &[Write(Bytes(16))], ANY)),
    ("iconv_open", system(&[STRING, STRING], ANY)),
    ("iconv_close", system(&[], STATUS)),
    ("iconv", expansion("ppppp", convert)),
];

fn copy_string(b: &mut Builder, call: &Call, returns: Returns) -> Operand {
    let length = literal(b, call[1]).and_then(|text| u32::try_from(text.len() + 1).ok());
    let uses = [Write(length.map_or(Unbounded, Bytes)), STRING];
    call.giving(Ty::Ptr).using(b, &uses, quiet(&[], returns))
}

const FINDS: Summary = quiet(&[STRING], Into(0));
const CUTS: Summary = quiet(&[ReadWrite(TEXT), STRING], Into(0));

fn parse_number(b: &mut Builder, call: &Call) -> Operand {
    let text = [if call.name.contains("wcs") { Read(Unbounded) } else { STRING }];
    when(b, call[1], |b| {
        let end = call.part(b, Summary { args: intern(&FINDS, &text).args, ..FINDS }, call.args);
        b.assume_set(end);
        b.store(call[1], end, Plain);
    });
    let carries = if matches!(call.result, Ty::Float(_)) { Carry::Nothing } else { Carry::In };
    call.using(b, &text, Summary { carries, ..fallible(&[], ANY) })
}

fn next_token(b: &mut Builder, call: &Call, saved: Operand) -> Operand {
    let is_new = b.is_set(call[0]);
    let start = b.choose(is_new, |_| call[0], |b| b.load(Ty::Ptr, saved, Plain));
    let args = &[start, call[1]];
    let rest = call.part(b, quiet(&[STRING, STRING], Into(0)), args);
    b.assume_set(rest);
    let token = call.with(args).giving(Ty::Ptr).summarised(b, CUTS);
    b.store(saved, rest, Plain);
    token
}

fn separate(b: &mut Builder, call: &Call) -> Operand {
    let start = b.load(Ty::Ptr, call[0], Plain);
    when(b, start, |b| {
        let rest = call.part(b, CUTS, &[start, call[1]]);
        b.store(call[0], rest, Plain);
    });
    start
}

/// The result is a part of the path, or the constant `"."`.
fn path_part(b: &mut Builder, call: &Call) -> Operand {
    let args: &[Use] = if call.name == "basename" { &[STRING] } else { &[ReadWrite(TEXT)] };
    inside_or(b, call, Summary { args, nullable: 1, ..FINDS }, |b| text(b, "heddle.dot", b"."))
}

/// glibc's version returns the buffer or a constant, and that of POSIX a number.
fn describe_error(b: &mut Builder, call: &Call) -> Operand {
    const GNU: Summary = fallible(&[Value, Write(Arg(2))], Into(1));
    if call.result == Ty::Ptr {
        inside_or(b, call, GNU, |b| b.library_pointer())
    } else {
        call.summarised(b, Summary { returns: ANY, ..GNU })
    }
}

fn inside_or(
    b: &mut Builder,
    call: &Call,
    summary: Summary,
    other: fn(&mut Builder) -> Operand,
) -> Operand {
    let inside = call.giving(Ty::Ptr).summarised(b, summary);
    let is_inside = b.is_set(inside);
    b.choose(is_inside, |_| inside, other)
}

/// Nothing is translated in the locale that a program starts with.
fn translate(b: &mut Builder, call: &Call, index: usize) -> Operand {
    if !b.unit.features.uses(&["setlocale"]) {
        return call[index];
    }
    let translation = invoke(b, "heddle.translation", quiet(&[], ANY), &[], Ty::Ptr);
    let is_translated = b.is_set(translation);
    b.choose(is_translated, |_| translation, |_| call[index])
}

/// Each of the two buffers is given by the places of its start and its length, which move on.
fn convert(b: &mut Builder, call: &Call) -> Operand {
    for (index, used) in [(1, Read(Arg(1))), (3, Write(Arg(1)))] {
        when(b, call[index], |b| {
            let start = b.load(Ty::Ptr, call[index], Plain);
            when(b, start, |b| {
                let room = b.load(b.word(), call[index + 1], Plain);
                touch(b, call.name, used, Carry::Nothing, &[start, room]);
                let done = opaque_between(b, b.word(), 0, i64::MAX);
                let (next, left) = (b.element(start, done, 1, 0), b.binary(BinOp::Sub, room, done));
                b.assume(Predicate::ULe, done, room);
                b.store(call[index], next, Plain);
                b.store(call[index + 1], left, Plain);
            });
        });
    }
    call.summarised(b, fallible(&[], SIZE))
}
