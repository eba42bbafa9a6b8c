// Package wire holds the messages that processes exchange and that logs and snapshots store.
//
// Whatever there is one of for each call is protobuf. Whatever there is one of for each vehicle is packed by hand
// into a bytes field, so that it costs no allocation to write or read. Field numbers and packed layouts are stored
// on disk: add to them, and never change them.
package wire
