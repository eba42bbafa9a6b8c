package wire

import (
	"errors"

	"github.com/reckon-fleet/reckon/internal/model"
)

// These checks cover the words and numbers that stand for a choice, and that protobuf takes for plain data.

// CheckConsistency refuses a number that is no model.Consistency.
func CheckConsistency(consistency uint32) error {
	for _, known := range [...]model.Consistency{model.Leader, model.Strong, model.Any} {
		if consistency == uint32(known) {
			return nil
		}
	}
	return unknownf("consistency %d", consistency)
}

// CheckSettings refuses an index or a velocity that this program does not have.
func CheckSettings(s *Settings) error {
	switch {
	case s == nil:
		return errors.New("a fleet lacks its settings")
	case s.Index != model.IndexTPR && s.Index != model.IndexBx:
		return unknownf("index %q", s.Index)
	case s.Velocity != model.VelocityReported && s.Velocity != model.VelocityLearned:
		return unknownf("velocity %q", s.Velocity)
	}
	return nil
}

// CheckConditions refuses a filter with a comparison or a kind of value that this program does not have.
func CheckConditions(conditions []*Condition) error {
	for _, c := range conditions {
		switch model.Op(c.Op) {
		case model.Eq, model.Ne, model.Lt, model.Lte, model.Gt, model.Gte, model.In:
		default:
			return unknownf("comparison %q", c.Op)
		}
		for _, v := range c.Values {
			if !isKindOfValue(uint64(v.Kind)) {
				return unknownf("kind of value %d", v.Kind)
			}
		}
	}
	return nil
}

func isKindOfValue(kind uint64) bool {
	return kind == uint64(model.String) || kind == uint64(model.Number) || kind == uint64(model.Bool) ||
		kind == uint64(model.Null)
}

// Attrs reads packed attrs without copying them, and checks their encoding, which model.Attrs relies on.
func (s *Scanner) Attrs() []byte {
	packed := s.Bytes()
	if err := checkAttrs(packed); err != nil {
		s.Fail(err)
		return nil
	}
	return packed
}

func checkAttrs(packed []byte) error {
	s := Scan(packed)
	for s.More() {
		s.Bytes()
		before := s.Left()
		if kind := s.Uvarint(); !isKindOfValue(kind) || before-s.Left() > 1 {
			return unknownf("kind of attr %d", kind)
		}
		s.Bytes()
	}
	return s.Err()
}

// Flags reads a number whose bits must all be among the known ones.
func (s *Scanner) Flags(known uint64, of string) uint64 {
	flags := s.Uvarint()
	if flags&^known != 0 {
		s.Fail(unknownf("flags %#x of %s", flags&^known, of))
		return 0
	}
	return flags
}

// CheckReports refuses packed reports that are cut short, or that hold an unknown flag or kind of attr.
func CheckReports(packed []byte) error {
	var report Report
	s := Scan(packed)
	for s.More() {
		s.Report(&report)
		if len(report.Attrs) > 0 {
			if err := checkAttrs(report.Attrs); err != nil {
				return err
			}
		}
	}
	return s.Err()
}
