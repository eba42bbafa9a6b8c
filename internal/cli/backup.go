package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/backup"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write all fleets, fences and vehicles to one file",
		Long: `Write all fleets, fences and vehicles of a live cluster to one checksummed file.

The file appears, or is replaced, only once the backup is whole, checked and on disk.`,
		Example: "  reckon backup fleets.backup",
		Args:    needs(1, "the file to write"),
	}
	flags := addClientFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := flags.client()
		if err != nil {
			return err
		}
		inventory, err := saveBackup(cmd.Context(), c, args[0])
		if err != nil {
			return err
		}
		return flags.printInventory(cmd, "Backed up", inventory)
	}
	return cmd
}

func saveBackup(ctx context.Context, c *client.Client, path string) (inventory model.Inventory, err error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return inventory, usage.Errorf("%s is not an ordinary file", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return inventory, fmt.Errorf("cannot write in the folder %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer func() { _, _ = file.Close(), os.Remove(file.Name()) }() // once it has been renamed, there is nothing to remove
	if err := c.Backup(ctx, file); err != nil {
		return inventory, err
	}
	inventory, err = backup.Verify(io.NewSectionReader(file, 0, backup.MaxBytes+1))
	err = cmp.Or(err, file.Sync())
	if err != nil {
		return inventory, err
	}
	return inventory, os.Rename(file.Name(), path)
}

func newRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Load a backup into a cluster",
		Long: `Load a backup into a cluster of any shape. A damaged file is refused before anything changes.

If a restore is interrupted, run it again.`,
		Example: "  reckon restore fleets.backup\n  reckon restore fleets.backup --dry-run",
		Args:    needs(1, "the file to read"),
	}
	flags := addClientFlags(cmd)
	dryRun := cmd.Flags().Bool("dry-run", false, "only check the file; needs no server")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		c, err := flags.client()
		if err != nil {
			return err
		}
		file, err := os.Open(args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		inventory, err := backup.Verify(file)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		if *dryRun {
			return flags.printInventory(cmd, "The backup is whole. It holds", inventory)
		}
		if err := c.Restore(cmd.Context(), io.NewSectionReader(file, 0, backup.MaxBytes+1)); err != nil {
			return err
		}
		return flags.printInventory(cmd, "Restored", inventory)
	}
	return cmd
}

func (f *clientFlags) printInventory(cmd *cobra.Command, verb string, i model.Inventory) error {
	if f.json {
		return printJSON(cmd.OutOrStdout(), map[string]int{"fleets": i.Fleets, "fences": i.Fences, "vehicles": i.Vehicles})
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s %s, %s and %s.\n", verb,
		counted(i.Fleets, "fleet"), counted(i.Fences, "fence"), counted(i.Vehicles, "vehicle"))
	return err
}
