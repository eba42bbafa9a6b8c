package wire

import (
	"testing"

	"google.golang.org/protobuf/proto"
)

func TestParseCommandAgreesWithUnmarshal(t *testing.T) {
	usual, err := proto.Marshal(&Command{Kind: &Command_Write{Write: &Write{Fleet: 300, Reports: []byte("reports")}}})
	if err != nil || parseWrite(usual) == nil {
		t.Fatalf("a usual Write does not take the short cut: %v", err)
	}
	inputs := [][]byte{usual, append(usual[:len(usual):len(usual)], usual...)}
	for i := range usual {
		inputs = append(inputs, usual[:i])
		for bit := range 8 {
			flipped := append([]byte(nil), usual...)
			flipped[i] ^= 1 << bit
			inputs = append(inputs, flipped)
		}
	}
	for _, input := range inputs {
		want := &Command{}
		wantErr := proto.Unmarshal(input, want)
		if got, err := ParseCommand(input); (err == nil) != (wantErr == nil) || err == nil && !proto.Equal(got, want) {
			t.Errorf("%x: got %v and %v, want %v and %v", input, got, err, want, wantErr)
		}
	}
}
