package formats

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"mime"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/reckon-fleet/reckon/internal/codec/formats/charset"
	"github.com/reckon-fleet/reckon/internal/codec/formats/csvscan"
	"github.com/reckon-fleet/reckon/internal/codec/formats/jsonscan"
	"github.com/reckon-fleet/reckon/internal/model"
)

// unpack undoes a message's compression and encoding.
func (d *decoder) unpack(body []byte) (text []byte, err error) {
	if isGzip(body) && len(body) <= model.MaxBodyBytes {
		body, err = d.gunzip(body)
		if err != nil {
			return nil, err
		}
	}
	if len(body) > model.MaxBodyBytes {
		return nil, model.Errorf(model.TooLarge, "the body is larger than the limit of 32 MiB, counted after gunzip")
	}
	if saved := d.encodingOf(body); saved != nil {
		// A byte may become three, in a buffer that doubles.
		if err := d.charge(6 * len(body)); err != nil {
			return nil, err
		}
		body, err = saved.NewDecoder().Bytes(body)
		if err != nil {
			return nil, invalidf("the body is not valid %v: %v", saved, err)
		}
	}
	return body, nil
}

func isGzip(head []byte) bool { return hasPrefix(head, "\x1f\x8b") }

// gunzip decompresses a body. It stops one byte past the size limit, which is enough to refuse it.
func (d *decoder) gunzip(body []byte) (text []byte, err error) {
	unzipped, err := gzip.NewReader(bytes.NewReader(body))
	// The last four bytes claim the size. Deflate cannot pack more than 1,032 bytes into one.
	size := 0
	if err == nil {
		size = int(min(int64(binary.LittleEndian.Uint32(body[len(body)-4:])), 1032*int64(len(body)))) + 1
	}
	for err == nil && len(text) <= model.MaxBodyBytes {
		if len(text) == cap(text) {
			size = min(max(size, 2*len(text)), model.MaxBodyBytes+1)
			if err := d.charge(size); err != nil {
				return nil, err
			}
			text = append(make([]byte, 0, size), text...)
		}
		var n int
		n, err = unzipped.Read(text[len(text):cap(text)])
		text = text[:len(text)+n]
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, invalidf("the body is damaged gzip: %v", err)
	}
	return text, nil
}

// encodingOf returns what the input must be decoded from, or nil.
func (d *decoder) encodingOf(head []byte) encoding.Encoding {
	if d.isProtobuf(head) {
		return nil
	}
	fallback := d.options.encoding
	if label := d.from.ContentType; fallback == nil && strings.Contains(label, "charset=") && !claimsUTF8(label) {
		// Some libraries label everything ISO-8859-1, so text that is good UTF-8 is taken as that.
		if _, params, err := mime.ParseMediaType(label); err == nil && !charset.IsUTF8(head) {
			fallback, _ = charset.Named(params["charset"])
		}
	}
	return charset.Detect(head, fallback)
}

func claimsUTF8(contentType string) bool {
	return strings.HasSuffix(contentType, "utf-8") || strings.HasSuffix(contentType, "UTF-8")
}

// sniffBytes is how far detect looks for the first record.
const sniffBytes = 64 << 10

// detect recognises the format by the start of the input.
func (d *decoder) detect() (format, error) {
	if d.isProtobuf(d.in.text) {
		return d.detectProtobuf()
	}
	d.in.text = bytes.TrimPrefix(d.in.text, []byte(charset.Mark))
	text := afterComments(d.in.text)
	if d.in.canGrow(sniffBytes) && !bytes.ContainsAny(text, "\r\n") {
		return nil, errMore
	}
	switch {
	case len(text) == 0 && isOsmAnd(d.from.Params):
		return &osmAndFormat{d.from.Params}, nil
	case len(text) == 0 && d.isFromOwnTracks():
		d.reply = ownTracks.reply
		d.skip()
		return d.json.open(), nil
	case len(text) == 0 && !hasPrefix(d.in.text, "#"):
		return nil, invalidf("it is empty")
	case isJSON(text):
		return d.json.open(), nil
	case hasPrefix(text, "<"):
		return newGPX(d), nil
	case isNMEA(text):
		return openNMEA(d), nil
	}
	if form := parseForm(text); isOsmAnd(form) {
		return &osmAndFormat{form}, nil
	}
	for _, packed := range packedKinds {
		if hasPrefix(text, packed.magic) {
			return nil, invalidf("it is %s; save it as CSV, or unpack it (only gzip is read as it is)", packed.kind)
		}
	}
	return d.table, d.table.open(d)
}

var packedKinds = []struct{ magic, kind string }{
	{"PK\x03\x04", "a zip archive or an .xlsx workbook"},
	{"\xd0\xcf\x11\xe0", "an .xls workbook"},
	{"PAR1", "a Parquet file"},
	{"BZh9", "compressed with bzip2"},
	{"\xfd7zXZ", "compressed with xz"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd"},
}

// afterComments passes over white space, comment lines and the fence of a code block.
func afterComments(text []byte) []byte {
	for {
		text = text[jsonscan.SkipSpace(text, 0):]
		if !isComment(text) {
			return text
		}
		text = text[csvscan.LineLength(text):]
	}
}

func isComment(line []byte) bool {
	return hasPrefix(line, "#") || hasPrefix(line, "//") || hasPrefix(line, "```")
}

func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}
