// Package bx indexes points that move in a plane with a Bx-tree: an ordinary B-tree under a key made of time and place.
// It follows Jensen, Lin and Ooi, "Query and Update Efficient B+-Tree Based Indexing of Moving Objects" (VLDB 2004).
//
// It takes the same entries and queries as a two-dimensional tree of package tpr, so one interface can serve both.
//
// # The key
//
// A space-filling curve numbers the cells of a grid so that cells with close numbers are close in space. A B-tree of
// those numbers indexes points that stand still. To index points that move, time is cut into phases, and everything
// written during one phase is filed under the place where it will be at one shared moment, the label timestamp: the end
// of the next phase. Those entries form a partition, a still picture of its points at that moment.
//
//	time        0 ─────── 60 ─────── 120 ─────── 180 ─────── 240
//	written in  (  first  ](  second  ](  third   ]
//	filed as of                       ▲ first     ▲ second    ▲ third
//
//	key = partition number, then the curve's number for the position at the label timestamp
//
// An update is one delete and one insert in the B-tree, however the points are spread. Points that report regularly
// leave the old partitions by themselves. Those that outlive [Options.UpdateInterval] are migrated to the newest
// partition, a few with each write, and dropped if they have expired.
//
// # Queries
//
// A query is about another time than the picture, so it must be enlarged. Say a partition's label is 120, its points
// move along x at between -1 and +3 a second, and the query asks for x in [50, 60] at time 130. Whatever is there then
// was in [50-30, 60+10] at the label. The tree scans the runs of the curve that cover this range and tests each entry.
//
// One fast point should not enlarge every query, so each partition keeps a histogram in memory: the least and greatest
// velocity in each cell of a quadtree that is finer where points are dense. A query is enlarged for each cell by that
// cell's own velocities. [Tree.Nearest] widens its search the same way, one cell at a time, nearest first.
// [Tree.WatchRange] and [Tree.WatchNearest] keep an answer up to date without searching at each change.
//
// Positions outside [Options.Space] are filed in the cells along its edge. That and every other option affects speed,
// never answers.
//
// # Concurrency
//
// Any number of queries may run on a [Tree] at once, but a write needs it to itself. To read beside a writer, have the
// writer hand out a [Snapshot]. It shares the tree's nodes until they change, and neither side takes a lock.
//
// # Counting pages
//
// The B-tree is github.com/tidwall/btree, which keeps entries in inner nodes too and does not show its nodes. So when
// [Options.Trace] is set, the tree mirrors its keys in a model of a paged B+-tree, and reports that model's pages.
// A page splits in half when it overflows, and below half full it merges with a neighbour or shares its entries.
// [Tree.Load] fills pages to 70 %, about where random inserts leave them. A query reads the pages over each run of the
// curve, except those it has just read for the run before. As in the paper, the histogram and the old key of an entry
// are in memory and cost no page; the scans that refine the histogram, and migration, are counted.
package bx
