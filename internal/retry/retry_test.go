package retry_test

import (
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/client"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/retry"
)

func TestPausesDoubleUpToTheMaximumAndStayThere(t *testing.T) {
	for _, b := range []retry.Backoff{
		{First: 50 * time.Millisecond, Max: 2 * time.Second},
		{First: time.Millisecond, Max: 128 * time.Millisecond},
		{First: time.Second, Max: time.Second},
		{First: 3, Max: 7},
	} {
		want := b.First
		for n := range 200 {
			if got := b.Pause(n); got != want {
				t.Fatalf("pause %d of %v is %v, want %v", n, b, got, want)
			}
			want = min(2*want, b.Max)
		}
	}
}

func TestOnlyOverloadAndOutagesAreTransient(t *testing.T) {
	for code, want := range map[model.Code]bool{
		model.Overloaded: true, model.Unavailable: true,
		model.Invalid: false, model.Unauthenticated: false, model.Forbidden: false, model.NotFound: false,
		model.TooLarge: false, model.Internal: false,
	} {
		if got := retry.Transient(code); got != want {
			t.Errorf("the server's %q is transient: %v, want %v", code, got, want)
		}
	}
	for code, want := range map[client.Code]bool{
		client.Overloaded: true, client.Unavailable: true, client.Unreachable: true,
		client.Invalid: false, client.Unauthenticated: false, client.Forbidden: false, client.NotFound: false,
		client.TooLarge: false, client.Internal: false, "": false,
	} {
		if got := retry.Transient(code); got != want {
			t.Errorf("the client's %q is transient: %v, want %v", code, got, want)
		}
	}
}
