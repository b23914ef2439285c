//! The sizes past which the domains approximate. Each costs precision, and none soundness.

use crate::int::Int;

/// The pieces of a set of values. Past this the closest are merged, and the gap between is lost.
pub const PIECES: usize = 6;
/// The pairs of operands for which an operation is done member by member, and not on bounds.
pub const OPERAND_PAIRS: usize = 64;
/// The least distance at which widening keeps a new piece apart. It is beyond any 32-bit value, so
/// only addresses and 64-bit constants are that far.
pub const FAR: Int = Int::Small(1 << 33);
/// How often bounds go back and forth between the rows and the values, whose gaps tighten them.
/// More rounds could only tighten bounds further.
pub const REDUCTION_ROUNDS: usize = 3;

/// The variables that one octagon or polyhedron relates, since their operations are cubic or worse.
/// Relations across blocks are lost.
pub const BLOCK: usize = 16;
/// The rows of one polyhedron, however many variables it has. The least useful are dropped.
pub const ROWS: usize = 24;
/// The greatest coefficient of a polyhedron's row. A row with a larger one is dropped, which keeps
/// the arithmetic in machine words.
pub const COEFFICIENT: u128 = 1 << 40;
/// The greatest coefficient of an inequality that a convex hull introduces. Steeper ones mostly
/// come from the bounds of types, and are dropped.
pub const SLOPE: u128 = 1 << 7;
/// The rays that a conversion to generators may hold, since their number can grow exponentially.
/// Past this a join finds no new inequalities.
pub const RAYS: usize = 48;
/// A row of the simplex tableau is divided by its common factor once its denominator is this large.
/// It costs only time.
pub const DENOMINATOR: Int = Int::Small(1 << 20);
/// The simplex steps that take the steepest edge, before Bland's rule makes sure that the search
/// ends. It costs only time.
pub const GREEDY_STEPS: usize = 12;
