//! The `printf` and `scanf` families. A format that is a literal says what is done with each
//! argument.

mod conversion;
mod list;
mod print;
mod scan;

pub use conversion::letters;
pub(super) use print::TABLE as PRINTING;
pub(super) use scan::TABLE as SCANNING;

use heddle_ir::names::plain_name;

pub fn reads_format(name: &str) -> bool {
    let name = plain_name(name);
    PRINTING.iter().chain(SCANNING).any(|(names, _)| names.split(' ').any(|known| known == name))
}
