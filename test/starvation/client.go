package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"
)

// Each fleet's client is this program again, in a process of its own. It gets its plan in planVariable, and writes a
// JSON value when it is ready. Then it reads durations, and for each it works that long and writes the result.
const (
	planVariable = "STARVATION_PLAN"
	roleQuiet    = "quiet"
	roleNoisy    = "noisy"
)

type plan struct {
	Role             string
	HTTP, GRPC, NATS string
	Kinds            []string
	Scale            float64
}

func (p plan) scaled(n int) int { return max(1, int(float64(n)*p.Scale)) }

type client struct {
	role string
	cmd  *exec.Cmd
	in   io.Writer
	out  *json.Decoder
}

// startClient returns once the client is ready.
func startClient(ctx context.Context, p plan, role string) (*client, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	p.Role = role
	encoded, err := json.Marshal(p)
	if err != nil {
		return nil, err
	}
	c := &client{role: role, cmd: exec.CommandContext(ctx, self)}
	if role == roleNoisy {
		c.cmd = exec.CommandContext(ctx, "nice", "-n", "19", self)
	}
	c.cmd.Env, c.cmd.Stderr = append(os.Environ(), planVariable+"="+string(encoded)), os.Stderr
	c.in, err = c.cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := c.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	c.out = json.NewDecoder(out)
	if err := c.cmd.Start(); err != nil {
		return nil, err
	}
	if err := c.result(new(string)); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (c *client) begin(d time.Duration) error { return json.NewEncoder(c.in).Encode(d) }

func (c *client) result(into any) error {
	if err := c.out.Decode(into); err != nil {
		return fmt.Errorf("the %s client has failed: %w", c.role, err)
	}
	return nil
}

func (c *client) close() {
	_ = c.cmd.Process.Kill() // it fails only if the client has ended
	_ = c.cmd.Wait()
}

func runClient(encoded string) error {
	var p plan
	if err := json.Unmarshal([]byte(encoded), &p); err != nil {
		return err
	}
	prepare := prepareQuiet
	if p.Role == roleNoisy {
		prepare = prepareNoisy
	}
	ctx, cancel := context.WithTimeout(context.Background(), setUpLimit)
	defer cancel()
	work, err := prepare(ctx, p)
	if err != nil {
		return err
	}
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	for result := any("ready"); ; {
		if err := out.Encode(result); err != nil {
			return err
		}
		var d time.Duration
		if err := in.Decode(&d); err != nil {
			return err
		}
		result = work(d)
	}
}
