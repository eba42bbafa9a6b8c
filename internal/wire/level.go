package wire

import (
	"errors"
	"fmt"
)

// Level numbers the releases that changed what is stored, what is sent between processes, or what a log entry does.
// A cluster is at the level that all its processes know, and uses nothing of a higher one.
type Level uint32

// The levels.
const (
	// Level1 is that of the first release, whose processes announce none.
	Level1 Level = 1
	// Level2 brought levels themselves, checksums of the replicas, and recovery from a wrong clock.
	Level2 Level = 2

	// MaxLevel is the highest that this program knows.
	MaxLevel = Level2
)

// LevelOf converts a level in a message, where the first release leaves 0.
func LevelOf(plain uint32) Level { return max(Level(plain), Level1) }

// ErrUnknown marks a field, flag or kind that this program does not know. Skipping one could make replicas differ, or
// give a wrong answer that looks right, so all readers refuse it.
var ErrUnknown = errors.New("a newer release of Reckon may have written it")

func unknownf(format string, args ...any) error {
	return fmt.Errorf("unknown %s: %w", fmt.Sprintf(format, args...), ErrUnknown)
}

// Require refuses a feature that needs a higher level than l, the cluster's.
func (l Level) Require(needed Level, feature string) error {
	if needed <= l {
		return nil
	}
	return fmt.Errorf("%s needs cluster level %d, and the cluster is at level %d: finish the upgrade of every node "+
		"and router, and remove any --hold-level", feature, needed, l)
}
