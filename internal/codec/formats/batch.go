package formats

import (
	"math"
	"strconv"
	"time"

	"github.com/reckon-fleet/reckon/internal/model"
)

// batchFormat is reckon.v1.ReportBatch.
type batchFormat struct{}

// DecodeProto appends the reports of a serialised ReportBatch to a batch. After an error the batch is as it was.
func DecodeProto(body []byte, into *model.Batch) error { return DecodeProtoMetered(body, into, nil) }

// DecodeProtoMetered is DecodeProto for a server, which budgets its memory.
func DecodeProtoMetered(body []byte, into *model.Batch, meter Meter) error {
	d := decoders.Get().(*decoder)
	defer d.release()
	d.in.text, d.batch, d.meter = body, into, meter
	before := *into
	err := d.readAll(batchFormat{})
	if err != nil {
		rollBack(into, &before)
	}
	return err
}

func (batchFormat) next(d *decoder) error {
	w, err := d.nextField()
	if err != nil || w.tag != 1<<3|nested {
		return err
	}
	d.record++
	var report model.Report
	problem := d.readProtoReport(w.bytes, &report)
	report.Attrs = d.attrs.Finish()
	if problem != nil {
		d.reject(report.ID, problem.cause, problem.reason)
	} else {
		d.accept(&report)
	}
	return nil
}

var (
	damagedRecord = &recordError{cause: model.Malformed, reason: "the record's protobuf is damaged"}
	tooManyAttrs  = recordErrorf(model.BadAttrs, "the report has over %d attrs; the limit is %d", maxAttrEntries, model.MaxAttrs)
)

func (d *decoder) readProtoReport(message []byte, r *model.Report) (problem *recordError) {
	d.scratch = d.scratch[:0]
	w, entries := protoScanner{rest: message}, 0
	for problem == nil && w.next() {
		switch w.tag {
		case 1<<3 | nested:
			r.ID = w.bytes
		case 2<<3 | fixed64:
			r.Lat = math.Float64frombits(w.number)
		case 3<<3 | fixed64:
			r.Lon = math.Float64frombits(w.number)
		case 4<<3 | varint:
			r.Time, r.HasTime = nanosOfMillis(w.number)
			if !r.HasTime {
				problem = recordErrorf(model.BadTime, "time_ms %d is not between the years 1678 and 2261", int64(w.number))
			}
		case 5<<3 | fixed64:
			r.Speed, r.HasSpeed = math.Float64frombits(w.number), true
		case 6<<3 | fixed64:
			r.Heading, r.HasHeading = math.Float64frombits(w.number), true
		case 7<<3 | varint:
			nanos, ok := nanosOfMillis(w.number)
			r.TTL = time.Duration(nanos)
			if !ok {
				problem = recordErrorf(model.BadTTL, "ttl_ms %d is not between 0 and the limit of %v",
					int64(w.number), model.MaxTTL)
			}
		case 8<<3 | nested:
			problem = d.readProtoAttr(w.bytes)
			entries++
			if entries > maxAttrEntries {
				problem = tooManyAttrs
			}
		default:
			if field := w.tag >> 3; field <= 8 {
				problem = recordErrorf(model.Malformed, "field %d does not have the type that Report gives it", field)
			}
		}
	}
	if w.damaged {
		return damagedRecord
	}
	return problem
}

func nanosOfMillis(encoded uint64) (int64, bool) {
	millis := int64(encoded)
	return millis * 1e6, millis >= math.MinInt64/1_000_000 && millis <= math.MaxInt64/1_000_000
}

func (d *decoder) readProtoAttr(message []byte) *recordError {
	var key, text []byte
	var value protoScanner
	entry := protoScanner{rest: message}
	for entry.next() {
		switch entry.tag {
		case 1<<3 | nested:
			key = entry.bytes
		case 2<<3 | nested:
			value.rest = entry.bytes
		}
	}
	kind := model.Null
	for value.next() {
		start := len(d.scratch)
		switch value.tag {
		case 1<<3 | nested:
			kind, text = model.String, value.bytes
		case 2<<3 | fixed64:
			x := math.Float64frombits(value.number)
			if math.IsNaN(x) || math.IsInf(x, 0) {
				return recordErrorf(model.BadAttrs, "attr %.40q is not a finite number", key)
			}
			d.scratch = appendNumber(d.scratch, x)
			kind, text = model.Number, d.scratch[start:]
		case 3<<3 | varint:
			d.scratch = strconv.AppendBool(d.scratch, value.number != 0)
			kind, text = model.Bool, d.scratch[start:]
		case 4<<3 | varint:
			d.scratch = strconv.AppendInt(d.scratch, int64(value.number), 10)
			kind, text = model.Number, d.scratch[start:]
		}
	}
	if entry.damaged || value.damaged {
		return damagedRecord
	}
	d.attrs.Add(key, kind, text)
	return nil
}
