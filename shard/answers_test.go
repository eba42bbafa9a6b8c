package shard_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/shard"
)

const source, target = 1, 2

// sighting is a vehicle in a shard's answer. Its id is its key.
type sighting struct {
	id       byte
	time     int64
	distance float64
}

func partOf(leaving *wire.Handoff, sightings ...sighting) *wire.Answer_Part {
	part := &wire.Answer_Part{Leaving: leaving, Count: uint64(len(sightings))}
	for _, s := range sightings {
		part.Keys = append(part.Keys, uint64(s.id))
		part.Hits = wire.AppendHit(part.Hits, &wire.Hit{ID: []byte{s.id}, Fix: wire.Fix{Time: wire.Nanos(s.time * 1e6)},
			Distance: s.distance})
	}
	return part
}

func answerOf(peer, adopted, forgotten uint64, parts ...*wire.Answer_Part) *wire.Answer {
	return &wire.Answer{Parts: parts, Counters: []*wire.Answer_Counters{{Peer: peer, Adopted: adopted, Forgotten: forgotten}}}
}

func TestAnswersJudgeEachVehicleOnce(t *testing.T) {
	batch := &wire.Handoff{Target: target, Seq: 5}
	old, fresh, other := sighting{'a', 1, 0}, sighting{'a', 2, 0}, sighting{'b', 1, 0}
	for name, c := range map[string]struct {
		source, target *wire.Answer
		want           string
	}{
		"a copy counts until its batch is adopted": {
			answerOf(target, 0, 4, partOf(batch, old)), answerOf(source, 4, 0, partOf(nil, other)), "2: a@1 b@1"},
		"an adopted copy does not, even if the vehicle no longer matches": {
			answerOf(target, 0, 4, partOf(batch, old)), answerOf(source, 5, 0), "0:"},
		"counters of another shard say nothing": {
			answerOf(target, 0, 0, partOf(batch, old)), answerOf(3, 9, 0), "1: a@1"},
		"a copy bound for a shard that failed counts": {
			answerOf(target, 0, 4, partOf(batch, old)), nil, "1: a@1"},
		"of two owners the newer fix counts": {
			answerOf(target, 0, 0, partOf(nil, old, other)), answerOf(source, 1, 0, partOf(nil, fresh)),
			"2: a@2 b@1 doubled"},
		"of two neighbours the nearer counts": {
			answerOf(target, 0, 0, partOf(nil, sighting{'a', 1, 5})),
			answerOf(source, 1, 0, partOf(nil, sighting{'b', 1, 4}, sighting{'a', 2, 9})),
			"2: b@1 a@1 doubled"},
		"a batch forgotten but not adopted is a gap": {
			answerOf(target, 0, 5), answerOf(source, 4, 0), "0: gap"},
	} {
		var answers shard.Answers
		answers.Add(source, c.source)
		answers.Add(target, c.target)
		vehicles, doubled, err := answers.Vehicles(10)
		got := fmt.Sprint(answers.Count(), ":")
		for _, v := range vehicles {
			got += fmt.Sprintf(" %s@%d", v.ID, v.Fix.Time)
		}
		if doubled {
			got += " doubled"
		}
		if answers.HasGap() {
			got += " gap"
		}
		if got != c.want || err != nil || len(answers.Unheard()) > 0 {
			t.Errorf("%s: got %q, want %q (unheard: %v, error: %v)", name, got, c.want, answers.Unheard(), err)
		}
	}
}

func TestTargetsOfLeavingCopiesMustBeHeard(t *testing.T) {
	var answers shard.Answers
	answers.Add(source, answerOf(target, 0, 0,
		partOf(&wire.Handoff{Target: target, Seq: 1}, sighting{id: 'a'}),
		partOf(&wire.Handoff{Target: target, Seq: 2}, sighting{id: 'b'})))
	if got := answers.Unheard(); !slices.Equal(got, []uint64{target}) {
		t.Errorf("the unheard are %v", got)
	}
}
