package model

import "time"

// The limits that users meet. Each refusal names the one it enforces. The ranges of settings and of queries' fields
// are in api/reckon/v1, and from there in schema.gen.go.
const (
	MaxBodyBytes  = 32 << 20
	MaxJSONDepth  = 64
	MaxIDBytes    = 256
	MaxAttrs      = 64
	MaxAttrBytes  = 4 << 10
	MaxConditions = 64
	MaxInValues   = 10_000

	// MaxRecords is how many reports and rejections one body or message may hold. Of its rejections, those beyond
	// MaxListedRejections are only counted.
	MaxRecords          = 2_000_000
	MaxListedRejections = 10_000

	// A page may end before its limit once its vehicles take PageBytes, but not before it has MinPageVehicles.
	PageBytes       = 16 << 20
	MinPageVehicles = 10_000

	// MaxElements is how many vertices, rings, conditions and values one request may hold in all.
	MaxElements = MaxFenceBytes / 16

	MaxFleets         = 1_000
	MaxFleetNameBytes = 64

	MaxFenceNameBytes = 128
	MaxFences         = 100_000  // in a fleet
	MaxFenceBytes     = 64 << 20 // all of a fleet's, at 16 bytes a vertex
	// MaxStays is how many fences a vehicle may be in or near at once, and MaxVehicleEvents how many unpublished events
	// it may have. Together they keep it small enough to hand over.
	MaxStays         = 4_096
	MaxVehicleEvents = 65_536
	// At these backlogs of unpublished events, reports of fleets with fences are refused as overload.
	MaxShardBacklog   = 200_000
	MaxVehicleBacklog = 10_000

	// MaxPast is how far back a query may look.
	MaxPast = 60 * time.Second
)

// ErrTooManyElements refuses a request that passes MaxElements.
var ErrTooManyElements = Errorf(TooLarge,
	"the request has more vertices and filter values than the limit of %d; send it in parts", MaxElements)

// Elements counts the parts of a fence that MaxElements limits.
func (f *Fence) Elements() (count int) {
	for _, polygon := range f.Area.Polygon {
		for _, ring := range polygon {
			count += 1 + len(ring)
		}
	}
	for _, condition := range f.Where {
		count += 1 + len(condition.Values)
	}
	return count
}
