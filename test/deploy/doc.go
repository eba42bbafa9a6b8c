// Package deploy tests the Dockerfile and deploy/ on a Docker engine. It is a module of its own, which keeps the
// Kubernetes libraries out of the product's.
package deploy
