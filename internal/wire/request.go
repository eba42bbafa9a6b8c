package wire

import (
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// RequestOf returns what shards need of a user's request beyond the fields of Query and Get, or nil if that is nothing.
// An error is one for the user.
func RequestOf(request proto.Message) (*UserRequest, error) {
	all := request.ProtoReflect()
	var added protoreflect.Message
	for _, f := range schema.Of(request).Added {
		if !all.Has(f.Desc) {
			continue
		}
		if added == nil {
			added = all.New()
		}
		added.Set(f.Desc, all.Get(f.Desc))
	}
	if added == nil {
		return nil, nil
	}
	// A URL can bring text that is not UTF-8, which would otherwise fail on its way to a shard.
	if _, err := proto.Marshal(added.Interface()); err != nil {
		return nil, model.AsInvalid(err)
	}
	forwarded := &UserRequest{}
	for i, kinds := 0, forwarded.ProtoReflect().Descriptor().Fields(); i < kinds.Len(); i++ {
		if kinds.Get(i).Message() == all.Descriptor() {
			forwarded.ProtoReflect().Set(kinds.Get(i), protoreflect.ValueOfMessage(added))
			return forwarded, nil
		}
	}
	return nil, fmt.Errorf("wire.UserRequest has no field for a %s", all.Descriptor().Name())
}

// Message returns the user's request, or nil. A field that several kinds of query share is read from it by its getter:
// r.Message().(interface{ GetName() string }).
func (r *UserRequest) Message() proto.Message {
	if r.GetKind() == nil {
		return nil
	}
	m := r.ProtoReflect()
	return m.Get(m.WhichOneof(m.Descriptor().Oneofs().Get(0))).Message().Interface()
}
