package model

import "time"

// Fleet is a namespace of vehicles.
type Fleet struct {
	Name string
	Settings
}

// The values of Settings.Index and Settings.Velocity.
const (
	IndexTPR         = "tpr"
	IndexBx          = "bx"
	VelocityReported = "reported"
	VelocityLearned  = "learned"
)

// Settings govern how a fleet's reports are judged and how long they hold.
type Settings struct {
	TTL       time.Duration
	Reach     float64 // metres
	Retention time.Duration
	MaxSpeed  float64 // metres a second
	MaxSkew   time.Duration
	DropJumps bool
	Index     string
	Velocity  string
}

// DefaultSettings are those of a fleet created by its first report.
func DefaultSettings() Settings {
	return Settings{
		TTL:       10 * time.Minute,
		Reach:     30_000,
		Retention: 720 * time.Hour,
		MaxSpeed:  400,
		MaxSkew:   time.Minute,
		Index:     IndexTPR,
		Velocity:  VelocityReported,
	}
}

// Validate names the first setting that is out of range.
func (s Settings) Validate() error {
	switch {
	case s.TTL < time.Millisecond || s.TTL > MaxTTL:
		return Errorf(Invalid, "ttl %v is not between 1ms and the limit of %v", s.TTL, MaxTTL)
	case !(s.Reach > 0 && s.Reach <= MaxReach):
		return Errorf(Invalid, "reach %v is not above 0 and within the limit of %d metres", s.Reach, MaxReach)
	case s.Retention < time.Millisecond || s.Retention > MaxRetention:
		return Errorf(Invalid, "retention %v is not between 1ms and the limit of %v", s.Retention, MaxRetention)
	case !(s.MaxSpeed > 0 && s.MaxSpeed <= MaxSpeed):
		return Errorf(Invalid, "max_speed %v is not above 0 and within the limit of %d m/s", s.MaxSpeed, MaxSpeed)
	case s.MaxSkew < 0 || s.MaxSkew > MaxTTL:
		return Errorf(Invalid, "max_skew %v is not between 0 and the limit of %v", s.MaxSkew, MaxTTL)
	case s.Index != IndexTPR && s.Index != IndexBx:
		return Errorf(Invalid, "index %q is neither %q nor %q", s.Index, IndexTPR, IndexBx)
	case s.Velocity != VelocityReported && s.Velocity != VelocityLearned:
		return Errorf(Invalid, "velocity %q is neither %q nor %q", s.Velocity, VelocityReported, VelocityLearned)
	}
	return nil
}

// SettingsPatch changes the settings that are not nil.
type SettingsPatch struct {
	TTL       *time.Duration
	Reach     *float64
	Retention *time.Duration
	MaxSpeed  *float64
	MaxSkew   *time.Duration
	DropJumps *bool
	Index     *string
	Velocity  *string
}

// Patched returns s with the patch applied.
func (s Settings) Patched(p SettingsPatch) Settings {
	override(&s.TTL, p.TTL)
	override(&s.Reach, p.Reach)
	override(&s.Retention, p.Retention)
	override(&s.MaxSpeed, p.MaxSpeed)
	override(&s.MaxSkew, p.MaxSkew)
	override(&s.DropJumps, p.DropJumps)
	override(&s.Index, p.Index)
	override(&s.Velocity, p.Velocity)
	return s
}

func override[T any](setting, value *T) {
	if value != nil {
		*setting = *value
	}
}

// CheckFleetName refuses a name that could not stand in a URL and a NATS subject as it is.
func CheckFleetName(name string) error {
	if name == "" || len(name) > MaxFleetNameBytes {
		return Errorf(Invalid, "a fleet's name has 1 to %d characters, not %d", MaxFleetNameBytes, len(name))
	}
	for _, c := range name {
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '_', c == '-':
		default:
			return Errorf(Invalid, "fleet %q: a name has only letters, digits, _ and -", name)
		}
	}
	return nil
}
