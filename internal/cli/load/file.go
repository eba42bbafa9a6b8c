// Package load reads recordings from files, pipes and URLs, and sends them to a cluster.
//
// Run is `reckon load`. ReadFile is for whatever else needs a recording's reports.
package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// ReadFile yields a recording in batches, each valid until the next, in the order of the file. Reports that no fleet
// would take are among the rejections. params may hold the options that formats.Source lists. An error comes last.
func ReadFile(name string, params url.Values) iter.Seq2[*model.Batch, error] {
	return func(yield func(*model.Batch, error) bool) {
		in, err := (&Config{Params: params}).open(context.Background(), name)
		if err == nil {
			defer in.source.Close()
		}
		for batch := new(model.Batch); err == nil; {
			err = in.reader.Read(batch)
			if err == nil {
				formats.RejectInvalid(batch)
				if !yield(batch, nil) {
					return
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(nil, fmt.Errorf("%s: %w", name, err))
		}
	}
}

// input is an open file, pipe or download.
type input struct {
	source io.ReadCloser
	reader *formats.Reader
	// size is 0 or less if it is unknown.
	size, read int64
}

func (in *input) Read(p []byte) (int, error) {
	n, err := in.source.Read(p)
	in.read += int64(n)
	return n, err
}

// fraction says how much has been read, or 0.
func (in *input) fraction() float64 {
	if in.size <= 0 {
		return 0
	}
	return min(1, float64(in.read)/float64(in.size))
}

// Stdin stands for the standard input among a load's inputs.
const Stdin = "-"

// IsURL reports whether an input is to be downloaded.
func IsURL(name string) bool {
	return strings.HasPrefix(name, "http://") || strings.HasPrefix(name, "https://")
}

func (c *Config) open(ctx context.Context, name string) (in *input, err error) {
	from := formats.Source{Params: c.Params}
	switch {
	case name == Stdin:
		in = &input{source: io.NopCloser(c.Stdin)}
	case IsURL(name):
		in, err = c.download(ctx, name, &from)
	default:
		from.Name = vehicleName(filepath.Base(name))
		in, err = openFile(name)
	}
	if err != nil {
		return nil, err
	}
	in.reader, err = formats.NewReader(in, from, in.size <= 0)
	if err != nil {
		in.source.Close()
		return nil, err
	}
	return in, nil
}

func openFile(name string) (*input, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, errors.Unwrap(err) // The caller names the file.
	}
	info, err := file.Stat()
	if err == nil && info.IsDir() {
		err = errors.New("it is a directory; name the files in it")
	}
	if err != nil {
		file.Close()
		return nil, err
	}
	return &input{source: file, size: info.Size()}, nil
}

func (c *Config) download(ctx context.Context, address string, from *formats.Source) (*input, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	if c.Header != nil {
		request.Header = c.Header.Clone()
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, errors.Unwrap(err) // The wrapper would repeat the URL, and any key in it.
	}
	if response.StatusCode != http.StatusOK {
		response.Body.Close()
		return nil, fmt.Errorf("its server answered %s", response.Status)
	}
	from.ContentType = response.Header.Get("Content-Type")
	from.Name = vehicleName(path.Base("/" + request.URL.Host + request.URL.Path))
	return &input{source: response.Body, size: response.ContentLength}, nil
}

// label names an input in messages, without the secrets that a URL may hold.
func label(name string) string {
	if name == Stdin {
		return "stdin"
	}
	if address, err := url.Parse(name); err == nil && IsURL(name) {
		return address.Scheme + "://" + address.Host + address.Path
	}
	return name
}

var extensions = strings.Fields(".gz .csv .tsv .txt .dat .json .jsonl .ndjson .geojson .gpx .xml .nmea .nma .log .chk .pb")

// vehicleName is the id that a file's name gives to records which have none.
func vehicleName(base string) string {
	for {
		extension := path.Ext(base)
		if extension == base || !slices.Contains(extensions, strings.ToLower(extension)) {
			return base
		}
		base = strings.TrimSuffix(base, extension)
	}
}
