package simulation

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/reckon-fleet/reckon/geo"
	"github.com/reckon-fleet/reckon/internal/cluster"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/test/simulation/internal/naive"
)

var update = flag.Bool("update", false, "write the output in testdata/transcript.txt anew")

// In a transcript, a command starts with the prompt and its output is indented. All other lines are prose.
const (
	transcriptPath = "testdata/transcript.txt"
	prompt, indent = "$ ", "    "
)

func TestTranscript(t *testing.T) {
	want, err := os.ReadFile(transcriptPath)
	if err != nil {
		t.Fatal(err)
	}
	var got strings.Builder
	w := newWorld(*oneSeed) // the output is the same for every seed
	w.latency, w.pollInterval, w.policy.Directories = 0, 50*time.Millisecond, 1
	err = w.play(func(w *world) {
		c := newConsole(w)
		for line := range strings.Lines(string(want)) {
			if !strings.HasPrefix(line, indent) {
				got.WriteString(line)
			}
			if command, ok := strings.CutPrefix(line, prompt); ok {
				for _, output := range c.run(strings.Fields(command)) {
					got.WriteString(indent + output + "\n")
				}
			}
		}
	})
	switch {
	case err != nil:
		t.Fatalf("%s\n%v", got.String(), err)
	case *update:
		if err := os.WriteFile(transcriptPath, []byte(got.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	case got.String() != string(want):
		t.Errorf("the output differs from %s; if that is right, run with -update. It is:\n%s", transcriptPath, got.String())
	}
}

// console runs a transcript's commands on a simulated cluster without faults.
type console struct {
	world *world
	ids   []string // the fleet's vehicles, sorted
	// While the console is stepping, the gate holds back every command of a kind that is not allowed.
	gate     *gate
	stepping bool
	allowed  map[string]bool
	// committed has the kinds of command that groups have applied during the current line.
	committed map[string]bool
	// answers has each shard's latest reply to the query under way.
	answers map[wire.GroupID]string
	output  []string
}

func newConsole(w *world) *console {
	c := &console{world: w, gate: w.hold(nil), answers: map[wire.GroupID]string{}}
	w.tamper = c.observe
	return c
}

// run runs one command, lets the cluster do all that it may, and returns what happened.
func (c *console) run(words []string) []string {
	c.output, c.committed = nil, map[string]bool{}
	switch name, args := words[0], words[1:]; name {
	case "fleet":
		c.createFleet(args)
	case "report":
		c.report(args[0], c.number(args[1]))
	case "shard-size":
		c.world.policy.ShardSize = uint64(c.number(args[0]))
	case "settle":
		c.settle()
	case "pause":
		c.stepping = true
		c.allow(nil)
	case "allow":
		c.allow(args)
	case "query":
		c.query()
	case "show":
		c.output = describeCluster(c.world, c.ids)
	default:
		c.world.fail("there is no command %q", name)
	}
	c.world.sleep(4 * c.world.pollInterval)
	c.allowed = nil
	return c.output
}

func (c *console) number(text string) float64 {
	n, err := strconv.ParseFloat(text, 64)
	c.world.must(err)
	return n
}

// print leaves out a line that the command has printed already, since several processes may send a group the same.
func (c *console) print(format string, args ...any) {
	if line := fmt.Sprintf(format, args...); !slices.Contains(c.output, line) {
		c.output = append(c.output, line)
	}
}

// createFleet takes vehicles as id=longitude, and reports them.
func (c *console) createFleet(vehicles []string) {
	_, err := c.world.newRouter().PutFleet(ctx, model.SettingsPatch{}.Request(fleetName))
	c.world.must(err)
	lons := map[string]float64{}
	for _, vehicle := range vehicles {
		id, lon, _ := strings.Cut(vehicle, "=")
		lons[id] = c.number(lon)
	}
	c.ids = slices.Sorted(maps.Keys(lons))
	c.world.watchOwners(c.ids)
	for _, id := range c.ids {
		c.write(id, lons[id])
	}
}

func (c *console) write(id string, lon float64) {
	parked := model.Report{ID: []byte(id), Lat: 50, Lon: lon, HasSpeed: true, HasHeading: true}
	outcome, err := c.world.newRouter().Write(ctx, fleetName, &model.Batch{Reports: []model.Report{parked}})
	c.world.must(err)
	if outcome.Accepted != 1 {
		c.world.fail("the report of %s was not accepted: %+v", id, outcome)
	}
}

// report sends a report in the background, so its acknowledgement shows under whichever command brings it about.
func (c *console) report(id string, lon float64) {
	c.world.spawn(func() {
		c.write(id, lon)
		c.print("router: acknowledges the report of %s", id)
	})
}

// settle runs the cluster until it has nothing left to do.
func (c *console) settle() {
	c.stepping = false
	c.gate.open()
	c.world.sleep(time.Second)
	c.world.await("handoffs and moves to finish", c.world.isAtRest)
}

// allow lets commands of some kinds through until the end of the line, and waits for at least one of each.
func (c *console) allow(kinds []string) {
	c.allowed = map[string]bool{}
	for _, kind := range kinds {
		c.allowed[kind] = true
	}
	c.gate.open() // those that are still not allowed are held again when they arrive
	c.gate.matches = func(x *exchange) bool {
		return x.Command != nil && x.Command.GetWrite() == nil && !c.allowed[kindOf(x.Command)]
	}
	for _, kind := range kinds {
		c.world.await("a command "+kind, func() bool { return c.committed[kind] })
	}
}

// query asks for every vehicle, in the background. Whatever the transcript says, it must find each exactly once.
func (c *console) query() {
	clear(c.answers)
	printAnswers := func() {
		for _, shard := range slices.Sorted(maps.Keys(c.answers)) {
			c.print("%s: %s", shard.Name(), c.answers[shard])
		}
	}
	query := c.world.spawn(func() {
		area := model.Area{Box: &geo.Box{West: 0, South: 45, East: 30, North: 55}}
		page, err := c.world.newRouter().Within(ctx, naive.WithinQuery{Scope: naive.Scope{Fleet: fleetName}, Area: area}.Request())
		c.world.must(err)
		isVehicle := func(v model.Vehicle, id string) bool { return v.ID == id }
		if page.Count != len(c.ids) || !slices.EqualFunc(page.Vehicles, c.ids, isVehicle) {
			c.world.fail("the query counts %d and finds %s", page.Count, describeVehicles(page.Vehicles))
		}
		printAnswers()
		c.print("router: answers %s", describeVehicles(page.Vehicles))
	})
	c.world.sleep(c.world.pollInterval)
	if !query.done {
		printAnswers()
		c.print("router: keeps trying")
	}
}

// observe sees every reply in the cluster.
func (c *console) observe(call cluster.Call, reply *wire.Reply) {
	switch {
	case call.Read.GetQuery() != nil:
		c.answers[call.Group] = describeAnswer(c.world, reply)
	case call.Command != nil && reply.Refusal == nil && c.stepping:
		c.committed[kindOf(call.Command)] = true
		c.print("%s: %s", call.Group.Name(), describeCommand(call.Command, reply))
	}
}

// kindOf returns the name that a command has in command.proto.
func kindOf(command *wire.Command) string {
	m := command.ProtoReflect()
	return string(m.WhichOneof(m.Descriptor().Oneofs().ByName("kind")).Name())
}
