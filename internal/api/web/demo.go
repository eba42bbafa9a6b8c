package web

import (
	"net/http"
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// NodeSwitch stops and starts the demo's nodes, by the ids that /v1/cluster shows. The page shows its errors.
type NodeSwitch interface {
	StopNode(id string) error
	StartNode(id string) error
}

// switchNode carries out "{id}/stop" or "{id}/start".
func (h *handler) switchNode(r *http.Request, order string) error {
	if err := h.options.Guard.Check(r.Header.Get("Authorization"), access.Admin, ""); err != nil {
		return err
	}
	// The demo has no token by default, so any page that its user visits could otherwise send this.
	if new(http.CrossOriginProtection).Check(r) != nil {
		return model.Errorf(model.Forbidden, "a page on another site may not change anything here")
	}
	if id, ok := strings.CutSuffix(order, "/stop"); ok {
		return h.options.Demo.StopNode(id)
	}
	if id, ok := strings.CutSuffix(order, "/start"); ok {
		return h.options.Demo.StartNode(id)
	}
	return model.Errorf(model.NotFound, "a node can be told to stop or to start")
}

// DemoFences returns a few fences in the simulated fleet's largest cities, which between them make every type of
// event that a running fleet can.
func DemoFences() []model.Fence {
	mitte := []geo.Point{
		{Lat: 52.541, Lon: 13.372}, {Lat: 52.545, Lon: 13.415}, {Lat: 52.528, Lon: 13.446}, {Lat: 52.503, Lon: 13.437},
		{Lat: 52.495, Lon: 13.392}, {Lat: 52.512, Lon: 13.356}, {Lat: 52.541, Lon: 13.372},
	}
	return []model.Fence{
		{Name: "berlin-centre", Area: model.Area{Polygon: [][][]geo.Point{{mitte}}}, Dwell: 5 * time.Minute},
		{Name: "berlin-depot", Area: circle(52.475, 13.49, 1200), Warn: time.Minute, Dwell: 2 * time.Minute},
		{Name: "milan-low-emission", Area: circle(45.464, 9.19, 3000), Warn: time.Minute, Where: model.Where{
			{Field: "kind", Op: model.Eq, Values: []model.Value{{Kind: model.String, Text: "truck"}}},
		}},
		{Name: "munich-yard", Hold: 10 * time.Second, Dwell: time.Minute, Area: model.Area{
			Box: &geo.Box{West: 11.55, South: 48.125, East: 11.6, North: 48.15},
		}},
		{Name: "cologne-refuel", Area: circle(50.94, 6.96, 4000), Warn: 2 * time.Minute, Where: model.Where{
			{Field: "fuel", Op: model.Lt, Values: []model.Value{{Kind: model.Number, Text: "20"}}},
		}},
	}
}

func circle(lat, lon, radius float64) model.Area {
	return model.Area{Circle: &geo.Circle{Center: geo.Point{Lat: lat, Lon: lon}, Radius: radius}}
}
