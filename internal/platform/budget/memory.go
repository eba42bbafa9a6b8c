// Package budget shares a process's memory and processors between fleets.
package budget

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime/debug"
	"strconv"
	"strings"
)

// assumedMemory stands in where the system does not say how much there is.
const assumedMemory = 4 << 30

// MemoryLimit returns the bytes that this process should stay within: GOMEMLIMIT if it is set, or else the least of its
// cgroups' limits and the machine's memory.
func MemoryLimit() int64 {
	if limit := debug.SetMemoryLimit(-1); limit != math.MaxInt64 {
		return limit
	}
	return systemLimit(os.DirFS("/"))
}

func systemLimit(root fs.FS) int64 {
	read := func(name string) string {
		content, _ := fs.ReadFile(root, name) // a file that is missing sets no limit
		return string(content)
	}
	limit := int64(math.MaxInt64)
	lower := func(text string, unit int64) {
		// Version 1 of cgroups spells "no limit" as a huge number.
		if n, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64); err == nil && n > 0 && n < 1<<50 {
			limit = min(limit, n*unit)
		}
	}
	if total := strings.Fields(read("proc/meminfo")); len(total) > 1 && total[0] == "MemTotal:" {
		lower(total[1], 1024)
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		mount, file := "sys/fs/cgroup", "memory.max"
		if strings.Contains(controllers, "memory") {
			mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
		} else if controllers != "" {
			continue
		}
		// The limits of all ancestors apply. In a container, the top of the mount is the process's own group.
		for group = path.Clean("/" + group); ; group = path.Dir(group) {
			lower(read(path.Join(mount, group, file)), 1)
			if group == "/" {
				break
			}
		}
	}
	if limit == math.MaxInt64 {
		return assumedMemory
	}
	return limit
}
