//! The globals whose tests are worth keeping: each one that is kept splits the classes of access.

use super::state::Flag;
use crate::facts::Facts;
use crate::shape::Shape;
use heddle_ir::{Op, Operand, Program, Ty};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Flags {
    /// Tested just before a lock is taken.
    pub switches: FxHashSet<Flag>,
    /// Read in a function that takes a lock, and seemingly never set back to zero.
    pub latches: FxHashSet<Flag>,
    /// Stored by name with no release.
    pub relaxed: FxHashSet<Flag>,
}

impl Flag {
    pub fn at(program: &Program, ptr: Operand, ty: Ty) -> Option<Flag> {
        let Operand::Global(global, offset) = ptr else { return None };
        let size = program.bytes(ty) as u8;
        (!program.globals[global].thread_local).then_some(Flag { global, offset, size })
    }

    /// The global that a value has been loaded from.
    pub fn behind(shape: &Shape, value: Operand) -> Option<Flag> {
        match *shape.definitions.op(shape.definitions.before_casts(value, |_| true))? {
            Op::Load { dst, ptr, .. } => Flag::at(shape.program, ptr, shape.function.regs[dst]),
            _ => None,
        }
    }
}

impl Flags {
    pub fn new(facts: &Facts) -> Flags {
        let (mut flags, mut raised, mut reset) =
            (Flags::default(), FxHashSet::default(), FxHashSet::default());
        for shape in facts.shapes.functions().map(|id| facts.shapes.of(id)) {
            let locks = shape.function.insts().any(|inst| matches!(inst.op, Op::Lock { .. }));
            for inst in shape.function.insts() {
                match inst.op {
                    Op::Lock { .. } => {
                        let tests =
                            shape.tests_before(facts.program.sites[inst.site].block).take(1);
                        flags.switches.extend(tests.filter_map(|test| Flag::behind(shape, test.a)));
                    }
                    Op::Compare { a, .. } if locks => flags.latches.extend(Flag::behind(shape, a)),
                    Op::Store { ptr, value, ordering, .. } => {
                        let ty = shape.function.ty(value);
                        let may_raise =
                            shape.signed(value).map_or(ty == Ty::Ptr, |value| value != 0);
                        let set = if may_raise { &mut raised } else { &mut reset };
                        let flag = Flag::at(facts.program, ptr, ty);
                        set.extend(flag);
                        flags.relaxed.extend(flag.filter(|_| !ordering.releases()));
                    }
                    _ => {}
                }
            }
        }
        flags.latches.retain(|flag| raised.contains(flag) && !reset.contains(flag));
        flags
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.switches.contains(&flag) || self.latches.contains(&flag)
    }
}
