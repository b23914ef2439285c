//! Links LLVM. Loading its shared library takes half as long as clang takes to compile a small file,
//! so the few parts that Heddle needs are linked statically wherever their archives are installed.

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Heddle runs no code, but inkwell's modules know how to drop an execution engine.
const COMPONENTS: [&str; 6] =
    ["core", "irreader", "linker", "analysis", "target", "executionengine"];
/// What those may need for compressed sections.
const COMPRESSORS: [(&str, &str); 2] = [("-lz", "libz.so.1"), ("-lzstd", "libzstd.so.1")];

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=HEDDLE_SHARED_LLVM");
    let selected = |major: &u32| env::var_os(format!("CARGO_FEATURE_LLVM{major}")).is_some();
    let major = (19..=22).rev().find(selected).unwrap_or(19);
    let Some(config) = find_config(major) else {
        return println!(
            "cargo::error=LLVM {major} was not found; install llvm-{major}-dev, or set \
             LLVM_SYS_{major}1_PREFIX to the folder that has its bin/llvm-config"
        );
    };
    let folder = ask(&config, &["--libdir"]).unwrap_or_default();
    println!("cargo::rustc-link-search=native={}", folder.trim());
    if env::var_os("HEDDLE_SHARED_LLVM").is_some() || link_archives(&config).is_none() {
        let libraries = ask(&config, &["--link-shared", "--libs"]).unwrap_or_default();
        for name in libraries.split_whitespace().filter_map(|flag| flag.strip_prefix("-l")) {
            println!("cargo::rustc-link-lib=dylib={name}");
        }
    }
}

fn find_config(major: u32) -> Option<PathBuf> {
    let variable = format!("LLVM_SYS_{major}1_PREFIX");
    println!("cargo::rerun-if-env-changed={variable}");
    let chosen = env::var_os(variable).map(|prefix| Path::new(&prefix).join("bin/llvm-config"));
    let usual = [format!("llvm-config-{major}"), "llvm-config".to_owned()].map(PathBuf::from);
    chosen.into_iter().chain(usual).find(|config| {
        ask(config, &["--version"]).is_some_and(|version| version.starts_with(&format!("{major}.")))
    })
}

fn ask(config: &Path, arguments: &[&str]) -> Option<String> {
    let output = Command::new(config).args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).into_owned())
}

/// `None`, with nothing linked, if an archive is missing.
fn link_archives(config: &Path) -> Option<()> {
    let list = |what| ask(config, &[&["--link-static", what][..], &COMPONENTS].concat());
    let (libraries, system) = (list("--libs")?, list("--system-libs")?);
    let flags = ask(config, &["--cxxflags"])?;
    for name in libraries.split_whitespace().filter_map(|flag| flag.strip_prefix("-l")) {
        println!("cargo::rustc-link-lib=static:-bundle={name}");
    }
    // By their file names, they need no development package.
    for (_, file) in
        COMPRESSORS.iter().filter(|it| system.split_whitespace().any(|flag| flag == it.0))
    {
        println!("cargo::rustc-link-lib=dylib:+verbatim={file}");
    }
    let runtime = if flags.contains("-stdlib=libc++") { "libc++.so.1" } else { "libstdc++.so.6" };
    println!("cargo::rustc-link-lib=dylib:+verbatim={runtime}");
    Some(())
}
