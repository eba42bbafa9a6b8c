package ingest

import (
	"context"
	"errors"
	"slices"

	"github.com/reckon-fleet/reckon/internal/codec/formats"
	"github.com/reckon-fleet/reckon/internal/model"
)

// budgeted is a writer whose process has a budget for decoded reports.
type budgeted interface {
	ClaimMemory(fleet string) formats.Claim
}

var errBecameLarge = errors.New("the batch has become large")

// decodeMessage adds a message to the batch. Once makeRoom has made that large, it is charged to the process's budget. It
// returns false if there is no room, and the messages before should be written first. The first waits as long as it takes.
func (c *commit) decodeMessage(ctx context.Context, d delivery, request int32, makeRoom formats.Meter) bool {
	p, rejected := c.lane.partition, len(c.batch.Rejected)
	process, hasBudget := p.consumer.writer.(budgeted)
	if !c.isLarge || !hasBudget {
		err := p.decode(d, request, c.batch, func(more int64) error {
			if err := makeRoom(more); err != nil || !c.isLarge || !hasBudget {
				return err
			}
			return errBecameLarge
		})
		if !errors.Is(err, errBecameLarge) {
			return true
		}
	}
	claim := process.ClaimMemory(c.lane.fleet)
	c.claims = append(c.claims, claim)
	for {
		err := claim.Decode(ctx, int64(d.size), func(meter func(int64) error) error {
			c.batch.Rejected = c.batch.Rejected[:rejected] // An attempt that lacked room was not the message's fault.
			err := p.decode(d, request, c.batch, meter)
			if err != nil && cap(c.batch.Reports) > 4*writeRecords {
				c.batch.Reports = slices.Clone(c.batch.Reports) // The room that it grew is no longer paid for.
			}
			return err
		})
		if model.CodeOf(err) != model.Overloaded {
			return true
		}
		c.batch.Rejected = c.batch.Rejected[:rejected]
		if request > 0 {
			return false
		}
	}
}
