package wire

import (
	"encoding/binary"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/model"
)

// Report is a report on its way to a shard. It is packed as
//
//	flags, [id], fix, [uvarint ttl], [attrs]
type Report struct {
	ID []byte // empty if it is the vehicle of the report before
	Fix
	TTL   Millis // 0 means the fleet's
	Attrs []byte

	HasSpeed, HasHeading, Stamped bool
}

const (
	reportHasID = 1 << iota
	reportHasSpeed
	reportHasHeading
	reportStamped
	reportHasTTL
	reportHasAttrs

	knownReportFlags = reportHasID | reportHasSpeed | reportHasHeading | reportStamped | reportHasTTL | reportHasAttrs
)

// AppendReport packs a report that has passed its Check and has a time. The id goes only with a vehicle's first.
func AppendReport(dst []byte, r *model.Report, first bool) []byte {
	flagsAt := len(dst)
	dst = append(dst, 0)
	var flags byte
	var speed, heading float64
	if first {
		flags, dst = reportHasID, AppendBytes(dst, r.ID)
	}
	if r.HasSpeed {
		flags, speed = flags|reportHasSpeed, r.Speed
	}
	if r.HasHeading {
		flags, heading = flags|reportHasHeading, r.Heading
	}
	if r.Stamped {
		flags |= reportStamped
	}
	dst = AppendFix(dst, Fix{Nanos(r.Time), PositionOf(geo.Point{Lat: r.Lat, Lon: r.Lon}), VelocityOf(speed, heading)})
	if r.TTL > 0 {
		flags, dst = flags|reportHasTTL, binary.AppendUvarint(dst, uint64(max(1, r.TTL.Milliseconds())))
	}
	if len(r.Attrs) > 0 {
		flags, dst = flags|reportHasAttrs, AppendBytes(dst, r.Attrs)
	}
	dst[flagsAt] = flags
	return dst
}

// PackedSize is at least the number of bytes that AppendReport adds.
func PackedSize(r *model.Report) int { return 35 + len(r.ID) + len(r.Attrs) }

// Report reads what AppendReport wrote.
func (s *Scanner) Report(r *Report) {
	flags := s.Flags(knownReportFlags, "a report")
	*r = Report{
		HasSpeed:   flags&reportHasSpeed != 0,
		HasHeading: flags&reportHasHeading != 0,
		Stamped:    flags&reportStamped != 0,
	}
	if flags&reportHasID != 0 {
		r.ID = s.Bytes()
	}
	r.Fix = s.Fix()
	if flags&reportHasTTL != 0 {
		r.TTL = Millis(s.Uvarint())
	}
	if flags&reportHasAttrs != 0 {
		r.Attrs = s.Bytes()
	}
}

// SameVehicle reports whether the next report is of the same vehicle as the one just read.
func (s *Scanner) SameVehicle() bool { return len(s.rest) > 0 && s.rest[0]&reportHasID == 0 }
