//! How much memory the process uses, and how much it may. Read from Linux's `/proc` and `/sys`;
//! where those are missing, memory is not watched.

use std::fs::read_to_string;
use std::path::Path;

/// Bytes that are resident now.
pub fn resident() -> Option<u64> {
    kilobytes("/proc/self/status", "VmRSS:")
}

/// The most bytes that were ever resident.
pub fn peak() -> Option<u64> {
    kilobytes("/proc/self/status", "VmHWM:")
}

/// Three quarters of what the machine or the control group has, or half of what `ulimit` allows,
/// which also counts memory that is only reserved.
pub fn default_limit() -> u64 {
    let installed = kilobytes("/proc/meminfo", "MemTotal:");
    let physical = [installed, control_group_limit()].map(|limit| Some(limit? / 4 * 3));
    let reserved = ["Max data size", "Max address space"]
        .map(|name| Some(number_after("/proc/self/limits", name)? / 2));
    physical.into_iter().chain(reserved).flatten().min().unwrap_or(u64::MAX)
}

/// The least limit of this process's control group and those above it, in either version.
fn control_group_limit() -> Option<u64> {
    let groups = read_to_string("/proc/self/cgroup").ok()?;
    let versions = [
        ("0::/", "/sys/fs/cgroup", "memory.max"),
        (":memory:/", "/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
    ];
    let limit = |(marker, root, file)| {
        let (_, own) = groups.lines().find_map(|line| line.split_once(marker))?;
        let files = Path::new(own).ancestors().map(|group| Path::new(root).join(group).join(file));
        files.filter_map(|file| number_after(file, "")).min()
    };
    versions.into_iter().filter_map(limit).min()
}

fn kilobytes(file: &str, label: &str) -> Option<u64> {
    Some(number_after(file, label)? << 10)
}

fn number_after(file: impl AsRef<Path>, label: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
