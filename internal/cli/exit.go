package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/cli/usage"
)

// The exit codes, which scripts rely on.
const (
	exitOK          = 0
	exitFailed      = 1
	exitUsage       = 2 // also a request that the server calls invalid
	exitNotFound    = 3
	exitUnavailable = 4 // trying again may work
	exitDenied      = 5
	exitInterrupted = 130
)

// finish prints a command's error, with what to do next, and returns the exit code.
func finish(ctx context.Context, cmd *cobra.Command, err error) int {
	switch {
	case err == nil:
		return exitOK
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		return exitInterrupted
	}
	code, advice := exitCodeOf(cmd, err)
	message := strings.ReplaceAll(strings.TrimSpace(err.Error()), "\t", "  ")
	cmd.PrintErrf("%s: %s\n", cmd.Root().Name(), escapeLines(message))
	if advice != "" {
		cmd.PrintErrln(advice)
	}
	return code
}

func exitCodeOf(cmd *cobra.Command, err error) (code int, advice string) {
	if usage.Is(err) {
		return exitUsage, fmt.Sprintf("Run '%s --help' for usage.", cmd.CommandPath())
	}
	// NATS reports a port that is taken only as text.
	if strings.Contains(err.Error(), syscall.EADDRINUSE.Error()) {
		return exitFailed, "Is a demo or another server running? Stop it, or choose free addresses: --help lists the flags, " +
			"such as --http, --grpc and --nats-listen."
	}
	switch client.CodeOf(err) {
	case client.Invalid, client.TooLarge:
		return exitUsage, ""
	case client.NotFound:
		return exitNotFound, whereToLook(cmd)
	case client.Unreachable:
		return exitUnavailable, "Start a server with 'reckon demo' or 'reckon serve', or give its HTTP address with --server."
	case client.Unavailable, client.Overloaded:
		return exitUnavailable, "Try again shortly. 'reckon status' shows the nodes and shards."
	case client.Unauthenticated:
		return exitDenied, "Give a valid token with --token or RECKON_TOKEN."
	case client.Forbidden:
		return exitDenied, "Use a token that has this right for this fleet."
	}
	return exitFailed, ""
}

func whereToLook(cmd *cobra.Command) string {
	switch {
	case cmd.Name() == "drain":
		return "" // the message says so itself
	case strings.Contains(cmd.CommandPath(), " fence"):
		return "'reckon fleet list' shows the fleets, and 'reckon fence list --fleet NAME' a fleet's fences."
	}
	return "'reckon fleet list' shows the fleets, and 'reckon list --fleet NAME' a fleet's vehicles."
}
