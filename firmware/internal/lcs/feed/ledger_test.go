package feed

import (
	"log/slog"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rinex"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const realFile = "gnss/ESBC00DNK_R_20201770900_06H_MN.rnx"

var (
	noon  = unit.FromUTC(time.Date(2020, 6, 25, 11, 59, 42, 0, time.UTC)) // GPS time
	quiet = slog.New(slog.DiscardHandler)
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func parse(text string) (s Settings, err error) {
	root, err := setting.Read("lcsd.toml", []byte(text), s.Keys("."))
	if err == nil {
		err = s.Check(root)
	}
	return s, err
}

// skyOf has one feed, named a.
func skyOf(url, more string, log *slog.Logger, files ...string) *Sky {
	return must(Open(must(parse("[[feed]]\nname = 'a'\nurl = '"+url+"'\n"+more)), files, log))
}

func skyAtNoon(files ...string) *Sky {
	s := skyOf("tcp://127.0.0.1:1", "", quiet, files...)
	s.now = func() unit.GPSTime { return noon }
	return s
}

func simulated() *gnss.Ephemeris {
	healthy, _ := (&gnsssim.Sky{Clock: func() unit.GPSTime { return noon }}).Navigation().Usable(gnss.GPS, noon)
	return healthy[0]
}

func TestWhichEphemerisIsTrusted(t *testing.T) {
	// A name is the kind, and the hours from noon to its Toe.
	records, base := map[string]*gnss.Ephemeris{}, simulated()
	for _, hours := range []time.Duration{-168, -3, -2, -1, 0, 1, 24} {
		suffix := strconv.Itoa(int(hours))
		for kind, spoil := range map[string]func(*gnss.Ephemeris){
			"good": func(*gnss.Ephemeris) {}, "bad": func(e *gnss.Ephemeris) { e.M0 += 1e-5 },
			"slow": func(e *gnss.Ephemeris) { e.Af0 -= 1e-6 }, "drifting": func(e *gnss.Ephemeris) { e.IDot += 1e-9 },
			"ill": func(e *gnss.Ephemeris) { e.Unhealthy = true },
		} {
			records[kind+suffix] = base.Moved(noon.Add(hours * time.Hour))
			spoil(records[kind+suffix])
		}
	}
	for _, c := range []struct{ arrivals, want string }{
		{"good0", "good0"}, {"good-1 good0", "good0"},
		{"good-1 bad0", "good-1"}, {"good-1 slow0", "good-1"}, {"good0 drifting0", "good0"},
		{"good-2 good-1 bad0 bad0 bad0", "good-1"}, {"good-2 good-1 bad0 bad0 good1", "good1"},

		// A wrong one that comes first gives way.
		{"bad0 good0 good0", "good0"}, {"bad0 bad0 good-1 good1", "good1"}, {"bad0 bad0 good0 b:good0", "good0"},
		{"bad-3 bad-3 good0", "good0"}, {"bad-168 good0", "good0"}, {"bad24 good0", "good0"},

		// Where nothing tells them apart, neither is used.
		{"good0 good0 bad0 bad0", ""}, {"good0 b:good0 bad0 b:bad0", ""},

		// A clock that has really stepped is followed.
		{"good-2 good-1 slow0 slow1", "slow0"},

		{"good-3", ""}, {"good-168", ""}, {"good24", ""}, {"good-2 good-1 ill0", ""},
	} {
		s := skyAtNoon()
		for arrival := range strings.FieldsSeq(c.arrivals) {
			feed, name, named := strings.Cut(arrival, ":")
			if !named {
				feed, name = "a", arrival
			}
			s.offer(feed, gnss.Corrections{}, records[name])
		}
		if got, _ := s.Navigation().Ephemeris(base.Satellite, noon); got != records[c.want] {
			t.Errorf("after %s: want %q, got %+v", c.arrivals, c.want, got)
		}
	}
}

func TestFloodOfWrongEphemeridesIsBounded(t *testing.T) {
	s, good := skyAtNoon(), simulated()
	flood := []*gnss.Ephemeris{good}
	for i := range maxRecords + 20 {
		wrong := *good
		wrong.M0 = 1e-4 * float64(i)
		flood = append(flood, &wrong)
	}
	s.offer("a", gnss.Corrections{}, flood...)
	held := len(*s.ledgers[good.Satellite])
	if got, _ := s.Navigation().Ephemeris(good.Satellite, noon); got != good || held != maxRecords {
		t.Errorf("%d are held, and %+v is used", held, got)
	}
	s.now = func() unit.GPSTime { return noon.Add(6 * time.Hour) }
	if s.upkeep(); len(*s.ledgers[good.Satellite]) != 0 {
		t.Error("old records stay")
	}
}

func TestRealBroadcastsAreAllTrusted(t *testing.T) {
	path := testenv.Shared(t, realFile)
	s, plain := skyAtNoon(path), must(rinex.Open(nil, path)).Navigation()
	for now := noon.Add(-3 * time.Hour); now < noon.Add(3*time.Hour); now = now.Add(20 * time.Minute) {
		s.now = func() unit.GPSTime { return now }
		s.upkeep()
		got, _ := s.Navigation().Usable(broadcastSystems, now)
		if want, _ := plain.Usable(broadcastSystems, now); len(got) != len(want) || len(s.doubted) > 0 {
			t.Fatalf("at %v: %d of %d satellites, and %d doubts", now, len(got), len(want), len(s.doubted))
		}
	}

	s = skyAtNoon(path)
	s.upkeep()
	healthy, _ := plain.Usable(broadcastSystems, noon)
	for _, e := range healthy {
		wrong := *e
		wrong.Af0 += 100 / gnss.Light
		s.offer("a", gnss.Corrections{}, &wrong)
	}
	if s.doubts("a") != len(healthy) || s.doubts(filesName) != 0 {
		t.Errorf("%d of %d that are 100 m off are doubted", s.doubts("a"), len(healthy))
	}
}
