package e2e

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/test/internal/rig"
)

func TestErasedLeaderRejoinsAsANewMember(t *testing.T) {
	t.Parallel()
	ctx, c := start(t, rig.Options{})
	write := func(id string) {
		must(t, c.Routers[0].CallWithRetries(ctx, http.MethodPost, buses+"/reports", parked(id, 50, 10), nil))
	}
	write("a")
	write("b")
	leader, err := c.BusiestLeader(ctx)
	must(t, err)
	before := leader.ID()
	must(t, leader.Stop(ctx))
	must(t, leader.Wipe())
	must(t, leader.Start())
	write("c")
	must(t, c.AwaitRemoval(ctx, before))
	must(t, c.AwaitHealthy(ctx))

	rig.Except(c.Nodes, leader)[0].Kill() // so that the answer needs the new member
	var got answer
	must(t, c.Routers[1].CallWithRetries(ctx, http.MethodGet, buses+"/vehicles?consistency=strong", nil, &got))
	if !slices.Equal(got.ids(), []string{"a", "b", "c"}) || leader.ID() == before {
		t.Errorf("the fleet is %v, and node %s came back as %s", got.ids(), before, leader.ID())
	}
}

func expectRefusal(ctx context.Context, t *testing.T, node *rig.Process, dir, message string) {
	t.Helper()
	must(t, node.Start("--data", dir))
	if err := node.Wait(ctx); err == nil || ctx.Err() != nil || !strings.Contains(node.LogTail(1), message) {
		t.Fatalf("want a refusal with %q; the node ended with %v:\n%s", message, err, node.LogTail(5))
	}
}

// alteredCopy copies a data folder, and edits the last of its files that matches a pattern.
func alteredCopy(t *testing.T, dir, pattern string, alter func([]byte) []byte) string {
	t.Helper()
	copied := t.TempDir()
	must(t, os.CopyFS(copied, os.DirFS(dir)))
	files, err := filepath.Glob(filepath.Join(copied, pattern))
	must(t, err)
	content, err := os.ReadFile(files[len(files)-1])
	must(t, err)
	must(t, os.WriteFile(files[len(files)-1], alter(content), 0o600))
	return copied
}

func TestWrongFoldersAreRefused(t *testing.T) {
	t.Parallel()
	_, other := start(t, rig.Options{})
	for _, p := range other.Processes() {
		p.Kill()
	}
	foreign := other.Nodes[0].Dir
	ctx, c := start(t, rig.Options{})
	node, err := c.NewNode()
	must(t, err)

	expectRefusal(ctx, t, node, c.Nodes[0].Dir, "in use by another process")
	expectRefusal(ctx, t, node, alteredCopy(t, foreign, "node.json", func(identity []byte) []byte {
		return bytes.Replace(identity, fmt.Appendf(nil, `"format":%d`, wire.MaxLevel), []byte(`"format":99`), 1)
	}), "has format 99")
	expectRefusal(ctx, t, node, alteredCopy(t, foreign, "log/*.log", func(log []byte) []byte {
		log[300] ^= 1
		return log
	}), "damaged")
	expectRefusal(ctx, t, node, foreign, "another cluster")

	must(t, c.AwaitHealthy(ctx))
	must(t, c.Await(ctx, func() error {
		catalog, err := c.Catalog(ctx)
		if len(catalog.GetNodes()) > 3 {
			t.Errorf("a refused node has joined: %v", catalog.Nodes)
		}
		return err
	}))
}
