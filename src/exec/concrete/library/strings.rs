//! `<string.h>`, in the C locale.

use super::call::{Call, Exception, Try};
use crate::concrete::data::event::Touch;
use crate::concrete::data::ranges::Ranges;
use crate::concrete::data::value::Value;
use crate::limits::MAX_TEXT;
use heddle_ir::Ty;

pub fn run(call: &mut Call, name: &str) -> Try<Value> {
    match name {
        "strlen" | "strnlen" => {
            let limit = limit(call, name == "strnlen", 1)?;
            let len = call.text(0, limit)?.len();
            call.give_integer(len as i128)
        }
        "strcmp" | "strncmp" | "strcasecmp" | "strncasecmp" | "memcmp" | "bcmp" => {
            compare(call, name)
        }
        "strcpy" | "stpcpy" | "strncpy" | "strcat" | "strncat" => copy(call, name),
        "strdup" | "strndup" => {
            let limit = limit(call, name == "strndup", 1)?;
            let mut text = call.text(0, limit)?;
            text.push(0);
            call.give_copy(text)
        }
        "strchr" | "index" | "strrchr" | "rindex" => {
            let (mut text, wanted) = (call.string(0)?, call.integer(1)?.0 as u8);
            text.push(0);
            let found = match name {
                "strchr" | "index" => text.iter().position(|&byte| byte == wanted),
                _ => text.iter().rposition(|&byte| byte == wanted),
            };
            give_place(call, found)
        }
        "memchr" => {
            let (start, wanted) = (call.pointer(0)?, call.integer(1)?.0 as u8);
            for index in 0..call.size(2)? {
                if call.byte(start, index)? == wanted {
                    return call.give_pointer(start, Some(index));
                }
            }
            give_place(call, None)
        }
        "strchrnul" | "rawmemchr" => {
            let (start, wanted, mut at) = (call.pointer(0)?, call.integer(1)?.0 as u8, 0);
            let ends = [wanted, if name == "strchrnul" { 0 } else { wanted }];
            while !ends.contains(&call.byte(start, at)?) {
                at += 1;
            }
            call.give_pointer(start, Some(at))
        }
        "strsep (part)" | "strsep_g (part)" => {
            let (text, delimiters) = (call.string(0)?, call.string(1)?);
            let end = text.iter().position(|byte| delimiters.contains(byte));
            if let Some(end) = end {
                call.write_bytes(call.moved(call.pointer(0)?, end as u64), &[0])?;
            }
            give_place(call, end.map(|end| end + 1))
        }
        "basename" | "xpg_basename" => {
            let path =
                Some(call.pointer(0)?).filter(|&it| it != Value::ZERO).map(|_| call.string(0));
            let path =
                path.transpose()?.filter(|path| path.last().is_some_and(|&last| last != b'/'));
            let slash = path.ok_or(Exception::Inexact)?.iter().rposition(|&byte| byte == b'/');
            give_place(call, Some(slash.map_or(0, |at| at + 1)))
        }
        "dirname" => {
            let path =
                Some(call.pointer(0)?).filter(|&it| it != Value::ZERO).map(|_| call.string(0));
            let path = path
                .transpose()?
                .filter(|it| !it.ends_with(b"/") && !it.windows(2).any(|it| it == b"//"));
            let slash = path.ok_or(Exception::Inexact)?.iter().rposition(|&byte| byte == b'/');
            if let Some(slash) = slash {
                call.write_bytes(call.moved(call.pointer(0)?, slash.max(1) as u64), &[0])?;
            }
            give_place(call, slash.and(Some(0)))
        }
        "memccpy" => {
            let (from, last, mut bytes) = (call.pointer(1)?, call.integer(2)?.0 as u8, Vec::new());
            while (bytes.len() as u64) < call.size(3)? && bytes.last() != Some(&last) {
                bytes.push(call.byte(from, bytes.len() as u64)?);
            }
            call.write_bytes(call.pointer(0)?, &bytes)?;
            give_place(call, Some(bytes.len()).filter(|_| bytes.last() == Some(&last)))
        }
        "memrchr" => {
            let (start, wanted) = (call.pointer(0)?, call.integer(1)?.0 as u8);
            for index in (0..call.size(2)?).rev() {
                if call.byte(start, index)? == wanted {
                    return call.give_pointer(start, Some(index));
                }
            }
            give_place(call, None)
        }
        "strstr" | "strcasestr" => {
            let (mut text, mut part) = (call.string(0)?, call.string(1)?);
            if name == "strcasestr" {
                text.make_ascii_lowercase();
                part.make_ascii_lowercase();
            }
            give_place(call, (0..=text.len()).find(|&at| text[at..].starts_with(&part)))
        }
        "strspn" | "strcspn" | "strpbrk" => {
            let (text, set) = (call.string(0)?, call.string(1)?);
            let end = text.iter().position(|byte| set.contains(byte) != (name == "strspn"));
            match name {
                "strpbrk" => give_place(call, end),
                _ => call.give_integer(end.unwrap_or(text.len()) as i128),
            }
        }
        "strtok" | "strtok_r" => {
            let (token, is_last) = next_token(call)?;
            let result = give_place(call, Some(token.start).filter(|_| !token.is_empty()))?;
            if !is_last {
                call.write_bytes(call.moved(call.pointer(0)?, token.end as u64), &[0])?;
            }
            Ok(result)
        }
        "strtok (part)" | "strtok_r (part)" => {
            let (token, is_last) = next_token(call)?;
            give_place(call, Some(token.end + usize::from(!is_last)))
        }
        _ => Err(Exception::Unknown),
    }
}

/// The first run of bytes that are no delimiters, and whether the string ends with it.
fn next_token(call: &mut Call) -> Try<(std::ops::Range<usize>, bool)> {
    let (text, delimiters) = (call.pointer(0)?, call.string(1)?);
    let mut skip = |mut at: usize, among: bool| loop {
        match call.byte(text, at as u64)? {
            byte if byte != 0 && delimiters.contains(&byte) == among => at += 1,
            byte => return Ok((at, byte == 0)),
        }
    };
    let (start, _) = skip(0, true)?;
    skip(start, false).map(|(end, is_last)| (start..end, is_last))
}

fn limit(call: &mut Call, limited: bool, index: usize) -> Try<u64> {
    if limited { call.size(index) } else { Ok(u64::MAX) }
}

/// A place in what the first argument points to, or null.
fn give_place(call: &Call, offset: Option<usize>) -> Try<Value> {
    call.give_pointer(call.pointer(0)?, offset.map(|offset| offset as u64))
}

fn compare(call: &mut Call, name: &str) -> Try<Value> {
    let (a, b, strings) = (call.pointer(0)?, call.pointer(1)?, name.starts_with("str"));
    let len = limit(call, !strings || name.starts_with("strn"), 2)?;
    if !strings && len > 0 {
        call.touch(a, len, Touch::Read)?;
        call.touch(b, len, Touch::Read)?;
    }
    let fold = |byte: u8| if name.contains("case") { byte.to_ascii_lowercase() } else { byte };
    for index in 0..len {
        let y = call.byte(b, index)?;
        call.try_byte(a, index, y..=y);
        let (x, y) = (fold(call.byte(a, index)?), fold(y));
        if x != y {
            return give_order(call, i128::from(x) - i128::from(y));
        } else if x == 0 && strings {
            break;
        }
    }
    call.give_integer(0)
}

/// Only the sign of the difference is specified, so a proof allows for any number of that sign.
fn give_order(call: &mut Call, difference: i128) -> Try<Value> {
    match call.result_type() {
        Some(Ty::Int(32)) if call.cpu.covering() => {
            let (low, high) = if difference < 0 { (i32::MIN, -1) } else { (1, i32::MAX) };
            Ok(call.cpu.new_lazy(Ranges::between(low.into(), high.into()), 32))
        }
        _ => call.give_integer(difference),
    }
}

fn copy(call: &mut Call, name: &str) -> Try<Value> {
    let (to, len) = (call.pointer(0)?, limit(call, name.starts_with("strn"), 2)?);
    let start = if name.ends_with("cat") { call.string(0)?.len() as u64 } else { 0 };
    let mut text = call.text(1, len)?;
    let result = call.give_pointer(to, Some(if name == "stpcpy" { text.len() as u64 } else { 0 }));
    match name {
        "strncpy" if len > MAX_TEXT => return Err(Exception::Inexact),
        "strncpy" => text.resize(len as usize, 0),
        _ => text.push(0),
    }
    call.write_bytes(call.moved(to, start), &text)?;
    result
}
