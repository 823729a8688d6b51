package main

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/lcs/bsc/bsctest"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
	"github.com/utdoa/utdoa/firmware/internal/lcs/mlp"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rig"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// serveVTY returns the settings of a server that is running beside a BSC with one call, and its MLP address.
func serveVTY(t *testing.T, endpoint string) (path, address string) {
	vty, listener := new(bsctest.VTY), must(net.Listen("tcp", "127.0.0.1:0"))
	vty.Set(bsctest.Call{IMSI: "001010123456789", Timeslot: 2, TA: 7})
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go vty.Serve(conn)
		}
	}()
	t.Cleanup(func() { _ = listener.Close() })
	text := fmt.Sprintf(`bsc = [{name = "north", vty = %q}]
cell = [{mcc = 1, mnc = 1, lac = 23, ci = 101, lat = 50.5, lon = -10.25, radius_m = 9000}]
client = [{id = "psap", password = "open <&> sesame"},
  {id = "shop", password = "long enough", services = "commercial"}]
[mlp]
listen = "127.0.0.1:0"
`, listener.Addr()) + endpoint
	core := must(must(daemon.Parse("lcsd.toml", []byte(text))).Start(nil, slog.New(slog.DiscardHandler)))
	t.Cleanup(func() { _ = core.Close() })
	address = core.Addresses()["mlp"]
	return settingsFile(t, strings.Replace(text, "127.0.0.1:0", address, 1)), address
}

func TestAskOverMLP(t *testing.T) {
	authority := must(rig.New(geo.Point{}, slog.New(slog.DiscardHandler)))
	defer authority.Close()
	cert, secret := filepath.Join(authority.Dir, "cert.pem"), filepath.Join(authority.Dir, "secret")
	if err := os.WriteFile(secret, []byte("\ufeffopen <&> sesame\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("LCSD_PASSWORD", "not the one")
	plain, address := serveVTY(t, "")
	key := filepath.Join(authority.Dir, "key.pem")
	secure, secureAddress := serveVTY(t, fmt.Sprintf("cert = %q\nkey = %q", cert, key))
	const caller, ring = " imsi=001010123456789", "timing advance: 3044 m to 4290 m from 50.500000 -10.250000\n"
	asPSAP := " --client psap --password-file " + secret
	for _, c := range []struct {
		line   string
		status int
		want   string
	}{
		{plain + caller, 0, ring},
		{secure + caller, 0, ring},
		{plain + caller + " --json", 0, `"lat":50.5,"lon":-10.25,"inner_radius_m":3044,"outer_radius_m":4290,`},
		{"http://" + address + caller + asPSAP, 0, ring},
		{address + caller + asPSAP, 0, ring},
		{"https://" + secureAddress + caller + asPSAP + " --ca " + cert, 0, ring},
		{"https://" + secureAddress + caller + asPSAP, 1, "certificate"},
		{address + caller + " --client psap", 1, "result 3, UNAUTHORIZED APPLICATION"},
		{plain + " IMSI=001010000000001", 1, "result 5, ABSENT SUBSCRIBER: target unreachable"},
		{plain + caller + " --client shop", 2, "name a [[client]] that has emergency service"},
		{address + caller, 1, "for MLP, name the server's .toml file"},
		{plain + " 001010123456789", 2, "name one caller"},
		{plain + " imsi=1<2", 2, "not a valid IMSI"},
		{"http://" + address + caller, 2, "give --client"},
		{"http://lcsd.example" + caller + asPSAP, 2, "must be https"},
		{settingsFile(t, aClient) + caller, 2, "[mlp] has no listen"},
	} {
		var out strings.Builder
		status := program.Run(t.Context(), strings.Fields("ask "+c.line), &out, &out)
		if status != c.status || !strings.Contains(out.String(), c.want) || strings.Contains(out.String(), "sesame") {
			t.Errorf("%s: status %d, %s", c.line, status, &out)
		}
	}
}

func TestAUTDOAAnswerHasTheKeysOfAFix(t *testing.T) {
	p := must(positionOf(&mlp.Data{
		Method: " U-TDOA ", Time: mlp.Time{Offset: "+0100", Value: "20260102030405"}, Confidence: 68,
		Shape: &mlp.Shape{Ellipse: &mlp.Ellipse{
			Centre: mlp.Coord{Lat: "33 30 00.000S", Lon: "151 15 00.000E"}, Angle: 30, SemiMajor: 40, SemiMinor: 15,
		}},
		Civic: &mlp.CivicLocation{Elements: []mlp.CivicElement{{Type: "RD", Value: "Mill\x1b[2J"}}},
	}))
	const want = `{"method":"utdoa","time":"2026-01-02T03:04:05+01:00","lat":-33.5,"lon":151.25,` +
		`"semi_major_m":40,"semi_minor_m":15,"orientation_deg":30,"confidence_pct":68,"civic":{"RD":"Mill\u001b[2J"}}`
	if got := string(must(json.Marshal(p))); got != want {
		t.Error(got)
	}
	if p.String() != "U-TDOA: -33.500000 151.250000, ellipse of 40 m by 15 m at 30 deg, 68%, RD Mill [2J\n" {
		t.Error(p)
	}
}
