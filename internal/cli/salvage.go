package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/cli/usage"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/service/backup"
	"github.com/reckon-fleet/reckon/internal/service/salvage"
)

// progressEvery is the least time between lines of progress, so a short run prints none.
const progressEvery = time.Second

func newSalvageCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "salvage DIR... --out FILE",
		Short: "Write a backup from the data folders of stopped nodes",
		Long: `Write a backup from the data folders of stopped nodes, when too few are left to run the cluster, and say what
may be missing from it. 'reckon restore' loads it into a new cluster.

Give every folder that survives, damaged ones too. Each is the --data of a node or of 'reckon serve'. They are only read.`,
		Example: "  reckon salvage /mnt/node1 /mnt/node4 --out salvaged.backup",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return usage.Errorf("give at least one data folder")
			}
			return nil
		},
	}
	out := cmd.Flags().String("out", "", "`file` to write")
	overwrite := cmd.Flags().Bool("overwrite", false, "replace the file if it exists")
	asJSON := cmd.Flags().Bool("json", false, "print JSON, for scripts")
	cmd.RunE = func(cmd *cobra.Command, dirs []string) error {
		if err := checkSalvageFile(*out, dirs, *overwrite); err != nil {
			return err
		}
		report, err := saveSalvage(cmd, dirs, *out, *overwrite)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd.OutOrStdout(), report)
		}
		return printSalvage(cmd.OutOrStdout(), report, *out)
	}
	return cmd
}

func checkSalvageFile(path string, dirs []string, overwrite bool) error {
	if path == "" {
		return usage.Errorf("give the file to write with --out")
	}
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return usage.Errorf("%s is not an ordinary file", path)
	} else if err == nil && !overwrite {
		return fileExists(path)
	}
	for _, dir := range dirs {
		if relative, err := filepath.Rel(realPath(dir), realPath(filepath.Dir(path))); err == nil && filepath.IsLocal(relative) {
			return usage.Errorf("%s is inside %s, which is to stay as it is; write it elsewhere", path, dir)
		}
	}
	return nil
}

func fileExists(path string) error {
	return usage.Errorf("%s exists; choose another name, or give --overwrite", path)
}

// realPath makes a path absolute and follows its links, as far as it can.
func realPath(path string) string {
	absolute, _ := filepath.Abs(path)
	resolved, _ := filepath.EvalSymlinks(absolute)
	return cmp.Or(resolved, absolute, path)
}

// saveSalvage gives the file its name only once it is whole, checked and on disk.
func saveSalvage(cmd *cobra.Command, dirs []string, path string, overwrite bool) (*salvage.Report, error) {
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return nil, fmt.Errorf("cannot write in the folder %s: %w", filepath.Dir(path), errors.Unwrap(err))
	}
	defer func() { _, _ = file.Close(), os.Remove(file.Name()) }()

	printed := time.Now()
	report, err := salvage.Write(cmd.Context(), dirs, file, func(step string) {
		if time.Since(printed) >= progressEvery {
			cmd.PrintErrln(step)
			printed = time.Now()
		}
	})
	if model.CodeOf(err) == model.Invalid {
		return nil, usage.Errorf("%v", err)
	} else if err != nil {
		return nil, err
	}
	if _, err := backup.Verify(io.NewSectionReader(file, 0, backup.MaxBytes+1)); err != nil {
		return nil, fmt.Errorf("the file that was written fails its check: %s", err.Error())
	}
	if err := cmp.Or(file.Sync(), file.Close(), cmd.Context().Err()); err != nil {
		return nil, err
	}
	if !overwrite {
		// Unlike a rename, a link fails if the name has been taken meanwhile. Not every file system has links.
		if err := os.Link(file.Name(), path); err == nil {
			return report, nil
		} else if errors.Is(err, fs.ErrExist) {
			return nil, fileExists(path)
		}
	}
	return report, os.Rename(file.Name(), path)
}
