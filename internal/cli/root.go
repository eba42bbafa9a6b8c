// Package cli is the command line of reckon, reckon-node and reckon-router.
//
// A command is a function that returns a *cobra.Command, listed in commands.go. It takes its context, which a signal
// cancels, from cmd.Context and writes to cmd.OutOrStdout. Its flags are read from the environment, and its error is
// printed and turned into an exit code, without its doing anything.
package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/reckon-fleet/reckon/internal/cli/usage"
)

// version is set by a release build, with -ldflags "-X github.com/reckon-fleet/reckon/internal/cli.version=v1.2.3".
var version string

func init() { cobra.EnableCommandSorting = false }

// Main runs reckon as this process and returns its exit code.
func Main() int { return runProcess(newRoot()) }

// MainOf runs one command as a whole program, "node" as reckon-node, and returns its exit code.
func MainOf(name string) int { return runProcess(newProgram(name)) }

// Run runs reckon with the given arguments and streams, and returns its exit code.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRoot()
	root.SetArgs(append([]string{}, args...)) // cobra takes nil to mean os.Args
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	return execute(ctx, root)
}

func runProcess(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	return execute(ctx, root)
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "reckon",
		Short: "Track vehicle fleets, and ask where they are and where they will be",
		Long: `Reckon tracks vehicle fleets, and answers where vehicles are and where they will be.

Every flag can also be set in the environment: --shard-size as RECKON_SHARD_SIZE.`,
		Example: `  reckon demo
  reckon nearest --lat 52.52 --lon 13.40 -k 5 --at +2m`,
	}
	for _, g := range groups() {
		root.AddGroup(&cobra.Group{ID: g.title, Title: g.title + ":"})
		for _, command := range g.commands {
			command.GroupID = g.title
			root.AddCommand(command)
		}
	}
	return root
}

func newProgram(name string) *cobra.Command {
	for _, g := range groups() {
		for _, command := range g.commands {
			if command.Name() == name {
				command.Use = "reckon-" + command.Use
				command.Example = strings.ReplaceAll(command.Example, "reckon "+name, "reckon-"+name)
				return command
			}
		}
	}
	panic("cli: no command is named " + name)
}

func execute(ctx context.Context, root *cobra.Command) int {
	root.Version = buildVersion()
	root.SilenceErrors, root.SilenceUsage = true, true
	// Whatever fails before a command starts is a mistake in how it was called.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if err := readEnvironment(cmd.Flags()); err != nil {
			return err
		}
		err := cmp.Or(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		started = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err != nil && !started {
		err = usage.Wrap(err)
	}
	return finish(ctx, cmd, err)
}

// readEnvironment sets each flag that the command line left out from RECKON_<FLAG>, unless that is empty.
func readEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		name := "RECKON_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := os.Getenv(name)
		if err != nil || value == "" || flag.Changed || flag.Annotations[cobra.FlagSetByCobraAnnotation] != nil {
			return
		}
		err = flags.Set(flag.Name, value)
		if err != nil {
			err = fmt.Errorf("%s: %w", name, err)
		}
	})
	return err
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return cmp.Or(info.Main.Version, "(devel)")
	}
	return cmp.Or(version, "(devel)")
}
