//! Calls of functions without a body, by their summaries.

use super::state::{Place, State};
use super::unroller::Unroller;
use crate::skeleton::{Data, Kind, ObjectId, Unknown, Value};
use crate::term::Term;
use heddle_ir::names::ERRNO;
use heddle_ir::summary::{Carry, Extent, Returns, Summary, Use};
use heddle_ir::{Atomicity, BinOp, FuncId, Operand, Property, Ty};

impl Unroller<'_, '_> {
    pub fn call_library(
        &mut self,
        state: &mut State,
        id: FuncId,
        args: &[(Ty, Value)],
        results: &[Ty],
    ) -> Vec<Value> {
        let (t, program) = (self.t, self.skeleton.program);
        let function = &program.functions[id];
        let summary = function.summary.unwrap_or(&Summary::UNKNOWN);
        let carries_in = summary.carries == Carry::In && self.skeleton.knowledge.addresses_out;
        self.step(state);
        for (index, &(ty, arg)) in args.iter().enumerate() {
            let present = t.not(t.and(t.truth(summary.may_be_null(index)), arg.is_null(t)));
            let (extent, writes) = match summary.use_of(index) {
                Use::Anything | Use::Callback => {
                    let reason =
                        format!("what `{}` does with the pointers it is given", function.name);
                    self.gap(state, self.reaches_program(arg), Some(&reason));
                    continue;
                }
                Use::Read(extent) if ty == Ty::Ptr => (extent, false),
                Use::Write(extent) | Use::ReadWrite(extent) if ty == Ty::Ptr => (extent, true),
                _ => {
                    if summary.carries == Carry::Out && self.reaches_program(arg) != Term::FALSE {
                        self.skeleton.carry_address_out();
                    }
                    continue;
                }
            };
            let places = self.reach(state, arg, present, (extent, args), writes);
            if summary.carries == Carry::Out {
                self.skeleton.carried.extend(places.iter().map(|place| place.object));
            }
            if writes {
                let unknown = if carries_in { Unknown::Carried } else { Unknown::Written };
                let bytes = unknown(self.skeleton.visits.next_idx(), index as u8);
                self.write(state, &places, Data::Unknown(bytes), Atomicity::Plain);
            } else {
                self.record(state, &places, false, Atomicity::Plain);
            }
        }
        if summary.sets_errno
            && let Some(errno) = program.global_named(ERRNO)
        {
            let errno = self.skeleton.constant(Operand::Global(errno, 0), self.handle());
            self.store(state, errno, self.number(t.fresh(32)), Atomicity::Internal);
        }
        let mut values: Vec<Value> = results.iter().map(|&ty| self.opaque(ty)).collect();
        if let [ty] = *results {
            values[0] = self.returned(state, summary.returns, args, ty).unwrap_or(values[0]);
        }
        if summary.returns == Returns::Any {
            // A function of numbers, such as `labs`, may hand back an address that it was given.
            let numbers = args.iter().filter(|(ty, _)| *ty != Ty::Ptr);
            let plain = t.all(numbers.map(|(_, arg)| arg.is_number(t)));
            let plain = t.and(plain, t.truth(!carries_in));
            for value in &mut values {
                value.tag = t.ite(plain, value.tag, ObjectId::LOST.tag(t));
            }
        }
        values
    }

    /// When a value gives access to something of the program's that can change or run.
    pub fn reaches_program(&self, value: Value) -> Term {
        let harmless = |object| match self.skeleton.kind(object) {
            Kind::Number | Kind::Library | Kind::Thread => true,
            Kind::Global(id) => self.skeleton.program.is_string(id),
            _ => false,
        };
        let targets = value.targets(self.t).into_iter();
        self.t.any(targets.filter(|&(object, _)| !harmless(object)).map(|(_, when)| when))
    }

    fn argument(&mut self, args: &[(Ty, Value)], index: u8, width: u32) -> Option<Term> {
        Some(self.t.resize(self.skeleton.numeric(args.get(usize::from(index))?.1), width))
    }

    /// The bytes that a call may touch through a pointer. It may touch fewer than its extent
    /// says, so it may fail where that is too long, and may also go on.
    fn reach(
        &mut self,
        state: &mut State,
        ptr: Value,
        present: Term,
        (extent, args): (Extent, &[(Ty, Value)]),
        writes: bool,
    ) -> Vec<Place> {
        let (t, program) = (self.t, self.skeleton.program);
        let width = program.bits(Ty::Ptr);
        let most = match extent {
            Extent::Bytes(count) => Some(self.skeleton.word(count.into())),
            Extent::Words(count) => {
                Some(self.skeleton.word(u64::from(count) * program.bytes(Ty::Ptr)))
            }
            Extent::Arg(index) => self.argument(args, index, width),
            Extent::Product(a, b) => {
                let factors = self.argument(args, a, width).zip(self.argument(args, b, width));
                factors.map(|(a, b)| {
                    let wraps = t.overflows(BinOp::Mul, false, a, b);
                    t.ite(wraps, t.like(a, u128::MAX), t.binary(BinOp::Mul, a, b))
                })
            }
            Extent::String | Extent::Unbounded => None,
        };
        let touches = t.and(present, most.map_or(Term::TRUE, |most| t.not(t.is(most, 0))));
        let mut places = self.locate(state, ptr, t.resize(touches, width), writes);
        for place in &mut places {
            if place.object == ObjectId::LIBRARY {
                place.len = most.unwrap_or(t.constant(width, 1 << (width - 1)));
                continue;
            }
            let room = t.sub(self.skeleton.size(place.object), place.offset);
            let literal = matches!(self.skeleton.kind(place.object), Kind::Global(id) if program.is_string(id));
            let overruns = match most {
                Some(most) => t.ult(room, most),
                None => t.truth(!(literal && extent == Extent::String)),
            };
            self.may_fail(state, Property::Bounds, t.and(place.when, overruns));
            place.len = most.map_or(room, |most| t.ite(overruns, room, most));
        }
        places
    }

    /// `None` if the summary says no more than that the result is opaque.
    fn returned(
        &mut self,
        state: &mut State,
        returns: Returns,
        args: &[(Ty, Value)],
        ty: Ty,
    ) -> Option<Value> {
        let t = self.t;
        let width = self.skeleton.program.bits(ty);
        let arg =
            |index: u8| args.get(usize::from(index)).filter(|arg| arg.0 == ty).map(|arg| arg.1);
        let null = self.skeleton.pointer(ObjectId::NUMBER, 0);
        if let Returns::Arg(index) = returns {
            return arg(index);
        }
        let choice = self.input(state, width);
        if ty != Ty::Ptr {
            let allowed = match returns {
                Returns::Range(lo, hi) => self.between(choice, (lo.into(), hi.into())),
                Returns::UpToArg(index) => self
                    .argument(args, index, width)
                    .map_or(Term::TRUE, |most| t.or(t.is(choice, u128::MAX), t.ule(choice, most))),
                _ => Term::TRUE,
            };
            state.guard.require(t, allowed);
            return Some(self.number(choice));
        }
        let pointer = match returns {
            Returns::Into(index) => {
                let start = arg(index)?;
                Value { bits: t.add(start.bits, t.plus(choice, u128::MAX)), ..start }
            }
            Returns::Fresh => {
                self.allocate(state, Kind::Heap { zeroed: false }, self.number(t.fresh(width)))
            }
            _ => Value { tag: ObjectId::LIBRARY.tag(t), bits: choice },
        };
        Some(Value::ite(t, t.is(choice, 0), null, pointer))
    }
}
