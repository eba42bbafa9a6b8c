package wire

import (
	"encoding/binary"
	"unsafe"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Hit is a vehicle in a shard's answer. It is packed as
//
//	flags, id, attrs, fix, span, point, [distance], [enters, leaves], [reported velocity]
type Hit struct {
	ID       []byte
	Attrs    model.Attrs
	Fix      Fix
	ValidFor uint32 // milliseconds from the fix to its expiry
	Point    geo.Point

	Distance           float64
	EntersAt, LeavesAt int64
	Reported           Velocity
	Learned, Expired   bool
}

const (
	hitExpired = 1 << iota
	hitHasDistance
	hitHasStay
	hitLearned

	knownHitFlags = hitExpired | hitHasDistance | hitHasStay | hitLearned
)

// AppendHit packs a hit.
func AppendHit(dst []byte, h *Hit) []byte {
	flagsAt := len(dst)
	dst = AppendFix(AppendBytes(AppendBytes(append(dst, 0), h.ID), h.Attrs), h.Fix)
	dst = binary.LittleEndian.AppendUint32(dst, h.ValidFor)
	dst = AppendFloat64(AppendFloat64(dst, h.Point.Lat), h.Point.Lon)
	var flags byte
	if h.Expired {
		flags |= hitExpired
	}
	if h.Distance != 0 {
		flags, dst = flags|hitHasDistance, AppendFloat64(dst, h.Distance)
	}
	if h.LeavesAt != 0 {
		flags |= hitHasStay
		dst = binary.LittleEndian.AppendUint64(dst, uint64(h.EntersAt))
		dst = binary.LittleEndian.AppendUint64(dst, uint64(h.LeavesAt))
	}
	if h.Learned {
		flags |= hitLearned
		dst = binary.LittleEndian.AppendUint32(dst, h.Reported.Speed)
		dst = binary.LittleEndian.AppendUint32(dst, h.Reported.Heading)
	}
	dst[flagsAt] = flags
	return dst
}

// MinHitBytes is the size of the smallest packed hit.
const MinHitBytes = 48

// MaxHitOptionBytes is the most that the optional fields add. No hit has both a distance and a stay.
const MaxHitOptionBytes = 24

// AppendVehicles unpacks hits. The vehicles' ids and attrs share the packed bytes, which must not change afterwards.
func AppendVehicles(dst []model.Vehicle, hits []byte) ([]model.Vehicle, error) {
	shared, s := unsafe.String(unsafe.SliceData(hits), len(hits)), Scan(hits)
	text := func() string {
		length := len(s.Bytes())
		end := len(shared) - s.Left()
		return shared[end-length : end]
	}
	for s.More() {
		dst = append(dst, model.Vehicle{})
		v, flags := &dst[len(dst)-1], s.Flags(knownHitFlags, "a vehicle in an answer")
		v.ID = text()
		v.Attrs = model.Attrs(text())
		v.Fix = s.Fix().Geo()
		v.ExpiresAt = v.Fix.Time + int64(s.Uint32())
		v.Point = geo.Point{Lat: s.Float64(), Lon: s.Float64()}
		v.Expired = flags&hitExpired != 0
		if flags&hitHasDistance != 0 {
			v.Distance = s.Float64()
		}
		if flags&hitHasStay != 0 {
			v.EntersAt, v.LeavesAt = int64(s.Uint64()), int64(s.Uint64())
		}
		v.Learned = flags&hitLearned != 0
		if v.Learned {
			v.ReportedSpeed, v.ReportedHeading = Velocity{s.Uint32(), s.Uint32()}.Floats()
		}
	}
	return dst, s.Err()
}
