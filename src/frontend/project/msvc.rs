//! Commands for Microsoft's compiler and for `clang-cl`.

/// Options with a value that is joined to them or is the next word, and what gcc calls them.
const WITH_VALUE: &[(&str, &str)] = &[
    ("D", "-D"),
    ("U", "-U"),
    ("I", "-I"),
    ("FI", "-include"),
    ("external:I", "-isystem"),
    ("imsvc", "-isystem"),
];

/// How those start that do not change the meaning: warnings, outputs, debugging and optimisation.
const HARMLESS: &str = "nologo W w F Z7 Zi ZI O G EH RTC TC MP Y showIncludes bigobj utf-8 sdl \
    diagnostics: errorReport: external: guard: analyze permissive";

/// The same command in gcc's terms, if it is one of theirs. The compiler itself is among what is
/// `ignored`, since its target and its own macros are not taken over.
pub fn translate(command: &[String], ignored: &mut Vec<String>) -> Option<Vec<String>> {
    let name = |word: &String| word.rsplit(['/', '\\']).next().unwrap_or_default().to_lowercase();
    let is_compiler =
        |word: &String| matches!(name(word).trim_end_matches(".exe"), "cl" | "clang-cl");
    let compiler = command.iter().take(2).position(is_compiler)?;
    ignored.push(name(&command[compiler]));
    let (mut words, mut translated) = (command[compiler + 1..].iter(), Vec::new());
    while let Some(word) = words.next() {
        let is_source = word.starts_with('/') && word.ends_with(".c") && !word.contains('=');
        let Some(option) = word.strip_prefix(['/', '-']).filter(|_| !is_source) else { continue };
        let mut add = |options: &[&str]| translated.extend(options.iter().map(|&it| it.to_owned()));
        if let Some(&(name, form)) = WITH_VALUE.iter().find(|(name, _)| option.starts_with(name)) {
            let value = match &option[name.len()..] {
                "" => words.next().map_or("", String::as_str),
                joined => joined,
            };
            let has_hash = name == "D" && !value.contains('=');
            add(&[form, &if has_hash { value.replacen('#', "=", 1) } else { value.to_owned() }]);
        } else if let Some(standard @ ("c11" | "c17")) = option.strip_prefix("std:") {
            add(&[&format!("-std={standard}")]);
        } else if let Some(bytes) = option.strip_prefix("Zp") {
            add(&[&format!("-fpack-struct={}", if bytes.is_empty() { "1" } else { bytes })]);
        } else if let Some(output) = option.strip_prefix("Fo").filter(|it| !it.is_empty()) {
            add(&["-o", output]);
        } else {
            match option {
                "J" => add(&["-funsigned-char"]),
                "MT" => add(&["-D_MT"]),
                "MD" => add(&["-D_MT", "-D_DLL"]),
                "MTd" => add(&["-D_MT", "-D_DEBUG"]),
                "MDd" => add(&["-D_MT", "-D_DLL", "-D_DEBUG"]),
                "c" | "-" => {}
                _ if HARMLESS.split_whitespace().any(|start| option.starts_with(start)) => {}
                _ => ignored.push(word.clone()),
            }
        }
    }
    Some(translated)
}
