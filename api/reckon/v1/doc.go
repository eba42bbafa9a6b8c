// Package reckonv1 is Reckon's gRPC API, reckon.v1, generated from the .proto files beside it.
//
// Positions are degrees (WGS 84), distances metres, speeds metres a second, headings degrees clockwise from north,
// and times Unix milliseconds. [ReportBatch] is also the compact form in which NATS and HTTP take reports.
//
// The .proto files are also the schema of the HTTP API and of the command line: see options.proto.
package reckonv1

//go:generate sh -c "cd ../../.. && buf generate && go run ./tools/generate"
