package held

import (
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

const password = "long-enough"

var (
	point = geo.Point{Lat: -33.5, Lon: 151.25, Height: 30}
	then  = time.Date(2026, 3, 1, 12, 0, 5, 0, time.UTC)
	fix   = lcs.Answer{Method: lcs.ByGNSS, Time: then, Measured: true, Shape: &lcs.Shape{
		Point: point, Ellipse: geo.Ellipse{SemiMajor: 12.01, SemiMinor: 4, Orientation: 30},
		Confidence: 68, HasAltitude: true, AltitudeError: 7,
	}}
	ring = lcs.Answer{Method: lcs.ByECID, Shape: &lcs.Shape{Point: point, Arc: &lcs.Arc{Inner: 100, Outer: 250, Start: 300, Sweep: 120}}}
	desk = lcs.Answer{Method: lcs.ByWireMap, Standing: true, Terminal: lcs.ID{Kind: lcs.MAC, Value: "02:00:00:00:00:0a"}, Civic: lcs.Civic{
		{Type: "country", Value: "gb"}, {Type: "PC", Value: "LS1"}, {Type: "RD", Value: "<Mill> & Lane"}, {Type: "FLR", Value: "2"},
	}}
)

// table is a method that answers by a request's first identity.
type table struct {
	mu      sync.Mutex
	answers map[string]lcs.Answer
	asked   lcs.Request
}

func (m *table) Locate(_ context.Context, r *lcs.Request) (lcs.Answer, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.asked = *r
	if answer, ok := m.answers[r.Target.IDs[0].Value]; ok {
		return answer, nil
	}
	return lcs.Answer{}, lcs.Unreachable
}

type server struct {
	*Front
	*table
	audit string
}

func start(tb testing.TB, change func(*Front)) server {
	settings := lcs.DefaultSettings()
	settings.CacheSize, settings.AuditLog = 0, filepath.Join(tb.TempDir(), "audit")
	settings.Clients = []lcs.Client{
		{ID: "psap", Password: password, Services: []lcs.Service{lcs.Emergency}},
		{ID: "taxi", Password: password, Services: []lcs.Service{lcs.Commercial}},
	}
	core, err := lcs.New(settings, nil, slog.New(slog.DiscardHandler))
	flaptest.Must(tb, err)
	tb.Cleanup(func() { _ = core.Close() })
	s := server{new(Front), &table{answers: map[string]lcs.Answer{
		"447700900123": fix, "001010000000001": ring, "192.0.2.7": desk, desk.Terminal.Value: desk, "192.0.2.1": ring,
	}}, settings.AuditLog}
	core.Plug(s.table, lcs.Emergency)
	s.Keys("")
	s.endpoint.Listen = "127.0.0.1:0"
	if change != nil {
		change(s.Front)
	}
	flaptest.Must(tb, s.Start(core))
	return s
}

// send returns the status, the media type and the body. The peer is 192.0.2.1, and an empty body makes a GET.
func (s server) send(client, url, body string, header ...string) string {
	r, w := httptest.NewRequest(http.MethodPost, url, strings.NewReader(body)), httptest.NewRecorder()
	if body == "" {
		r.Method = http.MethodGet
	}
	if client != "" {
		r.SetBasicAuth(client, password)
	}
	if header != nil {
		r.Header.Set(header[0], header[1])
	}
	s.ServeHTTP(w, r)
	return strconv.Itoa(w.Code) + " " + w.Header().Get("Content-Type") + " " + w.Body.String()
}

func request(responseTime, types, device string) string {
	types, exact := strings.CutSuffix(types, "!")
	if device != "" {
		device = `<device xmlns="urn:ietf:params:xml:ns:geopriv:held:id">` + device + `</device>`
	}
	return `<locationRequest xmlns="` + heldSpace + `" responseTime="` + responseTime + `">` +
		`<locationType exact="` + strconv.FormatBool(exact) + `">` + types + `</locationType>` + device + `</locationRequest>`
}

const mobile, fixed = `<uri>tel:+447700900123</uri>`, `<ip v="4">192.0.2.7</ip>`

func want(t *testing.T, got, pattern string) {
	t.Helper()
	if !regexp.MustCompile(`(?s)` + pattern).MatchString(got) {
		t.Errorf("want %s in\n%s", pattern, got)
	}
}

func TestAnswers(t *testing.T) {
	s := start(t, nil)
	for body, pattern := range map[string]string{
		request("emergencyRouting", "geodetic", mobile): `^200 application/held\+xml.*held"><presence .*` +
			`<gs:Ellipse srsName="[^"]*4326"><gml:pos>-33.5000000 151.2500000</gml:pos><gs:semiMajorAxis uom="[^"]*9001">12.1<.*` +
			`<con:confidence pdf="normal">68<.*<gp:method>A-GNSS<.*<timestamp>2026-03-01T12:00:05Z<`,
		request("emergencyDispatch", "any", mobile):              `</locationUriSet><presence .*<gs:Ellipsoid [^>]*4979">.* 30.0</gml:pos>`,
		request("", "geodetic!", "<imsi>001010000000001</imsi>"): `<gs:ArcBand .*>100<.*>250<.*>300<.*>120<.*<con:confidence>unknown<`,
		request("", "", ""):                                  `<gs:ArcBand`,
		request("0", "civic", fixed):                         `<ca:country>GB</ca:country><ca:RD>&lt;Mill&gt; &amp; Lane</ca:RD><ca:FLR>2</ca:FLR><ca:PC>`,
		request("", "geodetic", fixed):                       `<ca:civicAddress>`,
		request("", "civic", "<mac>02-00-00-00-00-0A</mac>"): `Wiremap`,
		request("", "locationURI!", mobile):                  `held"><locationUriSet expires=.*</locationUriSet></locationResponse>`,

		request("", "geodetic locationURI", "<msisdn>447700900999</msisdn>"):  `</locationUriSet></locationResponse>`,
		request("", "geodetic locationURI!", "<msisdn>447700900999</msisdn>"): `code="locationUnknown"`,
		request("", "any", "<msisdn>447700900999</msisdn>"):                   `^200 .*code="locationUnknown"`,
		request("", "locationURI", "<ip>192.0.2.8</ip>"):                      `code="locationUnknown"`,
		request("", "geodetic civic!", fixed):                                 `code="cannotProvideLiType"`,
		request("", "any", fixed+"<udpport>5060</udpport>"):                   `code="badIdentifier"`,
		request("", "any", "<uri>sip:alice@example.org</uri>"):                `code="badIdentifier"`,
		request("", "any", mobile+"<msisdn>447700900124</msisdn>"):            `code="badIdentifier"`,
		request("", "any", "<imsi>x</imsi>"):                                  `code="badIdentifier"`,
		request("", "any", strings.Repeat(fixed, 17)):                         `code="badIdentifier"`,
		request("", "any", " "):                                               `code="badIdentifier"`,
		request("soon", "any", mobile):                                        `code="xmlError"`,
		request("", "postal", mobile):                                         `code="xmlError"`,
		request("", "any", mobile)[:90]:                                       `code="xmlError"`,
		"<findService/>":                                                      `code="unsupportedMessage"`,
		"":                                                                    `^405`,
	} {
		want(t, s.send("psap", "/any/path", body), pattern)
	}
}

func TestResponseTimes(t *testing.T) {
	s := start(t, nil)
	for text, qop := range map[string]lcs.QoP{
		"emergencyRouting":  {Horizontal: routingRadius, MaxAge: routingAge, LowDelay: true, ResponseTime: 3 * time.Second},
		"emergencyDispatch": {}, "8000": {ResponseTime: 8 * time.Second}, "8": {ResponseTime: shortestTime, LowDelay: true},
	} {
		s.send("psap", "/", request(text, "geodetic", mobile))
		if qop.Since = s.asked.QoP.Since; s.asked.QoP != qop {
			t.Errorf("%s: %+v", text, s.asked.QoP)
		}
	}
}

func (s server) uriOf(device string) string {
	_, rest, _ := strings.Cut(s.send("psap", "http://lis.example/", request("", "locationURI", device)), "<locationURI>")
	uri, _, _ := strings.Cut(rest, "<")
	return uri
}

func TestOnlyAClientGetsAPosition(t *testing.T) {
	s := start(t, nil)
	uri, body := s.uriOf(mobile), request("", "any", mobile)
	for _, url := range []string{"/", uri} {
		want(t, s.send("", url, body), `^401 [^<]*$`)
		want(t, s.send("nobody", url, body), `^401 [^<]*$`)
		want(t, s.send("taxi", url, body), `^403 [^<]*$`)
	}
	if wrong := s.core.Passwords.Counts().Wrong; wrong != 2 {
		t.Errorf("%d wrong passwords are counted", wrong)
	}
	flaptest.Eventually(t, "the audit log has all", func() bool {
		log, _ := os.ReadFile(s.audit)
		return strings.Contains(string(log), `"MSISDN 447700900123","outcome":"referred"`) && strings.Count(string(log), "unauthorised") == 4
	})

	s = start(t, func(f *Front) { f.dereference, f.url = anyHolder, "https://proxy.example/lis/" })
	uri = s.uriOf(mobile)
	want(t, uri, `^https://proxy.example/lis/location-uri/[A-Z2-7]{26}$`)
	want(t, s.send("", uri, ""), `^200 .*<presence`)
	want(t, s.send("", uri+"A", ""), `^404`)
	want(t, s.send("", "/", body), `^401`)
}

func TestACertificateNamesAClient(t *testing.T) {
	issue, stranger := flaptest.Authority(t), flaptest.Authority(t)
	own := issue("lis")
	s := start(t, func(f *Front) { f.endpoint.Cert, f.endpoint.Key, f.endpoint.ClientCA = own.Cert, own.Key, own.CA })
	for files, admitted := range map[flap.Credentials]bool{issue("psap"): true, issue("other"): false, stranger("psap"): false} {
		pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
		flaptest.Must(t, err)
		trust, _ := lcs.Trust(own.CA)
		trust.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
		client := web.NewClient(trust)
		var body []byte
		if reply, err := client.Post("https://"+s.core.Addresses()["held"], heldType, strings.NewReader(request("", "any", mobile))); err == nil {
			body, _ = io.ReadAll(reply.Body)
			_ = reply.Body.Close()
		}
		if client.CloseIdleConnections(); strings.Contains(string(body), "<locationURI>https://127.0.0.1:") != admitted {
			t.Errorf("%s: %s", files.Cert, body)
		}
	}
}

func TestAURIFollowsItsCallerAndNobodyElse(t *testing.T) {
	s := start(t, nil)
	byNumber, byLease, byAddress := s.uriOf(mobile), s.uriOf(fixed), s.uriOf("<ip>192.0.2.1</ip>")
	s.answers["447700900123"], s.answers["192.0.2.7"], s.answers["192.0.2.1"] = ring, fix, fix
	want(t, s.send("psap", byNumber, ""), `^200 application/held.*held"><presence .*ArcBand`)
	want(t, s.send("psap", byNumber, request("", "any", fixed)), `held"><presence .*ArcBand`)
	want(t, s.send("psap", byNumber, request("", "locationURI!", "")), `cannotProvideLiType`)
	want(t, s.send("psap", byLease, "", "Accept", "application/pidf+xml, application/held+xml;q=0.5"), `^200 application/pidf.*\?><presence .*Mill`)
	want(t, s.send("psap", byAddress, ""), `ArcBand`)
	delete(s.answers, desk.Terminal.Value)
	want(t, s.send("psap", byLease, ""), `locationUnknown`)
}

// call is a directory of one emergency call. It locates nobody.
type call []lcs.ID

func (call) Locate(context.Context, *lcs.Request) (lcs.Answer, error) {
	return lcs.Answer{}, lcs.NotApplicable
}
func (c call) IDs() []lcs.ID                         { return c }
func (c call) Key() lcs.ID                           { return c[0] }
func (call) Reported() (initial, latest *lcs.Answer) { return nil, nil }
func (call) Ended() bool                             { return false }
func (call) Release()                                {}

func (c *call) Identify(_ context.Context, target lcs.Target, _ bool) (lcs.Call, error) {
	if !slices.Contains(*c, target.IDs[0]) {
		return nil, lcs.NotApplicable
	}
	return *c, nil
}

func TestAURIDoesNotFollowAnESQKToItsNextCaller(t *testing.T) {
	const byKey = "<uri>tel:+12125110000</uri>"
	s, key := start(t, nil), lcs.ID{Kind: lcs.ESQK, Value: "2125110000"}
	current := &call{{Kind: lcs.MSISDN, Value: "447700900123"}, key}
	s.core.Plug(current, lcs.Emergency)
	s.answers[key.Value] = fix
	want(t, s.send("psap", "/", request("", "geodetic", byKey+"<msisdn>447700900123</msisdn>")), `Ellipsoid`)
	uri := s.uriOf(byKey)
	*current, s.answers[key.Value] = call{{Kind: lcs.IMSI, Value: "001010000000001"}, key}, ring
	want(t, s.send("psap", uri, ""), `Ellipsoid`)
	want(t, s.send("psap", s.uriOf(byKey), ""), `ArcBand`)
}

func TestAURIStillGivesWhatWasKnown(t *testing.T) {
	s := start(t, nil)
	byNumber := s.uriOf(mobile + "<imei>356938035643809</imei><ip>192.0.2.9</ip>")
	behindRouter := s.uriOf(fixed + "<mac>02:00:00:00:00:0b</mac>")
	delete(s.answers, "447700900123")
	want(t, s.send("psap", byNumber, ""), `Ellipsoid.*<timestamp>2026-03-01T12:00:05Z<`)
	if ids := s.asked.Target.IDs; len(ids) != 1 {
		t.Errorf("it follows %v, of which others may have all but the number", ids)
	}
	want(t, s.send("psap", behindRouter, ""), `Mill`)
}

func TestURIsExpireAndAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		all := newReferences(time.Hour)
		go all.expire(t.Context())
		oldest, newest := all.add(new(reference)), ""
		for range maxReferences {
			newest = all.add(new(reference))
		}
		time.Sleep(time.Hour - time.Second)
		if all.find(oldest) != nil || all.find(newest) == nil {
			t.Error("the wrong one has gone")
		}
		time.Sleep(time.Second)
		if all.find(newest) != nil {
			t.Error("it outlives its time")
		}
		time.Sleep(2 * time.Minute)
		if synctest.Wait(); len(all.byToken) != 0 {
			t.Errorf("%d stay in memory", len(all.byToken))
		}
	})
}

func TestEllipsoidHoldsWhatItSays(t *testing.T) {
	const trials = 20_000
	s, random, inside := fix.Shape, rand.New(rand.NewPCG(1, 2)), 0
	in2D := math.Sqrt(-2 * math.Log(0.32))
	sigmas, axes := []float64{s.SemiMajor / in2D, s.SemiMinor / in2D, s.AltitudeError}, ellipsoidOf(s, true).Children[1:]
	for range trials {
		sum := 0.0
		for i, sigma := range sigmas {
			axis, _ := strconv.ParseFloat(axes[i].Text, 64)
			x := random.NormFloat64() * sigma / axis
			sum += x * x
		}
		if sum <= 1 {
			inside++
		}
	}
	if share := 100 * inside / trials; share < 67 || share > 70 {
		t.Errorf("%d%% are inside", share)
	}
}

func FuzzRequest(fuzz *testing.F) {
	s := start(fuzz, nil)
	fuzz.Add(request("8000", "civic locationURI!", mobile+fixed))
	fuzz.Fuzz(func(t *testing.T, body string) {
		if _, document, found := strings.Cut(s.send("psap", "/", body), heldType); found {
			flaptest.Must(t, web.Unmarshal([]byte(strings.TrimSpace(document)), new(element)))
		}
	})
}
