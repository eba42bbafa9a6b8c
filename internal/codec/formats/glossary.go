package formats

import "strings"

// columnKey is the attr that a column becomes, the same whatever the case and spacing of its name.
func columnKey(name string) string { return strings.Join(strings.Fields(strings.ToLower(name)), "_") }

// glossary remembers the names that it has interpreted.
type glossary map[string]term

type term struct {
	*meaning
	columnKey []byte
}

const (
	maxTerms     = 8192
	maxNameBytes = 128
)

func (g *glossary) term(name []byte) term {
	if known, ok := (*g)[string(name)]; ok {
		return known
	}
	t := term{plainAttr, []byte(columnKey(string(name)))}
	if len(name) > maxNameBytes || len(*g) == maxTerms {
		return t // Names that never repeat are data, and interpreting them all would be slow.
	}
	if *g == nil {
		*g = glossary{}
	}
	t.meaning = interpret(string(name))
	(*g)[string(name)] = t
	return t
}

// trim leaves room for the names of the next message.
func (g *glossary) trim() {
	if len(*g) > maxTerms/8 {
		*g = nil
	}
}
