package tpr_test

import (
	"fmt"
	"log"

	"github.com/reckon-fleet/reckon/tpr"
)

// road returns a tree with a car driving east from the origin, one driving west towards it, and one parked nearby.
func road() *tpr.Tree {
	tree, err := tpr.New(tpr.Options{})
	if err != nil {
		log.Fatal(err)
	}
	err = tree.Load(0, []tpr.Entry{
		{ID: 1, Pos: tpr.Vec{0, 0}, Vel: tpr.Vec{10, 0}},
		{ID: 2, Pos: tpr.Vec{1000, 0}, Vel: tpr.Vec{-10, 0}},
		{ID: 3, Pos: tpr.Vec{300, 100}},
	})
	if err != nil {
		log.Fatal(err)
	}
	return tree
}

func show(id uint32) bool {
	fmt.Println("found", id)
	return true
}

func Example() {
	tree, err := tpr.New(tpr.Options{})
	if err != nil {
		log.Fatal(err)
	}
	// At time 100, a van at the origin drives east at 10 a second. The report is good for a minute.
	van := tpr.Entry{ID: 7, Pos: tpr.Vec{0, 0}, Vel: tpr.Vec{10, 0}, Time: 100, Expires: 160}
	if err := tree.Set(100, van); err != nil {
		log.Fatal(err)
	}
	east := tpr.Rect{Min: tpr.Vec{250, -50}, Max: tpr.Vec{1000, 50}}
	for _, at := range []float64{110, 130, 170} {
		fmt.Println("at", at)
		if err := tree.Search(tpr.Timeslice(east, at), show); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// at 110
	// at 130
	// found 7
	// at 170
}

func ExampleWindow() {
	bridge := tpr.Rect{Min: tpr.Vec{790, -5}, Max: tpr.Vec{800, 5}}
	if err := road().Search(tpr.Window(bridge, 0, 30), show); err != nil {
		log.Fatal(err)
	}
	// Output: found 2
}

func ExampleMoving() {
	start := tpr.Rect{Min: tpr.Vec{0, 50}, Max: tpr.Vec{100, 150}}
	end := tpr.Rect{Min: tpr.Vec{900, 50}, Max: tpr.Vec{1000, 150}}
	if err := road().Search(tpr.Moving(start, end, 0, 60), show); err != nil {
		log.Fatal(err)
	}
	// Output: found 3
}

func ExampleTree_Nearest() {
	seen := 0
	err := road().Nearest(tpr.Probe{Pos: tpr.Vec{300, 0}, Time: 65}, func(id uint32, distance float64) bool {
		fmt.Printf("%d is %.0f away\n", id, distance)
		seen++
		return seen < 2
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 2 is 50 away
	// 3 is 100 away
}

func ExampleTree_Timeline() {
	spans, err := road().Timeline(tpr.Probe{Pos: tpr.Vec{300, 0}, Time: 0}, 70, 1)
	if err != nil {
		log.Fatal(err)
	}
	for _, s := range spans {
		fmt.Println(s.From, "to", s.To, s.IDs)
	}
	// Output:
	// 0 to 20 [3]
	// 20 to 40 [1]
	// 40 to 60 [3]
	// 60 to 70 [2]
}
