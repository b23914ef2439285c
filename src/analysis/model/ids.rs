//! The numbers of the parts of a model.

use index_vec::define_index_type;

define_index_type! { pub struct ThreadId = u32; }
define_index_type! { pub struct ProcId = u32; }
define_index_type! {
    /// Within a procedure, only the back edges of loops lead to an earlier node.
    pub struct NodeId = u32;
}
define_index_type! {
    /// Numbered in the order of the nodes.
    pub struct StmtId = u32;
}
define_index_type! { pub struct ObjectId = u32; }
define_index_type! { pub struct CellId = u32; }
define_index_type! { pub struct TargetsId = u32; }
