// Package tpr indexes moving points in a time-parameterised R-tree.
//
// The zero [Options] give a two-dimensional tree tuned for a stream of updates. Queries never change the tree, so any
// number may run at once; Set, Delete and Load need it to themselves.
package tpr
