// Package tpr indexes moving points in a time-parameterised R-tree (TPR-tree), and answers where they will be.
//
// # The idea
//
// An index of positions is out of date as soon as anything moves. This one stores motions: a position at some time
// and a velocity. An entry needs an update only when it turns or changes speed, and a query may be about any time.
//
// As in any R-tree, nearby entries share a leaf, and each node has a box around everything below it. Here the box
// moves too. Each side travels as fast as the fastest entry heading its way, so nothing ever escapes:
//
//	time 0    [a---b]                          a is at 2 and moves 1 a second; b is at 4 and moves 0.5
//	time 4        [---ab--]                    the left side follows b's speed, the right side a's
//	time 10             [---b-----a---]
//	          2   4   6   8  10  12  14
//
// To find what is between 20 and 30 at time 10, the tree works out that this box then reaches from 2 + 0.5*10 = 7 to
// 4 + 1*10 = 14, and skips the node without looking at a or b. [Tree.Search] does so for a rectangle at one time, over
// an interval, or itself moving. [Tree.Nearest] opens nodes in order of distance, and [Tree.Timeline] follows the k
// nearest through an interval.
//
// Such a box only grows, even while its entries converge. Two things keep that in check. Updates tighten the boxes
// they touch. And entries are grouped by velocity as well as position, so that boxes stay small throughout a horizon:
// the time until they are likely to be tightened again, plus the time that queries look ahead. Queries beyond the
// horizon are as correct as any, but slower.
//
// # Expiry
//
// A prediction goes stale, so an entry may carry an expiry, after which no query finds it. Nothing needs to delete it:
// updates purge the expired entries they come across. A box need only hold an entry until it expires, which the
// [Bounds] from [Static] on exploit.
//
// # Two ways to update
//
// By default ([InPlace]) an update finds its entry by ID, overwrites it and widens the boxes above. Every few thousand
// changes, one of them also repacks about ten thousand neighbouring entries, so that queries stay as quick as they
// were. [Reinsert] follows the papers instead, deleting and inserting with the R*-tree's heuristics integrated over
// the horizon. It suits experiments, and counting the traffic of a tree on disk through [Options.Trace].
//
// # Precision
//
// Positions and velocities are stored as float32, times as float64. In two dimensions an entry takes 32 bytes without
// pointers, and about 45 with its share of the tree. Every test allows for the rounding, so a query never misses an
// entry, but may return one that is outside by a few parts in ten million. Callers who need exact answers keep the
// exact motions under the same IDs and check what the tree returns.
//
// # Concurrency
//
// Any number of queries may run at once. Set, Delete and Load need the tree to themselves: guard it with a
// [sync.RWMutex]. The package reads no clock and starts no goroutine.
//
// # Sources
//
//   - Šaltenis, Jensen, Leutenegger and Lopez, "Indexing the Positions of Continuously Moving Objects", SIGMOD 2000
//     and TimeCenter report TR-44: the tree, [Conservative] and [LoadTime] bounds, the [STR] loader.
//   - Šaltenis and Jensen, "Indexing of Moving Objects for Location-Based Services": expiry and the other bounds.
//   - Lin and Su, "On Bulk Loading TPR-Tree": the [TGS] and [HBU] loaders.
package tpr
