package serve

import (
	"fmt"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/reckon-fleet/reckon/internal/server/routerd"
)

// explainBusy adds what to do to the error of a server whose address is taken. NATS and gossip keep only its text.
func explainBusy(err error, flags string) error {
	if !strings.Contains(err.Error(), syscall.EADDRINUSE.Error()) {
		return err
	}
	return fmt.Errorf("%w\nIs a server already running there? Stop it, or choose another address with %s", err, flags)
}

// runUntilStopped waits for a signal, or for the router to fail.
func runUntilStopped(cmd *cobra.Command, f *routerd.Server) error {
	select {
	case <-cmd.Context().Done():
		return nil
	case err := <-f.Failed():
		return err
	}
}
