// Command release builds Reckon's archives, one for each platform. Run it at the root of the checkout:
//
//	go run ./tools/release -version v0.1.0 -platforms linux/amd64,linux/arm64
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
)

const versionVariable = "github.com/reckon-fleet/reckon/internal/cli.version"

var (
	// programs names what each folder of cmd ships as. A program named node would shadow Node.js.
	programs  = []struct{ folder, name string }{{"reckon", "reckon"}, {"node", "reckon-node"}, {"router", "reckon-router"}}
	documents = []string{"LICENSE", "README.md"}

	// Both go into a file's name, and the version also into the linker's flags.
	versionForm  = regexp.MustCompile(`^\w[\w.+-]*$`)
	platformForm = regexp.MustCompile(`^(\w+)/(\w+)$`)
)

type release struct {
	version, out string
	portable     bool
}

type platform struct{ os, arch string }

func main() {
	var r release
	flag.StringVar(&r.version, "version", "", "the `version` that the programs print (default: from git describe)")
	flag.StringVar(&r.out, "out", "dist", "the `folder` to write the archives to")
	flag.BoolVar(&r.portable, "portable", true,
		"build without cgo or this machine's paths; false is quicker, since it shares the cache of a plain go build")
	platforms := flag.String("platforms", runtime.GOOS+"/"+runtime.GOARCH, "`OS/ARCH` pairs, with commas")
	flag.Parse()
	if flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := r.run(*platforms); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func (r *release) run(platformList string) error {
	if _, err := os.Stat(filepath.Join("cmd", "reckon")); err != nil {
		return errors.New("run this at the root of the checkout")
	}
	platforms, err := parsePlatforms(platformList)
	if err != nil {
		return err
	}
	if err := r.settleVersion(); err != nil {
		return err
	}
	if err := os.MkdirAll(r.out, 0o755); err != nil {
		return err
	}
	for _, p := range platforms {
		archive, err := r.pack(p)
		if err != nil {
			return fmt.Errorf("%s/%s: %w", p.os, p.arch, err)
		}
		fmt.Println(archive)
	}
	return nil
}

func parsePlatforms(list string) (platforms []platform, err error) {
	for text := range strings.SplitSeq(list, ",") {
		parts := platformForm.FindStringSubmatch(strings.TrimSpace(text))
		if parts == nil {
			return nil, fmt.Errorf("-platforms: %q is not a pair such as linux/arm64", text)
		}
		platforms = append(platforms, platform{parts[1], parts[2]})
	}
	return platforms, nil
}

func (r *release) settleVersion() error {
	if r.version == "" {
		described, err := exec.Command("git", "describe", "--tags", "--always", "--dirty").Output()
		if err != nil {
			return fmt.Errorf("give -version, since git describe failed: %w", err)
		}
		r.version = strings.TrimSpace(string(described))
	}
	if !versionForm.MatchString(r.version) {
		return fmt.Errorf("the version %q is not like v0.1.0 or v1.0.0-rc.1", r.version)
	}
	return nil
}

// pack builds one platform's archive, and returns its path.
func (r *release) pack(p platform) (string, error) {
	built, err := os.MkdirTemp("", "reckon-release-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(built)
	if err := r.build(p, built); err != nil {
		return "", err
	}

	folder, suffix := fmt.Sprintf("reckon-%s-%s-%s", r.version, p.os, p.arch), ""
	if p.os == "windows" {
		suffix = ".exe"
	}
	var members []member
	for _, program := range programs {
		members = append(members, member{folder + "/" + program.name + suffix, filepath.Join(built, program.folder+suffix), 0o755})
	}
	for _, name := range documents {
		members = append(members, member{folder + "/" + name, name, 0o644})
	}
	archive := filepath.Join(r.out, folder+".tar.gz")
	return archive, writeArchive(archive, members)
}

func (r *release) build(p platform, into string) error {
	build := exec.Command("go", "build", "-o", into, "-ldflags", "-s -w -X "+versionVariable+"="+r.version)
	build.Env = append(os.Environ(), "GOOS="+p.os, "GOARCH="+p.arch)
	if r.portable {
		build.Args, build.Env = append(build.Args, "-trimpath"), append(build.Env, "CGO_ENABLED=0")
	}
	for _, program := range programs {
		build.Args = append(build.Args, "./cmd/"+program.folder)
	}
	build.Stdout, build.Stderr = os.Stderr, os.Stderr
	if err := build.Run(); err != nil {
		return fmt.Errorf("go build: %w", err)
	}
	return nil
}
