// Package formats reads reports out of whatever gateways send and people save.
//
// Decode reads a message that is in memory; a Reader streams a file of any size. Both undo gzip and the text's
// encoding, recognise the format from the content, and then run the same code, one record at a time:
//
//	bytes ─ detect ─┬─ JSON ─ dialect ─┐
//	                ├─ table ──────────┼─ fields, each with a meaning ─ assemble ─┐
//	                ├─ OsmAnd, GPX ────┘                                          ├─ model.Batch
//	                └─ NMEA, GTFS-Realtime, ReportBatch ──────────────────────────┘
//
// A record becomes a report, a rejection or a skip, and never affects its neighbours. Ranges are left to whoever
// receives the batch. A new way of framing records implements format; a new gateway that sends JSON is a dialect.
package formats
