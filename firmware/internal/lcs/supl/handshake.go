package supl

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/time/rate"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
)

// handshakes completes TLS on a port for handsets, and tells the operator why it fails.
type handshakes struct {
	core     *lcs.Core
	port     string
	failures atomic.Uint64
	lines    *rate.Limiter // in the log: anyone can reach the port
}

func newHandshakes(core *lcs.Core, port string) *handshakes {
	h := &handshakes{core: core, port: port, lines: rate.NewLimiter(rate.Every(10*time.Second), 20)}
	core.Monitor.Watch(func(s *monitor.Status) {
		s.Put("tls_failures_total", "Handsets whose TLS handshake failed.", float64(h.failures.Load()), "port", port)
	})
	return h
}

// complete is bounded by the deadline that a link sets as it ends. After a failure, reads fail too.
func (h *handshakes) complete(conn net.Conn) {
	secure, ok := conn.(*tls.Conn)
	if !ok {
		return
	}
	err := secure.Handshake()
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) { // as a load balancer's probe ends
		return
	}
	h.failures.Add(1)
	if !h.lines.Allow() {
		return
	}
	log := h.core.Log.With("port", h.port, "peer", conn.RemoteAddr().String(), "cause", err)
	// crypto/tls has no types for these errors.
	if strings.Contains(err.Error(), "unsupported versions") || strings.Contains(err.Error(), "no cipher suite") {
		log = log.With("remedy", "an old handset needs legacy_tls and an RSA certificate")
	}
	log.Warn("SUPL: the TLS handshake failed")
}
