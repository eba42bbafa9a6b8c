// Command router is "reckon router" as a program of its own. It ships as reckon-router.
package main

import (
	"os"

	"github.com/reckon-fleet/reckon/internal/cli"
)

func main() { os.Exit(cli.MainOf("router")) }
