package supl_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/daemon"
)

func TestOldTLSNeedsItsSetting(t *testing.T) {
	dir := t.TempDir()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	flaptest.Must(t, err)
	template := &x509.Certificate{DNSNames: []string{"slp"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	flaptest.Must(t, err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})...)
	flaptest.Must(t, os.WriteFile(filepath.Join(dir, "slp.pem"), both, 0o600))
	trust, err := lcs.Trust(filepath.Join(dir, "slp.pem"))
	flaptest.Must(t, err)

	for _, legacy := range []string{"", "legacy_tls = true"} {
		const port = "listen = '127.0.0.1:0'\ncert = 'slp.pem'\nkey = 'slp.pem'\n"
		text := "client = [{id = 'psap', password = 'open sesame'}]\n[mlp]\n" + port + "[supl]\n" + port + legacy
		settings, err := daemon.Parse(filepath.Join(dir, "lcsd.toml"), []byte(text))
		flaptest.Must(t, err)
		var log strings.Builder
		core, err := settings.Start(nil, slog.New(slog.NewTextHandler(&log, nil)))
		flaptest.Must(t, err)
		handsets := map[string]*tls.Config{
			"unsupported versions": {MinVersion: tls.VersionTLS10, MaxVersion: tls.VersionTLS11},
			"no cipher suite": {
				MaxVersion: tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_CBC_SHA},
			},
		}
		for cause, config := range handsets {
			config.RootCAs, config.ServerName = trust.RootCAs, "slp"
			for name, address := range core.Addresses() {
				conn, err := tls.Dial("tcp", address, config)
				if err == nil {
					conn.Close()
				}
				if want := name == "supl" && legacy != ""; (err == nil) != want {
					t.Errorf("%s with %q, in the case of %s: %v", name, legacy, cause, err)
				}
			}
		}
		flaptest.Must(t, core.Close())
		for cause := range handsets {
			told := strings.Contains(log.String(), cause) && strings.Count(log.String(), "legacy_tls") == 2
			if told != (legacy == "") {
				t.Errorf("with %q, for %q the log is\n%s", legacy, cause, &log)
			}
		}
	}
}
