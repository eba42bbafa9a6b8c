package raftfsm

import (
	"cmp"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/wire"
)

// CheckCommand says why a marshalled command must not go into the log of a cluster at a level, or returns nil. Once it
// is there every replica must apply it, at every start, so the leader checks each command before proposing it.
func CheckCommand(data []byte, level wire.Level) error {
	command, err := wire.ParseCommand(data)
	if err != nil {
		return err
	}
	// The edit that raises the level is the one command that may be ahead of it.
	level = max(level, wire.LevelOf(command.GetEdit().GetLevel()))
	if level > wire.MaxLevel {
		return fmt.Errorf("unknown level %d: %w", level, wire.ErrUnknown)
	}
	if err := checkKnown(command, level); err != nil {
		return err
	}
	switch kind := command.Kind.(type) {
	case *wire.Command_Write:
		return wire.CheckReports(kind.Write.Reports)
	case *wire.Command_Edit:
		return cmp.Or(checkConfig(kind.Edit.Config), checkMap(kind.Edit.PendingMap))
	case *wire.Command_Install:
		return checkConfig(kind.Install)
	}
	return nil
}

// checkKnown refuses a command with a field, a flag or a kind that is not known at a level. It leaves out the reports
// of a Write, which are nearly all of a log: shardState.write checks their flags as it reads them.
func checkKnown(command *wire.Command, level wire.Level) error {
	if command.Kind == nil {
		return fmt.Errorf("unknown command: %w", wire.ErrUnknown)
	}
	if err := wire.CheckFields(command, level); err != nil {
		return err
	}
	switch kind := command.Kind.(type) {
	case *wire.Command_Edit:
		return checkSettings(kind.Edit.Config)
	case *wire.Command_Install:
		return checkSettings(kind.Install)
	case *wire.Command_EditFences:
		return checkFences(kind.EditFences.Put)
	case *wire.Command_InstallFences:
		return checkFences(kind.InstallFences.Fences)
	case *wire.Command_Create:
		return wire.CheckReports(kind.Create.Reports)
	case *wire.Command_Adopt:
		return checkBatches(kind.Adopt.Batches)
	case *wire.Command_Maintain:
		return checkRecords(kind.Maintain.Ids, 0)
	case *wire.Command_Relocate:
		return checkRecords(kind.Relocate.Vehicles, 2)
	}
	return nil
}

// checkRead is checkKnown for a read.
func checkRead(read *wire.Read) error {
	if read.Kind == nil {
		return fmt.Errorf("unknown read: %w", wire.ErrUnknown)
	}
	return cmp.Or(
		wire.CheckFields(read, wire.MaxLevel),
		wire.CheckConsistency(read.Consistency),
		wire.CheckConditions(read.GetQuery().GetWhere()),
	)
}

// checkSnapshotMessage is checkKnown for a part of a snapshot. A chunk's records are checked as they are loaded.
func checkSnapshotMessage(message proto.Message) error {
	err := wire.CheckFields(message, wire.MaxLevel)
	switch m := message.(type) {
	case *wire.Catalog:
		err = cmp.Or(err, checkSettings(m.Config))
	case *wire.SnapshotChunk:
		err = cmp.Or(err, checkFences(m.Fences.GetFences()))
	case *wire.SnapshotHead:
		err = cmp.Or(err, checkSettings(m.Config))
		for _, run := range m.Orphans {
			err = cmp.Or(err, wire.CheckEvents(run.Events, int(run.Count)))
		}
		for _, queue := range m.Queues {
			err = cmp.Or(err, checkBatches(queue.Batches))
		}
	}
	return err
}

func checkSettings(config *wire.Config) error {
	for _, fleet := range config.GetFleets() {
		if err := wire.CheckSettings(fleet.Settings); err != nil {
			return err
		}
	}
	return nil
}

func checkFences(fences []*wire.Fence) error {
	for _, fence := range fences {
		if err := wire.CheckConditions(fence.Where); err != nil {
			return err
		}
	}
	return nil
}

func checkBatches(batches []*wire.Batch) error {
	var v vehicle
	for _, batch := range batches {
		s := wire.Scan(batch.Vehicles)
		for s.More() {
			scanVehicle(&s, &v)
		}
		if err := s.Err(); err != nil {
			return err
		}
	}
	return nil
}

// checkRecords reads packed ids, each of which is followed by some numbers.
func checkRecords(packed []byte, numbers int) error {
	s := wire.Scan(packed)
	for s.More() {
		s.Bytes()
		for range numbers {
			s.Uvarint()
		}
	}
	return s.Err()
}

// checkConfig refuses a configuration that lacks a part which the machines take for granted.
func checkConfig(config *wire.Config) error {
	if config.GetMap() == nil && len(config.GetFleets()) == 0 {
		return nil
	}
	if config.Map.GetVersion() == 0 || len(config.Directories) == 0 {
		return errors.New("the configuration lacks its map or its directories")
	}
	return checkMap(config.Map)
}

func checkMap(m *wire.Map) error {
	if m != nil && (!isWhole(m.Root) || m.Move != nil && m.Move.Ground == nil) {
		return errors.New("the map is incomplete")
	}
	return nil
}

func isWhole(cell *wire.Cell) bool {
	if cell.GetCut() == nil {
		return cell.GetShard() != 0
	}
	return isWhole(cell.Low) && isWhole(cell.High)
}
