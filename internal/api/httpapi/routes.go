package httpapi

import (
	"net/http"

	"github.com/reckon-fleet/reckon/internal/platform/access"
)

// A route is one call of the API. In its path, {name} stands for one segment and {name...} for all the rest; either
// is read with PathValue. A handler's error becomes the answer, unless it has begun one.
type route struct {
	method, path string
	need         access.Right
	handle       func(*server, *call) error
}

const fleetPath = "/v1/fleets/{fleet}"

// routes is the whole API. A test holds openapi.json to it.
var routes = []route{
	{http.MethodPost, fleetPath + "/reports", access.Write, (*server).writeReports},
	{http.MethodGet, fleetPath + "/reports", access.Write, (*server).writeReports},

	{http.MethodPost, fleetPath + "/within", access.Read, (*server).within},
	{http.MethodGet, fleetPath + "/within", access.Read, (*server).within},
	{http.MethodPost, fleetPath + "/nearest", access.Read, (*server).nearest},
	{http.MethodGet, fleetPath + "/nearest", access.Read, (*server).nearest},
	{http.MethodGet, fleetPath + "/vehicles", access.Read, (*server).listVehicles},
	{http.MethodGet, fleetPath + "/vehicles/{id...}", access.Read, (*server).getVehicle},
	{http.MethodDelete, fleetPath + "/vehicles/{id...}", access.Write, (*server).deleteVehicle},
	{http.MethodPost, fleetPath + "/density", access.Read, (*server).density},
	{http.MethodGet, fleetPath + "/density", access.Read, (*server).density},
	{http.MethodPost, fleetPath + "/watch", access.Read, (*server).watch},

	{http.MethodGet, fleetPath + "/fences", access.Read, (*server).listFences},
	{http.MethodPost, fleetPath + "/fences", access.Write, (*server).importFences},
	{http.MethodGet, fleetPath + "/fences/{name...}", access.Read, (*server).getFence},
	{http.MethodPut, fleetPath + "/fences/{name...}", access.Write, (*server).putFence},
	{http.MethodDelete, fleetPath + "/fences/{name...}", access.Write, (*server).deleteFence},
	{http.MethodGet, fleetPath + "/events", access.Read, (*server).events},

	{http.MethodGet, "/v1/fleets", access.Read, (*server).listFleets},
	{http.MethodGet, fleetPath, access.Read, (*server).getFleet},
	{http.MethodPut, fleetPath, access.Admin, (*server).putFleet},
	{http.MethodDelete, fleetPath, access.Admin, (*server).deleteFleet},
	{http.MethodGet, "/v1/cluster", access.Read, (*server).cluster},
	{http.MethodPut, "/v1/nodes/{node}/drain", access.Admin, (*server).drain},
	{http.MethodDelete, "/v1/nodes/{node}/drain", access.Admin, (*server).drain},
	{http.MethodGet, "/v1/backup", access.Admin, (*server).backup},
	{http.MethodPost, "/v1/restore", access.Admin, (*server).restore},

	{http.MethodGet, "/healthz", access.None, (*server).healthy},
	{http.MethodGet, "/readyz", access.None, (*server).ready},
	{http.MethodGet, "/openapi.json", access.Read, (*server).openAPI},
}
