package grpcapi

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/reckon-fleet/reckon/internal/model"
)

// maxListLength is twice the longest list that any request may have, so that one just over its limit is told which.
const maxListLength = 2 * model.MaxFences

// countElements counts the elements of all repeated fields in an encoded message, at any depth, and refuses too many.
// Two bytes on the wire can be a hundred in memory. Damage is left for proto.Unmarshal to report.
func countElements(wire []byte, message protoreflect.MessageDescriptor) (total int, err error) {
	for own := 0; len(wire) > 0; {
		number, kind, size := protowire.ConsumeField(wire)
		if size < 0 {
			break
		}
		encoded, field := wire[:size], message.Fields().ByNumber(number)
		wire = wire[size:]
		if field == nil {
			continue
		}
		if field.Cardinality() == protoreflect.Repeated {
			own++
			total++
		}
		if own > maxListLength {
			return 0, model.Errorf(model.TooLarge, "%s has more elements than the limit of %d", field.Name(), maxListLength)
		}
		if field.Message() != nil && kind == protowire.BytesType {
			_, _, tagSize := protowire.ConsumeTag(encoded)
			value, _ := protowire.ConsumeBytes(encoded[tagSize:])
			inner, err := countElements(value, field.Message())
			if err != nil {
				return 0, err
			}
			total += inner
		}
		if total > model.MaxElements {
			return 0, model.ErrTooManyElements
		}
	}
	return total, nil
}
