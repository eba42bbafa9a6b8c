// Command compat fails if the checkout breaks a program or a cluster that was built on a released commit. It compares
// the exported Go API, the public protobuf files, the messages between processes and on disk, and the OpenAPI document
// with those of each commit in .ci/released. It needs git and buf:
//
//	go -C tools/compat run .
//
// It is a module of its own so that the product does not depend on the libraries that compare.
package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A check lists what the tree in one folder breaks of the released tree in another.
type check struct {
	name   string
	breaks func(released, current string) ([]string, error)
}

var checks = []check{
	{"Go API", goBreaks},
	{"public protobuf", protobufBreaks},
	{"internal protobuf", wireBreaks},
	{"OpenAPI", openAPIBreaks},
}

func main() {
	log.SetFlags(0)
	root := flag.String("root", filepath.Join("..", ".."), "the checkout to check")
	flag.Parse()
	if err := run(*root, checks, os.Stdout); err != nil {
		log.Fatal("compat: ", err)
	}
}

func run(root string, checks []check, out io.Writer) error {
	commits, err := releasedCommits(root)
	if err != nil {
		return err
	}
	var failures []error
	for _, commit := range commits {
		if err := compare(root, commit, checks, out); err != nil {
			failures = append(failures, fmt.Errorf("release %s: %w", commit, err))
		}
	}
	return errors.Join(failures...)
}

func releasedCommits(root string) (commits []string, err error) {
	list, err := os.ReadFile(filepath.Join(root, ".ci", "released"))
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(string(list)) {
		line, _, _ = strings.Cut(line, "#")
		commits = append(commits, strings.Fields(line)...)
	}
	if len(commits) == 0 {
		return nil, errors.New(".ci/released names no commit")
	}
	return commits, nil
}

// compare runs every check against one commit, and prints what each finds.
func compare(root, commit string, checks []check, out io.Writer) error {
	released, err := os.MkdirTemp("", "reckon-released-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(released)
	if err := extract(root, commit, released); err != nil {
		return err
	}
	var failures []error
	for _, c := range checks {
		breaks, err := c.breaks(released, root)
		switch {
		case err != nil:
			failures = append(failures, fmt.Errorf("cannot compare the %s: %w", c.name, err))
		case len(breaks) > 0:
			failures = append(failures, fmt.Errorf("the %s is not compatible:\n\t%s", c.name, strings.Join(breaks, "\n\t")))
		default:
			fmt.Fprintf(out, "The %s is compatible with %.7s.\n", c.name, commit)
		}
	}
	return errors.Join(failures...)
}

// extract writes the files of a commit into a folder.
func extract(root, commit, to string) error {
	archive := filepath.Join(to, "commit.tar")
	if _, err := output(root, "git", "archive", "--output", archive, commit); err != nil {
		return fmt.Errorf("reading it from the history (a shallow clone needs git fetch --unshallow): %w", err)
	}
	_, err := output(to, "tar", "-xf", archive)
	return err
}

// output runs a program in a folder. Its error holds what the program wrote to the standard error.
func output(dir, program string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s %s: %w\n%s", program, strings.Join(args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout, err
}
