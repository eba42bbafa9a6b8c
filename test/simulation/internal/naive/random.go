package naive

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

var values = []model.Value{
	{Kind: model.Number, Text: "7"}, {Kind: model.Number, Text: "7.0"}, {Kind: model.Number, Text: "20"},
	{Kind: model.String, Text: "7"}, {Kind: model.String, Text: "van"}, {Kind: model.Bool, Text: "true"},
}

// Attrs picks a patch.
func Attrs(r *rand.Rand) []byte {
	var patch model.AttrsBuilder
	for range r.IntN(3) {
		value := Pick(r, append(values, model.Value{})...)
		patch.Add([]byte(Pick(r, "a", "b")), value.Kind, []byte(value.Text))
	}
	return patch.Finish()
}

// Where picks a filter on those attrs and on speed.
func Where(r *rand.Rand) (where model.Where) {
	for range Pick(r, 1, 1, 2) {
		c := model.Condition{
			Field: Pick(r, "a", "b", "speed"),
			Op:    Pick(r, model.Eq, model.Ne, model.Ne, model.Lt, model.Lte, model.Gt, model.Gte, model.In),
		}
		operands := values
		if c.Field == "speed" {
			operands = values[:4]
		}
		c.Values = append(c.Values, Pick(r, operands...))
		if c.Op == model.In {
			c.Values = append(c.Values, Pick(r, operands...))
		}
		where = append(where, c)
	}
	return where
}

// Fence picks one of a few fences.
func (s Scene) Fence(r *rand.Rand) model.Fence {
	maybe := func() time.Duration { return time.Duration(Pick(r, 0, 0, 1+r.IntN(200_000))) * time.Millisecond }
	fence := model.Fence{Name: fmt.Sprint("f", r.IntN(6)), Area: s.Area(r), Hold: maybe(), Dwell: maybe(), Warn: maybe()}
	if r.IntN(4) == 0 {
		fence.Where = Where(r)
	}
	return fence
}

// Step picks a point up to some metres toward another part of the scene.
func (s Scene) Step(r *rand.Rand, from geo.Point, metres float64) geo.Point {
	to := s.Point(r)
	return Rounded(along(from, to, min(1, r.Float64()*metres/Distance(from, to))))
}

// Report picks a report from a point, with or without each part but the time.
func Report(r *rand.Rand, id string, at geo.Point) model.Report {
	return model.Report{
		ID: []byte(id), Lat: at.Lat, Lon: at.Lon, Attrs: Attrs(r),
		Speed: Pick(r, 0, 7, 20, math.Round(30_000*r.Float64())/100), HasSpeed: r.IntN(3) > 0,
		Heading: Pick(r, 0, 90, math.Round(36_000*r.Float64())/100), HasHeading: r.IntN(3) > 0,
		TTL: Pick(r, 0, 0, 0, 45*time.Second),
	}
}

// Journey is one vehicle's reports, made up as they are needed. They depend on nothing but its seed and its start.
type Journey struct {
	ID    string
	Scene Scene
	Rand  *rand.Rand
	// Time is that of the last report, in Unix milliseconds.
	Time int64

	at geo.Point
}

// Next returns the next report. Now and then the vehicle jumps, or is silent until it has expired.
func (j *Journey) Next() model.Report {
	gap := 1 + j.Rand.Int64N(Pick[int64](j.Rand, 2000, 60_000, 100_000, 100_000, 900_000))
	j.Time += gap
	if j.at == (geo.Point{}) || j.Rand.IntN(10) == 0 {
		j.at = j.Scene.Point(j.Rand)
	}
	j.at = j.Scene.Step(j.Rand, j.at, 0.4*float64(gap))
	report := Report(j.Rand, j.ID, j.at)
	report.Time, report.HasTime = j.Time*1e6, true
	return report
}
