package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

const (
	fleetName = "bench"
	// window is fixed, which spares gRPC a ping after each answer.
	window = 16 << 20
)

// reckon is a running cluster, and the connections to it.
type reckon struct {
	bench            *bench
	name, dir        string
	http, grpc, nats string
	replicas         int
	commands         [][]string // of its processes; the router's is last
	processes        []process
	nodeHTTP         []string // of the nodes that run apart

	conns []*grpc.ClientConn
	web   *http.Client
}

// newReckon describes a cluster with default settings: in one process, or with a process for each node and the router.
func (b *bench) newReckon(name string, nodes int, apart bool, flags ...string) (r *reckon, err error) {
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "reckon")
		if output, err := exec.Command(
			"go", "build", "-o", b.binary, "github.com/reckon-fleet/reckon/cmd/reckon",
		).CombinedOutput(); err != nil {
			return nil, fmt.Errorf("%w: %s", err, output)
		}
	}
	r = &reckon{bench: b, name: name, http: freeAddr(), grpc: freeAddr(), nats: freeAddr(), replicas: min(nodes, 3)}
	r.web = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: writeConnections, DisableCompression: true}}
	front, count := []string{"--http", r.http, "--grpc", r.grpc}, strconv.Itoa(nodes)
	if apart {
		var seeds []string
		for range nodes {
			seeds = append(seeds, freeAddr())
		}
		join := strings.Join(seeds, ",")
		for i, seed := range seeds {
			r.nodeHTTP = append(r.nodeHTTP, freeAddr())
			r.commands = append(r.commands, append([]string{"node", "--data", fmt.Sprint("node-", i), "--expect", count,
				"--rpc", freeAddr(), "--http", r.nodeHTTP[i], "--gossip", seed, "--join", join}, flags...))
		}
		r.commands = append(r.commands, append([]string{"router", "--join", join}, front...))
	} else {
		r.commands = [][]string{
			append(append([]string{"serve", "--data", "data", "--nodes", count, "--nats-listen", r.nats}, front...), flags...),
		}
	}
	r.dir, err = os.MkdirTemp(b.dir, name)
	return r, err
}

// start starts the processes, waits until they are ready, and connects.
func (r *reckon) start(ctx context.Context) error {
	for _, args := range r.commands {
		p, err := launch(r.dir, r.bench.binary, args...)
		if err != nil {
			return err
		}
		r.processes = append(r.processes, p)
	}
	if err := until(ctx, func() error { return r.call(ctx, "/readyz", "", nil, io.Discard) }); err != nil {
		return err
	}
	for range writeConnections {
		conn, err := grpc.NewClient("passthrough:///"+r.grpc, grpc.WithTransportCredentials(insecure.NewCredentials()),
			grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window))
		if err != nil {
			return err
		}
		conn.Connect()
		r.conns = append(r.conns, conn)
	}
	return nil
}

func (r *reckon) kill() {
	for _, conn := range r.conns {
		_ = conn.Close()
	}
	for _, p := range r.processes {
		p.stop(syscall.SIGKILL)
	}
	r.conns, r.processes = nil, nil
}

// close also frees the disk for the next part.
func (r *reckon) close() {
	r.kill()
	_ = os.RemoveAll(r.dir)
}

func (r *reckon) client(connection int) reckonv1.ReckonClient {
	return reckonv1.NewReckonClient(r.conns[connection])
}

// call makes an HTTP request: a GET, or a POST of a body.
func (r *reckon) call(ctx context.Context, path, contentType string, body io.Reader, reply io.Writer) error {
	return r.callAt(ctx, r.http, path, contentType, body, reply)
}

func (r *reckon) callAt(ctx context.Context, addr, path, contentType string, body io.Reader, reply io.Writer) error {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://"+addr+path, body)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", contentType)
	response, err := r.web.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s: %s: %s", path, response.Status, text)
	}
	_, err = io.Copy(reply, response.Body)
	return err
}

// applied is the number of reports that the shards have accepted, and the number of shards.
func (r *reckon) applied(ctx context.Context) (reports uint64, shards int, err error) {
	state, err := r.client(0).GetCluster(ctx, &reckonv1.GetClusterRequest{})
	for _, shard := range state.GetShards() {
		reports += shard.Reports
	}
	return reports, len(state.GetShards()), err
}

// settle waits until the shards have stopped changing.
func (r *reckon) settle(ctx context.Context) error {
	for last := ""; ; time.Sleep(4 * time.Second) {
		state, err := r.client(0).GetCluster(ctx, &reckonv1.GetClusterRequest{})
		if err != nil || state.String() == last {
			return err
		}
		last = state.String()
	}
}

// liveHeap is the router's process's heap after a collection.
func (r *reckon) liveHeap(ctx context.Context) (float64, error) {
	var profile strings.Builder
	for range 2 { // pools let go at the second collection
		profile.Reset()
		if err := r.call(ctx, "/debug/pprof/heap?gc=1&debug=1", "", nil, &profile); err != nil {
			return 0, err
		}
	}
	found := regexp.MustCompile(`# HeapAlloc = (\d+)`).FindStringSubmatch(profile.String())
	if found == nil {
		return 0, errors.New("the heap profile has no HeapAlloc")
	}
	return strconv.ParseFloat(found[1], 64)
}

func (r *reckon) cpuTimes() (times []time.Duration, err error) {
	for _, p := range r.processes {
		used, err := p.cpuTime()
		if err != nil {
			return nil, err
		}
		times = append(times, used)
	}
	return times, nil
}

// profiled runs a measure, and with -profiles keeps each process's profile of its start: for -span, or two
// seconds at least.
func (r *reckon) profiled(ctx context.Context, measure string, run func() error) error {
	if r.bench.profiles == "" {
		return run()
	}
	var profiles errgroup.Group
	for i, addr := range append([]string{r.http}, r.nodeHTTP...) {
		name := regexp.MustCompile(`\W+`).ReplaceAllString(r.name+" "+measure, "-")
		if i > 0 {
			name += fmt.Sprint(".node", i)
		}
		profiles.Go(func() error {
			file, err := os.Create(filepath.Join(r.bench.profiles, name+".pprof"))
			if err != nil {
				return err
			}
			return errors.Join(r.callAt(ctx, addr, fmt.Sprintf("/debug/pprof/profile?seconds=%.0f", max(2, r.bench.span.Seconds())), "", nil, file), file.Close())
		})
	}
	return errors.Join(run(), profiles.Wait())
}
