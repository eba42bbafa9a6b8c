// Package charset turns text as it was saved into UTF-8.
package charset

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Mark is the byte-order mark in UTF-8.
const Mark = "\xef\xbb\xbf"

// windowsNames are the numbers by which Windows knows code pages that the standards know by name.
var windowsNames = map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5"}

// Named finds an encoding by one of its usual names. UTF-8 is nil, since it needs no decoding.
func Named(name string) (encoding.Encoding, error) {
	name = strings.ToLower(name)
	if standard, ok := windowsNames[name]; ok {
		name = standard
	}
	found, err := htmlindex.Get(name)
	if err != nil {
		found, _ = ianaindex.IANA.Encoding(name)
	}
	switch found {
	case nil, encoding.Replacement:
		return nil, fmt.Errorf("%.40q is not a known encoding, such as windows-1251, gbk or shift_jis", name)
	case utf16.UTF8:
		return nil, nil
	}
	return found, nil
}

var xmlDeclaration = regexp.MustCompile(`^<\?xml[^>]*encoding=["']([^"']+)`)

// Detect returns the encoding that the start of a text shows or declares, or else the fallback. Nil is UTF-8.
func Detect(head []byte, fallback encoding.Encoding) encoding.Encoding {
	if len(head) < 4 {
		return fallback
	}
	switch {
	case string(head[:3]) == Mark:
		return nil
	case string(head[:4]) == "\xff\xfe\x00\x00", string(head[:4]) == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case string(head[:2]) == "\xff\xfe", head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return utf16.UTF16(utf16.LittleEndian, utf16.UseBOM)
	case string(head[:2]) == "\xfe\xff", head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return utf16.UTF16(utf16.BigEndian, utf16.UseBOM)
	case head[0] == '<' && fallback == nil:
		// A declaration that can be read as ASCII is not in UTF-16, whatever it says.
		match := xmlDeclaration.FindSubmatch(head[:min(len(head), 200)])
		if match != nil && !bytes.HasPrefix(bytes.ToLower(match[1]), []byte("utf")) {
			declared, _ := Named(string(match[1]))
			return declared
		}
	}
	return fallback
}

// Western reads the bytes of text that are not UTF-8 as Windows-1252. It refuses unless the result looks like a
// Western language: accented letters within words, and common signs. Other scripts come out as long runs of either.
func Western(text []byte) (decoded []byte, ok bool) {
	for i := 0; i < len(text); {
		start := i
		for i < len(text) && isStray(text[i:]) {
			i++
		}
		if i == start {
			_, size := utf8.DecodeRune(text[i:])
			i += size
			decoded = append(decoded, text[start:i]...)
			continue
		}
		afterLetter, beforeLetter := start > 0 && isLetter(text[start-1]), i < len(text) && isLetter(text[i])
		if i-start > 2 || (i-start == 2 && !afterLetter) {
			return nil, false
		}
		for _, c := range text[start:i] {
			r := charmap.Windows1252.DecodeByte(c)
			inWord := unicode.IsLetter(r) && r != 'ƒ' && (afterLetter || beforeLetter)
			if !inWord && !strings.ContainsRune("à°ºµ€£§²³–—‘’“”«»·\u00a0", r) {
				return nil, false
			}
			decoded = utf8.AppendRune(decoded, r)
		}
	}
	return decoded, true
}

func isStray(text []byte) bool {
	r, size := utf8.DecodeRune(text)
	return r == utf8.RuneError && size == 1
}

func isLetter(c byte) bool { return (c|0x20)-'a' < 26 }

// IsASCII reports whether text is the same in every encoding that extends ASCII.
func IsASCII(text []byte) bool {
	for _, c := range text {
		if c >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// IsUTF8 reports whether the start of a text, which may end within a character, is UTF-8.
func IsUTF8(head []byte) bool {
	for cut := 0; cut < utf8.UTFMax && cut <= len(head); cut++ {
		if !utf8.FullRune(head[len(head)-cut:]) && utf8.Valid(head[:len(head)-cut]) {
			return true
		}
	}
	return false
}
