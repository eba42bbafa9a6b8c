package cli

import (
	"cmp"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/model"
)

func newVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Compare the replicas of every group",
		Long: `Have the replicas of every group hash their state, and compare the hashes. A replica that differs from the
majority is then rebuilt.

The exit code is 1 if replicas differ, and 4 if some did not answer.`,
		Example: "  reckon verify\n  reckon verify --json",
		Args:    cobra.NoArgs,
	}
	flags := addClientFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		c, err := flags.client()
		if err != nil {
			return err
		}
		verification, err := c.Verify(cmd.Context())
		if err != nil {
			return err
		}
		if flags.json {
			err = printJSON(cmd.OutOrStdout(), verification)
		} else {
			err = printChecks(cmd.OutOrStdout(), verification.Groups)
		}
		return cmp.Or(err, failureOf(verification))
	}
	return cmd
}

func printChecks(w io.Writer, checks []client.GroupCheck) error {
	t := newTable(w, "GROUP", "RESULT", "INDEX", "DETAILS")
	for _, check := range checks {
		var details []string
		for _, replica := range check.Replicas {
			if check.Result == model.CheckDiffer || check.Result == model.CheckIncomplete {
				details = append(details, replica.Node+": "+cmp.Or(replica.Checksum, replica.Problem))
			}
		}
		if check.Result == model.CheckAgree {
			details = append(details, counted(len(check.Replicas), "replica")+" with "+check.Replicas[0].Checksum)
		}
		if check.Rebuilding != "" {
			details = append(details, "rebuilding "+check.Rebuilding)
		}
		if check.Problem != "" {
			details = append(details, check.Problem)
		}
		t.row(check.Group, check.Result, strconv.FormatUint(check.Index, 10), cmp.Or(strings.Join(details, "; "), "-"))
	}
	return t.flush()
}

func failureOf(v client.Verification) error {
	groups := counted(count(v.Groups, func(check client.GroupCheck) bool { return check.Result == v.Result }), "group")
	switch v.Result {
	case model.CheckDiffer:
		return errors.New("the replicas of " + groups + " differ")
	case model.CheckIncomplete:
		return &client.Error{Code: client.Unavailable, Message: "not all replicas of " + groups + " answered"}
	}
	return nil
}
