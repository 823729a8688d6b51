package daemon

import (
	"context"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/firmware/internal/throttle"
)

// metrics is the front for the section [metrics].
type metrics struct {
	endpoint  lcs.Endpoint
	password  string
	passwords *throttle.Throttle
}

func (m *metrics) Keys(dir string) []setting.Key {
	keys := append(m.endpoint.Keys(dir), setting.Optional("password", &m.password, lcs.Secret))
	return []setting.Key{setting.Section("metrics", keys)}
}

func (m *metrics) Check(root *setting.Node) error {
	section := root.Child("metrics")
	if err := m.endpoint.Check(section); err != nil {
		return err
	}
	if m.endpoint.Listen != "" && !m.endpoint.Local() && m.password == "" {
		return section.Child("listen").Errorf("%s is beyond loopback, so it needs a password", m.endpoint.Listen)
	}
	return nil
}

// Start logs alarms even where there is no port.
func (m *metrics) Start(core *lcs.Core) error {
	const timeout = 10 * time.Second
	core.Go(func(ctx context.Context) { core.Monitor.LogAlarms(ctx, core.Log) })
	if m.endpoint.Listen == "" {
		return nil
	}
	listener, err := core.Listen("metrics", m.endpoint)
	if err != nil {
		return err
	}
	m.passwords = core.Passwords
	server := &http.Server{
		Handler:     core.Monitor.Handler(m.admit),
		ReadTimeout: timeout, WriteTimeout: time.Minute, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(core.Log.Handler(), slog.LevelDebug),
	}
	core.Go(func(context.Context) {
		_ = server.Serve(listener) // until the core closes it
		_ = server.Close()
	})
	return nil
}

func (m *metrics) admit(w http.ResponseWriter, r *http.Request) bool {
	if m.password == "" {
		local := lcs.Loopback((&url.URL{Host: r.Host}).Hostname()) // another name may be DNS rebinding
		if !local {
			http.Error(w, "Without a password, ask for localhost or a loopback address.", http.StatusForbidden)
		}
		return local
	}
	if _, password, given := r.BasicAuth(); given {
		from, _ := netip.ParseAddrPort(r.RemoteAddr) // it is TCP
		if m.passwords.Judge(r.Context(), from.Addr(), "", lcs.SameSecret(password, m.password)) == nil {
			return true
		}
	}
	w.Header().Set("WWW-Authenticate", `Basic realm="lcsd metrics", charset="UTF-8"`)
	http.Error(w, "This needs the password of [metrics], with any user name.", http.StatusUnauthorized)
	return false
}
