// Package monitoring holds a Grafana dashboard and Prometheus rules, and the test that holds them to the metrics.
package monitoring
