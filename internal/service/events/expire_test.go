package events

import (
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/testkit/natstest"
)

func TestAStreamThatExpiresItselfDropsExactlyWhatIsOld(t *testing.T) {
	t.Parallel()
	r := newRig(t, natstest.Start(t, "", "").URL, Config{ExpiresItself: true})
	if age := r.maintain().Config.MaxAge; age != 0 {
		t.Fatalf("NATS drops events by its own clock, after %v", age)
	}
	r.store("f", 1)
	_, _, early := r.pageAll("")
	r.store("f", 36)
	between := time.Now()
	r.store("f", 20)
	for _, step := range []struct {
		before time.Time
		first  uint64
	}{{between.Add(-time.Hour), 1}, {between, 38}, {between, 38}} {
		if err := r.stream.expire(t.Context(), step.before); err != nil {
			t.Fatal(err)
		}
		if first, last, _ := r.pageAll(""); first != step.first || last != 57 {
			t.Errorf("events %d to %d are left, and should be from %d", first, last, step.first)
		}
	}
	if _, err := r.stream.Events(t.Context(), "f", early, 1); model.CodeOf(err) != model.Invalid {
		t.Errorf("a cursor from before gives: %v", err)
	}
}
