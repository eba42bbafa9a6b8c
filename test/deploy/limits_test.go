package deploy

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// capped is reckon serve in a container that is killed if it uses more than 384 MiB.
type capped struct {
	api
	t         *testing.T
	container string
	client    *http.Client
}

func startCapped(t *testing.T, cpus string, flags ...string) *capped {
	needImages(t)
	network := docker(t, "network", "create", "--internal", label, thisRun+"-"+t.Name())
	t.Cleanup(func() { docker(t, "network", "rm", network) })
	c := &capped{t: t, client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}}
	c.container = docker(t, append([]string{
		"run", "-d", label, "--network=" + network, "--memory=384m", "--memory-swap=384m", "--cpus=" + cpus,
		"--env=GOMEMLIMIT=300MiB", reckonImage, "serve", "--data=/data", "--http=:7400", "--token=t", "--max-body-memory=33554432",
	}, flags...)...)
	t.Cleanup(func() { docker(t, "rm", "-f", c.container) })
	showLogsOnFailure(t, c.container)
	c.awaitReady()
	return c
}

func (c *capped) awaitReady() {
	c.api = api{url: "http://" + addressOf(c.t, c.container) + ":7400", token: "t"}
	eventually(c.t, "the server is ready", func() error { return c.call("GET", "/readyz", "", nil) })
}

func (c *capped) open(method, path, body string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.url+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer t")
	if strings.HasPrefix(body, "\x1f\x8b") {
		request.Header.Set("Content-Encoding", "gzip")
	}
	return c.client.Do(request)
}

// send returns the status, any Retry-After and the body, or the error, as one text.
func (c *capped) send(method, path, body string) string {
	response, err := c.open(method, path, body)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body) // a part is enough to show what went wrong
	return fmt.Sprint(response.StatusCode, " ", response.Header["Retry-After"], " ", string(text))
}

func (c *capped) expect(pattern, method, path, body string) {
	c.t.Helper()
	start := time.Now()
	answer := c.send(method, path, body)
	c.t.Logf("%v: %.160s", time.Since(start).Round(time.Millisecond), answer)
	if !regexp.MustCompile(pattern).MatchString(answer) {
		c.t.Errorf("the answer does not match %s", pattern)
	}
}

// expectAlive fails if the cap has killed the server.
func (c *capped) expectAlive() {
	c.t.Helper()
	status, err := os.ReadFile("/proc/" + docker(c.t, "inspect", "--format={{.State.Pid}}", c.container) + "/status")
	check(c.t, err)
	c.t.Logf("most resident memory: %s", regexp.MustCompile(`VmHWM:\s*(.*)`).FindSubmatch(status)[1])
}

func list(n int, item func(int) string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = item(i)
	}
	return strings.Join(items, ",")
}

func TestLimitsUnderAMemoryCap(t *testing.T) {
	t.Parallel()
	c := startCapped(t, "1", "--max-watchers=4", "--max-connections=40")
	const report = `{"id":"a","lat":1,"lon":2,"attrs":{%s}}`
	c.expect("^200", "POST", fleetPath+"/reports", fmt.Sprintf(report, ""))

	var bomb bytes.Buffer
	packer := gzip.NewWriter(&bomb)
	_, err := packer.Write(make([]byte, 1<<20))
	check(t, errors.Join(err, packer.Close()))
	c.expect("^413.*32 MiB", "POST", fleetPath+"/reports", strings.Repeat(bomb.String(), 2048))
	c.expect("^413.*32 MiB", "POST", fleetPath+"/reports", strings.Repeat(" ", 32<<20+1))
	c.expect("^4.*64", "POST", fleetPath+"/within", strings.Repeat("[", 16<<20))
	ring := list(100_002, func(i int) string { return fmt.Sprintf("[%v,%d]", float64(i)/1e4, i%2) })
	c.expect("^4.*100,?000", "POST", fleetPath+"/within", `{"area":{"type":"Polygon","coordinates":[[`+ring+`,[0,0]]]}}`)
	c.expect("^4.*10,?000", "GET", fleetPath+"/nearest?lat=1&lon=2&k=10001", "")
	c.expect("^4.*100,?000", "GET", fleetPath+"/vehicles?limit=100001", "")
	attrs := list(65, func(i int) string { return fmt.Sprintf(`"k%d":1`, i) })
	c.expect("^4.*64", "POST", fleetPath+"/reports", fmt.Sprintf(report, attrs))
	c.expect("^4.*(4096|4 KiB)", "POST", fleetPath+"/reports", fmt.Sprintf(report, `"k":"`+strings.Repeat("x", 16<<20)+`"`))
	fences := list(100_001, func(i int) string {
		return fmt.Sprintf(`{"type":"Feature","id":%d,"geometry":{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,0]]]}}`, i)
	})
	c.expect("^4.*100,?000", "POST", fleetPath+"/fences", `{"type":"FeatureCollection","features":[`+fences+`]}`)

	const watch = `{"area":{"bbox":[0,0,5,5]}}`
	for range 4 {
		response, err := c.open("POST", fleetPath+"/watch", watch)
		check(t, err)
		defer response.Body.Close()
	}
	c.expect(`^429 \[1\].*--max-watchers`, "POST", fleetPath+"/watch", watch)

	for i := range 999 {
		check(t, c.call("PUT", fmt.Sprint("/v1/fleets/f", i), "{}", nil))
	}
	c.expect("^4.*1,?000 fleets", "PUT", "/v1/fleets/more", "{}")

	for range 40 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(c.url, "http://"))
		check(t, err)
		defer conn.Close()
		_, err = io.WriteString(conn, "GET /healthz HTTP/1.1\r\nHost: reckon\r\n\r\n")
		check(t, err)
		_, err = conn.Read(make([]byte, 1))
		check(t, err)
	}
	c.expect(`^429 \[1\].*--max-connections`, "GET", fleetPath, "")
	c.expectAlive()
}

// flood sends batches, and remembers which were acknowledged.
type flood struct {
	*capped
	sent, refused atomic.Int64
	acknowledged  sync.Map
}

const batchSize = 1000

// sendBatch reports a vehicle of the batch's own, and a share of a fleet of fixed size.
func (f *flood) sendBatch() {
	n := f.sent.Add(1)
	body := fmt.Appendf(nil, "id,lat,lon,kind\nbatch-%d,50,10,marker\n", n)
	for i := range int64(batchSize - 1) {
		body = fmt.Appendf(body, "v%d-%d,50.%03d,10.%03d,van\n", n%20, i, i, n%20)
	}
	switch answer := f.send("POST", fleetPath+"/reports", string(body)); {
	case strings.HasPrefix(answer, `200 [] {"accepted":`):
		f.acknowledged.Store(fmt.Sprint("batch-", n), true)
	case strings.HasPrefix(answer, "429 [1]") && strings.Contains(answer, "(--max-"):
		f.refused.Add(1)
	default:
		f.t.Errorf("batch %d: %.200s", n, answer)
	}
}

// peak returns the batches a second that senders who wait for each answer get through.
func (f *flood) peak(lasting time.Duration) float64 {
	start, before := time.Now(), f.sent.Load()
	var senders sync.WaitGroup
	for range 8 {
		senders.Go(func() {
			for time.Since(start) < lasting {
				f.sendBatch()
			}
		})
	}
	senders.Wait()
	return float64(f.sent.Load()-before) / time.Since(start).Seconds()
}

// offer sends at a rate, whatever the answers.
func (f *flood) offer(rate float64, lasting time.Duration) {
	var senders sync.WaitGroup
	start := time.Now()
	for i := range int(rate * lasting.Seconds()) {
		time.Sleep(time.Until(start.Add(time.Duration(float64(i) / rate * float64(time.Second)))))
		senders.Go(f.sendBatch)
	}
	senders.Wait()
}

func TestOverloadLosesNothing(t *testing.T) {
	t.Parallel()
	f := &flood{capped: startCapped(t, "0.25", "--max-pending-reports=20000", "--max-queries=2")}
	f.peak(2 * time.Second) // which creates the fleet
	peak := f.peak(3 * time.Second)
	// A busy machine may have made the peak seem lower than it is.
	for times := 2.0; f.refused.Load() == 0 && times <= 64; times *= 2 {
		before := f.sent.Load()
		f.offer(times*peak, 5*time.Second)
		t.Logf("at %v times %.0f reports a second, %d of %d batches were refused",
			times, peak*batchSize, f.refused.Load(), f.sent.Load()-before)
	}
	if f.refused.Load() == 0 {
		t.Error("nothing was refused")
	}
	// Large pages take turns for this small router's memory, so too few run at once to meet the limit. Small ones need no
	// memory, and overlap because a strong read waits for a commit.
	eventually(t, "queries are refused", func() error {
		answers, all := make(chan string), ""
		for range 16 {
			go func() { answers <- f.send("GET", fleetPath+"/vehicles?limit=20000", "") }()
			go func() { answers <- f.send("GET", fleetPath+"/vehicles?limit=1&consistency=strong", "") }()
		}
		for range 32 {
			all += fmt.Sprintf("%.160s\n", <-answers)
		}
		return mentions(all, "(--max-queries)")
	})
	f.expectAlive()

	docker(t, "kill", f.container)
	docker(t, "start", f.container)
	f.awaitReady()
	var page struct{ Vehicles []struct{ ID string } }
	check(t, f.call(
		"POST", fleetPath+"/within", `{"area":{"bbox":[9,49,11,51]},"where":{"kind":"marker"},"limit":100000}`, &page,
	))
	for _, v := range page.Vehicles {
		f.acknowledged.Delete(v.ID)
	}
	for lost := range f.acknowledged.Range {
		t.Errorf("%s was acknowledged, and is gone", lost)
	}
	t.Logf("%d batches were acknowledged, and %d are there after a kill", f.sent.Load()-f.refused.Load(), len(page.Vehicles))
}
