package web

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// plainHost is what a Content-Security-Policy can name: no IPv6 literal, and nothing that would end a directive.
var plainHost = regexp.MustCompile(`^[A-Za-z0-9.-]+(:[0-9]+)?$`)

// tileOrigin checks the base map's options, and returns the origin of its tiles: empty if there is no base map, or if
// its URL is a path on this origin. Errors do not quote the URL, which may hold a key.
func (o Options) tileOrigin() (string, error) {
	if o.TileURL == "" {
		if o.TileAttribution != "" {
			return "", errors.New("a tile attribution was given without a tile URL")
		}
		return "", nil
	}
	example := o.TileURL
	for _, placeholder := range []string{"{z}", "{x}", "{y}"} {
		if !strings.Contains(example, placeholder) {
			return "", fmt.Errorf("the tile URL lacks %s; write it like https://tiles.example.com/{z}/{x}/{y}.png", placeholder)
		}
		example = strings.ReplaceAll(example, placeholder, "0")
	}
	if strings.ContainsAny(example, "{}") {
		return "", errors.New("the tile URL has a placeholder other than {z}, {x} and {y}; write its value in its place")
	}
	u, err := url.Parse(o.TileURL)
	switch {
	case err == nil && u.Scheme == "" && u.Host == "" && strings.HasPrefix(u.Path, "/"):
		return "", nil
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || !plainHost.MatchString(u.Host):
		return "", errors.New("the tile URL must start with https:// or http:// and a host name or IPv4 address, or with /")
	case u.User != nil:
		return "", errors.New("the tile URL has a user name, which browsers do not send for images")
	}
	return u.Scheme + "://" + u.Host, nil
}
