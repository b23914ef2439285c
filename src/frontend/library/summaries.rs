//! Calls that stay calls.

use crate::draft::{Builder, Parts};
use heddle_ir::summary::{Carry, Fidelity, Returns, Summary, Use};
use heddle_ir::{Operand, Ty};
use std::sync::{Mutex, PoisonError};

/// A function that leaves `errno` alone.
pub const fn quiet(args: &'static [Use], returns: Returns) -> Summary {
    let (rest, carries, fidelity) = (Use::Value, Carry::Nothing, Fidelity::Loose);
    Summary { args, rest, nullable: 0, returns, sets_errno: false, carries, fidelity }
}

/// A function that may set `errno`.
pub const fn fallible(args: &'static [Use], returns: Returns) -> Summary {
    Summary { sets_errno: true, ..quiet(args, returns) }
}

/// `summary` with `args` for its own, to last. There is one for each distinct value, however often
/// it is met.
pub fn intern(summary: &Summary, args: &[Use]) -> &'static Summary {
    static KNOWN: Mutex<Vec<&'static Summary>> = Mutex::new(Vec::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let same =
        |it: &&Summary| it.args == args && Summary { args: summary.args, ..**it } == *summary;
    if let Some(found) = known.iter().copied().find(same) {
        return found;
    }
    let summary = Box::leak(Box::new(Summary { args: args.to_vec().leak(), ..*summary }));
    known.push(summary);
    summary
}

/// The functions by which bytes or text can come back into the program, and leave it.
const WAYS_IN: &str = "read pread recv recvfrom recvmsg recvmmsg readv preadv fread mq_receive \
    mq_timedreceive msgrcv epoll_wait epoll_pwait eventfd_read strtol strtoul strtoll strtoull \
    strtoimax strtoumax strtol_internal strtoul_internal strtoll_internal strtoull_internal atol \
    atoll sscanf fscanf vsscanf vfscanf aio_read sigwaitinfo sigtimedwait fopencookie vmsplice";
const WAYS_OUT: &str = "write pwrite send sendto sendmsg sendmmsg writev pwritev fwrite mq_send \
    mq_timedsend msgsnd epoll_ctl eventfd_write sprintf snprintf asprintf fprintf dprintf vsprintf \
    vsnprintf vasprintf vfprintf vdprintf aio_write sigqueue fopencookie vmsplice";

/// Whether the program has a function for the other half of the journey.
pub fn may_carry(b: &Builder, carries: Carry) -> bool {
    let ways = match carries {
        Carry::Nothing => return false,
        Carry::In => WAYS_OUT,
        Carry::Out => WAYS_IN,
    };
    b.unit.features.models_carry
        || ways.split_ascii_whitespace().any(|name| b.unit.features.uses(&[name]))
}

/// A call that does not fit the summary is of some other function of that name.
pub fn call_summarised(
    b: &mut Builder,
    name: &str,
    mut summary: &'static Summary,
    args: &[Operand],
    results: &[Ty],
) -> Parts {
    let types: Vec<Ty> = args.iter().map(|&arg| b.ty(arg)).collect();
    if !summary.fits(&types, results) {
        summary = &Summary::UNKNOWN;
    } else if summary.carries != Carry::Nothing && !may_carry(b, summary.carries) {
        summary = intern(&Summary { carries: Carry::Nothing, ..*summary }, summary.args);
    }
    let callee = b.unit.summarised(name, summary);
    b.call(Operand::Func(callee), args, results)
}

/// As [`call_summarised`], with one result.
pub fn invoke(b: &mut Builder, name: &str, summary: Summary, args: &[Operand], ty: Ty) -> Operand {
    call_summarised(b, name, intern(&summary, summary.args), args, &[ty])[0]
}

/// A step of the function `name` that does `used` with `args[0]`, unless that is null. An extent
/// may refer to the other arguments.
pub fn touch(b: &mut Builder, name: &str, used: Use, carries: Carry, args: &[Operand]) {
    let summary = intern(&Summary { nullable: 1, carries, ..quiet(&[], Returns::Any) }, &[used]);
    call_summarised(b, &format!("{name} (part)"), summary, args, &[]);
}

pub fn string_length(b: &mut Builder, string: Operand) -> Operand {
    invoke(b, "strlen", quiet(&[Use::STRING], Returns::Range(0, i64::MAX)), &[string], b.word())
}

/// A number between the bounds, of which no more is known.
pub fn opaque_between(b: &mut Builder, ty: Ty, low: i64, high: i64) -> Operand {
    invoke(b, "heddle.number", quiet(&[], Returns::Range(low, high)), &[], ty)
}
