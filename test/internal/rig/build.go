package rig

import (
	"fmt"
	"os/exec"
	"path/filepath"
)

// Programs is a folder that holds the programs of a cluster.
type Programs string

// Build compiles the node, the router and the NATS server that go.mod names into a folder. It must be called from
// within the module.
func Build(dir string) (Programs, error) {
	const module = "github.com/reckon-fleet/reckon"
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", dir+string(filepath.Separator),
		module+"/cmd/node", module+"/cmd/router", "github.com/nats-io/nats-server/v2")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, output)
	}
	return Programs(dir), nil
}

func (p Programs) path(name string) string { return filepath.Join(string(p), name) }
