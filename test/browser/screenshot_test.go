package browser

import (
	"context"
	"flag"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/reckon-fleet/reckon/internal/api/web"
	"github.com/reckon-fleet/reckon/internal/cli/demofleet"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/shard"
)

var screenshots = flag.String("screenshots", "", "write pictures of the demo to this folder; docs/map.png is area.png")

// TestScreenshots takes pictures of the demo, for a person to judge.
func TestScreenshots(t *testing.T) {
	if *screenshots == "" {
		t.Skip("no -screenshots folder was given")
	}
	s := startDemo(t)
	wide := device{Width: 1440, Height: 860, Dark: true, ReducedMotion: true}
	light, small := wide, phone
	light.Dark, small.Scale = false, 2
	shoot := func(name, place string, screen device, arrange func(*tab)) {
		t.Run(name, func(t *testing.T) {
			p := s.browser.Open(t, s.cluster.URL()+"/#default"+place, screen)
			p.WaitText("#status", "in view")
			arrange(p)
			if err := os.WriteFile(filepath.Join(*screenshots, name+".png"), p.Screenshot(), 0o644); err != nil {
				t.Fatal(err)
			}
		})
	}
	const city, street = "/11.9/52.512/13.41", "/14.2/52.52/13.40"
	shoot("far", "", wide, func(*tab) {})
	shoot("far-light", "/8.6/52.4/13.2", light, func(*tab) {})
	shoot("area", "/12.6/52.505/13.45", wide, func(p *tab) {
		p.Click("#tool-circle")
		p.Drag(pixel{X: 1090, Y: 340}, pixel{X: 1200, Y: 340})
		p.slide(0.15)
		p.WaitText("#arriving", " in ")
		p.Click("#arriving li:nth-child(20) button")
		p.WaitText("#vehicle", "kind")
		p.Wait(`document.querySelector('#health').dataset.tone === 'ok'`)
	})
	shoot("street", street, light, func(p *tab) {
		p.ClickAt(pixel{X: 900, Y: 400})
		p.Click("#nearest-list button")
	})
	shoot("fences", city, light, func(p *tab) {
		p.Click("#tab-fences")
		p.Wait(`document.querySelectorAll('#event-list li').length > 9`)
	})
	shoot("phone", city, small, func(*tab) {})
	shoot("phone-vehicle", street, small, func(p *tab) {
		p.Submit("#search", "truck-0000042")
		p.WaitText("#vehicle", "kind")
	})
	shoot("cluster", "", wide, func(p *tab) {
		p.Click("#tab-cluster")
		p.Click("#node-list button")
		p.WaitText("#health", "1 node down")
	})
}

func startDemo(t *testing.T) *site {
	config := standalone.Config{Nodes: 3, NodeSwitch: true, Policy: shard.Policy{ShardSize: 6000}}
	s := startSite(t, startChromium(t), config)
	if err := s.cluster.PutFences(t.Context(), model.FencesRequest("default", web.DemoFences())); err != nil {
		t.Fatal(err)
	}
	filled, write := make(chan struct{}), demofleet.Into(s.cluster, "default")
	pace := demofleet.Pace{AfterRound: func(round int) {
		if round == 1 {
			close(filled)
		}
	}}
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		fleet := demofleet.New(demofleet.Config{Vehicles: 20_000, Seed: 1, Attrs: true})
		_ = fleet.Run(t.Context(), pace, func(ctx context.Context, chunk demofleet.Chunk) error { // it ends with the test
			_ = write(ctx, chunk) // a node is stopped on purpose
			return nil
		})
	})
	<-filled
	return s
}
