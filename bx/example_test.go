package bx_test

import (
	"fmt"
	"log"

	"github.com/reckon-fleet/reckon/bx"
	"github.com/reckon-fleet/reckon/tpr"
)

// harbour returns a tree with a ferry that sails east and a buoy that stays put.
func harbour() *bx.Tree {
	tree, err := bx.New(bx.Options{Space: bx.Rect{Max: bx.Vec{1000, 1000}}})
	check(err)
	check(tree.Set(0, bx.Entry{ID: 1, Pos: bx.Vec{100, 500}, Vel: bx.Vec{2, 0}}))
	check(tree.Set(0, bx.Entry{ID: 2, Pos: bx.Vec{300, 530}}))
	return tree
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	tree, err := bx.New(bx.Options{Space: bx.Rect{Max: bx.Vec{1000, 1000}}})
	check(err)
	check(tree.Set(0, bx.Entry{ID: 1, Pos: bx.Vec{100, 500}, Vel: bx.Vec{2, 0}}))

	quay := bx.Rect{Min: bx.Vec{290, 490}, Max: bx.Vec{310, 510}}
	for _, at := range []float64{0, 100, 200} {
		check(tree.Search(tpr.Timeslice(quay, at), func(id uint32) bool {
			fmt.Println(id, "is at the quay at time", at)
			return true
		}))
	}
	// Output: 1 is at the quay at time 100
}

func ExampleTree_Nearest() {
	check(harbour().Nearest(bx.Probe{Pos: bx.Vec{300, 500}, Time: 90}, func(id uint32, distance float64) bool {
		fmt.Printf("%d is %.0f away\n", id, distance)
		return true
	}))
	// Output:
	// 1 is 20 away
	// 2 is 30 away
}

func ExampleTree_WatchNearest() {
	// Which is nearest 30 from now? The watch searches once in 120.
	watch, err := harbour().WatchNearest(bx.Probe{Pos: bx.Vec{300, 500}}, 1, 30, 120)
	check(err)
	defer watch.Close()
	for _, now := range []float64{0, 60, 120} {
		ids, err := watch.Answer(now)
		check(err)
		fmt.Println(now, ids)
	}
	// Output:
	// 0 [2]
	// 60 [1]
	// 120 [2]
}

func ExampleTree_Snapshot() {
	tree := harbour()
	snapshot := tree.Snapshot() // any goroutine may query this while the tree changes
	check(tree.Delete(1, 2))
	fmt.Println(snapshot.Len(), tree.Len())
	// Output: 2 1
}
