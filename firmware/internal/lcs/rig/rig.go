// Package rig stands real location servers, a simulated handset and an emergency
// centre on loopback, under a made-up sky. The demo and the tests run on it.
package rig

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rrlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/supl"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	// Domain follows a server's name. Its SPC is that name with "-spc".
	Domain = ".slp.example"
	// Number is the handset's, from a range that is kept for fiction.
	Number = "447700900123"
	// Caller names the handset in a request.
	Caller = `<msids><msid>` + Number + `</msid></msids>`
	// ByUDP gives a request the handset's address.
	ByUDP = `<set_address>127.0.0.1</set_address>`
)

// Rig is one handset and any number of servers. Set its fields before the first request.
type Rig struct {
	Dir     string // holds cert.pem and key.pem, until Close
	Sky     gnss.Sky
	Cell    geo.Point // 500 m from the handset, with a radius of 2 km
	Handset *supl.Handset
	// Tamper, if set, may change each PDU that the handset sends, or drop it by returning nil.
	Tamper func(to string, pdu []byte) []byte

	log      *slog.Logger
	password string
	trust    *tls.Config
	client   *http.Client
	udp      net.PacketConn
	stop     context.CancelFunc
	running  sync.WaitGroup
	listen   func()

	mu      sync.Mutex
	servers map[string]*lcs.Core
	steps   []Step
}

// New returns a rig whose handset is in the open at place.
func New(place geo.Point, log *slog.Logger) (_ *Rig, err error) {
	sky := new(gnsssim.Sky)
	r := &Rig{Sky: sky, Cell: place.Move(300, -400), log: log, password: rand.Text(), servers: map[string]*lcs.Core{}}
	r.Handset = &supl.Handset{
		Receiver: rrlp.Handset{Antenna: sky.Antenna(place)},
		MSISDN:   Number, Cell: lcs.CellID{MCC: 1, MNC: 1, LAC: 1, CI: 1}, Home: "home" + Domain, Dial: r.Dial,
	}
	if r.Dir, err = os.MkdirTemp("", "lcsd"); err != nil {
		return nil, err
	}
	if err = r.certify(); err == nil {
		r.udp, err = net.ListenPacket("udp", "127.0.0.1:0")
	}
	if err != nil {
		return nil, errors.Join(err, os.RemoveAll(r.Dir))
	}
	_ = r.udp.(*net.UDPConn).SetReadBuffer(4 << 20) // it may stand for a crowd
	ctx, stop := context.WithCancel(context.Background())
	r.stop, r.client = stop, web.NewClient(r.trust)
	r.listen = sync.OnceFunc(func() { r.running.Go(func() { r.Handset.Listen(ctx, radio{r.udp, r}) }) })
	return r, nil
}

func (r *Rig) certify() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{DNSNames: []string{"*" + Domain}, IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	save := func(name, kind string, der []byte) error {
		return os.WriteFile(filepath.Join(r.Dir, name), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600)
	}
	if err := errors.Join(err, save("cert.pem", "CERTIFICATE", certificate), save("key.pem", "PRIVATE KEY", secret)); err != nil {
		return err
	}
	r.trust, err = lcs.Trust(filepath.Join(r.Dir, "cert.pem"))
	return err
}

// Port is the settings of a port under TLS.
const Port = "listen = \"127.0.0.1:0\"\ncert = \"cert.pem\"\nkey = \"key.pem\"\n"

// Start runs a server. Requests go to the one named "home". The lines of more go on from inside [supl].
func (r *Rig) Start(name, more string) (*lcs.Core, error) {
	text := fmt.Sprintf(`
client = [{id = "psap", password = %[1]q}]
[[cell]]
mcc = 1
mnc = 1
lac = 1
ci = 1
lat = %[2]f
lon = %[3]f
height_m = %[4]f
radius_m = 2000
[mlp]
%[5]s
[supl.spc]
%[5]sname = "%[6]s-spc%[7]s"
[supl]
%[5]sname = "%[6]s%[7]s"
ca = "cert.pem"
init_port = %[8]d
%[9]s`, r.password, r.Cell.Lat, r.Cell.Lon, r.Cell.Height, Port, name, Domain, r.udp.LocalAddr().(*net.UDPAddr).Port, more)
	settings, err := daemon.Parse(filepath.Join(r.Dir, name+".toml"), []byte(text))
	if err != nil {
		return nil, err
	}
	core, err := settings.Start(r.Sky, r.log)
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.servers[name] = core
	return core, nil
}

func (r *Rig) address(server, port string) string {
	r.mu.Lock()
	defer r.mu.Unlock()
	if core := r.servers[server]; core != nil {
		return core.Addresses()[port]
	}
	return ""
}

// Dial connects as the handset does. The rig stands in for DNS.
func (r *Rig) Dial(ctx context.Context, name string) (net.Conn, error) {
	label := strings.TrimSuffix(name, Domain)
	address := r.address(label, "supl")
	if server, spc := strings.CutSuffix(label, "-spc"); spc {
		address = r.address(server, "supl.spc")
	}
	if address == "" {
		return nil, fmt.Errorf("no server is named %q", name)
	}
	conn, err := (&tls.Dialer{Config: &tls.Config{RootCAs: r.trust.RootCAs, ServerName: name}}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	return &tap{Conn: conn, rig: r, server: label}, nil
}

// Ask sends an emergency request, with these contents, for one caller.
func (r *Rig) Ask(ctx context.Context, contents string) (mlp.Position, error) {
	r.listen()
	body := `<svc_init ver="3.1.0"><hdr ver="3.0.0"><client><id>psap</id><pwd>` + r.password + `</pwd></client></hdr>` +
		`<eme_lir ver="3.1.0">` + contents + `</eme_lir></svc_init>`
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "https://"+r.address("home", "mlp"), strings.NewReader(body))
	if err != nil {
		return mlp.Position{}, err
	}
	r.Record(Step{From: "psap", To: "home", Message: "ELIR"})
	reply, err := web.Do(r.client, request)
	if err != nil {
		return mlp.Position{}, err
	}
	r.Record(Step{From: "home", To: "psap", Message: "ELIA"})
	var result mlp.Result
	if err := web.Unmarshal(reply, &result); err != nil || result.Emergency == nil || len(result.Emergency.Emergency) != 1 {
		return mlp.Position{}, fmt.Errorf("the answer is not for one caller: %s", reply)
	}
	return result.Emergency.Emergency[0], nil
}

// Read returns the place and the ellipse or circle of an answer, as a client would.
func Read(position mlp.Position) (place geo.Point, area geo.Ellipse, err error) {
	if e := position.Error; e != nil {
		return place, area, fmt.Errorf("result %d: %s", e.Result.ID, e.Detail)
	}
	var centre mlp.Coord
	if e := position.Data.Shape.Ellipse; e != nil {
		centre, area = e.Centre, geo.Ellipse{SemiMajor: float64(e.SemiMajor), SemiMinor: float64(e.SemiMinor), Orientation: float64(e.Angle)}
	} else if c := position.Data.Shape.Circle; c != nil {
		centre, area = c.Centre, geo.Ellipse{SemiMajor: float64(c.Radius), SemiMinor: float64(c.Radius)}
	}
	if place.Lat, err = textfile.ParseLatitude(centre.Lat); err == nil {
		place.Lon, err = textfile.ParseLongitude(centre.Lon)
	}
	return place, area, err
}

// Close stops everything, and removes the folder.
func (r *Rig) Close() error {
	r.client.CloseIdleConnections()
	r.stop()
	err := r.udp.Close()
	r.running.Wait()
	for _, core := range r.servers {
		err = errors.Join(err, core.Close())
	}
	return errors.Join(err, os.RemoveAll(r.Dir))
}
