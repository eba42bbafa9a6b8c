package cli

import "github.com/spf13/cobra"

// A group is a heading in the help and the commands under it.
type group struct {
	title    string
	commands []*cobra.Command
}

// groups makes every command, in the order of the help.
func groups() []group {
	return []group{
		{"Run a cluster", []*cobra.Command{
			newDemoCommand(),
			newServeCommand(),
			newNodeCommand(),
			newRouterCommand(),
		}},
		{"Send reports", []*cobra.Command{
			newLoadCommand(),
			newSimulateCommand(),
		}},
		{"Ask", []*cobra.Command{
			newWithinCommand(),
			newNearestCommand(),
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
			newBackupCommand(),
			newRestoreCommand(),
		}},
	}
}
