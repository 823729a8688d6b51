package diameter

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"go.uber.org/goleak"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/lte/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	loopback = netip.MustParseAddr("127.0.0.1")
	tcp      = transport.Config{Mode: transport.TCP}
)

// serve starts a node that knows "mme" and "agent", and "far" at another address.
func serve(t *testing.T, config Config) (*Node, string) {
	return serveUntil(t.Context(), t, config)
}

func serveUntil(ctx context.Context, t *testing.T, config Config) (*Node, string) {
	config.Name, config.Address = Name{"gmlc", "test"}, loopback
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	config.Watchdog = cmp.Or(config.Watchdog, time.Minute)
	config.Peers = []Peer{
		{Name: Name{"mme", "test"}, Address: loopback}, {Name: Name{"agent", "test"}, Address: loopback, Agent: true},
		{Name: Name{"far", "test"}, Address: netip.MustParseAddr("192.0.2.1")},
	}
	config.Handle = func(context.Context, Peer, *Message) (*Message, error) { return nil, nil }
	node, listener := NewNode(config), must(config.Transport.Listen("127.0.0.1:0"))
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { node.Run(ctx, listener) })
	return node, listener.Addr().String()
}

func request(m Message) []byte {
	return must(encode(&m, diam.Header{CommandCode: uint32(m.Command), CommandFlags: diam.RequestFlag, ApplicationID: m.Command.application(), HopByHopID: 7}))
}

func exchange(conn transport.Conn, data []byte) (*Message, error) {
	if err := conn.Send(data); err != nil {
		return nil, err
	}
	data, err := conn.Receive()
	if err != nil {
		return nil, err
	}
	m, _, _ := decode(data)
	return m, m.failure()
}

func greet(t *testing.T, config transport.Config, address, host string, started uint32) (transport.Conn, error) {
	conn := must(config.Dial(t.Context(), address))
	t.Cleanup(func() { conn.Close() })
	_, err := exchange(conn, request(Message{Command: capabilitiesExchange, Host: host, capabilities: capabilities{Started: started}}))
	return conn, err
}

func TestPeersAreKnownByNameAndAddress(t *testing.T) {
	for _, config := range []transport.Config{tcp, {Mode: transport.UDP, Protocol: Protocol}} {
		_, address := serve(t, Config{Transport: config})
		for host, want := range map[string]error{"MME": nil, "far": unknownPeer, "nobody": unknownPeer} {
			if _, err := greet(t, config, address, host, 0); !errors.Is(err, want) {
				t.Errorf("%v, %s: got %v", config.Mode, host, err)
			}
		}
	}
}

func TestBadRequestCostsOnlyItself(t *testing.T) {
	_, address := serve(t, Config{Transport: tcp})
	conn, good := must(greet(t, tcp, address, "mme", 0)), Message{Command: LocationReport, Session: "s", Host: "mme", Proxies: []string{"proxy"}}
	cut, otherApplication := request(good), request(good)
	cut[27], otherApplication[11] = 255, slh&255
	for _, c := range []struct {
		data []byte
		want error
	}{
		{cut, InvalidValue}, {otherApplication, CommandUnsupported}, {request(Message{Command: 999}), CommandUnsupported},
		{request(Message{Command: LocationReport, Host: "agent"}), UnauthorisedNetwork}, {request(Message{Command: deviceWatchdog}), nil},
	} {
		if _, err := exchange(conn, c.data); !errors.Is(err, c.want) {
			t.Errorf("%x: got %v, want %v", c.data, err, c.want)
		}
	}
	if m := must(exchange(conn, request(good))); m.Session != "s" || m.Proxies[0] != "proxy" {
		t.Errorf("the answer is %+v", m)
	}
}

func TestSilentPeerIsDropped(t *testing.T) {
	_, address := serve(t, Config{Transport: tcp, Watchdog: 20 * time.Millisecond})
	conn := must(greet(t, tcp, address, "mme", 0))
	if m, _, _ := decode(must(conn.Receive())); m.Command != deviceWatchdog {
		t.Errorf("got %+v", m)
	}
	if _, err := conn.Receive(); err == nil {
		t.Error("the link stays up")
	}
}

func TestRestartIsNoticed(t *testing.T) {
	restarts := make(chan Peer, 8)
	_, address := serve(t, Config{Transport: tcp, Restarted: func(p Peer) { restarts <- p }})
	for _, started := range []uint32{5, 5, 6} {
		must(exchange(must(greet(t, tcp, address, "mme", started)), request(Message{Command: deviceWatchdog})))
	}
	if len(restarts) != 1 {
		t.Errorf("%d restarts", len(restarts))
	}
}

func TestAgentRelays(t *testing.T) {
	node, address := serve(t, Config{Transport: tcp})
	agent := must(greet(t, tcp, address, "agent", 0))
	must(exchange(agent, request(Message{Command: LocationReport, Host: "mme9"})))
	go func() {
		m, header, _ := decode(must(agent.Receive()))
		header.CommandFlags = 0
		_ = agent.Send(must(encode(&Message{Session: m.Session, Result: uint32(Success), Host: m.DestinationHost}, *header)))
	}()
	if m := must(node.Ask(t.Context(), Name{Host: "mme9"}, Message{Command: ProvideLocation})); m.Host != "mme9" {
		t.Errorf("the answer is %+v", m)
	}
}

func TestPeersAreToldOfAStop(t *testing.T) {
	for _, config := range []transport.Config{tcp, {Mode: transport.UDP, Protocol: Protocol}} {
		ctx, stop := context.WithCancel(t.Context())
		_, address := serveUntil(ctx, t, Config{Transport: config})
		conn := must(greet(t, config, address, "mme", 0))
		must(exchange(conn, request(Message{Command: deviceWatchdog})))
		stop()
		m, header, _ := decode(must(conn.Receive()))
		if m.Command != disconnectPeer || !isRequest(header) || m.DisconnectCause == nil || *m.DisconnectCause != 0 {
			t.Errorf("%v: got %+v", config.Mode, m)
		}
		if _, err := conn.Receive(); err == nil {
			t.Errorf("%v: a peer that does not answer keeps its link", config.Mode)
		}
	}
}

// lines is a log that a test waits on.
type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestCertificateMustNameThePeer(t *testing.T) {
	pool := x509.NewCertPool()
	secure := func(host string) transport.Config {
		public, private, _ := ed25519.GenerateKey(nil)
		template := &x509.Certificate{DNSNames: []string{host}, NotAfter: time.Now().Add(time.Hour)}
		der := must(x509.CreateCertificate(rand.Reader, template, template, public, private))
		pool.AddCert(must(x509.ParseCertificate(der)))
		return transport.Config{Mode: transport.TCP, TLS: &tls.Config{
			Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
			RootCAs:      pool, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert, ServerName: "gmlc",
		}}
	}
	mme, own, log := secure("mme"), secure("gmlc"), make(lines, 64)
	own.TLS.ClientCAs = pool.Clone()
	stranger := secure("mme") // whose authority came too late
	mme.TLS.GetClientCertificate = func(asked *tls.CertificateRequestInfo) (*tls.Certificate, error) {
		if len(asked.AcceptableCAs) > 0 {
			t.Error("authorities are named, on which freeDiameter shows no certificate")
		}
		return &mme.TLS.Certificates[0], nil
	}
	_, address := serve(t, Config{Transport: own, Log: slog.New(slog.NewTextHandler(log, nil))})
	nameless := transport.Config{Mode: transport.TCP, TLS: &tls.Config{RootCAs: pool, ServerName: "gmlc"}}
	refused := map[string]transport.Config{"unknown authority": stranger, "provide a certificate": nameless}
	for cause, peer := range refused {
		if _, err := greet(t, peer, address, "mme", 0); err == nil {
			t.Fatalf("a peer was let in: %s", cause)
		}
		if line := <-log; !strings.Contains(line, "handshake failed") || !strings.Contains(line, cause) {
			t.Errorf("want %q, got %s", cause, line)
		}
	}
	for host, want := range map[string]error{"mme": nil, "agent": unknownPeer} {
		if _, err := greet(t, mme, address, host, 0); !errors.Is(err, want) {
			t.Errorf("as %s: got %v", host, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(request(Message{
		Command: ProvideLocation, IMSI: "00101123", MSISDN: []byte{0x21, 0xf3}, QoS: &QoS{Horizontal: new(uint32(9))},
		Serving: &ServingNode{MME: "mme", GMLCAddress: []byte{127, 0, 0, 1}}, Privacy: &PrivacyRule{new(Notify)},
		Position: Position{Estimate: make([]byte, 7), Methods: []byte{0x40, 0x13}, ECGI: make([]byte, 7), Age: new(uint32(1))},
	}))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, _, err := decode(data)
		if err != nil {
			return
		}
		m.Subscriber()
		m.QoS.QoP()
		answer, err := m.Answer(func(lcs.CellID) (gnss.Area, bool) { return gnss.Area{}, false })
		if err == nil && (answer.Shape == nil || answer.Time.After(time.Now())) {
			t.Errorf("got %+v", answer)
		}
	})
}
