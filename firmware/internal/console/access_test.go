package console

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const password = "a long enough password"

// protected writes a certificate and a password, and returns options for them and who trusts it.
func protected(t *testing.T, dir string) (Options, *x509.CertPool) {
	public, private, err := ed25519.GenerateKey(rand.Reader)
	must(t, err)
	template := &x509.Certificate{DNSNames: []string{"pde.example"}, IPAddresses: []net.IP{{127, 0, 0, 1}}, NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	o := Options{Cert: filepath.Join(dir, "cert.pem"), Key: filepath.Join(dir, "key.pem"), PasswordFile: filepath.Join(dir, "password")}
	chain := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	must(t, os.WriteFile(o.Cert, chain, 0o600))
	must(t, os.WriteFile(o.Key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	must(t, os.WriteFile(o.PasswordFile, []byte("\ufeff"+password+"\r\n"), 0o600))
	pool := x509.NewCertPool()
	pool.AppendCertsFromPEM(chain)
	return o, pool
}

func TestOnlyLoopbackGoesUnprotected(t *testing.T) {
	for address, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "LocalHost:80": "127.0.0.1:80", "[::1]:80": "[::1]:80",
		"0.0.0.0:80": "", "[::]:80": "", "192.0.2.1:80": "", "localhost.example:80": "",
	} {
		if got, _ := (&Options{Address: address}).listenAddress(); got != want {
			t.Errorf("%s: listens on %q, want %q", address, got, want)
		}
	}
	for o, allowed := range map[Options]bool{{Cert: "c", Key: "k"}: false, {PasswordFile: "p"}: false, {Cert: "c", Key: "k", PasswordFile: "p"}: true} {
		o.Address = "0.0.0.0:80"
		if _, err := o.listenAddress(); (err == nil) != allowed {
			t.Errorf("%+v: %v", o, err)
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	short := filepath.Join(t.TempDir(), "short")
	must(t, os.WriteFile(short, []byte("admin\n"), 0o600))
	for o, want := range map[Options]string{
		{Address: "yes"}:                                   "neither a port nor",
		{Address: "99999"}:                                 "invalid port",
		{PasswordFile: short}:                              "need --console ADDR",
		{Address: "0", Cert: "c"}:                          "go together",
		{Address: "0", Cert: short, Key: short}:            "--console-cert " + short,
		{Address: "0", PasswordFile: short}:                "at least 12 characters",
		{Address: "0", PasswordFile: short + "er"}:         "shorter",
		{Address: "0", Tiles: "https://t.example/"}:        "--console-tiles",
		{Address: "0", Tiles: "file:///{z}/{x}/{y}"}:       "--console-tiles",
		{Address: "0", Tiles: "http://t;x/{z}/{x}/{y}"}:    "--console-tiles",
		{Address: "0", Tiles: "http://t/{z}/{x}/{y}?{id}"}: "--console-tiles",
	} {
		if _, err := Listen(o, "PDE", slog.New(slog.DiscardHandler)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v, want %q", o, err, want)
		}
	}
}

func TestForeignHostsAndOriginsAreRefused(t *testing.T) {
	v := visit(t, Options{})
	v.hold(soundStatus())
	own := strings.TrimSuffix(v.URL(), "/")
	for _, path := range []string{"", "api/state", "metrics", "healthz", "main.js"} {
		v.expect(http.StatusOK, path)
		v.expect(http.StatusOK, path, "Host", "localhost:9000")
		v.expect(http.StatusOK, path, "Origin", own, "Sec-Fetch-Site", "same-origin")
		for _, host := range []string{"other.example", "127.0.0.1.other.example", "192.0.2.1:80"} {
			v.expect(http.StatusForbidden, path, "Host", host)
		}
		for _, origin := range []string{"http://other.example", "null", "http://127.0.0.1:1", own + "0"} {
			v.expect(http.StatusForbidden, path, "Origin", origin)
		}
		v.expect(http.StatusForbidden, path, "Sec-Fetch-Site", "same-site", "Sec-Fetch-Dest", "script")
	}
	v.expect(http.StatusOK, "", "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Dest", "document") // a link from elsewhere
}

func TestPolicyAdmitsOnlyTheTileServer(t *testing.T) {
	for tiles, want := range map[string]string{
		"": "img-src 'self' data:", "https://{s}.tiles.example:8443/a/{z}/{x}/{y}{r}.png": "img-src 'self' data: https://*.tiles.example:8443",
	} {
		_, _, header := visit(t, Options{Tiles: tiles}).get("")
		policy := header.Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'none'") || !strings.HasSuffix(policy, want) || strings.Contains(policy, "unsafe") ||
			header.Get("Cache-Control") != "no-store" {
			t.Errorf("with tiles %q: %v", tiles, header)
		}
	}
}

func TestTLSAndPassword(t *testing.T) {
	dir := t.TempDir()
	options, trust := protected(t, dir)
	v := visit(t, options)
	v.hold(soundStatus())
	trusting := func(pool *x509.CertPool) {
		v.client.Transport.(*http.Transport).TLSClientConfig = &tls.Config{RootCAs: pool}
	}
	trusting(trust)
	basic := func(secret string) string {
		return "Basic " + base64.StdEncoding.EncodeToString([]byte("anyone:"+secret))
	}
	for _, path := range []string{"", "api/state", "api/places?south=0&west=0&north=1&east=1", "metrics"} {
		for _, wrong := range []string{"", "Bearer ", basic(""), basic(password + "x"), password} {
			v.expect(http.StatusUnauthorized, path, "Authorization", wrong)
		}
		v.expect(http.StatusOK, path, "Authorization", basic(password))
		v.expect(http.StatusOK, path, "Authorization", "Bearer "+password, "Host", "pde.example", "Origin", "https://pde.example")
		v.expect(http.StatusForbidden, path, "Authorization", basic(password), "Host", "other.example")
	}
	v.expect(http.StatusOK, "healthz")
	metrics := v.expect(http.StatusOK, "metrics", "Authorization", basic(password))
	if !strings.Contains(metrics, "\nutdoa_wrong_passwords_total 8\n") {
		t.Errorf("the wrong passwords are not counted:\n%s", metrics)
	}

	must(t, os.WriteFile(options.PasswordFile, nil, 0o600))
	if v.Reloaded(nil) == nil {
		t.Error("an empty password was taken")
	}
	v.expect(http.StatusUnauthorized, "api/state")
	v.expect(http.StatusOK, "api/state", "Authorization", basic(password))

	_, renewed := protected(t, dir)
	must(t, os.WriteFile(options.PasswordFile, []byte("another password"), 0o600))
	must(t, v.Reloaded(nil))
	trusting(renewed)
	v.expect(http.StatusUnauthorized, "api/state", "Authorization", basic(password))
	v.expect(http.StatusOK, "api/state", "Authorization", basic("another password"))
}
