package console

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/utdoa/utdoa/firmware/internal/throttle"
)

// secrets are what the options' files hold. Either may be absent on loopback.
type secrets struct {
	certificate *tls.Certificate
	password    string
}

// basePolicy forbids whatever the directives after it do not allow.
const basePolicy = "default-src 'none'; base-uri 'none'; form-action 'none'"

func livePolicy(tileOrigin string) string {
	return strings.TrimSpace(basePolicy + "; frame-ancestors 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data: " + tileOrigin)
}

// admit passes on only requests that come from the operator, and not from some other page in the operator's browser.
func (c *Console) admit(next http.Handler, policy string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("Cache-Control", "no-store")
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("X-Content-Type-Options", "nosniff")
		s := c.secrets.Load()
		switch {
		case !s.ownHost(r):
			http.Error(w, "This console does not go by that host name.", http.StatusForbidden)
		case !ownOrigin(r):
			http.Error(w, "This console does not answer other sites' pages.", http.StatusForbidden)
		case r.URL.Path == "/healthz" || c.logIn(w, r, s.password):
			next.ServeHTTP(w, r)
		}
	})
}

// ownHost defeats DNS rebinding. The port is not compared, since a tunnel may change it.
func (s *secrets) ownHost(r *http.Request) bool {
	host := (&url.URL{Host: r.Host}).Hostname()
	if isLoopback(host) || s.certificate != nil && s.certificate.Leaf.VerifyHostname(host) == nil {
		return true
	}
	named, err := netip.ParseAddr(host)
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return err == nil && ok && named == local.AddrPort().Addr().Unmap()
}

// ownOrigin lets another site link to the console, and no more.
func ownOrigin(r *http.Request) bool {
	scheme := "http://"
	if r.TLS != nil {
		scheme = "https://"
	}
	if origin := r.Header.Get("Origin"); origin != "" && !strings.EqualFold(origin, scheme+r.Host) {
		return false
	}
	switch r.Header.Get("Sec-Fetch-Site") {
	case "", "none", "same-origin":
		return true
	}
	return r.URL.Path == "/" && r.Header.Get("Sec-Fetch-Dest") == "document"
}

// logIn reports whether a request has the password, and otherwise answers it.
func (c *Console) logIn(w http.ResponseWriter, r *http.Request, password string) bool {
	if password == "" {
		return true
	}
	_, given, ok := r.BasicAuth()
	if !ok {
		given, ok = strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	}
	err := throttle.ErrWrong
	if ok { // a browser first asks with none, which is no guess
		got, want := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(password))
		from, _ := netip.ParseAddrPort(r.RemoteAddr) // it is TCP
		err = c.passwords.Judge(r.Context(), from.Addr(), "", subtle.ConstantTimeCompare(got[:], want[:]) == 1)
	}
	switch {
	case errors.Is(err, throttle.ErrBusy):
		w.Header().Set("Retry-After", "10")
		http.Error(w, "Too many wrong passwords have come from this address.", http.StatusTooManyRequests)
	case err != nil:
		w.Header().Set("WWW-Authenticate", `Basic realm="utdoa console", charset="UTF-8"`)
		http.Error(w, "This console needs its password, with any user name.", http.StatusUnauthorized)
	}
	return err == nil
}
