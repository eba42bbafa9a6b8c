package monitoring

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/reckon-fleet/reckon/internal/api/admission"
	"github.com/reckon-fleet/reckon/internal/model"
	"github.com/reckon-fleet/reckon/internal/platform/metrics"
	"github.com/reckon-fleet/reckon/internal/platform/tlsconfig"
	"github.com/reckon-fleet/reckon/internal/server/routerd"
	"github.com/reckon-fleet/reckon/internal/server/standalone"
	"github.com/reckon-fleet/reckon/internal/testkit/standalonetest"
	"github.com/reckon-fleet/reckon/internal/testkit/tlstest"
)

const manual = "../../docs/operations.md"

var (
	metricName = regexp.MustCompile(`\b(?:reckon|go|process)_[a-z_]+`)
	alertRule  = regexp.MustCompile(`(?s)alert: (\w+)\s+expr: (.*?)\s+for:.*?summary: (.*?)\n`)
	labelUse   = regexp.MustCompile(`by \(([a-z, ]+)\)|(\w+)!?="|\{\{ ?(?:\$labels\.)?([a-z]+) ?\}\}`)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(path string) string { return string(must(os.ReadFile(path))) }

// A use is an expression, and the text that shows its labels.
type use struct{ name, expr, legend string }

func uses(t *testing.T) (all []use) {
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr, LegendFormat string }
		}
	}
	if err := json.Unmarshal([]byte(read("dashboard.json")), &dashboard); err != nil || len(dashboard.Panels) == 0 {
		t.Fatal(err)
	}
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			all = append(all, use{panel.Title, target.Expr, target.LegendFormat})
		}
	}
	rules := alertRule.FindAllStringSubmatch(read("alerts.yaml"), -1)
	if len(rules) != strings.Count(read("alerts.yaml"), "alert:") {
		t.Fatal("some alert has not expr, for and summary, in that order")
	}
	for _, rule := range rules {
		all = append(all, use{rule[1], strings.TrimPrefix(rule[2], ">-"), rule[3]})
		if !strings.Contains(read(manual), "| `"+rule[1]+"` |") {
			t.Errorf("the manual does not say what to do about %s", rule[1])
		}
	}
	return all
}

// realMetrics returns the label names of each series of a cluster that has seen every kind of report.
func realMetrics(t *testing.T) (series map[string]map[string]bool, families []string) {
	cert, key := tlstest.New(t).Issue(t, "localhost")
	certificate := must(tlsconfig.Load(cert, key, slog.Default()))
	config := routerd.Config{Metrics: metrics.NewRegistry(), Gate: admission.Config{Certificate: certificate}}
	cluster := standalonetest.Start(t, standalone.Config{Router: config})
	reports := []model.Report{{ID: []byte("good"), Lat: 1, Lon: 1}, {ID: []byte("bad")}}
	must(cluster.Write(t.Context(), "vans", &model.Batch{Reports: reports}))

	series = map[string]map[string]bool{}
	for _, family := range must(config.Metrics.Gather()) {
		name, labels := family.GetName(), map[string]bool{"instance": true}
		for _, label := range family.Metric[0].Label {
			labels[label.GetName()] = true
		}
		if families = append(families, name); family.Metric[0].Histogram == nil {
			series[name] = labels
			continue
		}
		labels["le"] = true
		series[name+"_bucket"], series[name+"_sum"], series[name+"_count"] = labels, labels, labels
	}
	return series, families
}

func TestDashboardAlertsAndManualUseRealMetrics(t *testing.T) {
	series, families := realMetrics(t)
	if series["process_resident_memory_bytes"] == nil {
		t.Skip("Prometheus cannot measure a process on this system")
	}
	for _, u := range uses(t) {
		known := map[string]bool{}
		for _, name := range metricName.FindAllString(u.expr, -1) {
			if series[name] == nil {
				t.Errorf("%s: there is no metric %s", u.name, name)
			}
			maps.Copy(known, series[name])
		}
		for _, found := range labelUse.FindAllStringSubmatch(u.expr+u.legend, -1) {
			for label := range strings.SplitSeq(found[1]+found[2]+found[3], ", ") {
				if !known[label] {
					t.Errorf("%s: none of its metrics has the label %s", u.name, label)
				}
			}
		}
	}
	documented := metricName.FindAllString(read(manual), -1)
	for _, name := range families {
		if strings.HasPrefix(name, "reckon_") && !slices.Contains(documented, name) {
			t.Errorf("the manual lacks %s", name)
		}
	}
	for _, name := range documented {
		if !slices.Contains(families, name) {
			t.Errorf("the manual names %s, which is no metric", name)
		}
	}
}

func TestPrometheusReadsEveryExpression(t *testing.T) {
	promtool, err := exec.LookPath("promtool")
	if err != nil {
		t.Skip(err)
	}
	rules := "groups:\n- name: all\n  rules:\n"
	for i, u := range uses(t) {
		rules += fmt.Sprintf("  - {record: r%d, expr: %q}\n", i, strings.ReplaceAll(u.expr, "$__rate_interval", "1m"))
	}
	path := filepath.Join(t.TempDir(), "rules.yaml")
	if err := os.WriteFile(path, []byte(rules), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(promtool, "check", "rules", "alerts.yaml", path).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
