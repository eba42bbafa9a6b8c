package resources

import (
	"cmp"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

// What things cost in memory, in bytes.
const (
	// reportsFactor estimates the cost of a body of reports from its size.
	reportsFactor = 8
	// ElementCost is for a vertex, a ring, a condition or a value, as a message and in the model.
	ElementCost = 200
	// RestoreCost is for a backup's largest frame, before and after it is unpacked.
	RestoreCost = 4 * model.MaxFenceBytes

	vehicleCost, eventCost = 256, 1 << 10
	largestVehicle         = vehicleCost + model.MaxIDBytes + model.MaxAttrBytes
	largestPage            = max(model.MinPageVehicles*largestVehicle, model.PageBytes+model.MaxLimit*vehicleCost)
	// timelineCost is a guess, since a request does not say how often its nearest vehicles change.
	timelineCost = 8 << 20
)

// Expected is how much memory to reserve for the answer to a request: the most it can be, where the request tells.
func Expected(request any) int64 {
	items := func(asked, byDefault int32) int64 { return int64(cmp.Or(asked, byDefault)) }
	switch r := request.(type) {
	case *reckonv1.WithinRequest:
		return min(items(r.GetLimit(), model.DefaultLimit)*largestVehicle, largestPage)
	case *reckonv1.ListVehiclesRequest:
		return min(items(r.GetLimit(), model.DefaultLimit)*largestVehicle, largestPage)
	case *reckonv1.NearestRequest:
		if r.GetTo() != nil {
			return timelineCost + items(r.GetK(), model.DefaultK)*largestVehicle
		}
		return items(r.GetK(), model.DefaultK) * largestVehicle
	case *reckonv1.ListEventsRequest:
		return items(r.GetLimit(), model.DefaultLimit) * eventCost
	case *reckonv1.DensityRequest:
		return heavyBytes / 2
	case *reckonv1.GetFenceRequest:
		return 4 * heavyBytes
	case *reckonv1.ListFencesRequest, *reckonv1.BackupRequest:
		return 2 * model.MaxFenceBytes
	}
	return 0
}

// SizeOf is the memory of an answer, or 0 for a kind that is always small.
func SizeOf(answer any) (size int64) {
	switch a := answer.(type) {
	case *model.Page:
		size = sizeOfVehicles(a.Vehicles)
	case *model.Neighbours:
		size = sizeOfVehicles(a.Vehicles)
		for _, span := range a.Timeline {
			size += 64
			for _, id := range span.IDs {
				size += 16 + int64(len(id))
			}
		}
	case *model.EventPage:
		size = int64(len(a.Events)) * eventCost
	case *model.Density:
		size = 4 * int64(len(a.Cells))
	case *model.Fence:
		size = 512 + 32*int64(a.Elements())
	case *model.FencePage:
		for i := range a.Fences {
			size += SizeOf(&a.Fences[i])
		}
	}
	return size
}

func sizeOfVehicles(vehicles []model.Vehicle) (size int64) {
	for i := range vehicles {
		size += vehicleCost + int64(len(vehicles[i].ID)+len(vehicles[i].Attrs))
	}
	return size
}
