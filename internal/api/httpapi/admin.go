package httpapi

import (
	"io"
	"net/http"
	"time"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/codec/apijson"
)

func (s *server) cluster(c *call, _ *reckonv1.GetClusterRequest) error {
	cluster, err := s.service.Cluster(c.r.Context())
	return c.reply(cluster.Message(), err)
}

func (s *server) backup(c *call, request *reckonv1.BackupRequest) error {
	_, err := s.service.Backup(c.r.Context(), request, outputWriter(c.output("application/octet-stream")))
	if err != nil && c.answered {
		// The status has gone out. Breaking the connection is how the client learns that the file is not whole.
		s.options.Logger.Warn("a backup was cut short", "error", err)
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
	if err := c.claim.Reserve(c.r.Context(), resources.RestoreCost); err != nil {
		return err
	}
	restored, err := s.service.Restore(c.r.Context(), &upload{c.r.Body, http.NewResponseController(c.w)})
	return c.reply(restored.Message(), err)
}

// upload is a body that may take as long as it likes, so long as it keeps coming.
type upload struct {
	body    io.Reader
	control *http.ResponseController
}

func (u *upload) Read(p []byte) (int, error) {
	if u.control == nil {
		return 0, io.EOF
	}
	_ = u.control.SetReadDeadline(time.Now().Add(peerTimeout)) // not every ResponseWriter has deadlines
	n, err := u.body.Read(p)
	if err == io.EOF {
		// net/http has lifted the deadline. Another would cut the restore short.
		u.control = nil
	}
	return n, err
}
