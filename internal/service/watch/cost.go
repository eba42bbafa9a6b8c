package watch

import (
	"time"
	"unsafe"

	"google.golang.org/protobuf/proto"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
	"github.com/reckon-fleet/reckon/internal/model"
)

// watchBytes estimates what a watch holds apart from its index: the bitsets of its reader and of its feed's latest
// comparison, and its request, which is many times larger in memory than on the wire.
func watchBytes(request *reckonv1.WatchRequest) int64 {
	return 5*maxCover/8 + 16*int64(proto.Size(request))
}

// encodedVehicle is about what a vehicle takes in protobuf, without its id and attrs. It also covers a poll's packed copy
// and its entry in the index.
const encodedVehicle = 96

// vehicleBytes estimates the memory of vehicles together with one encoding of them.
func vehicleBytes(vehicles []model.Vehicle) int64 {
	bytes := len(vehicles) * (int(unsafe.Sizeof(model.Vehicle{})) + encodedVehicle)
	for i := range vehicles {
		bytes += len(vehicles[i].ID) + len(vehicles[i].Attrs)
	}
	return int64(bytes)
}

// sendingBytes estimates what a change holds until its reader has taken it.
func sendingBytes(change *model.Change) int64 {
	bytes := vehicleBytes(change.Added) + vehicleBytes(change.Updated)
	for _, id := range change.Removed {
		bytes += int64(unsafe.Sizeof(id)) + 2*int64(len(id))
	}
	return bytes
}

// sendingCost estimates the processor time for encoding and writing a change, which may be nil. It cannot be measured,
// because a send also waits for its reader.
func sendingCost(change *model.Change) time.Duration {
	if change == nil {
		return 0
	}
	return 20*time.Microsecond + time.Duration(sendingBytes(change))*3*time.Nanosecond
}
