//! Fills the holes in the cases under `cases/`.
//!
//! `$(a | b)` is one of the alternatives, `$[1..9]` a number between the two, inclusive, and
//! `$name` one of the alternatives on that line of `cases/pools.txt`.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use std::sync::LazyLock;

static POOLS: LazyLock<String> = LazyLock::new(|| read("pools"));

/// A file under `cases/`. Empty lines separate its templates.
pub fn read(name: &str) -> String {
    let path = format!("{}/tests/native/cases/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    std::fs::read_to_string(path).unwrap()
}

pub fn fill(template: &str, rng: &mut SmallRng) -> String {
    let Some((before, hole)) = template.split_once('$') else { return template.to_owned() };
    let (filling, rest) = if let Some(hole) = hole.strip_prefix('(') {
        choose(hole, rng)
    } else if let Some((range, rest)) = hole.strip_prefix('[').and_then(|it| it.split_once(']')) {
        let (low, high) = range.split_once("..").expect(range);
        let [low, high]: [i64; 2] = [low, high].map(|bound| bound.parse().expect(range));
        (rng.random_range(low..=high).to_string(), rest)
    } else {
        let end = hole.find(|c: char| !c.is_ascii_lowercase()).unwrap_or(hole.len());
        let (name, rest) = hole.split_at(end);
        let pool = POOLS.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
        (choose(pool.unwrap_or_else(|| panic!("there is no pool `{name}`")), rng).0, rest)
    };
    format!("{before}{filling}{}", fill(rest, rng))
}

/// Fills one of the alternatives before an unmatched `)` or the end. Also gives what follows.
fn choose<'t>(text: &'t str, rng: &mut SmallRng) -> (String, &'t str) {
    let (mut options, mut start, mut depth, mut end) = (Vec::new(), 0, 0, text.len());
    for (at, c) in text.char_indices() {
        match c {
            '(' => depth += 1,
            ')' if depth == 0 => {
                end = at;
                break;
            }
            ')' => depth -= 1,
            ' ' if depth == 0 && text[at..].starts_with(" | ") => {
                options.push(&text[start..at]);
                start = at + " | ".len();
            }
            _ => {}
        }
    }
    options.push(&text[start..end]);
    (fill(options.choose(rng).unwrap(), rng), text.get(end + 1..).unwrap_or_default())
}
