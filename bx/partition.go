package bx

import (
	"math"
	"slices"
)

// migrationsPerWrite spreads the emptying of an outdated partition over many writes, so that none of them stalls.
const migrationsPerWrite = 2

// A partition holds the entries written during one phase.
type partition struct {
	number    uint8   // the prefix of its keys
	label     float64 // the time as of which its entries are filed
	count     int
	histogram *cell
}

func (p *partition) key(g *grid, it *item) uint64 {
	return g.key(p.number, it.at(0, p.label), it.at(1, p.label))
}

func (p *partition) blur(it *item) [dims]float64 {
	return [dims]float64{it.blur(0, p.label), it.blur(1, p.label)}
}

func (t *Tree) phase() float64 { return t.opts.UpdateInterval / float64(t.opts.Phases) }

// label returns the label timestamp for what is written now: the first end of a phase that is a whole phase away.
func (t *Tree) label() float64 { return (math.Ceil(t.now/t.phase()) + 1) * t.phase() }

// current returns the partition for what is written now, opening it if need be.
//
// The paper numbers partitions in rotation, and empties the oldest at a stroke to reuse its number. Here it may still
// be emptying, so a new partition takes the lowest number that is free.
func (t *Tree) current() *partition {
	label := t.label()
	if n := len(t.partitions); n == 0 || t.partitions[n-1].label != label {
		p := partition{label: label}
		for t.find(p.number) >= 0 {
			p.number++
		}
		t.partitions = append(t.partitions, p)
	}
	return &t.partitions[len(t.partitions)-1]
}

// find returns the index of the partition with a number, or -1.
func (t *Tree) find(number uint8) int {
	return slices.IndexFunc(t.partitions, func(p partition) bool { return p.number == number })
}

// migrate moves a few entries that have outlived their partition to the current one, dropping those that have expired.
// If writes are too rare for that to keep up, it empties the oldest partition.
func (t *Tree) migrate() {
	outdated := t.label() - t.opts.UpdateInterval - t.phase()/2
	for moved := 0; len(t.partitions) > 0; moved++ {
		oldest := t.partitions[0]
		crowded := len(t.partitions) > 2*(t.opts.Phases+1)
		if !crowded && (moved >= migrationsPerWrite || oldest.label >= outdated) {
			return
		}
		var it item
		t.items.Ascend(item{address: address{key: t.grid.whole(oldest.number).first}}, func(first item) bool {
			it = first
			return false
		})
		t.remove(it.id)
		if it.expires >= t.now {
			t.insert(it)
		}
	}
}
