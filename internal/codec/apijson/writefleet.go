package apijson

import (
	"strings"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

// Fleet is a fleet as users see it, for encoding/json.
type Fleet struct {
	Name      string  `json:"name"`
	TTL       string  `json:"ttl"`
	Reach     float64 `json:"reach"`
	Retention string  `json:"retention"`
	MaxSpeed  float64 `json:"max_speed"`
	MaxSkew   string  `json:"max_skew"`
	DropJumps bool    `json:"drop_jumps"`
	Index     string  `json:"index"`
	Velocity  string  `json:"velocity"`
}

// ShowFleet spells out a fleet's settings.
func ShowFleet(f model.Fleet) Fleet {
	return Fleet{
		Name: f.Name, TTL: Duration(f.TTL), Reach: f.Reach, Retention: Duration(f.Retention),
		MaxSpeed: f.MaxSpeed, MaxSkew: Duration(f.MaxSkew), DropJumps: f.DropJumps,
		Index: f.Index, Velocity: f.Velocity,
	}
}

// Duration spells a duration as users would: "10m" and "720h", not "10m0s" and "720h0m0s".
func Duration(d time.Duration) string {
	text := d.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
