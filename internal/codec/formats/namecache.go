package formats

import "strings"

// columnKey is the attr that a column becomes, the same whatever the case and spacing of its name.
func columnKey(name string) string {
	var key strings.Builder
	key.Grow(len(name))
	for word := range strings.FieldsSeq(strings.ToLower(name)) {
		if key.Len() > 0 {
			key.WriteByte('_')
		}
		key.WriteString(word)
	}
	return key.String()
}

// nameCache remembers the names that it has interpreted.
type nameCache map[string]cachedName

type cachedName struct {
	meaning   *meaning
	columnKey []byte
}

const (
	maxCachedNames = 8192
	maxNameBytes   = 128
)

func (c *nameCache) lookup(name []byte) cachedName {
	if known, ok := (*c)[string(name)]; ok {
		return known
	}
	if len(name) > 4*maxColumnNameBytes {
		return cachedName{plainAttr, name} // No column may have it, so it is not worth a copy.
	}
	t := cachedName{plainAttr, []byte(columnKey(string(name)))}
	if len(name) > maxNameBytes || len(*c) == maxCachedNames {
		return t // Names that never repeat are data, and interpreting them all would be slow.
	}
	if *c == nil {
		*c = nameCache{}
	}
	t.meaning = interpret(string(name))
	(*c)[string(name)] = t
	return t
}

// trim empties a cache that has grown large, so that the next message's names find room.
func (c *nameCache) trim() {
	if len(*c) > maxCachedNames/8 {
		*c = nil
	}
}
