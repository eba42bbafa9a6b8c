// Package e2e tests clusters of real processes: their answers against a plain scan, and their promises under faults.
//
// The tests build the programs themselves. With RECKON_TEST_DATA set they use recorded buses, and otherwise the
// simulator. Those that partition the network need root, ip and nft, and skip without them.
package e2e
