package console

import (
	"errors"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/audit"
	"github.com/utdoa/utdoa/firmware/internal/guard"
)

const alertRules = "../../../docs/alerts.yml"

func scrapeEverything(t *testing.T) string {
	v, status := visit(t, Options{}), calibratingStatus()
	status.Port.Audit, status.Port.Guard = &audit.Counters{Written: 18}, &guard.Counters{Unlisted: 3}
	status.LMUs[3].ID, status.LMUs[4].Offline = "caf\xe9", "no heartbeat"
	v.hold(status)
	v.Record(sampleCall(greenwich))
	_ = v.Reloaded(errors.New("network.toml:3"))
	return v.expect(http.StatusOK, "metrics")
}

func TestMetrics(t *testing.T) {
	text := scrapeEverything(t)
	for _, want := range []string{
		`utdoa_healthy 1`, `utdoa_reload_failed 1`, `utdoa_alarms{severity="warning"} 2`, `utdoa_rpp_requests_total{outcome="located"} 7`,
		`utdoa_lmu_fixes_total{lmu="late",part="rejected"} 1`, `utdoa_lmu_state{lmu="deaf",state="offline"} 1`,
		`utdoa_lmu_usable{lmu="</script><b id=\"injected\">\"A&B\"</b>"} 1`, `utdoa_lmu_dropped_samples_total{lmu="north",radio="0"} 42`,
		`utdoa_fix_semi_major_meters_sum 40`, `utdoa_location_duration_seconds_bucket{le="0.5"} 1`, `utdoa_guard_packets_total{verdict="unlisted"} 3`,
	} {
		if !strings.Contains(text, "\n"+want+"\n") {
			t.Errorf("no %s", want)
		}
	}
	for line := range strings.Lines(text) {
		if !strings.HasPrefix(line, "#") && !strings.HasPrefix(line, "utdoa_") || strings.Contains(line, "LAC") {
			t.Errorf("out of place: %s", line)
		}
	}
	rules, err := os.ReadFile(alertRules)
	must(t, err)
	for _, name := range regexp.MustCompile(`utdoa_\w+`).FindAllString(string(rules), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(text) {
			t.Errorf("the alert rules use %s, which is not served", name)
		}
	}
}

func TestPromtoolAgrees(t *testing.T) {
	promtool := testenv.Tool(t, "promtool")
	for _, args := range [][]string{{"check", "metrics"}, {"check", "rules", alertRules}, {"test", "rules", "testdata/alerts_test.yml"}} {
		command := exec.CommandContext(t.Context(), promtool, args...)
		command.Stdin = strings.NewReader(scrapeEverything(t))
		if said, err := command.CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, said)
		}
	}
}
