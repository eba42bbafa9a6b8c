// Command node is "reckon node" as a program of its own. It ships as reckon-node.
package main

import (
	"os"

	"github.com/reckon-fleet/reckon/internal/cli"
)

func main() { os.Exit(cli.MainOf("node")) }
