//! Running a signal's action on the thread that it interrupts, and the state that decides when.

use super::sets::{self, SIGNALS};
use crate::draft::{BOOL, Builder, INT, NULL, Signature, constant, int};
use crate::library::emit::*;
use heddle_ir::Atomicity::Internal;
use heddle_ir::{BinOp, Exit, Op, Operand, Predicate, Ty, UpdateOp};

/// The flags of a `struct sigaction`.
pub const RESTART: i32 = 1 << 28;
pub const NO_DEFER: i32 = 1 << 30;
pub const RESET: i32 = 1 << 31;

const ALARM: i128 = 14;
const IGNORE: Operand = Operand::Const(Ty::Ptr, 1);
/// The signals whose default action lets the process go on.
const HARMLESS: i128 = 0x7f << 16 | 1 << 27;

const PLAIN_INSTALLERS: [&str; 5] = ["signal", "bsd_signal", "ssignal", "sysv_signal", "sigset"];

pub fn has_handlers(b: &Builder) -> bool {
    let features = &b.unit.features;
    features.passes_address(&PLAIN_INSTALLERS, 1) || features.passes_nonzero(&["sigaction"], 1)
}

/// Whether an action may have other flags or another mask than `signal` gives it.
pub fn has_options(b: &Builder) -> bool {
    b.unit.features.uses(&["sigaction", "sysv_signal", "sigset", "siginterrupt"])
}

pub fn changes_masks(b: &Builder) -> bool {
    let features = &b.unit.features;
    features.uses(&["sigprocmask", "pthread_sigmask", "sigsuspend"])
        && !features.handlers_as_threads
}

fn raises(b: &Builder) -> bool {
    b.unit.features.uses(&["raise", "gsignal", "kill", "pthread_kill", "sigqueue"])
}

/// Where the running thread keeps the set of signals that it blocks, if that can matter. Where
/// masks are inherited, a thread blocks every signal until it has its own.
pub fn signal_mask(b: &mut Builder) -> Option<Operand> {
    let first: &[u8] = if changes_masks(b) { &[0xff; 8] } else { &[] };
    let matters = has_handlers(b) || (raises(b) && changes_masks(b));
    matters.then(|| initialised(b, "heddle.signal_mask", 8, true, first))
}

/// The signals that the running thread has raised while it blocked them.
fn pending(b: &mut Builder) -> Option<Operand> {
    signal_mask(b).filter(|_| raises(b)).map(|_| b.unit.state("heddle.pending_signals", 8, true))
}

/// What the handlers that have run on this thread since it was cleared do to a wait: 1 if they all
/// let it restart, and otherwise more.
pub fn interruption(b: &mut Builder) -> Operand {
    b.unit.state("heddle.interrupted", 4, true)
}

fn notes_interruptions(b: &Builder) -> bool {
    b.unit.features.uses(&["pause", "sigsuspend", "sem_wait", "sem_timedwait", "sem_clockwait"])
}

/// Where it is kept whether `alarm` has asked for a signal that has not come yet.
pub fn alarm(b: &mut Builder) -> Option<Operand> {
    b.unit.features.uses(&["alarm"]).then(|| b.unit.state("heddle.alarm", 4, false))
}

/// Where a signal's handler, mask and flags are kept.
pub struct Action(pub Operand);

impl Action {
    fn entry(&self, b: &mut Builder, table: &str, size: i64) -> Operand {
        let table = b.unit.state(table, (SIGNALS * size) as u64, false);
        let index = sets::index(b, self.0);
        b.element(table, index, size, 0)
    }

    pub fn handler(&self, b: &mut Builder) -> Operand {
        self.entry(b, "heddle.signal_handlers", b.word_bytes())
    }

    pub fn mask(&self, b: &mut Builder) -> Operand {
        self.entry(b, "heddle.handler_masks", 8)
    }

    pub fn flags(&self, b: &mut Builder) -> Operand {
        self.entry(b, "heddle.handler_flags", 4)
    }
}

/// Whether a handler is neither `SIG_DFL` nor `SIG_IGN`.
pub fn is_function(b: &mut Builder, handler: Operand) -> Operand {
    match handler {
        Operand::Reg(_) => {
            let [is_set, is_heeded] =
                [NULL, IGNORE].map(|it| b.compare(Predicate::Ne, handler, it));
            both(b, is_set, is_heeded)
        }
        _ => constant(BOOL, known(handler).is_none().into()),
    }
}

/// From here on the signal may arrive at any time, and runs `handler` while that is its action.
pub fn arm(b: &mut Builder, signal: Operand, handler: Operand) {
    if !has_handlers(b) {
        return;
    }
    let is_function = is_function(b, handler);
    when(b, is_function, |b| {
        let function = matches!(handler, Operand::Func(_)).then_some(handler);
        let number = known(signal).map(|_| signal);
        let name = format!("heddle.signal.{:?}.{function:?}", known(signal));
        let signature = Signature::new(&[Ty::Ptr], &[]);
        let dispatcher = b.unit.helper(&name, signature, b.place, &mut |b, args| {
            b.emit(Op::AtomicBegin);
            let signal = number.unwrap_or_else(|| b.convert(args[0], INT, true));
            dispatch(b, signal, function);
            b.ret(&[]);
        });
        let functions = &mut b.unit.program.functions;
        functions[dispatcher].name = match handler {
            Operand::Func(id) => functions[id].name.clone(),
            _ => "a signal handler".to_owned(),
        };
        let arg = b.convert(signal, Ty::Ptr, true);
        b.emit(Op::Interrupts { handler: Operand::Func(dispatcher), arg });
    });
}

/// Begins inside an atomic section.
fn dispatch(b: &mut Builder, signal: Operand, function: Option<Operand>) {
    let slot = Action(signal).handler(b);
    let handler = b.load(Ty::Ptr, slot, Internal);
    let applies = match function {
        Some(function) => b.compare(Predicate::Eq, handler, function),
        None => is_function(b, handler),
    };
    let is_blocked = is_blocked(b, signal);
    for condition in [applies, not(b, is_blocked)] {
        b.emit(Op::Assume { condition });
    }
    run(b, signal, function.unwrap_or(handler), true);
}

fn is_blocked(b: &mut Builder, signal: Operand) -> Operand {
    let Some(mask) = signal_mask(b) else { return constant(BOOL, 0) };
    let blocked = b.load(LONG, mask, Internal);
    sets::contains(b, blocked, signal)
}

/// Calls a handler, and then if `flushes` those of the signals that it raised. Begins inside an
/// atomic section, which it ends once the mask is set.
fn run(b: &mut Builder, signal: Operand, handler: Operand, flushes: bool) {
    let Some(mask) = signal_mask(b) else { return b.emit(Op::AtomicEnd) };
    let (action, before) = (Action(signal), b.load(LONG, mask, Internal));
    let (mut added, mut flags) = (sets::bit(b, signal), int(RESTART));
    if has_options(b) {
        let places = [action.mask(b), action.flags(b)];
        let others = b.load(LONG, places[0], Internal);
        flags = b.load(INT, places[1], Internal);
        let nests = has_bits(b, flags, NO_DEFER.into());
        let own = b.select(nests, constant(LONG, 0), added);
        added = b.binary(BinOp::Or, own, others);
    }
    let during = b.binary(BinOp::Or, before, added);
    b.store(mask, during, Internal);
    let resets = has_bits(b, flags, RESET.into());
    when(b, resets, |b| {
        let slot = action.handler(b);
        b.store(slot, NULL, Internal);
    });
    b.emit(Op::AtomicEnd);
    if let Some(alarm) = alarm(b) {
        let is_due = is(b, signal, ALARM);
        when(b, is_due, |b| b.store(alarm, int(0), Internal));
    }
    call_handler(b, handler, signal);
    if notes_interruptions(b) {
        let (restarts, note) = (has_bits(b, flags, RESTART.into()), interruption(b));
        let effect = b.select(restarts, int(1), int(2));
        b.update(UpdateOp::Binary(BinOp::Or), note, effect, Internal);
    }
    // The mask comes last, so that signals do not pile up in frames that are about to return.
    if flushes {
        deliver_pending(b, Some(before));
    }
    b.store(mask, before, Internal);
}

pub fn call_handler(b: &mut Builder, handler: Operand, signal: Operand) {
    let [info, context] = [(); 2].map(|()| unknown_pointer(b));
    b.call(handler, &[signal, info, context], &[]);
}

/// Takes the action of a signal that is not blocked. No other signal comes between the choice of a
/// handler and its start.
fn deliver(b: &mut Builder, signal: Operand) {
    b.emit(Op::AtomicBegin);
    let slot = Action(signal).handler(b);
    let handler = b.load(Ty::Ptr, slot, Internal);
    let is_function = if has_handlers(b) { is_function(b, handler) } else { constant(BOOL, 0) };
    let handle = |b: &mut Builder| {
        run(b, signal, handler, false);
        int(0)
    };
    choose(b, is_function, handle, |b| {
        b.emit(Op::AtomicEnd);
        let is_harmless = sets::contains(b, constant(LONG, HARMLESS), signal);
        let (is_default, is_fatal) = (b.equals(handler, 0), not(b, is_harmless));
        let ends = both(b, is_default, is_fatal);
        when(b, ends, |b| b.exit(Exit::Halt));
        int(0)
    });
}

/// Sends a signal to the running thread.
pub fn raise(b: &mut Builder, signal: Operand) {
    let Some(pending) = pending(b) else { return deliver(b, signal) };
    let is_blocked = is_blocked(b, signal);
    let postpone = |b: &mut Builder| {
        let bit = sets::bit(b, signal);
        b.update(UpdateOp::Binary(BinOp::Or), pending, bit, Internal);
        int(0)
    };
    b.choose(is_blocked, postpone, |b| {
        deliver(b, signal);
        deliver_pending(b, None);
        int(0)
    });
}

pub fn withdraw(b: &mut Builder, signal: Operand) {
    if let Some(pending) = pending(b) {
        let bit = sets::bit(b, signal);
        let others = b.binary_with(BinOp::Xor, bit, -1);
        b.update(UpdateOp::Binary(BinOp::And), pending, others, Internal);
    }
}

/// Follows each change of the mask that may unblock a signal. If the mask is about to change,
/// `next` is its next value.
pub fn deliver_pending(b: &mut Builder, next: Option<Operand>) {
    let (Some(pending), Some(mask)) = (pending(b), signal_mask(b)) else { return };
    let signature = Signature::new(&[LONG], &[]);
    let deliver_all =
        b.unit.helper("heddle.deliver_pending", signature, b.place, &mut |b, args| {
            let due = b.variable_with(constant(LONG, 0));
            let any_due = |b: &mut Builder| {
                let pending = b.load(LONG, pending, Internal);
                let open = sets::without(b, pending, args[0]);
                b.assign(due, open);
                b.is_set(open)
            };
            b.repeat(any_due, |b| {
                let due = b.read(due);
                let signal = sets::lowest(b, due);
                withdraw(b, signal);
                b.store(mask, args[0], Internal);
                deliver(b, signal);
            });
            b.ret(&[]);
        });
    let blocked = next.unwrap_or_else(|| b.load(LONG, mask, Internal));
    b.call(Operand::Func(deliver_all), &[blocked], &[]);
}
