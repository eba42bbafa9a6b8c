// Command reckon runs a tracking cluster for vehicle fleets, and is its client.
package main

import (
	"os"

	"github.com/reckon-fleet/reckon/internal/cli"
)

func main() { os.Exit(cli.Main()) }
