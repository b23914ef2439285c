//! Atomicity of marked regions. A region fails if another thread's access to a byte falls between
//! two of the region's and conflicts with both: it can then be moved neither before the region nor
//! after it.

use super::cpu::Cpu;
use crate::concrete::data::event::{Access, Touch};
use crate::concrete::data::state::Region;
use heddle_ir::{Atomicity, Property};

impl Cpu<'_, '_> {
    pub fn begin_region(&mut self) {
        if self.machine.watch_regions {
            let (thread, site) = (self.index, self.site);
            let region = Region { thread, site, own: Vec::new(), intruding: Vec::new() };
            self.machine.state.regions.push(region);
        }
    }

    pub fn end_region(&mut self) {
        let regions = &mut self.machine.state.regions;
        if let Some(innermost) = regions.iter().rposition(|region| region.thread == self.index) {
            regions.remove(innermost);
        }
    }

    /// Tells the open regions of accesses that happen now.
    #[inline]
    pub fn watch(&mut self, accesses: &[Access]) {
        for index in 0..self.machine.state.regions.len() {
            self.watch_region(index, accesses);
        }
    }

    fn watch_region(&mut self, index: usize, accesses: &[Access]) {
        let region = &mut self.machine.state.regions[index];
        self.machine.work += (region.own.len() + region.intruding.len()) as u64 / 2;
        let mut failure = None;
        for access in accesses.iter().filter(|access| access.is_on_data()) {
            let touch = if access.writes() { Touch::Write } else { Touch::Read };
            let access = Access { touch, atomicity: Atomicity::Plain, ..*access };
            if region.thread == self.index {
                for intruder in region.intruding.iter().filter(|other| other.conflicts(&access)) {
                    failure = failure.max(Some(intruder.certain && access.certain));
                }
                remember(&mut region.own, access);
                continue;
            }
            for own in region.own.iter().filter(|own| own.conflicts(&access)) {
                let (start, end) = (own.start.max(access.start), own.end.min(access.end));
                let certain = own.certain && access.certain;
                remember(&mut region.intruding, Access { start, end, certain, ..access });
            }
        }
        if let Some(certain) = failure {
            let site = region.site;
            self.alarm(site, Property::Atomicity, (!certain).then_some(self.site));
        }
    }
}

fn remember(accesses: &mut Vec<Access>, access: Access) {
    if !accesses.contains(&access) {
        accesses.push(access);
    }
}
