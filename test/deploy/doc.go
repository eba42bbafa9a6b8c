// Package deploy tests the Dockerfile and deploy/. It is a module of its own, which keeps the Kubernetes libraries out
// of the product's. The tests that run containers skip without a Docker engine on this machine, and pull no image.
package deploy
