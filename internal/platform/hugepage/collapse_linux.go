package hugepage

import (
	"bytes"
	"errors"
	"os"
	"slices"
	"strconv"
	"time"
	"unsafe"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

const (
	settings   = "/sys/kernel/mm/transparent_hugepage/"
	checkEvery = time.Second
	// A step takes on this many huge pages, and then rests for restFactor times as long as it took.
	stepPages  = 16
	restFactor = 9
)

// Start keeps collapsing the process's memory into huge pages, if the kernel is set to give those only on request.
func Start() {
	size, onRequest := readSettings(settings)
	if !onRequest {
		return
	}
	go func() {
		var seen int64
		for range time.Tick(checkEvery) {
			// Only page faults add small pages.
			if faults := pageFaults(); faults-seen >= int64(size)/int64(os.Getpagesize()) {
				seen = faults
				_ = collapseAll(size) // memory that stays in small pages works as well, only slower
			}
		}
	}()
}

// readSettings returns the size of a huge page, and whether the kernel's mode is "madvise". The mode is checked here
// because MADV_COLLAPSE ignores it, even where the operator has chosen "never".
func readSettings(dir string) (size uintptr, onRequest bool) {
	mode, modeErr := os.ReadFile(dir + "enabled")
	text, sizeErr := os.ReadFile(dir + "hpage_pmd_size")
	n, err := strconv.Atoi(string(bytes.TrimSpace(text)))
	return uintptr(n), errors.Join(modeErr, sizeErr, err) == nil && n > 0 && bytes.Contains(mode, []byte("[madvise]"))
}

func pageFaults() int64 {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return int64(usage.Minflt)                   //nolint:unconvert // it is narrower on 32-bit systems
}

func collapseAll(size uintptr) error {
	self, err := procfs.Self()
	if err != nil {
		return err
	}
	mappings, err := self.ProcMaps()
	for _, m := range mappings {
		if m.Inode != 0 || !m.Perms.Write || !m.Perms.Private {
			continue
		}
		for from, end := (m.StartAddr+size-1)/size*size, m.EndAddr/size*size; from < end; from += stepPages * size {
			began := time.Now()
			// Other errors are about one range, which may have gone or be barred from huge pages.
			if err := collapse(from, min(stepPages*size, end-from), size); errors.Is(err, errNoneFree) {
				return err
			}
			time.Sleep(restFactor * time.Since(began))
		}
	}
	return err
}

var errNoneFree = errors.New("the kernel has no huge page to give")

// collapse makes a huge page of each part of a range that is wholly resident, so the process does not grow. Advising
// MADV_HUGEPAGE instead would let the kernel fill in again what Go has given back.
func collapse(from, length, size uintptr) error {
	small := uintptr(os.Getpagesize())
	resident := make([]byte, length/small)
	if _, _, errno := unix.Syscall(unix.SYS_MINCORE, from, length, uintptr(unsafe.Pointer(&resident[0]))); errno != 0 {
		return errno
	}
	for pages := range slices.Chunk(resident, int(size/small)) {
		if !slices.ContainsFunc(pages, func(state byte) bool { return state&1 == 0 }) {
			if _, _, errno := unix.Syscall(unix.SYS_MADVISE, from, size, unix.MADV_COLLAPSE); errno == unix.ENOMEM {
				return errNoneFree
			} else if errno != 0 && errno != unix.EAGAIN {
				return errno
			}
		}
		from += size
	}
	return nil
}
