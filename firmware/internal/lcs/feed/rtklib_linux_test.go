//go:build interop

package feed

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rinex"
	"github.com/utdoa/utdoa/firmware/internal/netnstest"
)

const recording = "data/rtcm-ntrip/pygpsdata-NTRIP-USCL00CHL0.log"

var recorded = unit.FromUTC(time.Date(2024, 3, 13, 16, 35, 27, 0, time.UTC))

func eventually(t *testing.T, s *Sky, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d satellites, and the alarms %q", satellites(s, broadcastSystems), alarmsOf(s))
		}
	}
}

// convert returns what RTKLIB reads in the recording.
func convert(t *testing.T) []*gnss.Ephemeris {
	path := filepath.Join(t.TempDir(), "stream.nav")
	said, err := exec.Command(testenv.Tool(t, "convbin"), "-r", "rtcm3", "-tr", "2024/03/13", "16:35:00", "-v", "3.04",
		"-n", path, testenv.Shared(t, recording)).CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, said)
	}
	navigation, damage, err := rinex.ReadNavigation(path, bytes.NewReader(must(os.ReadFile(path))))
	if err != nil || damage != nil {
		t.Fatal(err, damage)
	}
	return navigation.Broadcast()
}

// relay has str2str serve the recording over and over, until stop.
func relay(t *testing.T, outputs ...string) (stop func()) {
	path, stream := filepath.Join(t.TempDir(), "receiver"), must(os.ReadFile(testenv.Shared(t, recording)))
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	pipe := must(os.OpenFile(path, os.O_RDWR, 0))
	t.Cleanup(func() { pipe.Close() })
	go func() {
		for err := error(nil); err == nil; time.Sleep(20 * time.Millisecond) {
			_, err = pipe.Write(stream)
		}
	}()
	_, stop = netnstest.Start(t, "str2str", append([]string{"-in", "file://" + path}, outputs...)...)
	return stop
}

func TestRTKLIBServesAndAgrees(t *testing.T) {
	if !netnstest.Isolated(t) { // str2str listens on every interface
		return
	}
	outputs := []string{"-out", "ntripc://me:none@:2101/EPH", "-out", "tcpsvr://:2102"}
	stop, want := relay(t, outputs...), convert(t)
	follow := func(url, more string) *Sky {
		s := skyOf(url, more, quiet)
		s.now = func() unit.GPSTime { return recorded }
		start(t, s)
		return s
	}
	const account = "username = 'me'\npassword = 'none'"
	skies := []*Sky{follow("ntrip://127.0.0.1/EPH", account), follow("tcp://127.0.0.1:2102", "")}
	for alarm, s := range map[string]*Sky{
		"check username":     follow("ntrip://127.0.0.1/EPH", "username = 'me'\npassword = 'wrong'"),
		"no such mountpoint": follow("ntrip://127.0.0.1/NONE", account),
	} {
		eventually(t, s, func() bool { return strings.Contains(alarmsOf(s), alarm) })
	}

	// RINEX has twelve digits, an accuracy's nominal value where we take its bound, and no tb.
	alike := cmp.Comparer(func(a, b float64) bool { return math.Abs(a-b) <= 1e-11*math.Abs(a) })
	for _, s := range skies {
		eventually(t, s, func() bool { return satellites(s, broadcastSystems) == len(want) })
		for i, e := range s.Navigation().Broadcast() {
			got := *e
			if got.System == gnss.GLONASS {
				got.Issue = 0
			}
			if got.Accuracy == 2.4 {
				got.Accuracy = 2
			}
			if difference := cmp.Diff(*want[i], got, alike); difference != "" || len(want) != 4 {
				t.Errorf("%v, one of %d: %s", e.Satellite, len(want), difference)
			}
		}
	}

	stop()
	for _, s := range skies {
		eventually(t, s, func() bool { return !s.feeds[0].snapshot().up })
	}
	relay(t, outputs...)
	for _, s := range skies {
		eventually(t, s, func() bool { return s.feeds[0].snapshot().up })
	}
}
