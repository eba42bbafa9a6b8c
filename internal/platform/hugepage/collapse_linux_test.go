package hugepage

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestOnlyAKernelThatGivesOnRequestIsAsked(t *testing.T) {
	for _, c := range []struct {
		mode, size string
		want       bool
	}{
		{"always [madvise] never\n", "2097152\n", true},
		{"[always] madvise never\n", "2097152\n", false},
		{"always madvise [never]\n", "2097152\n", false},
		{"always [madvise] never\n", "0\n", false},
		{"always [madvise] never\n", "", false},
	} {
		dir := t.TempDir()
		for name, text := range map[string]string{"enabled": c.mode, "hpage_pmd_size": c.size} {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if size, got := readSettings(dir + "/"); got != c.want || got && size != 2<<20 {
			t.Errorf("%q and %q gave %d, %v", c.mode, c.size, size, got)
		}
	}
	if _, got := readSettings(t.TempDir() + "/"); got {
		t.Error("a kernel without huge pages is asked")
	}
}

// mapping returns aligned memory between two unreadable pages, which keep it apart in smaps.
func mapping(t *testing.T, pages, size int) []byte {
	all, err := unix.Mmap(-1, 0, (pages+2)*size, unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(all) })
	memory := all[size-int(uintptr(unsafe.Pointer(&all[0]))%uintptr(size)):][:pages*size]
	if err := unix.Mprotect(memory, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(memory); i += os.Getpagesize() {
		memory[i] = byte(i%251 + 1)
	}
	return memory
}

func bytesIn(t *testing.T, memory []byte, field string) int {
	smaps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	found := regexp.MustCompile(fmt.Sprintf(`(?ms)^%x-.*?^%s: +(\d+) kB`, &memory[0], field)).FindSubmatch(smaps)
	if found == nil {
		t.Fatalf("smaps has no %s for the mapping", field)
	}
	kilobytes, _ := strconv.Atoi(string(found[1]))
	return kilobytes << 10
}

func TestCollapsingTakesOnlyWhatIsResidentAndAllowed(t *testing.T) {
	huge, onRequest := readSettings(settings)
	size := int(huge)
	if !onRequest || size > 2<<20 || unix.Madvise(mapping(t, 1, size), unix.MADV_COLLAPSE) != nil {
		t.Skip("this kernel collapses no 2 MiB pages on request")
	}
	const pages = stepPages + 3
	memory, barred, hole := mapping(t, pages, size), mapping(t, 1, size), size+5*os.Getpagesize()
	// Go does the first to give memory back, and the second under GODEBUG=disablethp=1.
	if err := errors.Join(
		unix.Madvise(memory[hole:][:os.Getpagesize()], unix.MADV_DONTNEED), unix.Madvise(barred, unix.MADV_NOHUGEPAGE),
	); err != nil {
		t.Fatal(err)
	}
	// The kernel may find a page busy, and leave it for the next time.
	for try := 0; try < 20 && bytesIn(t, memory, "AnonHugePages") < (pages-1)*size; try++ {
		if err := collapseAll(huge); errors.Is(err, errNoneFree) {
			t.Skip(err)
		} else if err != nil {
			t.Fatal(err)
		}
	}
	if got := bytesIn(t, memory, "AnonHugePages"); got != (pages-1)*size {
		t.Errorf("%d huge pages, want %d", got/size, pages-1)
	}
	if got, want := bytesIn(t, memory, "Rss"), len(memory)-os.Getpagesize(); got != want {
		t.Errorf("%d bytes are resident, want %d", got, want)
	}
	if got := bytesIn(t, barred, "AnonHugePages"); got != 0 {
		t.Errorf("%d barred bytes were collapsed", got)
	}
	for i := 0; i < len(memory); i += os.Getpagesize() {
		if i != hole && memory[i] != byte(i%251+1) {
			t.Fatalf("byte %d changed", i)
		}
	}
}
