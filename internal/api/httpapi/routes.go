package httpapi

import (
	"net/http"

	"google.golang.org/protobuf/proto"

	"github.com/reckon-fleet/reckon/internal/api/admission/resources"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/model/schema"
	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// A route is a method and a path. In its path, {name} stands for one segment and {name...} for all the rest; either
// is read with PathValue. A handler's error becomes the answer, unless it has begun one.
type route struct {
	method, path string
	need         access.Right
	handle       func(*server, *call) error
}

// changes reports whether the route may change anything.
func (r *route) changes() bool { return r.need != access.None && r.need != access.Read }

const fleetPath = "/v1/fleets/{fleet}"

// routes is the whole API: those that reckon.proto declares, and a few that are no calls.
var routes = append(declaredRoutes(),
	route{http.MethodGet, "/healthz", access.None, (*server).healthy},
	route{http.MethodGet, "/readyz", access.None, (*server).ready},
	route{http.MethodGet, "/openapi.json", access.Read, (*server).openAPI},
)

// customRoutes read their own requests. They are the routes that the schema marks as custom, by operation.
var customRoutes = map[string]func(*server, *call) error{
	"writeReports": (*server).writeReports, "writeOsmAndReport": (*server).writeReports,
	"importFences": (*server).importFences, "putFence": (*server).putFence,
	"restore": (*server).restore,
}

// An answerer makes a call whose request has been read, and writes its answer.
type answerer func(*server, *call, proto.Message) error

// ownAnswers write their own answers, by call. Any other call is answered with its response in JSON, or with 204 if
// that has no fields.
var ownAnswers = map[string]answerer{
	"GetVehicle": typed((*server).getVehicle), "ListVehicles": typed((*server).listVehicles),
	"Within": typed((*server).within), "Nearest": typed((*server).nearest), "Density": typed((*server).density),
	"Watch": typed((*server).watch), "ListEvents": typed((*server).events),
	"GetFence": typed((*server).getFence), "ListFences": typed((*server).listFences),
	"ListFleets": typed((*server).listFleets), "GetFleet": typed((*server).getFleet), "PutFleet": typed((*server).putFleet),
	"GetCluster": typed((*server).cluster), "Backup": typed((*server).backup),
}

func typed[Request proto.Message](answer func(*server, *call, Request) error) answerer {
	return func(s *server, c *call, request proto.Message) error { return answer(s, c, request.(Request)) }
}

func declaredRoutes() (routes []route) {
	for _, declared := range schema.Calls {
		for _, r := range declared.Routes {
			routes = append(routes, route{r.Method, r.Path, access.Needed(declared), handlerOf(r)})
		}
	}
	return routes
}

func handlerOf(r *schema.Route) func(*server, *call) error {
	if r.Spec.GetCustom() {
		handle, ok := customRoutes[r.Spec.GetOperation()]
		if !ok {
			panic("httpapi: the custom route " + r.Spec.GetOperation() + " has no handler")
		}
		return handle
	}
	form, answer := formOf(r), ownAnswers[r.Call.Name]
	if answer == nil {
		answer = plainAnswer(r.Call)
	}
	return func(s *server, c *call) error {
		request, err := s.readRequest(c, form)
		if err != nil {
			return err
		}
		if err := c.claim.Reserve(c.r.Context(), resources.Expected(request)); err != nil {
			return err
		}
		return answer(s, c, request)
	}
}

func plainAnswer(declared *schema.Call) answerer {
	invoke := model.Invoker(declared)
	return func(s *server, c *call, request proto.Message) error {
		response, err := invoke(c.r.Context(), s.service, request)
		if err == nil && len(declared.Response.Fields) == 0 {
			c.w.WriteHeader(http.StatusNoContent)
			return nil
		}
		return c.reply(response, err)
	}
}
