package access

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

// The refusals of a caller who is not known.
var (
	ErrNoToken      = model.Errorf(model.Unauthenticated, "this call needs a token: send Authorization: Bearer TOKEN")
	ErrUnknownToken = model.Errorf(model.Unauthenticated, "the token is not known here")
	ErrRevoked      = model.Errorf(model.Unauthenticated, "the token has been withdrawn or changed")
)

// reloadInterval is how often Follow reads the file. Reading, unlike a notification, also sees a swapped symlink.
const reloadInterval = 2 * time.Second

// Keyring holds the digests of the tokens that a server knows. A nil Keyring asks for none.
type Keyring struct {
	full *Grant
	path string

	grants atomic.Pointer[grants]
	stale  atomic.Bool

	loading sync.Mutex
	loaded  []byte // the digest of the file that grants came from
}

// grants are keyed by a part of the token's digest. A look-up's timing thus depends only on a hash of the token that
// was sent, and tells nothing of how near that was to a real one.
type grants map[[16]byte]*Grant

func (g *Grant) slot() [16]byte { return [16]byte(g.digest[:]) }

// Open returns the keyring of a token with full access and of an auth file. Without either it returns nil.
func Open(token, path string) (*Keyring, error) {
	if token == "" && path == "" {
		return nil, nil
	}
	k := &Keyring{path: path}
	k.grants.Store(new(grants))
	if token != "" {
		if err := checkToken(token); err != nil {
			return nil, fmt.Errorf("--token %w", err)
		}
		k.full = &Grant{Name: "--token", digest: sha256.Sum256([]byte(token))}
		k.full.add(Admin)
		k.install(grants{})
	}
	if _, err := k.Reload(); err != nil {
		return nil, err
	}
	return k, nil
}

// Lookup returns a token's grant, ErrNoToken or ErrUnknownToken.
func (k *Keyring) Lookup(token string) (*Grant, error) {
	if token == "" {
		return nil, ErrNoToken
	}
	digest := sha256.Sum256([]byte(token))
	grant := (*k.grants.Load())[[16]byte(digest[:])]
	if grant == nil || subtle.ConstantTimeCompare(grant.digest[:], digest[:]) != 1 {
		return nil, ErrUnknownToken
	}
	return grant, nil
}

// Guard returns the Guard that checks tokens against this keyring.
func (k *Keyring) Guard() Guard {
	if k == nil {
		return nil
	}
	return func(token string, need Right, fleet string) error {
		grant, err := k.Lookup(token)
		if err != nil {
			return err
		}
		return grant.Allows(need, fleet)
	}
}

// Reload reads the file, and reports whether it has changed. After an error the tokens are as they were.
func (k *Keyring) Reload() (changed bool, err error) {
	if k.path == "" {
		return false, nil
	}
	k.loading.Lock()
	defer k.loading.Unlock()
	defer func() { k.stale.Store(err != nil) }()
	text, err := os.ReadFile(k.path)
	if err != nil {
		return false, fmt.Errorf("--auth-file: %w", err)
	}
	digest := sha256.Sum256(text)
	if bytes.Equal(k.loaded, digest[:]) {
		return false, nil
	}
	next, err := parseFile(text)
	if err != nil {
		return false, fmt.Errorf("--auth-file %s: %w", k.path, err)
	}
	k.install(next)
	k.loaded = digest[:]
	return true, nil
}

// install replaces the grants. Those that have not changed are kept, so that their streams stay open.
func (k *Keyring) install(next grants) {
	if k.full != nil {
		next[k.full.slot()] = k.full
	}
	previous := *k.grants.Load()
	for slot, grant := range next {
		if old := previous[slot]; old != nil && old.equal(grant) {
			next[slot] = old
		} else {
			grant.life, grant.revoke = context.WithCancel(context.Background())
		}
	}
	k.grants.Store(&next)
	for slot, old := range previous {
		if next[slot] != old {
			old.revoke()
		}
	}
}

// Stale reports whether the last reading of the file failed, so that older tokens are in force.
func (k *Keyring) Stale() bool { return k != nil && k.stale.Load() }

// Follow reloads the file as it changes, and on SIGHUP, until ctx ends.
func (k *Keyring) Follow(ctx context.Context, log *slog.Logger) {
	if k == nil || k.path == "" {
		return
	}
	hangup := make(chan os.Signal, 1)
	signal.Notify(hangup, syscall.SIGHUP)
	defer signal.Stop(hangup)
	for logged := ""; ; {
		select {
		case <-time.After(reloadInterval):
		case <-hangup:
		case <-ctx.Done():
			return
		}
		changed, err := k.Reload()
		if changed {
			log.Info("reloaded the tokens", "count", len(*k.grants.Load()))
		}
		if err == nil {
			logged = ""
		} else if err.Error() != logged {
			logged = err.Error()
			log.Error("cannot reload the tokens, so the earlier ones stay in force", "error", err)
		}
	}
}
