//! The forms that `_FORTIFY_SOURCE` calls, such as `__read_chk`. Each means what the plain function
//! does, so an overrun at which it would abort is an invalid access.

use heddle_ir::Operand;
use heddle_ir::names::plain_name;
use std::ops::Range;

/// The arguments that a fortified form has added, unless they come last.
fn added(name: &str) -> Range<usize> {
    match name {
        "printf" | "vprintf" | "wprintf" => 0..1,
        "fprintf" | "vfprintf" | "dprintf" | "vdprintf" | "asprintf" | "vasprintf" | "syslog"
        | "vsyslog" | "fwprintf" | "fgets" | "fgetws" | "fread" => 1..2,
        "sprintf" | "vsprintf" => 1..3,
        "snprintf" | "vsnprintf" | "swprintf" => 2..4,
        "recv" | "recvfrom" => 3..4,
        _ => 0..0,
    }
}

/// The plain name and arguments of a fortified call.
pub fn unwrapped<'a>(name: &'a str, args: &[Operand]) -> Option<(&'a str, Vec<Operand>)> {
    let plain = name.ends_with("_chk").then(|| plain_name(name))?;
    let added = added(plain);
    let kept = args.iter().enumerate().filter(|(index, _)| !added.contains(index));
    Some((plain, kept.map(|(_, &arg)| arg).collect()))
}
