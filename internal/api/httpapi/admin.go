package httpapi

import (
	"io"
	"net/http"
	"time"

	"github.com/reckon-fleet/reckon/internal/codec/apijson"
)

// drain starts with PUT, and stops with DELETE.
func (s *server) drain(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	return c.done(s.tracker.Drain(c.Context(), c.PathValue("node"), c.Method == http.MethodPut))
}

func (s *server) backup(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	_, err := s.tracker.Backup(c.Context(), outputWriter(c.output("application/octet-stream")))
	if err != nil && c.answered {
		// The status has gone out. Breaking the connection is how the client learns that the file is not whole.
		s.Logger.Warn("a backup was cut short", "error", err)
		panic(http.ErrAbortHandler)
	}
	return err
}

type outputWriter apijson.Output

func (w outputWriter) Write(piece []byte) (int, error) { return len(piece), w(piece, false) }

func (s *server) restore(c *call) error {
	if err := c.noParams(); err != nil {
		return err
	}
	restored, err := s.tracker.Restore(c.Context(), &upload{c.Body, http.NewResponseController(c.w)})
	if err != nil {
		return err
	}
	return c.reply(map[string]int{"fleets": restored.Fleets, "fences": restored.Fences, "vehicles": restored.Vehicles})
}

// upload is a body that may take as long as it likes, so long as it keeps coming.
type upload struct {
	io.Reader
	control *http.ResponseController
}

func (u *upload) Read(p []byte) (int, error) {
	if u.control == nil {
		return 0, io.EOF
	}
	_ = u.control.SetReadDeadline(time.Now().Add(patience)) // not every ResponseWriter has deadlines
	n, err := u.Reader.Read(p)
	if err == io.EOF {
		// net/http has lifted the deadline. Another would cut the restore short.
		u.control = nil
	}
	return n, err
}
