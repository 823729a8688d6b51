package lcs

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/rpp"
)

var place = geo.Point{Lat: -16.5, Lon: 179.9999}

func measured(method string, at geo.Point, e geo.Ellipse) Answer {
	return Answer{Shape: &Shape{Point: at, Ellipse: e, Confidence: Confidence}, Time: time.Now(), Method: method, Measured: true}
}

// slow is a method that ends after a while, with a circle or an error.
type slow struct {
	name   string
	after  time.Duration
	radius float64
	err    error
	gate   Guard
}

func (s slow) Locate(ctx context.Context, _ *Request) (Answer, error) {
	select {
	case <-time.After(s.after):
		return measured(s.name, place, geo.Ellipse{SemiMajor: s.radius, SemiMinor: s.radius}), s.err
	case <-ctx.Done():
		return Answer{}, ctx.Err()
	}
}

func (s slow) Guards(*Request) Guard                   { return s.gate }
func (s slow) Confirm(context.Context, *Request) error { return s.err }

func start(t *testing.T, settings Settings, methods ...slow) *Core {
	core, err := New(settings, nil, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = core.Close() })
	for _, m := range methods {
		core.Plug(m, Emergency)
	}
	return core
}

func request(number string, qop QoP) *Request {
	return &Request{Protocol: "test", Client: &Client{ID: "psap", Services: []Service{Emergency, Commercial}}, Target: Target{IDs: []ID{{MSISDN, number}}}, QoP: qop}
}

func TestMethodsRace(t *testing.T) {
	const s = time.Second
	a, b := slow{name: "a", after: s, radius: 60}, slow{name: "b", after: 5 * s, radius: 10}
	for name, c := range map[string]struct {
		methods []slow
		qop     QoP
		want    string
		took    time.Duration
	}{
		"both are fused":               {[]slow{a, b}, QoP{}, "a+b", 5 * s},
		"the first is accurate":        {[]slow{a, b}, QoP{Horizontal: 100}, "a", s},
		"a good one waits a while":     {[]slow{{name: "c", after: s, radius: 20}, {after: time.Hour}}, QoP{}, "c", s + goodWait},
		"an assured accuracy":          {[]slow{a}, QoP{Horizontal: 20, Assured: true}, "accuracy not attained", s},
		"low delay":                    {[]slow{a, b}, QoP{LowDelay: true}, "a", s},
		"one is late":                  {[]slow{a, b}, QoP{Horizontal: 20, ResponseTime: 3 * s}, "a", 3*s - answerMargin},
		"both are late":                {[]slow{a, b}, QoP{ResponseTime: s}, "timed out", 9 * s / 10},
		"one fails":                    {[]slow{{err: MethodFailure}, b}, QoP{}, "b", 5 * s},
		"the most telling cause":       {[]slow{{err: Unreachable}, {after: s, err: NotApplicable}}, QoP{}, "target unreachable", s},
		"none applies":                 {nil, QoP{}, "unknown target", 0},
		"a notice to a silent handset": {[]slow{a, {after: time.Hour, gate: Notifies}}, QoP{Horizontal: 100}, "a", noticeWait},
		"a slow refusal":               {[]slow{a, {after: 20 * s, err: Denied, gate: Verifies}}, QoP{Horizontal: 100}, "denied", 20 * s},
		"a denial stops all others":    {[]slow{a, {after: 4 * s, err: Denied, gate: Verifies}}, QoP{Horizontal: 100}, "denied", 4 * s},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				core, began := start(t, DefaultSettings(), c.methods...), time.Now()
				answer, err := core.Locate(t.Context(), request("112", c.qop))
				if err != nil {
					answer.Method = CauseOf(err).Error()
				}
				if answer.Method != c.want || time.Since(began) != c.took || core.Sessions() != 0 {
					t.Errorf("%s after %v, want %s after %v", answer.Method, time.Since(began), c.want, c.took)
				}
			})
		})
	}
}

func TestCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		settings := DefaultSettings()
		settings.CacheSize = 2
		core := start(t, settings)
		for _, number := range []string{"111", "222", "333"} {
			core.Remember(ID{MSISDN, number}, measured("old", place, geo.Ellipse{SemiMajor: 30, SemiMinor: 30}))
		}
		core.Forget(ID{MSISDN, "222"})
		time.Sleep(time.Minute)
		want := func(given bool, number string, qop QoP, moment Moment, service Service) {
			t.Helper()
			r := request(number, qop)
			r.Moment, r.Service = moment, service
			if _, err := core.Locate(t.Context(), r); (err == nil) != given {
				t.Errorf("%+v: %v", r, err)
			}
		}
		want(true, "333", QoP{MaxAge: time.Hour, Horizontal: 30}, Current, Emergency)
		want(true, "333", QoP{}, CurrentOrLast, Emergency)
		want(true, "333", QoP{}, Last, Emergency)
		want(false, "333", QoP{}, Current, Emergency)
		want(false, "333", QoP{MaxAge: time.Second}, Current, Emergency)
		want(true, "333", QoP{MaxAge: time.Hour, Horizontal: 29}, Current, Emergency)
		want(false, "333", QoP{MaxAge: time.Hour, Vertical: 99, Assured: true}, Current, Emergency)
		want(false, "333", QoP{MaxAge: time.Hour}, Last, Commercial)
		want(false, "222", QoP{}, Last, Emergency)
		want(false, "111", QoP{}, Last, Emergency)
		time.Sleep(settings.CacheAge + time.Second)
		want(false, "333", QoP{}, Last, Emergency)
		if len(core.cache.byID) != 0 {
			t.Error("an expired position is still in memory")
		}
	})
}

func TestLimitsAndAudit(t *testing.T) {
	settings := DefaultSettings()
	settings.MaxSessions, settings.AuditLog = 2, filepath.Join(t.TempDir(), "audit.jsonl")
	core := start(t, settings, slow{name: "a", radius: 5})
	_, end, _ := core.Begin(t.Context(), &Request{Service: Own})
	if _, _, err := core.Begin(t.Context(), &Request{Service: Own}); !errors.Is(err, Overloaded) {
		t.Errorf("the emergencies' half was taken: %v", err)
	}
	if _, err := core.Locate(t.Context(), request("112", QoP{})); err != nil {
		t.Error(err)
	}
	stranger := request("113", QoP{})
	stranger.Client.Services = []Service{Commercial}
	if _, err := core.Locate(t.Context(), stranger); !errors.Is(err, Unauthorised) {
		t.Errorf("without the right: %v", err)
	}
	end(nil)
	core.Drain(t.Context())
	if _, err := core.Locate(t.Context(), request("114", QoP{})); !errors.Is(err, Overloaded) {
		t.Errorf("after Drain: %v", err)
	}
	text, _ := os.ReadFile(settings.AuditLog)
	for _, want := range []string{`"client":"emergency psap","target":"MSISDN 112","outcome":"located"`, `"target":"MSISDN 113","outcome":"unauthorised"`} {
		if !strings.Contains(string(text), want) || strings.Contains(string(text), "179.99") {
			t.Errorf("want %s and no position in\n%s", want, text)
		}
	}
}

func TestFusedEllipseHoldsWhatItSays(t *testing.T) {
	const trials = 4000
	random, sigmas := rand.New(rand.NewPCG(1, 2)), math.Sqrt(-2*math.Log1p(-Confidence/100.0))
	draw := func(e geo.Ellipse) Answer {
		along, across := random.NormFloat64()*e.SemiMajor/sigmas, random.NormFloat64()*e.SemiMinor/sigmas
		sin, cos := math.Sincos(e.Orientation * math.Pi / 180)
		return measured("m", place.Move(along*sin+across*cos, along*cos-across*sin), e)
	}
	inside, small := 0, 0
	for range trials {
		s := QoP{}.combine([]Answer{draw(geo.Ellipse{SemiMajor: 80, SemiMinor: 15, Orientation: 30}), draw(geo.Ellipse{SemiMajor: 60, SemiMinor: 20, Orientation: 110})}).Shape
		if s.Reach(s.Offset(place)) <= 1 {
			inside++
		}
		if s.SemiMajor < 25 {
			small++
		}
	}
	if share := 100 * inside / trials; share < Confidence-3 || share > Confidence+3 || small < trials*99/100 {
		t.Errorf("%d%% are inside, and %d of %d are small", share, small, trials)
	}
}

func TestDisagreementWidens(t *testing.T) {
	other := place.Move(400, 300)
	s := QoP{}.combine([]Answer{measured("a", place, geo.Ellipse{SemiMajor: 5, SemiMinor: 5}), measured("b", other, geo.Ellipse{SemiMajor: 40, SemiMinor: 40})}).Shape
	if s.Reach(s.Offset(place)) > 1 || s.Reach(s.Offset(other)) > 1 {
		t.Errorf("%+v leaves one out", s)
	}
}

func TestShapesSurviveGAD(t *testing.T) {
	point := rpp.Point{South: true, Latitude: 1234567, Longitude: -7654321}
	for _, gad := range []rpp.Shape{
		{Kind: rpp.ShapeEllipse, Point: point, SemiMajor: 20, SemiMinor: 7, Orientation: 135, Confidence: 68},
		{Kind: rpp.ShapeEllipsoid, Point: point, SemiMajor: 9, SemiMinor: 9, Depth: true, Altitude: 40, AltitudeUncertainty: 12, Confidence: 90},
		{Kind: rpp.ShapeArc, Point: point, Radius: 30, OffsetAngle: 170, IncludedAngle: 59, Confidence: 95},
	} {
		shape, _ := FromGAD(gad)
		if back, err := shape.GAD(); err != nil || back != gad {
			t.Errorf("%v became %v, %v", gad, back, err)
		}
	}
}

func TestPolygonBecomesACircleThatHoldsIt(t *testing.T) {
	octets := []byte{0x54, 0x40, 0, 0, 0x7F, 0xFF, 0xF0, 0x40, 0, 40, 0x7F, 0xFF, 0xF0, 0x40, 0, 40, 0x80, 0, 16, 0x40, 0, 0, 0x80, 0, 16}
	s, err := DecodeGAD(octets) // 48 m by 54 m, astride the date line
	if err != nil || math.Abs(s.Radius()-36) > 1 || math.Abs(s.Lon) < 179.999 {
		t.Errorf("%+v, %v", s, err)
	}
	if _, err := DecodeGAD(octets[:19]); err == nil {
		t.Error("a polygon that is cut short was taken")
	}
}

func TestParseURI(t *testing.T) {
	for uri, want := range map[string]ID{
		"tel:+44-7700.900123;ext=1":                 {MSISDN, "447700900123"},
		"SIP:447700900123@example.org":              {MSISDN, "447700900123"},
		"sips:+447700900123@example.org;user=phone": {MSISDN, "447700900123"},
		"urn:gsma:imei:35000000-000001-0":           {IMEI, "350000000000010"},
		"tel:7700900123;phone-context=+44":          {Kind: Opaque},
		"sip:1001@example.org":                      {Kind: Opaque},
		"sip:447700900123x@example.org":             {Kind: Opaque},
	} {
		if id, err := ParseURI(uri); err != nil || id.Kind != want.Kind || id.Kind != Opaque && id != want {
			t.Errorf("%s: %v, %v", uri, id, err)
		}
	}
}

func TestParseID(t *testing.T) {
	for _, c := range []struct {
		kind       IDKind
		text, want string
	}{
		{MSISDN, " +44 (7700) 900-123\n", "447700900123"}, {MSISDN, "12a45", ""}, {IMSI, "", ""},
		{IP, "::ffff:192.0.2.1", "192.0.2.1"}, {IP, "2001:DB8:0::1", "2001:db8::1"}, {MAC, "00-00-5E-00-53-01", "00:00:5e:00:53:01"},
	} {
		if id, err := ParseID(c.kind, c.text); id.Value != c.want || (err == nil) != (c.want != "") {
			t.Errorf("%q: %v, %v", c.text, id, err)
		}
	}
}
