//! Loops that count up by one.

use crate::shape::Shape;
use heddle_ir::{BlockId, Operand, Predicate, Reg, Site};
use std::rc::Rc;

/// `for (counter = first; counter <predicate> bound; counter++)`
pub struct CountedLoop {
    pub header: BlockId,
    /// The block that ends in the test, and that exit's site.
    pub test: BlockId,
    pub site: Site,
    pub counter: Reg,
    pub first: i64,
    pub predicate: Predicate,
    pub bound: Operand,
}

pub fn counted_loops(shape: &Shape) -> Rc<[CountedLoop]> {
    let counted = |test: BlockId| {
        let (header, block) = (shape.innermost[test]?, &shape.function.blocks[test]);
        let targets = block.exit.edges().into_iter().map(|edge| edge.target);
        let (inside, outside): (Vec<_>, Vec<_>) =
            targets.partition(|&it| shape.is_in_loop(it, header));
        let goes_on = shape.test_between(test, *inside.first()?).filter(|_| outside.len() == 1)?;
        let Operand::Reg(reg) = shape.before_widening(goes_on.a) else { return None };
        let counter = shape.counter(reg).filter(|it| it.header == header && it.step == 1)?;
        let first = i64::try_from(shape.signed(counter.first)?)
            .ok()
            .filter(|it| (0..1 << 30).contains(it))?;
        // A narrow counter must not wrap round before it meets the bound.
        let is_strict = matches!(goes_on.predicate, Predicate::SLt | Predicate::ULt);
        let is_wide = shape.program.bits(shape.function.regs[reg]) >= 32;
        let arrives = counter.checked || is_wide || (is_strict && goes_on.a == Operand::Reg(reg));
        let is_each_turn = shape.latches(header).all(|latch| shape.dominates(test, latch));
        (arrives && is_each_turn && goes_on.predicate != Predicate::Eq).then_some(CountedLoop {
            header,
            test,
            site: block.exit_site,
            counter: reg,
            first,
            predicate: goes_on.predicate,
            bound: goes_on.b,
        })
    };
    let mut loops: Vec<_> = shape.order.iter().copied().filter_map(counted).collect();
    // The first test of a loop stands for it.
    loops.sort_by_key(|it| it.header);
    loops.dedup_by_key(|it| it.header);
    loops.into()
}
