// Package serve has the commands that run servers: demo, serve, node and router. It turns their flags into the
// configurations of the packages under internal/server.
package serve
