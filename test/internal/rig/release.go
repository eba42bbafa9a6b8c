package rig

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// Release is the reckon program of a released commit.
type Release string

// ErrNoHistory says that the checkout lacks the released commit, as an archive or a shallow clone does.
var ErrNoHistory = errors.New("the git history does not reach the released commit")

// BuildRelease builds the latest commit in .ci/released from git history. The program is kept in the user's cache
// folder, since a commit never changes. It must be called from within the repository.
func BuildRelease() (Release, error) {
	root, err := output("", "git", "rev-parse", "--show-toplevel")
	if err != nil {
		return "", errors.Join(ErrNoHistory, err)
	}
	list, err := os.ReadFile(filepath.Join(root, ".ci", "released"))
	if err != nil {
		return "", err
	}
	words := strings.Fields(string(list))
	commit := words[len(words)-1]
	if _, err := output(root, "git", "cat-file", "-e", commit); err != nil {
		return "", errors.Join(ErrNoHistory, err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	program := filepath.Join(cache, "reckon-releases", commit, "reckon")
	if _, err := os.Stat(program); err == nil {
		return Release(program), nil
	}
	return Release(program), buildCommit(root, commit, program)
}

func buildCommit(root, commit, program string) error {
	if err := os.MkdirAll(filepath.Dir(program), 0o750); err != nil {
		return err
	}
	source, err := os.MkdirTemp(filepath.Dir(program), "source-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(source)
	for _, step := range [][]string{
		{"git", "-C", root, "archive", "-o", filepath.Join(source, "source.tar"), commit},
		{"tar", "-xf", "source.tar"},
		{"go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", "built", "./cmd/reckon"},
	} {
		if _, err := output(source, step...); err != nil {
			return err
		}
	}
	return os.Rename(filepath.Join(source, "built"), program)
}

func output(dir string, command ...string) (string, error) {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir = dir
	text, err := cmd.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, text)
	}
	return strings.TrimSpace(string(text)), nil
}

// Use has the later starts of a node or a router run a release, or with "" the current code.
func (p *Process) Use(release Release) { p.release = release }

func (p *Process) command(args []string) *exec.Cmd {
	if p.release == "" {
		return exec.Command(p.cluster.programs.path(p.program), args...)
	}
	return exec.Command(string(p.release), append([]string{p.program}, args...)...)
}
