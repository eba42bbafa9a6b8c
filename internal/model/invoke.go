package model

import (
	"context"
	"reflect"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/model/schema"
)

// Invoke makes one call of a service, for a caller that knows it only from the schema.
type Invoke func(ctx context.Context, service Service, request proto.Message) (response proto.Message, err error)

// Invoker returns the way to make a call whose method returns the call's own response, or only an error. It panics if
// Service has no such method, so call it as the program starts.
func Invoker(call *schema.Call) Invoke {
	method, ok := reflect.TypeFor[Service]().MethodByName(call.Name)
	response := reflect.TypeOf(call.Response.Type.Zero().Interface())
	if !ok || method.Type.NumIn() != 2 || method.Type.NumOut() == 2 && method.Type.Out(0) != response {
		panic("model: Service has no method " + call.Name + " that returns " + response.String() + " or only an error")
	}
	return func(ctx context.Context, service Service, request proto.Message) (proto.Message, error) {
		do := reflect.ValueOf(&service).Elem().Method(method.Index)
		results := do.Call([]reflect.Value{reflect.ValueOf(ctx), reflect.ValueOf(request)})
		err, _ := results[len(results)-1].Interface().(error)
		if len(results) == 1 {
			return call.Response.Type.New().Interface(), err
		}
		return results[0].Interface().(proto.Message), err
	}
}
