package formats

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/reckon-fleet/reckon/internal/model"
)

// A transcript is a file of examples, each of this form:
//
//	== title ?parameters
//	the input
//	--
//	what is made of it
type example struct {
	title, input, want string
	params             url.Values
}

func examples(t testing.TB, pattern string) (all []example) {
	t.Helper()
	files, err := filepath.Glob(filepath.Join("testdata", pattern+".txt"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no transcripts match %s: %v", pattern, err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, section := range strings.Split("\n"+string(text), "\n== ")[1:] {
			heading, rest, _ := strings.Cut(section, "\n")
			title, query, _ := strings.Cut(heading, " ?")
			input, want, _ := strings.Cut("\n"+rest, "\n--\n")
			params, err := url.ParseQuery(query)
			if err != nil {
				t.Fatal(err)
			}
			all = append(all, example{title, strings.TrimPrefix(input, "\n"), strings.TrimSpace(want), params})
		}
	}
	return all
}

// show lists the reports, then the rejections, then the number skipped. Like a router, it checks the reports.
func show(batch *model.Batch) string {
	var text []byte
	rejected := batch.Rejected
	for _, r := range batch.Reports {
		if cause, reason := r.Check(); cause != "" {
			rejected = append(rejected, r.Reject(cause, reason))
		} else {
			text = AppendReport(text, &r)
		}
	}
	for _, r := range rejected {
		text = fmt.Appendf(text, "record %d %s: %s\n", r.Record, r.Cause, r.Reason)
	}
	if batch.Skipped > 0 {
		text = fmt.Appendf(text, "skipped %d\n", batch.Skipped)
	}
	return strings.TrimSpace(string(text))
}

func decode(input string, params url.Values) string {
	var batch model.Batch
	reply, err := Decode([]byte(input), Source{Params: params}, &batch)
	switch {
	case err != nil:
		return fmt.Sprintf("%s: %v", model.CodeOf(err), err)
	case reply.ContentType != "":
		return fmt.Sprintf("%s\ngateway, answered %q", show(&batch), reply.Body)
	case reply.Gateway:
		return show(&batch) + "\ngateway"
	}
	return show(&batch)
}

// readFile gathers all that a Reader yields.
func readFile(file io.Reader, from Source, live bool) (all model.Batch, err error) {
	reader, err := NewReader(file, from, live)
	for err == nil {
		var batch model.Batch
		err = reader.Read(&batch)
		if err == nil {
			all.Reports, all.Rejected = append(all.Reports, batch.Reports...), append(all.Rejected, batch.Rejected...)
			all.Skipped += batch.Skipped
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return all, err
}

func TestTranscripts(t *testing.T) {
	for _, e := range examples(t, "*") {
		if got := decode(e.input, e.params); got != e.want {
			t.Errorf("%s: got\n%s\nwant\n%s", e.title, got, e.want)
		}
	}
}

func TestAFileReadsAsAMessageDoesHoweverItArrives(t *testing.T) {
	for _, e := range examples(t, "*") {
		var want model.Batch
		_, wantErr := Decode([]byte(e.input), Source{Params: e.params}, &want)
		for _, live := range []bool{false, true} {
			got, err := readFile(iotest.OneByteReader(strings.NewReader(e.input)), Source{Params: e.params}, live)
			if (err != nil) != (wantErr != nil) || (err == nil && outline(&got) != outline(&want)) {
				t.Errorf("%s, live %v: got\n%s\n%v\nwant\n%s\n%v", e.title, live, outline(&got), err, outline(&want), wantErr)
			}
		}
	}
}

// outline is show without the reasons, which name flags for a file and parameters for a message.
func outline(batch *model.Batch) string {
	for i := range batch.Rejected {
		batch.Rejected[i].Reason = ""
	}
	return show(batch)
}
