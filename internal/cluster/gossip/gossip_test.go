package gossip

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	// A probe under way at Shutdown waits out its timeout.
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/hashicorp/memberlist.(*Memberlist).probeNode"))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A process is a member on loopback that can be killed or cut off.
type process struct {
	*Gossip
	memberlist.Transport
	cut atomic.Bool

	logMu sync.Mutex
	log   bytes.Buffer
}

func (p *process) Write(line []byte) (int, error) {
	p.logMu.Lock()
	defer p.logMu.Unlock()
	return p.log.Write(line)
}

func (p *process) logged() string {
	p.logMu.Lock()
	defer p.logMu.Unlock()
	return p.log.String()
}

func (p *process) WriteTo(b []byte, addr string) (time.Time, error) {
	if p.cut.Load() {
		return time.Now(), nil
	}
	return p.Transport.WriteTo(b, addr)
}

func (p *process) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	if p.cut.Load() {
		return nil, errors.New("cut off")
	}
	return p.Transport.DialTimeout(addr, timeout)
}

func (p *process) kill(t *testing.T) {
	p.cut.Store(true)
	p.closed = true
	p.cancel()
	must(t, p.list.Shutdown())
	p.joins.Wait()
}

// quick finds the dead in under a second, and forgets them at once.
func quick(c *memberlist.Config) {
	c.ProbeInterval, c.ProbeTimeout, c.GossipToTheDeadTime = 100*time.Millisecond, 50*time.Millisecond, 0
	c.GossipInterval, c.AwarenessMaxMultiplier, c.SuspicionMaxTimeoutMult = 20*time.Millisecond, 1, 1
}

// trusting never finds anyone dead.
func trusting(c *memberlist.Config) { c.SuspicionMult = 100_000 }

func launch(t *testing.T, name string, cfg Config) *process {
	t.Helper()
	p, tune := &process{}, cfg.tune
	cfg.Bind, cfg.Self.Name, cfg.Self.Role = cmp.Or(cfg.Bind, "127.0.0.1:0"), name, Node
	cfg.Logger = slog.New(slog.NewTextHandler(p, nil))
	cfg.tune = func(c *memberlist.Config) {
		p.Transport, c.Transport = c.Transport, p
		if tune != nil {
			tune(c)
		}
	}
	var err error
	// A port that is being reused may be held for a moment by someone's outgoing connection.
	eventually(t, "it has started", func() bool { p.Gossip, err = Start(cfg); return err == nil })
	t.Cleanup(func() { must(t, p.Close()) })
	return p
}

func eventually(t *testing.T, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !met(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (p *process) names() string {
	var names []string
	for _, m := range p.Members() {
		names = append(names, m.Name)
	}
	return strings.Join(names, " ")
}

// see waits until each process lists those members. It looks again only when told of a change.
func see(t *testing.T, want string, processes ...*process) {
	t.Helper()
	for _, p := range processes {
		for changed := p.Changed(); p.names() != want; changed = p.Changed() {
			select {
			case <-changed:
			case <-time.After(time.Minute):
				t.Fatalf("%s sees %q, want %q", p.Self().Name, p.names(), want)
			}
		}
	}
}

func TestFindEachOtherAndLeave(t *testing.T) {
	t.Parallel()
	a := launch(t, "a", Config{Self: Member{RPC: ":1", Zone: "east"}, Join: []string{"127.0.0.1"}, tune: trusting})
	_, port, _ := net.SplitHostPort(a.Addr())
	b := launch(t, "b", Config{Self: Member{RPC: "0.0.0.0:2"}, Join: []string{"localhost:" + port}, tune: trusting})
	c := launch(t, "c", Config{Self: Member{RPC: "c.example:3"}, Join: []string{b.Addr()}, tune: trusting})
	see(t, "a b c", a, b, c)
	eventually(t, "all have tried", func() bool { return a.Tried() && b.Tried() && c.Tried() })

	must(t, errors.Join(a.SetCluster("red"), a.SetCluster("red")))
	if a.SetCluster("blue") == nil {
		t.Error("the cluster was changed")
	}
	want := []Member{
		{Name: "a", Role: Node, RPC: "127.0.0.1:1", Zone: "east", Cluster: "red"},
		{Name: "b", Role: Node, RPC: "127.0.0.1:2"}, c.Self(),
	}
	eventually(t, "the news has spread", func() bool { return slices.Equal(c.Members(), want) })

	must(t, a.Close())
	see(t, "b c", b, c)
	if m, ok := c.Lookup("a"); !ok || m != want[0] {
		t.Errorf("Lookup = %+v, %v", m, ok)
	}
	if _, ok := c.Lookup("nobody"); ok || c.Self().RPC != "c.example:3" {
		t.Errorf("found nobody, or changed %+v", c.Self())
	}
	if log := a.logged() + b.logged() + c.logged(); log != "" {
		t.Errorf("logged %s", log)
	}
}

func TestKilledNodeIsFoundWithoutBeingDeclaredDead(t *testing.T) {
	t.Parallel()
	seed := launch(t, "seed", Config{tune: trusting})
	join := []string{seed.Addr()}
	a := launch(t, "a", Config{Join: join, tune: trusting})
	b := launch(t, "b", Config{Join: join, tune: trusting})
	see(t, "a b seed", seed, a, b)
	found := func(name, rpc string, by ...*process) {
		t.Helper()
		for _, p := range by {
			eventually(t, name+" is found at "+rpc, func() bool { m, _ := p.Lookup(name); return m.RPC == rpc })
		}
	}

	b.kill(t)
	b = launch(t, "b", Config{Self: Member{RPC: "moved:1"}, Join: join, tune: trusting})
	found("b", "moved:1", seed, a)

	seed.kill(t) // it comes back at its address and knows nobody
	seed = launch(t, "seed", Config{Bind: seed.Addr(), Self: Member{RPC: "back:1"}, tune: trusting})
	found("seed", "back:1", a, b)
	see(t, "a b seed", seed, a, b)
}

func TestNodeIsGoneOnceAnotherHasItsAddress(t *testing.T) {
	t.Parallel()
	a := launch(t, "a", Config{Self: Member{RPC: "127.0.0.1:1"}, tune: trusting})
	atSecondAddress := Config{Self: Member{RPC: "127.0.0.1:2"}, Join: []string{a.Addr()}, tune: trusting}
	old := launch(t, "old", atSecondAddress)
	see(t, "a old", a, old)
	old.kill(t)
	see(t, "a wiped", a, launch(t, "wiped", atSecondAddress))
}

func TestLongPartitionHealsWithoutSeeds(t *testing.T) {
	t.Parallel()
	seed := launch(t, "seed", Config{tune: quick})
	a := launch(t, "a", Config{Join: []string{seed.Addr()}, tune: quick})
	b := launch(t, "b", Config{Join: []string{seed.Addr()}, tune: quick})
	see(t, "a b seed", a, b)
	seed.kill(t)
	a.cut.Store(true)
	b.cut.Store(true)
	see(t, "a", a)
	see(t, "b", b)
	time.Sleep(500 * time.Millisecond) // a few rounds of probes, in which memberlist forgets the dead
	a.cut.Store(false)
	b.cut.Store(false)
	see(t, "a b", a, b)
}

func TestSeedMayStartLast(t *testing.T) {
	t.Parallel()
	seed := launch(t, "seed", Config{})
	seed.kill(t)
	a := launch(t, "a", Config{Join: []string{seed.Addr()}})
	eventually(t, "it has tried", a.Tried)
	see(t, "a seed", a, launch(t, "seed", Config{Bind: seed.Addr()}))
}

func TestOtherClusterIsKeptOut(t *testing.T) {
	t.Parallel()
	red := launch(t, "red", Config{Self: Member{Cluster: "red"}, tune: quick})
	fresh := launch(t, "fresh", Config{Join: []string{red.Addr()}, tune: quick})
	see(t, "fresh red", red, fresh)
	must(t, fresh.SetCluster("green"))
	see(t, "red", red)
	see(t, "fresh", fresh)

	blue := launch(t, "blue", Config{Self: Member{Cluster: "blue"}, Join: []string{red.Addr()}, tune: quick})
	for range 3 {
		_, _ = blue.list.Join([]string{red.Addr()})
	}
	eventually(t, "both have said so", func() bool {
		return strings.Contains(red.logged(), "theirs=blue") && strings.Contains(blue.logged(), "theirs=red")
	})
	if red.names() != "red" || blue.names() != "blue" || strings.Count(red.logged(), "theirs=blue") != 1 {
		t.Errorf("red sees %q, blue sees %q, and red logged %s", red.names(), blue.names(), red.logged())
	}
	eventually(t, "blue knows whom it called", func() bool { return blue.ForeignAddr() == red.Addr() })
	if red.ForeignAddr() != "" {
		t.Errorf("red called nobody, but blames %s", red.ForeignAddr())
	}
}

func TestKeyKeepsOthersOut(t *testing.T) {
	t.Parallel()
	key := []byte("sixteen byte key")
	a := launch(t, "a", Config{Key: key})
	b := launch(t, "b", Config{Key: key, Join: []string{a.Addr()}})
	stranger := launch(t, "stranger", Config{Join: []string{a.Addr()}, tune: quick})
	eventually(t, "the stranger is told", func() bool { return strings.Contains(stranger.logged(), "gossip key") })
	see(t, "a b", a, b)
	see(t, "stranger", stranger)
}

func TestBadConfigIsRefused(t *testing.T) {
	t.Parallel()
	taken := launch(t, "a", Config{})
	for want, cfg := range map[string]Config{
		"16, 24 or 32":         {Key: []byte("short")},
		"too long":             {Self: Member{Zone: strings.Repeat("z", 500)}},
		"address to join":      {Join: []string{"127.0.0.1:port"}},
		"address to advertise": {Advertise: "127.0.0.1:70000"},
		"host:port":            {Bind: "7946"},
		"in use":               {Bind: taken.Addr()},
	} {
		cfg.Self.Name, cfg.Bind = "b", cmp.Or(cfg.Bind, "127.0.0.1:0")
		if _, err := Start(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Start = %v, want %q", err, want)
		}
	}
	if err := taken.SetCluster(strings.Repeat("c", 500)); err == nil {
		t.Error("an overlong cluster id was taken")
	}
}

func TestAdvertisedAddress(t *testing.T) {
	for _, c := range []struct{ bind, advertise, want string }{
		{"127.0.0.1:0", "", "127.0.0.1:9"},
		{"[::1]:9", "", "[::1]:9"},
		{":0", "192.0.2.1", "192.0.2.1:9"},
		{":0", "localhost:7", "127.0.0.1:7"},
		{"127.0.0.2:0", ":7", "127.0.0.2:7"},
	} {
		if got, err := advertised(Config{Bind: c.bind, Advertise: c.advertise}, 9); err != nil || got.String() != c.want {
			t.Errorf("%+v: got %v, %v", c, got, err)
		}
	}
	if got, err := advertised(Config{Bind: ":0"}, 9); err != nil || got.Addr().IsUnspecified() {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestCatchUpBringsWhatRumoursMissed(t *testing.T) {
	silent := func(c *memberlist.Config) {
		c.GossipInterval, c.ProbeInterval, c.PushPullInterval = 0, time.Hour, 0
	}
	seed := launch(t, "seed", Config{tune: silent})
	join := func(name string) *process {
		p := launch(t, name, Config{Join: []string{seed.Addr()}, tune: silent})
		eventually(t, name+" has joined", func() bool { _, known := seed.Lookup(name); return known && p.Tried() })
		return p
	}
	early := join("early")
	join("late")
	if _, known := early.Lookup("late"); known {
		t.Fatal("a rumour got through")
	}
	early.CatchUp()
	eventually(t, "early knows of late", func() bool { _, known := early.Lookup("late"); return known })
}
