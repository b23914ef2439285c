//! Columns of text.

use super::BOLD;
use anstream::adapter::strip_str;
use std::fmt;

/// Its cells may be styled.
pub struct Table {
    rows: Vec<Vec<String>>,
    first_right_aligned: usize,
}

impl Table {
    pub fn new(heading: impl IntoIterator<Item = impl fmt::Display>) -> Table {
        let heading = heading.into_iter().map(|title| format!("{BOLD}{title}{BOLD:#}"));
        Table { rows: vec![heading.collect()], first_right_aligned: usize::MAX }
    }

    /// One with no heading.
    pub fn plain() -> Table {
        Table { rows: Vec::new(), first_right_aligned: usize::MAX }
    }

    pub fn right_aligned_from(self, column: usize) -> Table {
        Table { first_right_aligned: column, ..self }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut widths = vec![0; self.rows.iter().map(Vec::len).max().unwrap_or(0)];
        for row in &self.rows {
            for (widest, cell) in widths.iter_mut().zip(row) {
                *widest = width(cell).max(*widest);
            }
        }
        for row in &self.rows {
            // Spaces are owed until something follows them, so that no line ends in one.
            let mut owed = 0;
            for (column, (cell, widest)) in row.iter().zip(&widths).enumerate() {
                let padding = widest - width(cell);
                let before = if column >= self.first_right_aligned { padding } else { 0 };
                owed += before;
                if width(cell) > 0 {
                    write!(f, "{}{cell}", " ".repeat(std::mem::take(&mut owed)))?;
                }
                owed += padding - before + 2;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}

fn width(cell: &str) -> usize {
    strip_str(cell).map(|text| text.chars().count()).sum()
}
