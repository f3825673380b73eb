//! What the machine, or the container, lets this process use.

use std::path::Path;

/// The threads that the affinity mask and the CPU quota allow.
pub fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Physical memory in bytes, or the control group's limit if that is lower.
pub fn memory() -> u64 {
    let info: rustix::system::Sysinfo = rustix::system::sysinfo();
    let physical: u64 = info.totalram.saturating_mul(info.mem_unit.into());
    let groups: String = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    memory_limit(&groups, Path::new("/sys/fs/cgroup")).map_or(physical, |limit| limit.min(physical))
}

/// The lowest limit on the way from the process's group to the root, in either version of control groups. In a
/// container the root is the container's own group, and the rest of the path may not exist.
fn memory_limit(groups: &str, mount: &Path) -> Option<u64> {
    let limit_of = |line: &str| {
        let (controllers, group): (&str, &str) = line.split_once(':')?.1.split_once(':')?;
        let (hierarchy, file): (&str, &str) = match controllers {
            "" => ("", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => ("memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group: &Path| std::fs::read_to_string(mount.join(hierarchy).join(group).join(file)).ok();
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(|group| read(group)?.trim().parse().ok()).min()
    };
    groups.lines().filter_map(limit_of).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_of_a_group_and_its_ancestors_counts() {
        let directory = tempfile::tempdir().unwrap();
        let mount = directory.path();
        for (file, limit) in [
            ("a/b/memory.max", "max\n"),
            ("a/memory.max", "5000\n"),
            ("memory.max", "7000\n"),
            ("memory/memory.limit_in_bytes", "3000\n"),
        ] {
            std::fs::create_dir_all(mount.join(file).parent().unwrap()).unwrap();
            std::fs::write(mount.join(file), limit).unwrap();
        }
        assert_eq!(memory_limit("0::/a/b\n", mount), Some(5000));
        assert_eq!(memory_limit("0::/\n", mount), Some(7000));
        assert_eq!(memory_limit("5:cpu:/a\n4:memory:/docker/elsewhere\n", mount), Some(3000));
        assert_eq!(memory_limit("5:cpu:/a\n", mount), None);
    }
}
