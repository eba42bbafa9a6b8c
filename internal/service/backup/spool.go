package backup

import (
	"io"
	"os"

	"github.com/reckon-fleet/reckon/internal/model"
)

// MaxBytes is the size of the largest backup that Restore takes.
const MaxBytes = 16 << 30

// spool keeps a backup between its two readings, in a temporary file.
type spool struct {
	file        *os.File
	size, limit int64
}

func newSpool(limit int64) (*spool, error) {
	file, err := os.CreateTemp("", "reckon-restore-")
	if err != nil {
		return nil, spoolError(err)
	}
	_ = os.Remove(file.Name()) // Where an open file can be removed, not even a crash leaves it behind.
	return &spool{file: file, limit: limit}, nil
}

func (s *spool) Write(p []byte) (int, error) {
	s.size += int64(len(p))
	if s.size > s.limit {
		return 0, model.Errorf(model.TooLarge, "the backup is larger than the limit of %d bytes", s.limit)
	}
	n, err := s.file.Write(p)
	if err != nil {
		return n, spoolError(err)
	}
	return n, nil
}

func (s *spool) contents() io.Reader { return io.NewSectionReader(s.file, 0, s.size) }

func (s *spool) discard() {
	_ = s.file.Close()
	_ = os.Remove(s.file.Name())
}

func spoolError(err error) error {
	return model.Errorf(model.Unavailable, "a restore needs room for the backup in the router's TMPDIR: %v", err)
}
