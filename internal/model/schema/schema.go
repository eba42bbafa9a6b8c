// Package schema reads the API's one declaration: the calls and messages of api/reckon/v1, with the options of its
// options.proto. HTTP, gRPC, the command line, OpenAPI, limits and metrics all work from what it finds.
//
// Everything is read once, as the program starts. A mistake in an option panics then, and so fails every test.
package schema

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	reckonv1 "github.com/reckon-fleet/reckon/api/reckon/v1"
)

// Call is one call of the API.
type Call struct {
	// Index is its place in Calls.
	Index  int
	Name   string
	Metric string
	Desc   protoreflect.MethodDescriptor
	Spec   *reckonv1.CallSpec
	Routes []*Route

	Request, Response *Message
	// Streams says that it answers with many responses.
	Streams bool
}

// Route is a way to make a call over HTTP.
type Route struct {
	Call         *Call
	Method, Path string
	Spec         *reckonv1.CallSpec_Route
	// Variables are the names in its path.
	Variables []string
}

var (
	messages  = map[protoreflect.MessageDescriptor]*Message{}
	byRequest = map[protoreflect.MessageDescriptor]*Call{}

	// Calls are all calls, in the order of reckon.proto.
	Calls []*Call
	// Settings describes a fleet's settings.
	Settings *Message
)

func init() {
	for services, s := reckonv1.File_api_reckon_v1_reckon_proto.Services(), 0; s < services.Len(); s++ {
		for methods, i := services.Get(s).Methods(), 0; i < methods.Len(); i++ {
			call := newCall(methods.Get(i))
			Calls = append(Calls, call)
			if byRequest[call.Request.Type.Descriptor()] == nil { // a streamed write is a Write for each batch
				byRequest[call.Request.Type.Descriptor()] = call
			}
		}
	}
	Settings = Of(&reckonv1.Settings{})
}

// FullMethod is the call's path in gRPC.
func (c *Call) FullMethod() string { return "/" + string(c.Desc.Parent().FullName()) + "/" + c.Name }

// CallOf returns the call that takes a request.
func CallOf(request proto.Message) *Call { return byRequest[request.ProtoReflect().Descriptor()] }

// CallNamed returns the call of a name in reckon.proto, which must have it.
func CallNamed(name string) *Call {
	return Calls[slices.IndexFunc(Calls, func(c *Call) bool { return c.Name == name })]
}

// Of describes a request, a response, or a message inside one.
func Of(message proto.Message) *Message { return messages[message.ProtoReflect().Descriptor()] }

func newCall(method protoreflect.MethodDescriptor) *Call {
	spec, name := proto.GetExtension(method.Options(), reckonv1.E_Call).(*reckonv1.CallSpec), string(method.Name())
	if spec.GetRight() == reckonv1.CallSpec_RIGHT_UNSPECIFIED {
		panic("schema: " + name + " does not say which right it needs")
	}
	call := &Call{
		Index: len(Calls), Desc: method, Name: name, Metric: cmp.Or(spec.GetMetric(), snakeCase(name)), Spec: spec,
		Request: describe(method.Input()), Response: describe(method.Output()), Streams: method.IsStreamingServer(),
	}
	for _, route := range spec.GetHttp() {
		call.Routes = append(call.Routes, newRoute(call, route))
	}
	return call
}

func newRoute(call *Call, spec *reckonv1.CallSpec_Route) *Route {
	route := &Route{Call: call, Spec: spec}
	route.Method, route.Path, _ = strings.Cut(spec.GetPattern(), " ")
	for _, rest := range strings.Split(route.Path, "{")[1:] {
		route.Variables = append(route.Variables, rest[:strings.IndexAny(rest, ".}")])
	}
	return route
}

// Inputs returns the fields that a request on this route may give in its URL or its body.
func (r *Route) Inputs() []*Field {
	return slices.DeleteFunc(r.Call.Request.Flat(), func(f *Field) bool {
		return slices.Contains(r.Variables, f.Name) ||
			slices.ContainsFunc(r.Call.Routes, func(other *Route) bool { return other.Spec.GetSets() == f.Name })
	})
}

// Takes says where the route takes its inputs.
//
//nolint:usestdlibvars // the state machines import this package, and must not import net/http
func (r *Route) Takes() (url, body bool) {
	switch r.Method {
	case "POST":
		return true, true
	case "PUT", "PATCH":
		return false, true
	}
	return true, false
}

func snakeCase(name string) string {
	var words strings.Builder
	for i, c := range name {
		if i > 0 && unicode.IsUpper(c) {
			words.WriteByte('_')
		}
		words.WriteRune(unicode.ToLower(c))
	}
	return words.String()
}
