package formats

import (
	"context"
	"slices"

	"github.com/reckon-fleet/reckon/internal/model"
)

// These bound the memory that one message can take, with model.MaxRecords and model.MaxListedRejections.
const (
	maxUnreadable = 1_000_000
	// A header or an envelope is sent once but applies to every record, so ids and attrs can be larger than the body.
	maxDecodedBytes                = 256 << 20
	maxExpansion, freeDecodedBytes = 32, 16 << 20
	// maxAttrEntries is more than any report can set and remove.
	maxAttrEntries = 10_000
)

// What a message is charged, for its batch and for the copies that are made on the way to the shards.
const (
	recordCost  = 256
	decodedCost = 3 // for each byte of ids and attrs
	// chargeStep is how much a message may take before its meter hears of it, and between two calls.
	chargeStep = 64 << 10
)

// A Meter is asked for more memory, in bytes, as a message is decoded. Its error ends the decoding and is returned as
// it is. Nothing is asked for a small message. The memory is in use until the batch has been written.
type Meter func(bytes int64) error

// A Claim is one message's part of a server's budget of memory.
type Claim interface {
	// Decode runs a decoder, perhaps more than once, with a Meter. It fails with model.Overloaded if no room comes in time.
	Decode(ctx context.Context, estimate int64, decode func(meter func(bytes int64) error) error) error
	Release()
}

func (d *decoder) charge(bytes int) error {
	if d.meter == nil {
		return nil
	}
	return d.meter(int64(bytes))
}

// checkCost applies the limits to a message of a size, and pays for what has been read of it.
func (d *decoder) checkCost(size int) error {
	switch {
	case d.unreadable > maxUnreadable:
		return model.Errorf(model.TooLarge, "the body has more unreadable records than the limit of %d", maxUnreadable)
	case int(d.record)-d.skipped > model.MaxRecords:
		return model.Errorf(model.TooLarge, "the body has more records than the limit of %d; send it in parts", model.MaxRecords)
	case d.decoded > maxDecodedBytes:
		return model.Errorf(model.TooLarge, "the body's ids and attrs come to more than the limit of 256 MiB")
	case d.decoded > freeDecodedBytes+maxExpansion*size:
		return model.Errorf(model.TooLarge,
			"the body's ids and attrs come to more than the limit of 16 MiB and %d times its size", maxExpansion)
	}
	owed := d.kept*recordCost + d.decoded*decodedCost - d.paid
	if owed < chargeStep {
		return nil
	}
	d.paid += owed
	d.reserveReports(size)
	return d.charge(owed)
}

// reserveReports makes room for as many reports as the rest of a large message seems to hold. Growing by append alone
// would allocate five times what is needed.
func (d *decoder) reserveReports(size int) {
	reports, read := d.batch.Reports, size-len(d.in.text)
	if len(reports) < model.MaxListedRejections || cap(reports)-len(reports) > chargeStep/recordCost || read <= 0 {
		return
	}
	expected := int(int64(d.kept)*int64(len(d.in.text))/int64(read)) + d.kept/16
	d.batch.Reports = slices.Grow(reports, min(expected, 3*d.kept, max(model.MaxRecords-d.kept, 0)))
}

// checksReport says whether the decoder should check a report itself, so that a long run of bad ones is counted and not
// stored. Without a meter the caller may want reports that are out of range, but none has a use for those without an id.
func (d *decoder) checksReport(r *model.Report) bool {
	return d.record > model.MaxListedRejections && d.notes == nil && (d.meter != nil || len(r.ID) == 0)
}

// list adds a rejection of the current record to the batch, or only counts it if a message has had too many.
func (d *decoder) list(id []byte, cause model.Cause, reason string) {
	if d.listed == model.MaxListedRejections && d.notes == nil {
		if d.unlisted == nil {
			d.unlisted = model.CauseCounts{}
		}
		d.unlisted[cause]++
		return
	}
	r := model.Report{Origin: d.origin(), ID: id}
	d.batch.Rejected = append(d.batch.Rejected, r.Reject(cause, reason))
	d.listed++
	d.kept++
	d.decoded += min(len(id), model.MaxIDBytes) + len(reason)
}
