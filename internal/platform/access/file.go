package access

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/formats/charset"
	"github.com/reckon-fleet/reckon/internal/model"
)

const fileVersion = 1

// file is an auth file. No error about it quotes its text, since a token may have been put in the wrong place.
type file struct {
	Version int     `json:"version"`
	Tokens  []entry `json:"tokens"`
}

type entry struct {
	Name   string   `json:"name"`
	Token  string   `json:"token"`
	SHA256 string   `json:"sha256"`
	Rights []string `json:"rights"`
	Fleets []string `json:"fleets"`
}

func parseFile(text []byte) (grants, error) {
	f, err := decodeFile(text)
	if err != nil {
		return nil, err
	}
	if f.Version != fileVersion {
		return nil, fmt.Errorf(`its version is %d; this program reads "version": %d`, f.Version, fileVersion)
	}
	all := grants{}
	for i, e := range f.Tokens {
		grant, err := e.grant()
		if err == nil && all[grant.slot()] != nil {
			err = fmt.Errorf("it is the same as %q", all[grant.slot()].Name)
		}
		if err != nil {
			return nil, fmt.Errorf("token %d: %w", i+1, err)
		}
		all[grant.slot()] = grant
	}
	return all, nil
}

func decodeFile(text []byte) (f file, err error) {
	if encoding := charset.Detect(text, nil); encoding != nil {
		if text, err = encoding.NewDecoder().Bytes(text); err != nil {
			return f, err
		}
	}
	text = bytes.TrimPrefix(text, []byte(charset.Mark))
	line := func(offset int64) int { return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n")) }
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(&f)
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return f, fmt.Errorf("line %d is not valid JSON", line(syntax.Offset))
	}
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return f, fmt.Errorf("line %d: the value of %q has the wrong type", line(mismatch.Offset), mismatch.Field)
	}
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return f, errors.New("it is empty or cut short")
	case err != nil:
		return f, errors.New("it has an unknown field; " +
			"it takes version and tokens, each with name, token or sha256, rights and fleets")
	case len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0:
		return f, fmt.Errorf("there is more text after line %d", line(decoder.InputOffset()))
	}
	return f, nil
}

func (e entry) grant() (grant *Grant, err error) {
	if e.Name == "" || len(e.Rights) == 0 || len(e.Fleets) == 0 {
		return nil, errors.New(`it needs a name, rights and fleets; "fleets": ["*"] means all`)
	}
	grant = &Grant{Name: e.Name}
	if grant.digest, err = e.digest(); err != nil {
		return nil, err
	}
	for i, name := range e.Rights {
		right := slices.Index(rightNames[:], name)
		if right <= int(None) {
			return nil, fmt.Errorf("right %d is not read, write, admin or metrics", i+1)
		}
		grant.add(Right(right))
	}
	if slices.Equal(e.Fleets, []string{"*"}) {
		return grant, nil
	}
	if i := slices.IndexFunc(e.Fleets, func(name string) bool { return model.CheckFleetName(name) != nil }); i >= 0 {
		return nil, fmt.Errorf(`fleet %d is not a name of letters, digits, _ and -, nor a lone "*"`, i+1)
	}
	grant.Fleets = slices.Sorted(slices.Values(e.Fleets))
	return grant, nil
}

func (e entry) digest() (digest [sha256.Size]byte, err error) {
	if (e.Token == "") == (e.SHA256 == "") {
		return digest, errors.New("it needs either token or sha256")
	}
	if e.Token != "" {
		if err := checkToken(e.Token); err != nil {
			return digest, fmt.Errorf("it %w", err)
		}
		return sha256.Sum256([]byte(e.Token)), nil
	}
	decoded, err := hex.DecodeString(e.SHA256)
	if err != nil || len(decoded) != len(digest) {
		return digest, errors.New("sha256 is not 64 hexadecimal digits")
	}
	return [sha256.Size]byte(decoded), nil
}

// checkToken refuses a token that not every protocol could carry.
func checkToken(token string) error {
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("must be printable ASCII, without spaces or a line break")
	}
	return nil
}
