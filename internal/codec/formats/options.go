package formats

import (
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/reckon-fleet/reckon/internal/codec/formats/charset"
	"github.com/reckon-fleet/reckon/internal/codec/formats/spelling"
)

// options settle what the input itself leaves open.
type options struct {
	id        string
	columns   []column
	speedUnit spelling.SpeedUnit
	encoding  encoding.Encoding
	// attrs, if not nil, are the only other columns to keep.
	attrs []string
}

// column is the user's choice of where a field is: a name, a number from 1, or nothing for nowhere.
type column struct {
	name    string
	meaning *meaning
}

// optionNames are the parameters that are never data.
var optionNames = []string{"map", "speed_unit", "timezone", "date_format", "encoding", "attrs"}

// configure reads the options from the source's parameters.
func (d *decoder) configure() error {
	if len(d.from.Params) == 0 {
		return nil
	}
	d.options.id = d.from.Params.Get("id")
	for _, name := range optionNames {
		for _, value := range d.from.Params[name] {
			if err := d.setOption(name, value); err != nil {
				return invalidf("%s: %v", d.spellOption(name, ""), err)
			}
		}
	}
	return nil
}

func (d *decoder) setOption(name, value string) (err error) {
	switch name {
	case "map":
		return d.options.addColumns(value)
	case "speed_unit":
		d.options.speedUnit = spelling.ParseSpeedUnit(value)
		if d.options.speedUnit == 0 {
			return fmt.Errorf("%.40q is not m/s, km/h, mph or knots", value)
		}
	case "timezone":
		d.calendar.Zone, err = spelling.ParseZone(value)
	case "date_format":
		d.calendar.Format = spelling.DateFormat(strings.ToLower(value))
		switch d.calendar.Format {
		case spelling.DayFirst, spelling.MonthFirst, spelling.YearFirst, spelling.Excel, spelling.Unix:
		default:
			return fmt.Errorf("%.40q is not dmy, mdy, ymd, excel or unix", value)
		}
	case "encoding":
		d.options.encoding, err = charset.Named(value)
	case "attrs":
		for key := range strings.SplitSeq(value, ",") {
			d.options.attrs = append(d.options.attrs, columnKey(key))
		}
	}
	return err
}

// mappableFields are the names of the roles that the option map can choose a column for.
var mappableFields = []string{"id", "lat", "lon", "time", "date", "speed", "heading", "ttl", "position"}

// addColumns reads "field=column", or several of them with commas between.
func (o *options) addColumns(list string) error {
	pairs := strings.Split(list, ",")
	if strings.Count(list, "=") == 1 {
		pairs = []string{list} // The comma is in the column's name.
	}
	for _, pair := range pairs {
		field, name, found := strings.Cut(pair, "=")
		i := slices.Index(mappableFields, strings.ToLower(strings.TrimSpace(field)))
		if !found || i < 0 {
			return fmt.Errorf("%.40q is not field=column, with a field out of %s", pair, strings.Join(mappableFields, ", "))
		}
		chosen := role(slices.Index(roleNames[:], mappableFields[i]))
		name = strings.TrimSpace(name)
		o.columns = slices.DeleteFunc(o.columns, func(c column) bool { return c.meaning.role == chosen })
		o.columns = append(o.columns, column{name, chosenMeaning(name, chosen)})
	}
	return nil
}

// remap applies the user's choice of columns to one field. matches says whether it is the column so named.
func (o *options) remap(f *field, matches func(name string) bool) {
	displaced := false
	for _, c := range o.columns {
		if c.name != "" && matches(c.name) {
			f.meaning = c.meaning
			return
		}
		displaced = displaced || c.meaning.role.displaces(f.meaning.role)
	}
	if displaced {
		f.meaning = plainAttr
	}
}

// chosenName returns the column that the user chose for a role, or "".
func (o *options) chosenName(r role) string {
	for _, c := range o.columns {
		if c.meaning.role == r {
			return c.name
		}
	}
	return ""
}

// keeps reports whether a field that has no other use becomes an attr.
func (o *options) keeps(key []byte) bool {
	if o.attrs == nil {
		return true
	}
	for _, kept := range o.attrs {
		if len(kept) == len(key) && strings.EqualFold(kept, string(key)) {
			return true
		}
	}
	return false
}

// spellOption writes an option as this source's user would give it: a flag for a file, a parameter for a message.
func (d *decoder) spellOption(option, value string) string {
	if d.notes != nil {
		return strings.TrimSpace("--" + strings.ReplaceAll(option, "_", "-") + " " + value)
	}
	return strings.TrimSuffix("the parameter "+option+"="+value, "=")
}

// speedUnit returns the unit of a speed, given the one that its format or its name implies.
func (d *decoder) speedUnit(implied spelling.SpeedUnit) spelling.SpeedUnit {
	switch {
	case d.options.speedUnit != 0:
		return d.options.speedUnit
	case implied != 0:
		return implied
	}
	return spelling.MetresPerSecond
}
