package gossip

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/reckon-fleet/reckon/internal/platform/wallclock"
)

const (
	metadataFormat = 1
	// clusterIDReserve is kept free in the metadata for a cluster id that comes later.
	clusterIDReserve = 80
	// routerRetention is how long a router that is gone is remembered. It never comes back under the same name.
	routerRetention = 10 * time.Minute
)

var errForeign = errors.New("member of another cluster")

// metadata is what a process gossips about itself. Member is embedded so that the JSON is flat.
type metadata struct {
	Format int `json:"v"`
	Member
	Started int64 `json:"started"` // Unix nanoseconds
}

// encode refuses metadata that would leave less than spare bytes. Memberlist panics if it is too long.
func (c metadata) encode(spare int) ([]byte, error) {
	meta, err := json.Marshal(c)
	if over := len(meta) + spare - memberlist.MetaMaxSize; over > 0 {
		return nil, fmt.Errorf("the name, address, zone and cluster id are %d bytes too long together", over)
	}
	return meta, err
}

func readMetadata(n *memberlist.Node) (c metadata, err error) {
	if err := json.Unmarshal(n.Meta, &c); err != nil || c.Format != metadataFormat || c.Name == "" {
		return c, fmt.Errorf("%s does not describe itself in format %d", n.Address(), metadataFormat)
	}
	return c, nil
}

// An instance is one start of a member.
type instance struct {
	meta  metadata
	alias string    // its name in memberlist
	addr  string    // where it gossips
	gone  time.Time // zero while alive
}

// A roster is the table of members, and memberlist's delegate. Memberlist holds its own lock during most of these
// calls, so they never call back into it.
type roster struct {
	logger *slog.Logger

	mu      sync.RWMutex
	self    metadata
	encoded []byte              // self, as it is gossiped
	alive   map[string]instance // other members' instances, by alias
	known   map[string]instance // the instance that stands for each of them, by name
	foreign map[string]bool     // the clusters already reported
	changed chan struct{}
}

func newRoster(self Member, logger *slog.Logger) (r *roster, err error) {
	r = &roster{
		logger: logger,
		self:   metadata{Format: metadataFormat, Member: self, Started: wallclock.Now().UnixNano()},
		alive:  map[string]instance{}, known: map[string]instance{}, foreign: map[string]bool{},
		changed: make(chan struct{}),
	}
	r.encoded, err = r.self.encode(max(clusterIDReserve-len(self.Cluster), 0))
	return r, err
}

func (r *roster) own() metadata {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.self
}

// members lists this process and the living others. It leaves out one whose RPC address a later start has taken, as
// after a wiped disk: probes would take seconds to find that it is gone.
func (r *roster) members() []Member {
	self := r.own()
	alive := r.living()
	latest := map[string]int64{self.RPC: self.Started}
	for _, in := range alive {
		latest[in.meta.RPC] = max(latest[in.meta.RPC], in.meta.Started)
	}
	members := []Member{self.Member}
	for _, in := range alive {
		if in.meta.RPC == "" || in.meta.Started == latest[in.meta.RPC] {
			members = append(members, in.meta.Member)
		}
	}
	slices.SortFunc(members, func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
	return members
}

func (r *roster) others() []instance {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Collect(maps.Values(r.known))
}

func (r *roster) living() []instance {
	return slices.DeleteFunc(r.others(), func(in instance) bool { return !in.gone.IsZero() })
}

func (r *roster) lookup(name string) (Member, bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if name == r.self.Name {
		return r.self.Member, true
	}
	in, ok := r.known[name]
	return in.meta.Member, ok
}

func (r *roster) nextChange() <-chan struct{} {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.changed
}

func (r *roster) announce() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.announceLocked()
}

func (r *roster) announceLocked() {
	close(r.changed)
	r.changed = make(chan struct{})
}

func (r *roster) setCluster(id string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.self.Cluster != "" {
		return fmt.Errorf("this member belongs to cluster %q, not %q", r.self.Cluster, id)
	}
	self := r.self
	self.Cluster = id
	meta, err := self.encode(0)
	if err != nil {
		return err
	}
	r.self, r.encoded = self, meta
	for _, in := range r.known {
		r.rejectForeign(in.meta, in.addr)
	}
	r.announceLocked()
	return nil
}

// rejectForeign reports whether a member belongs to another cluster, and if so forgets it.
func (r *roster) rejectForeign(c metadata, addr string) bool {
	if c.Cluster == "" || r.self.Cluster == "" || c.Cluster == r.self.Cluster {
		return false
	}
	if !r.foreign[c.Cluster] {
		r.foreign[c.Cluster] = true
		r.logger.Warn("ignoring members of another cluster; check the addresses to join and the data folder",
			"ours", r.self.Cluster, "theirs", c.Cluster, "member", c.Name, "address", addr)
	}
	if _, ok := r.known[c.Name]; ok {
		delete(r.known, c.Name)
		maps.DeleteFunc(r.alive, func(_ string, in instance) bool { return in.meta.Name == c.Name })
		r.announceLocked()
	}
	return true
}

func (r *roster) metForeign() bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return len(r.foreign) > 0
}

// NotifyAlive vets each member that memberlist hears of.
func (r *roster) NotifyAlive(n *memberlist.Node) error {
	c, err := readMetadata(n)
	if err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.rejectForeign(c, n.Address()) {
		return errForeign
	}
	return nil
}

// NotifyMerge refuses to join a group that has members of another cluster and none of this one. That group's members
// without a cluster yet might otherwise join this one.
func (r *roster) NotifyMerge(peers []*memberlist.Node) (verdict error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, n := range peers {
		switch c, err := readMetadata(n); {
		case err != nil || c.Name == r.self.Name:
		case r.rejectForeign(c, n.Address()):
			verdict = errForeign
		case c.Cluster != "":
			return nil
		}
	}
	return verdict
}

// NotifyJoin records an instance that is alive.
func (r *roster) NotifyJoin(n *memberlist.Node) {
	c, err := readMetadata(n)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil || c.Name == r.self.Name || r.rejectForeign(c, n.Address()) {
		return
	}
	r.alive[n.Name] = instance{meta: c, alias: n.Name, addr: n.Address()}
	r.choose(c.Name)
}

// NotifyUpdate records changed metadata.
func (r *roster) NotifyUpdate(n *memberlist.Node) { r.NotifyJoin(n) }

// NotifyLeave records that an instance has left or is dead.
func (r *roster) NotifyLeave(n *memberlist.Node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if in, ok := r.alive[n.Name]; ok {
		delete(r.alive, n.Name)
		r.choose(in.meta.Name)
	}
	maps.DeleteFunc(r.known, func(_ string, in instance) bool {
		return in.meta.Role == Router && !in.gone.IsZero() && time.Since(in.gone) > routerRetention
	})
}

// choose picks the instance that represents a member: the newest one alive. If a clock was set back between two starts,
// that is the wrong one, but only until it is found dead.
func (r *roster) choose(name string) {
	before := r.known[name]
	chosen := before
	chosen.gone = time.Now()
	for _, in := range r.alive {
		if in.meta.Name == name && (!chosen.gone.IsZero() || in.meta.Started > chosen.meta.Started) {
			chosen = in
		}
	}
	if chosen != before {
		r.known[name] = chosen
		r.logger.Debug("gossip: a member changed", "member", name, "address", chosen.addr, "alive", chosen.gone.IsZero())
		r.announceLocked()
	}
}

// NodeMeta returns this process's metadata.
func (r *roster) NodeMeta(int) []byte {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.encoded
}

// Nothing but metadata is gossiped.

func (*roster) NotifyMsg([]byte)                {}
func (*roster) GetBroadcasts(int, int) [][]byte { return nil }
func (*roster) LocalState(bool) []byte          { return nil }
func (*roster) MergeRemoteState([]byte, bool)   {}
