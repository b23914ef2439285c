//! Whether the program needs a file that could not be compiled, judged by the file's text.

use crate::clang::{Object, read_file};
use crate::library;
use rustc_hash::FxHashSet;

/// The words before the body or the value of each line that may start a definition: one that is not
/// indented, and is no directive, comment, prototype, or `extern` or `static` declaration.
fn defined_names(text: &str) -> FxHashSet<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let may_define = |line: &&str| {
        let is_prototype =
            line.trim_end().ends_with(");") && !line.contains(['=', '{']) && !line.contains("(*");
        let is_external = line.starts_with("extern ") && line.contains(';');
        let exports_nothing = is_prototype || is_external || line.starts_with("static ");
        line.starts_with(|c: char| is_word(c) || c == '*') && !exports_nothing
    };
    let heads = text.lines().filter(may_define).filter_map(|line| line.split('{').next());
    heads.flat_map(|head| head.split(|c| !is_word(c))).collect()
}

/// One of the `wanted` names that the file may define. If it cannot be read, that is any name that
/// is not the library's.
pub fn may_define<'a>(
    object: &Object,
    mut wanted: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    let Ok(bytes) = read_file(&object.file) else {
        let is_standard = |name: &str| {
            name.starts_with("llvm.")
                || name.starts_with("__")
                || matches!(name, "stdin" | "stdout" | "stderr")
        };
        return wanted.find(|name| library::meaning(name).is_none() && !is_standard(name));
    };
    let text = String::from_utf8_lossy(&bytes);
    let names = defined_names(&text);
    wanted.find(|name| names.contains(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn definitions_are_told_from_uses() {
        let names = defined_names(
            "#include <a.h>\nint b(void);\nextern int c;\nint d = 1, e;\nchar *\nf(int x)\n{\n  g();\n}\n\
             void (*h)(void);\nint i(void) { return j(); }\nstatic int k;\n",
        );
        let found: String = "abcdefghijk".split("").filter(|name| names.contains(name)).collect();
        assert_eq!(found, "defhi");
    }
}
