//! Which calls are followed.

use super::syscall::{Output, Syscall};
use super::{arguments, channels, reading};
use crate::concrete::data::value::Value;
use crate::concrete::step::cpu::Cpu;
use heddle_ir::Ty;
use heddle_ir::names::{FILL_ARGUMENT, FIND_OPTION, plain_name};

type Handler = fn(&mut Syscall) -> Option<Value>;

/// What a function does, and whether it returns a pointer.
fn handler(name: &str) -> Option<(Handler, bool)> {
    let number = |handler: Handler| Some((handler, false));
    let pointer = |handler: Handler| Some((handler, true));
    match name {
        "open" => number(channels::open),
        "fopen" => pointer(channels::open_stream),
        "close" | "fclose" => number(channels::close),
        "socket" => number(channels::socket),
        "setsockopt" => number(channels::set_option),
        "bind" | "connect" => number(channels::take_address),
        "listen" => number(channels::listen),
        "accept" => number(channels::accept),
        "write" | "send" | "fwrite" | "fflush" => number(channels::write),
        "read" | "recv" | "fread" => number(reading::bytes),
        "fgets" => pointer(reading::line),
        "getline (part)" => pointer(reading::line_buffer),
        "getline" => number(reading::whole_line),
        "getc" | "fgetc" | "getchar" => number(reading::character),
        "feof" | "ferror" => number(reading::status),
        FILL_ARGUMENT => number(arguments::fill),
        FIND_OPTION => number(arguments::find_option),
        "getenv" => pointer(|_| Some(Value::ZERO)),
        "getpid" => number(|call| call.give(4242)),
        "getpagesize" => number(|call| call.give(4096)),
        "get_nprocs" => number(|call| call.give(2)),
        "sysconf" => number(|call| match call.integer(0)? {
            30 => call.give(4096),
            83 | 84 => call.give(2),
            _ => None,
        }),
        _ => None,
    }
}

impl Cpu<'_, '_> {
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
        let fits = |&(_, pointer): &(Handler, bool)| {
            result
                .is_none_or(|ty| if pointer { ty == Ty::Ptr } else { matches!(ty, Ty::Int(32..)) })
        };
        let handler = handler(call.name).filter(fits).filter(|_| call.is_followed());
        let value = handler.and_then(|(handler, _)| handler(&mut call));
        if value.is_none() {
            call.lose_track();
        }
        value
    }
}
