package deploy

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	repository = "../.."
	// patience is how long a test waits for what must happen, on however slow a machine.
	patience = 3 * time.Minute
)

var (
	// thisRun starts the name of all that the tests make on the engine.
	thisRun     = "reckontest" + strings.ToLower(rand.Text()[:8])
	label       = "--label=reckon.test=" + thisRun
	reckonImage = thisRun + "-reckon"
	natsImage   = thisRun + "-nats"
	built       []string
)

func TestMain(m *testing.M) {
	code := m.Run()
	for _, image := range built {
		if _, err := output(exec.Command("docker", "rmi", image)); err != nil {
			fmt.Fprintln(os.Stderr, err)
			code = 1
		}
	}
	os.Exit(code)
}

// needImages skips the test without an engine whose containers this process can reach.
func needImages(t *testing.T) {
	t.Helper()
	system, err := output(exec.Command("docker", "info", "--format={{.OperatingSystem}}"))
	if err != nil || runtime.GOOS != "linux" || strings.Contains(system, "Desktop") {
		t.Skip("this needs a Docker engine on this Linux machine")
	}
	if err := buildImages(); err != nil {
		t.Fatal(err)
	}
}

const natsDockerfile = `FROM scratch AS prebuilt
COPY nats-server /
ENTRYPOINT ["/nats-server"]
`

// buildImages builds the Dockerfile's prebuilt target, and a stand-in for NATS's image: its server alone.
var buildImages = sync.OnceValue(func() error {
	dir, err := os.MkdirTemp("", thisRun)
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	dockerfile, errFile := os.ReadFile(filepath.Join(repository, "Dockerfile"))
	ignore, errIgnore := os.ReadFile(filepath.Join(repository, ".dockerignore"))
	return errors.Join(errFile, errIgnore,
		buildImage(reckonImage, filepath.Join(dir, "reckon"), "./cmd/reckon", "dist/reckon",
			map[string][]byte{"Dockerfile": dockerfile, ".dockerignore": ignore}),
		// With a name, the first stage can be removed too.
		buildTarget(thisRun+"-folders", "folders", filepath.Join(dir, "reckon")),
		buildImage(natsImage, filepath.Join(dir, "nats"), "github.com/nats-io/nats-server/v2", "nats-server",
			map[string][]byte{"Dockerfile": []byte(natsDockerfile)}))
})

func buildImage(image, dir, program, binary string, files map[string][]byte) error {
	compile := exec.Command("go", "build", "-ldflags=-s", "-o", filepath.Join(dir, binary), program)
	compile.Dir, compile.Env = repository, append(os.Environ(), "CGO_ENABLED=0")
	if _, err := output(compile); err != nil {
		return err
	}
	if err := writeFiles(dir, files); err != nil {
		return err
	}
	return buildTarget(image, "prebuilt", dir)
}

func buildTarget(image, target, dir string) error {
	_, err := output(exec.Command("docker", "build", "--force-rm", "--network=none", "--target="+target, label, "-t", image, dir))
	if err == nil {
		built = append(built, image)
	}
	return err
}

func writeFiles(dir string, files map[string][]byte) error {
	err := os.MkdirAll(dir, 0o755)
	for name, content := range files {
		err = errors.Join(err, os.WriteFile(filepath.Join(dir, name), content, 0o644))
	}
	return err
}

func output(cmd *exec.Cmd) (string, error) {
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", cmd, err, out, &complaints)
	}
	return strings.TrimSpace(string(out)), err
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	out, err := output(exec.Command(program, args...))
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func docker(t *testing.T, args ...string) string {
	t.Helper()
	return run(t, "docker", args...)
}

func addressOf(t *testing.T, container string) string {
	t.Helper()
	return docker(t, "inspect", "--format={{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}", container)
}

func logsOf(container string) string {
	out, _ := exec.Command("docker", "logs", container).CombinedOutput() // an error's text is in the output
	return string(out)
}

func lastLines(text string) string {
	lines := strings.Split(text, "\n")
	return strings.Join(lines[max(0, len(lines)-20):], "\n")
}

// showLogsOnFailure must be called after the container's removal has been arranged.
func showLogsOnFailure(t *testing.T, container string) {
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("%s:\n%s", container, lastLines(logsOf(container)))
		}
	})
}

// stopCleanly fails unless the container ends by itself, with 0, within its grace period.
func stopCleanly(t *testing.T, container string) {
	t.Helper()
	docker(t, "stop", container)
	if code := docker(t, "inspect", "--format={{.State.ExitCode}}", container); code != "0" {
		t.Errorf("%s ended with %s", container, code)
	}
}

// copyOf copies a folder of deploy/, without any secrets that were made in it.
func copyOf(t *testing.T, folder string) string {
	t.Helper()
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(filepath.Join(repository, "deploy", folder))))
	secrets, err := filepath.Glob(filepath.Join(dir, "overlays", "*", "secrets"))
	check(t, err)
	for _, path := range append(secrets, filepath.Join(dir, ".env")) {
		check(t, os.RemoveAll(path))
	}
	return dir
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, try func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(200 * time.Millisecond) {
		err := try()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("%s: %v", what, err)
		}
	}
}

func TestImageRefusesToServeWithoutAToken(t *testing.T) {
	needImages(t)
	if user := docker(t, "inspect", "--format={{.Config.User}}", reckonImage); user != "65532:65532" {
		t.Errorf("the image runs as %q", user)
	}
	_, err := output(exec.Command("docker", "run", "--rm", "--network=none", label, reckonImage))
	if err == nil || !strings.Contains(err.Error(), "give --token or --auth-file") {
		t.Errorf("without a token: %v", err)
	}

	container := docker(t, "run", "-d", "--network=none", label, "-e", "RECKON_TOKEN=secret", reckonImage)
	t.Cleanup(func() { docker(t, "rm", "-f", container) })
	showLogsOnFailure(t, container)
	eventually(t, "the image's own command serves", func() error {
		_, err := output(exec.Command("docker", "exec", container, "/reckon", "status"))
		return err
	})
	stopCleanly(t, container)
}
