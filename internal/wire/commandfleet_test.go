package wire

import (
	"testing"

	"google.golang.org/protobuf/proto"
)

func TestFleetOfCommand(t *testing.T) {
	for want, kind := range map[uint64]isCommand_Kind{
		300: &Command_Write{Write: &Write{Fleet: 300, Reports: []byte("reports")}},
		2:   &Command_Delete{Delete: &Delete{Fleet: 2, Id: []byte("id")}},
		3:   &Command_Create{Create: &Create{Fleet: 3}},
		0:   &Command_Adopt{Adopt: &Adopt{From: 9}},
	} {
		data, err := proto.Marshal(&Command{Kind: kind})
		if got := FleetOfCommand(data); err != nil || got != want {
			t.Errorf("%T: got fleet %d and %v, want %d", kind, got, err, want)
		}
	}
}
