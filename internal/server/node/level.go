package node

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/reckon-fleet/reckon/internal/wire"
	"github.com/reckon-fleet/reckon/raftfsm"
)

// levelState is the highest level that the node knows its cluster to have reached. It hears of one from its data folder,
// the catalog, the logs and its callers, whichever comes first.
type levelState struct {
	current atomic.Uint32
	raising sync.Mutex
	// refused has the names of the processes that were logged as too old.
	refused sync.Map
}

func (n *Node) clusterLevel() wire.Level { return wire.Level(n.level.current.Load()) }

// learnLevel notes that the cluster has reached a level. The data folder is marked first, so that from then on an older
// program refuses it at once and says why.
func (n *Node) learnLevel(level wire.Level) error {
	if level <= n.clusterLevel() {
		return nil
	}
	if level > wire.MaxLevel {
		return fmt.Errorf("node %s is too old for the cluster: it knows level %d, and the cluster is at level %d; upgrade it",
			n.ID(), wire.MaxLevel, level)
	}
	n.level.raising.Lock()
	defer n.level.raising.Unlock()
	if level <= n.clusterLevel() {
		return nil
	}
	if err := n.host.RaiseFormat(int(level)); err != nil {
		return err
	}
	n.level.current.Store(uint32(level))
	return nil
}

// checkCaller refuses a request if its caller is too old for the cluster, or this node is.
func (n *Node) checkCaller(request *wire.Request) *wire.Response {
	if err := n.learnLevel(wire.LevelOf(request.ClusterLevel)); err != nil {
		return refusal(err)
	}
	known, level := wire.LevelOf(request.CallerLevel), n.clusterLevel()
	if known >= level {
		return nil
	}
	// The first release does not say who is calling, but gossip shows who is too old.
	var names []string
	for _, p := range n.peers.Processes() {
		if p.Level >= level {
			continue
		}
		names = append(names, p.Name)
		if _, logged := n.level.refused.LoadOrStore(p.Name, true); !logged {
			n.log.Error("refusing a process that is too old for the cluster; upgrade it",
				"process", p.Name, "its_level", p.Level, "cluster_level", level)
		}
	}
	message := fmt.Sprintf("this process is too old for the cluster: it knows level %d, and the cluster is at level %d; "+
		"upgrade %s", known, level, orThis(names))
	return &wire.Response{Refusal: &wire.Refusal{Kind: wire.Refusal_TOO_OLD, Message: message}}
}

func orThis(names []string) string {
	if len(names) == 0 {
		return "it"
	}
	return strings.Join(names, ", ")
}

// screen splits a request's commands into those that may go into the log, and refusals of the others by their index.
// A request gathers the commands of many callers, so a bad one must not fail the rest.
func (n *Node) screen(commands [][]byte) (sound [][]byte, refusals map[int]*wire.Reply) {
	level := n.clusterLevel()
	for i, command := range commands {
		if err := raftfsm.CheckCommand(command, level); err != nil {
			if refusals == nil {
				refusals = map[int]*wire.Reply{}
			}
			refusals[i] = wire.Refuse(wire.Refusal_UNSUPPORTED, "node %s refused a command: %v", n.ID(), err)
		}
	}
	if refusals == nil {
		return commands, nil
	}
	for i, command := range commands {
		if refusals[i] == nil {
			sound = append(sound, command)
		}
	}
	return sound, refusals
}

// mergeReplies puts screen's refusals back among the replies to the sound commands.
func mergeReplies(replies []*wire.Reply, refusals map[int]*wire.Reply) []*wire.Reply {
	merged := make([]*wire.Reply, len(replies)+len(refusals))
	for i := range merged {
		merged[i] = refusals[i]
		if merged[i] == nil {
			merged[i], replies = replies[0], replies[1:]
		}
	}
	return merged
}
