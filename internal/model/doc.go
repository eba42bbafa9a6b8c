// Package model is the vocabulary that every layer shares: reports, attrs, filters, areas, answers, errors and limits,
// and the Service that takes the requests of api/reckon/v1. It does no I/O and reads no clock.
//
// Times are Unix milliseconds, except a report's, which keeps nanoseconds so that arrivals within one millisecond
// stay in order.
package model
