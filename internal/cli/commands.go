package cli

import (
	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/cli/serve"
)

// A group is a heading in the help and the commands under it.
type group struct {
	title    string
	commands []*cobra.Command
}

// groups makes every command, in the order of the help.
func groups() []group {
	return []group{
		{"Run a cluster", []*cobra.Command{
			serve.DemoCommand(),
			serve.Command(),
			serve.NodeCommand(),
			serve.RouterCommand(),
		}},
		{"Send reports", []*cobra.Command{
			newLoadCommand(),
			newSimulateCommand(),
		}},
		{"Ask", []*cobra.Command{
			newWithinCommand(),
			newNearestCommand(),
			newDensityCommand(),
			newGetCommand(),
			newListCommand(),
			newWatchCommand(),
			newFenceCommand(),
			newAccuracyCommand(),
		}},
		{"Manage", []*cobra.Command{
			newStatusCommand(),
			newFleetCommand(),
			newDeleteCommand(),
			newDrainCommand(),
			newVerifyCommand(),
			newBackupCommand(),
			newRestoreCommand(),
			newSalvageCommand(),
		}},
	}
}
