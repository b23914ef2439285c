//! The numbers of the parts of a skeleton.

use index_vec::define_index_type;

define_index_type! { pub struct ThreadId = u32; }
define_index_type! { pub struct EpochId = u32; }
define_index_type! { pub struct StepId = u32; }
define_index_type! { pub struct VisitId = u32; }
define_index_type! { pub struct RegionId = u32; }
