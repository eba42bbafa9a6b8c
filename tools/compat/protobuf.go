package main

import (
	"errors"
	"os/exec"
	"path/filepath"
	"strings"
)

// bufFoundProblems is buf's exit status when it has run and has findings to report.
const bufFoundProblems = 100

// protobufBreaks holds the files under api to buf's strictest rules, which cover generated code, JSON and the wire.
func protobufBreaks(released, current string) ([]string, error) {
	// Only the public files of the release are compared, so the internal ones are free to move.
	image := filepath.Join(released, "api.binpb")
	if _, err := output(released, "buf", "build", "--path", "api", "--output", image); err != nil {
		return nil, err
	}
	const rules = `{"version":"v2","breaking":{"use":["FILE"]}}`
	findings, err := output(current, "buf", "breaking", "--config", rules, "--against", image)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == bufFoundProblems {
		return strings.Split(strings.TrimSpace(string(findings)), "\n"), nil
	}
	return nil, err
}
