//! Which threads may be running while one is at an instruction.

use super::record::Point;
use crate::flow::{Event, Flow};
use crate::order::Order;
use crate::pointers::InstanceId;
use crate::races::Races;
use fixedbitset::FixedBitSet;
use heddle_ir::{Op, Program, Site, Usage};
use rustc_hash::FxHashMap;

pub struct Moment {
    /// Those that have started the running thread are left out, as they are in turn beside it.
    pub beside: FixedBitSet,
    /// Whether no other thread has the address of the object.
    pub is_private: bool,
}

/// By the accesses that locks and their initialisation and destruction make.
pub struct Timing(FxHashMap<(InstanceId, Site), Moment>);

/// The site of the lock or the usage that an access belongs to.
fn served(program: &Program, site: Site) -> Option<Site> {
    let info = &program.sites[site];
    let insts = &program.functions[info.function].blocks[info.block].insts;
    let near = |by: isize| insts.get((info.index as usize).checked_add_signed(by)?);
    let usage = |by, wanted| {
        near(by).filter(|it| matches!(it.op, Op::Usage { usage, .. } if usage == wanted))
    };
    match near(0)?.op {
        Op::Lock { .. } => Some(site),
        Op::Fill { .. } => Some(usage(-1, Usage::Initialise)?.site),
        Op::Load { .. } => Some(usage(1, Usage::Destroy)?.site),
        _ => None,
    }
}

impl Timing {
    /// `None` if it was told to stop.
    pub fn new(flow: &mut Flow, races: &Races) -> Option<Timing> {
        flow.assumptions.steady.clone_from(&races.steady);
        flow.run()?;
        let (order, mut moments) = (Order::new(flow), FxHashMap::default());
        for (id, context) in flow.contexts.iter_enumerated() {
            for &event in &context.events {
                let Event::Access { site, children, private, .. } = event else { continue };
                let Some(site) = served(flow.facts.program, site) else { continue };
                for at in &order.situations[id] {
                    let first = || Moment { beside: FixedBitSet::new(), is_private: true };
                    let moment = moments.entry((context.instance, site)).or_insert_with(first);
                    moment.is_private &= private && !flow.rc11;
                    moment.beside.union_with(&order.running(flow, children));
                    moment.beside.union_with(&order.running(flow, at.children));
                    moment.beside.union_with(&order.beside[at.thread]);
                }
            }
        }
        Some(Timing(moments))
    }

    pub fn at(&self, at: Point) -> Option<&Moment> {
        self.0.get(&(at.instance, at.site))
    }
}
