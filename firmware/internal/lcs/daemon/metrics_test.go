package daemon

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
)

const alertRules = "../../../../docs/lcsd-alerts.yml"

var must = flaptest.Must

// ailing has a peer of each kind, and none is there: nothing listens on port 1.
const ailing = `
[core]
audit_log = "audit.log"
max_sessions = 2
[metrics]
listen = "127.0.0.1:0"
password = "open sesame"
[supl]
listen = "127.0.0.1:0"
[[feed]]
name = "caster"
url = "ntrip://127.0.0.1:1/EPH"
[[pde]]
address = "127.0.0.1:1"
[[bsc]]
name = "north"
listen = "127.0.0.1:0"
[lte.gmlc]
host = "gmlc.example"
realm = "example"
[[lte.peer]]
host = "mme.example"
role = "mme"
connect = "127.0.0.1:1"
[[client]]
id = "psap"
password = "choose your own"
`

func start(t *testing.T, text string, log *slog.Logger) *lcs.Core {
	settings, err := Parse(filepath.Join(t.TempDir(), "lcsd.toml"), []byte(text))
	must(t, err)
	core, err := settings.Start(nil, log)
	must(t, err)
	t.Cleanup(func() { must(t, core.Close()) })
	return core
}

func get(t *testing.T, core *lcs.Core, path string, status int, change func(*http.Request)) string {
	t.Helper()
	address := "http://" + core.Addresses()["metrics"] + path
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
	must(t, err)
	if change != nil {
		change(request)
	}
	reply, err := http.DefaultClient.Do(request)
	must(t, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if must(t, err); reply.StatusCode != status {
		t.Errorf("%s: status %d, want %d: %s", path, reply.StatusCode, status, body)
	}
	return string(body)
}

func logIn(password string) func(*http.Request) {
	return func(r *http.Request) { r.SetBasicAuth("any", password) }
}

// oneCaller is a method that knows where IMSI 001010123456789 is.
type oneCaller struct{}

func (oneCaller) Locate(_ context.Context, r *lcs.Request) (lcs.Answer, error) {
	if r.Target.IDs[0].Value != "001010123456789" {
		return lcs.Answer{}, lcs.Unreachable
	}
	return lcs.Answer{Shape: &lcs.Shape{}, Time: time.Now(), Method: lcs.ByGNSS}, nil
}

func scrape(t *testing.T) string {
	core := start(t, ailing, flaptest.Quiet)
	core.Plug(oneCaller{}, lcs.Emergency)
	client, err := core.Authenticate(t.Context(), "psap", "choose your own", netip.IPv6Loopback())
	must(t, err)
	for _, imsi := range []string{"001010123456789", "001010123456780"} {
		target := lcs.Target{IDs: []lcs.ID{{Kind: lcs.IMSI, Value: imsi}}}
		_, _ = core.Locate(t.Context(), &lcs.Request{Protocol: "mlp", Client: client, Target: target})
	}
	get(t, core, "/metrics", http.StatusUnauthorized, nil)
	get(t, core, "/alarms", http.StatusUnauthorized, logIn("a wrong one"))
	flaptest.Eventually(t, "the feed's alarm names the cause", func() bool {
		return strings.Contains(get(t, core, "/alarms", http.StatusOK, logIn("open sesame")), "feed caster: dial tcp")
	})
	return get(t, core, "/metrics", http.StatusOK, logIn("open sesame"))
}

func TestSettingsAsPrintedHideAFeedsSecrets(t *testing.T) {
	const feed = "[[feed]]\nname = 'a'\nurl = 'https://a.example/b?key=sesame'\nusername = 'me'\npassword = 'sesame'"
	settings, err := Parse("lcsd.toml", []byte(feed))
	must(t, err)
	if text := settings.String(); strings.Contains(text, "sesame") || !strings.Contains(text, "https://a.example/b?") {
		t.Error(text)
	}
}

func TestMetrics(t *testing.T) {
	text := scrape(t)
	for _, want := range []string{
		`healthy 1`, `alarms{severity="warning"} 5`, `open_sessions 0`, `wrong_passwords_total 1`, `audit_failing 0`,
		`requests_total{outcome="located",service="emergency"} 1`, `answers_total{method="A-GNSS"} 1`,
		`requests_total{outcome="target unreachable",service="emergency"} 1`,
		`requests_total{outcome="overloaded",service="emergency"} 0`, `session_duration_seconds_count{protocol="mlp"} 2`,
		`navigation_satellites{system="GPS"} 0`, `feed_up{feed="caster"} 0`, `link_up{peer="north",protocol="lb"} 0`,
		`link_up{peer="127.0.0.1:1",protocol="rpp"} 0`, `link_up{peer="mme.example",protocol="diameter"} 0`,
	} {
		if !strings.Contains(text, "\nlcsd_"+want+"\n") {
			t.Errorf("no %s", want)
		}
	}
	if strings.Contains(text, "00101012345") {
		t.Error("a caller is named")
	}
	rules, err := os.ReadFile(alertRules)
	must(t, err)
	for _, name := range regexp.MustCompile(`lcsd_\w+`).FindAllString(string(rules), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `[ {]`).MatchString(text) {
			t.Errorf("the alert rules use %s, which is not served", name)
		}
	}
}

func TestPromtoolAgrees(t *testing.T) {
	promtool, text := testenv.Tool(t, "promtool"), scrape(t)
	for _, args := range [][]string{{"check", "metrics"}, {"test", "rules", "testdata/alerts_test.yml"}} {
		command := exec.CommandContext(t.Context(), promtool, args...)
		command.Stdin = strings.NewReader(text)
		if said, err := command.CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, said)
		}
	}
}

func TestHealth(t *testing.T) {
	core := start(t, "[core]\nmax_sessions = 2\n[metrics]\nlisten = '127.0.0.1:0'", flaptest.Quiet)
	expect := func(status int, word string) {
		t.Helper()
		if got := get(t, core, "/healthz", status, nil); got != word+"\n" {
			t.Errorf("got %q, want %s", got, word)
		}
	}
	expect(http.StatusOK, "ok")
	get(t, core, "/metrics", http.StatusOK, nil)
	get(t, core, "/metrics", http.StatusForbidden, func(r *http.Request) { r.Host = "rebound.example" })
	var ends []func(error)
	for range 2 {
		_, end, err := core.Begin(t.Context(), &lcs.Request{})
		must(t, err)
		ends = append(ends, end)
	}
	expect(http.StatusServiceUnavailable, "unfit")
	for _, end := range ends {
		end(nil)
	}
	expect(http.StatusOK, "ok")
	core.Drain(t.Context())
	expect(http.StatusServiceUnavailable, "draining")
}

func TestMetricsBeyondLoopbackNeedAPassword(t *testing.T) {
	own := flaptest.Authority(t)("lcsd")
	text := "[metrics]\nlisten = ':9537'\ncert = '" + own.Cert + "'\nkey = '" + own.Key + "'"
	if _, err := Parse("lcsd.toml", []byte(text)); err == nil || !strings.Contains(err.Error(), "needs a password") {
		t.Error(err)
	}
}

func TestAlarmsAreLoggedWithoutAPort(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		core, mended := start(t, "version = 1", slog.New(slog.NewTextHandler(&log, nil))), time.Now().Add(time.Minute)
		core.Monitor.Watch(func(s *monitor.Status) { s.Link("flap", "dhcp", time.Now().After(mended)) })
		time.Sleep(2 * time.Minute)
		synctest.Wait()
		text := log.String()
		if strings.Count(text, `subject="flap dhcp"`) != 2 || !strings.Contains(text, "alarm cleared") {
			t.Error(text)
		}
	})
}
