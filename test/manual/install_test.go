//go:build unix

package manual

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
)

const installCommand = "go install ./cmd/reckon"

// scratch is a folder that lasts for all the tests.
var scratch string

func TestMain(m *testing.M) {
	var err error
	scratch, err = os.MkdirTemp("", "reckon-manual-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// install runs installCommand in a copy of the checkout. It then removes the copy, so the program can depend on no file there.
var install = sync.OnceValues(func() (bin string, err error) {
	clone, bin := filepath.Join(scratch, "clone"), filepath.Join(scratch, "bin")
	if err := copyCheckout(clone); err != nil {
		return "", err
	}
	cmd := exec.Command("sh", "-c", installCommand)
	cmd.Dir, cmd.Env = clone, append(os.Environ(), "GOBIN="+bin)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%s: %w\n%s", installCommand, err, output)
	}
	return bin, os.RemoveAll(clone)
})

// installed returns the folder that reckon has been installed in.
func installed(t *testing.T) string {
	t.Helper()
	bin, err := install()
	if err != nil {
		t.Fatal(err)
	}
	return bin
}

func copyCheckout(to string) error {
	leftOut := []string{".git", "bin", "dist", "reckon-data", "secrets", "testdata"}
	return fs.WalkDir(os.DirFS(checkout), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && slices.Contains(leftOut, entry.Name()):
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(to, path), 0o755)
		case !entry.Type().IsRegular():
			return nil
		}
		content, err := os.ReadFile(filepath.Join(checkout, path))
		return errors.Join(err, os.WriteFile(filepath.Join(to, path), content, 0o644))
	})
}

// runDemo starts the demo of the reckon on the PATH, and checks its fleet and its page.
func (t *terminal) runDemo() {
	t.Helper()
	t.server = t.serve("reckon demo --vehicles 500")
	if count := t.run("reckon list --count-only"); !strings.HasPrefix(count, "500\n") {
		t.Errorf("the demo counts its 500 vehicles as %q", count)
	}
	response, err := http.Get("http://" + t.server + "/")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if page, err := io.ReadAll(response.Body); err != nil || !strings.Contains(string(page), "<canvas") {
		t.Errorf("the demo serves no map: %s, %v\n%s", response.Status, err, page)
	}
}

func TestInstalledProgramRunsTheDemo(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	term.addToPath(installed(t))
	term.runDemo()
}

func TestReleaseArchiveRunsTheDemo(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	term.need("tar")
	const version = "v1.2.3-rc.4"
	name := fmt.Sprintf("reckon-%s-%s-%s", version, runtime.GOOS, runtime.GOARCH)
	term.inCheckout().run(fmt.Sprintf("go run ./tools/release -portable=false -version %s -out '%s'", version, term.dir))
	term.run("tar -xzf " + name + ".tar.gz")

	unpacked := filepath.Join(term.dir, name)
	for _, document := range []string{"LICENSE", "README.md"} {
		if readFile(t, unpacked, document) != readFile(t, checkout, document) {
			t.Errorf("the archive's %s is not the checkout's", document)
		}
	}
	for _, program := range []string{"reckon", "reckon-node", "reckon-router"} {
		if got, want := term.run(name+"/"+program+" --version"), program+" version "+version+"\n"; got != want {
			t.Errorf("%s --version printed %q, want %q", program, got, want)
		}
	}
	term.addToPath(unpacked)
	term.runDemo()
}
