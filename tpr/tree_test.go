package tpr

import (
	"fmt"
	"testing"
)

func TestAgainstScan(t *testing.T) {
	for i, w := range worlds {
		for dims := 1; dims <= 3; dims++ {
			t.Run(fmt.Sprint(w.name, dims), func(t *testing.T) {
				newModel(t, w, Options{Dims: dims, LeafSize: 5, Fanout: 4}, uint64(i)).exercise(400)
				newModel(t, w, Options{Dims: dims}, uint64(i)).exercise(600)
			})
		}
	}
}
