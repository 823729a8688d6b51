package lte_test

import (
	"cmp"
	"context"
	"encoding/xml"
	"fmt"
	"io"
	"log/slog"
	"math"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lpp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/diameter"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/identity"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/ltesim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = 20 * time.Second

var (
	sky = &gnsssim.Sky{Clock: func() unit.GPSTime {
		return unit.FromUTC(time.Date(2026, 3, 1, 12, 0, 7, 0, time.UTC)).Add(time.Duration(skyAhead.Load()))
	}}
	skyAhead atomic.Int64 // ns

	place = geo.Point{Lat: -33.45, Lon: -70.66, Height: 560}
	west  = ltesim.Cell{CellID: lcs.CellID{MCC: 1, MNC: 1, CI: 257}, Antenna: place.Move(-1500, 0)}
	east  = ltesim.Cell{CellID: lcs.CellID{MCC: 1, MNC: 1, CI: 513}, Antenna: place.Move(2400, 0), KnowsPlace: true}

	// heard is all that the simulated nodes have received, by protocol.
	heard   = map[string][][]byte{}
	hearing sync.Mutex
)

func hear(protocol string, message []byte) {
	hearing.Lock()
	defer hearing.Unlock()
	heard[protocol] = append(heard[protocol], message)
}

// operator is a running lcsd, with the network around it and a client that takes its reports.
type operator struct {
	*testing.T
	realm   string
	core    *lcs.Core
	network *ltesim.Network
	reports chan mlp.Result
	log     *logBook
}

type logBook struct {
	sync.Mutex
	text strings.Builder
}

func (l *logBook) Write(line []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.text.Write(line)
}

func (l *logBook) String() string {
	l.Lock()
	defer l.Unlock()
	return l.text.String()
}

// settings are additions to the usual ones, by section.
type settings struct{ realm, lte, server, gmlc, more string }

func start(t *testing.T, s settings) *operator {
	t.Helper()
	o := &operator{T: t, realm: cmp.Or(s.realm, "home.example"), network: ltesim.NewNetwork(), reports: make(chan mlp.Result, 4096), log: new(logBook)}
	o.network.Tap = hear
	client := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var report mlp.Result
		if err := xml.NewDecoder(r.Body).Decode(&report); err == nil {
			o.reports <- report
		}
	}))
	t.Cleanup(client.Close)
	text := fmt.Sprintf(`
client = [
  {id = "psap", password = "psap-secret", report_url = "%[1]s"},
  {id = "taxi", password = "taxi-secret", services = ["commercial"], report_url = "%[1]s"},
  {id = "shop", password = "shop-secret", services = ["commercial"]},
]
cell = [{mcc = 1, mnc = 1, ci = 257, lat = %.7[2]f, lon = %.7[3]f, height_m = 560, radius_m = 4000}]
[mlp]
listen = "127.0.0.1:0"
[lte]
%[4]s
[lte.server]
listen = "127.0.0.1:0"
transport = "udp-sctp"
ecid_timeout = "6s"
%[5]s
[lte.gmlc]
host = "gmlc.%[6]s"
realm = "%[6]s"
listen = "127.0.0.1:0"
%[7]s
[[lte.antenna]]
mcc = 1
mnc = 1
ci = 257
lat = %.7[2]f
lon = %.7[3]f
height_m = 560
azimuth_deg = 80
width_deg = 140
%[8]s
`, client.URL, west.Antenna.Lat, west.Antenna.Lon, s.lte, s.server, o.realm, s.gmlc, s.more)
	for _, node := range []string{"mme1", "mme2", "sgsn", "hss"} {
		text += fmt.Sprintf("[[lte.peer]]\nhost = '%s.%s'\nrole = '%s'\naddress = '127.0.0.1'\n", node, o.realm, strings.TrimRight(node, "12"))
	}
	parsed, err := daemon.Parse("lcsd.toml", []byte(text))
	o.must(err)
	o.core, err = parsed.Start(sky, slog.New(slog.NewTextHandler(o.log, nil)))
	o.must(err)
	t.Cleanup(func() {
		o.noSessions()
		o.network.Close()
		o.must(o.core.Close())
		if strings.Contains(o.log.String(), "33.4") && strings.Contains(o.log.String(), "70.6") || t.Failed() {
			t.Errorf("the log, which may hold no position:\n%.6000s", o.log)
		}
	})
	return o
}

func (o *operator) must(err error) {
	o.Helper()
	if err != nil {
		o.Fatal(err)
	}
}

func (o *operator) eventually(what string, holds func() bool) {
	o.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			o.Errorf("never: %s", what)
			return
		}
	}
}

// noSessions allows less time than a session would take to end by itself.
func (o *operator) noSessions() {
	o.Helper()
	o.eventually("no session is left", func() bool { return o.core.Sessions() == 0 })
}

func (o *operator) linked(host string) {
	o.Helper()
	o.eventually("a link to "+host, func() bool { return strings.Contains(o.log.String(), `link up" peer=`+host) })
}

func (o *operator) gmlc() diameter.Peer {
	return diameter.Peer{Name: diameter.Name{Host: "gmlc." + o.realm, Realm: o.realm}, Connect: o.core.Addresses()["diameter"]}
}

func (o *operator) node(name string, before ...func(context.Context)) *ltesim.Node {
	o.Helper()
	config := ltesim.NodeConfig{Name: diameter.Name{Host: name + "." + o.realm, Realm: o.realm}, GMLC: o.gmlc()}
	if name != "sgsn" {
		config.Server = o.core.Addresses()["lcsap"]
	}
	if before != nil {
		config.Before = before[0]
	}
	node, err := o.network.Start(config)
	o.must(err)
	o.linked(config.Host)
	return node
}

func (o *operator) hss(subscribers ...*ltesim.UE) {
	o.Helper()
	o.must(o.network.StartHSS(diameter.Name{Host: "hss." + o.realm, Realm: o.realm}, o.gmlc(), subscribers...))
	o.linked("hss." + o.realm)
}

func newUE(n int) *ltesim.UE {
	return &ltesim.UE{
		Subscriber: identity.New(fmt.Sprintf("00101%010d", n), fmt.Sprintf("5690000%04d", n), fmt.Sprintf("3500000000%04d", n)),
		Place:      place, GNSS: &lpp.Handset{Antenna: sky.Antenna(place), Retransmit: time.Second},
	}
}

// slowly makes a handset's measurements last until finish. Each that begins is signalled.
func slowly(u *ltesim.UE) (begun chan struct{}, finish func()) {
	begun, done := make(chan struct{}, 16), make(chan struct{})
	u.GNSS.Search = func() <-chan struct{} {
		begun <- struct{}{}
		return done
	}
	return begun, func() { close(done) }
}

func await[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case value := <-c:
		return value
	case <-time.After(patience):
		t.Fatal("nothing came")
		panic("unreachable")
	}
}

// call starts an emergency call, and returns what the client is told of it.
func (o *operator) call(u *ltesim.UE, node *ltesim.Node, cell ltesim.Cell) mlp.Position {
	o.Helper()
	u.Attach(node, cell)
	o.must(node.Report(o.Context(), u, diameter.Origination, diameter.Message{}))
	return o.event("EME_ORG")
}

func (o *operator) event(trigger string) mlp.Position {
	o.Helper()
	report := await(o, o.reports)
	if report.Event == nil || report.Event.Event.Trigger != trigger {
		o.Fatalf("got the report %+v, want %s", report, trigger)
	}
	return report.Event.Event.Position
}

const lowDelay = `<eqop><resp_req type="LOW_DELAY"/></eqop>`

// ask sends a client's request over MLP. Only psap's are emergencies.
func (o *operator) ask(client, kind, id, more string) <-chan mlp.Position {
	service, answers := "slir", make(chan mlp.Position, 1)
	if client == "psap" {
		service = "eme_lir"
	}
	body := fmt.Sprintf(`<svc_init><hdr><client><id>%s</id><pwd>%[1]s-secret</pwd></client></hdr><%s><msids><msid type="%s">%s</msid></msids>%s</%[2]s></svc_init>`,
		client, service, kind, id, more)
	go func() {
		defer close(answers)
		sender := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
		reply, err := sender.Post("http://"+o.core.Addresses()["mlp"], "text/xml", strings.NewReader(body))
		if err != nil {
			return
		}
		defer reply.Body.Close()
		var result mlp.Result
		if text, _ := io.ReadAll(reply.Body); xml.Unmarshal(text, &result) == nil {
			message := cmp.Or(result.Emergency, result.Standard)
			for _, position := range append(message.Emergency, message.Standard...) {
				answers <- position
			}
		}
	}()
	return answers
}

func pointOf(c mlp.Coord) geo.Point {
	degrees := func(text string) (x float64) {
		for i, field := range strings.Fields(text[:len(text)-1]) {
			part, _ := strconv.ParseFloat(field, 64)
			x += part / []float64{1, 60, 3600}[i]
		}
		if strings.ContainsAny(text, "SW") {
			return -x
		}
		return x
	}
	return geo.Point{Lat: degrees(c.Lat), Lon: degrees(c.Lon), Height: place.Height}
}

func (o *operator) data(p mlp.Position, method string) *mlp.Shape {
	o.Helper()
	if p.Data == nil || strings.TrimSpace(p.Data.Method) != method {
		o.Fatalf("got %+v, %+v, want a position by %s", p.Data, p.Error, method)
	}
	return p.Data.Shape
}

func (o *operator) isFix(p mlp.Position, truth geo.Point) {
	o.Helper()
	var centre mlp.Coord
	if shape := o.data(p, "A-GNSS"); shape.Circle != nil {
		centre = shape.Circle.Centre
	} else {
		centre = shape.Ellipse.Centre
	}
	if miss := pointOf(centre).Distance(truth); miss > 10 {
		o.Errorf("the fix is %.0f m off", miss)
	}
}

// isRing checks that an arc is about the cell's antenna, holds the caller, and says more than the cell does.
func (o *operator) isRing(p mlp.Position, cell ltesim.Cell) {
	o.Helper()
	arc := o.data(p, "E-CID").Arc
	centre := pointOf(arc.Centre)
	east, north := centre.Offset(place)
	distance, bearing := centre.Distance(place), math.Mod(math.Atan2(east, north)*180/math.Pi-float64(arc.Start)+720, 360)
	if centre.Distance(cell.Antenna) > 5 || distance < float64(arc.Inner) || distance > float64(arc.Outer) || bearing > float64(arc.Sweep) || arc.Outer-arc.Inner > 1000 {
		o.Errorf("%+v does not fit a caller %.0f m from the antenna", arc, distance)
	}
}

func (o *operator) fails(p mlp.Position, code int, detail string) {
	o.Helper()
	if p.Error == nil || p.Error.Result.ID != code || !strings.Contains(p.Error.Detail, detail) {
		o.Errorf("got %+v, %+v, want result %d with %q", p.Data, p.Error, code, detail)
	}
}
