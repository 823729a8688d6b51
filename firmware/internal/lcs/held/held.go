// Package held is the front for HTTP-Enabled Location Delivery (RFC 5985), as NG911 and NG112 use it:
// by device identity (RFC 6155) and by location URI (RFC 6753), with answers in PIDF-LO.
package held

import (
	"cmp"
	"errors"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/firmware/internal/throttle"
)

const (
	heldType = "application/held+xml; charset=utf-8"
	pidfType = "application/pidf+xml; charset=utf-8"
)

// policy says who may dereference a location URI (RFC 6753 4).
type policy uint8

const (
	anyClient policy = iota
	anyHolder        // authorisation by possession
)

// Front is the section [held].
type Front struct {
	endpoint    lcs.Endpoint
	url         string
	lifetime    time.Duration // of a location URI
	routingTime time.Duration
	dereference policy

	core       *lcs.Core
	references *references
}

// Keys binds the section.
func (f *Front) Keys(dir string) []setting.Key {
	f.lifetime, f.routingTime = 30*time.Minute, 3*time.Second
	return []setting.Key{setting.Section("held", append(f.endpoint.Keys(dir),
		setting.Optional("ca", &f.endpoint.ClientCA, setting.PathFrom(dir)).Needs("cert"),
		setting.Optional("url", &f.url, lcs.URL),
		setting.Optional("uri_lifetime", &f.lifetime, setting.Duration(time.Second, 24*time.Hour)),
		setting.Optional("routing_time", &f.routingTime, lcs.Timer),
		setting.Optional("dereference", &f.dereference, setting.OneOf[policy]("clients", "possession")),
	))}
}

// Check refuses a port that nobody may use.
func (f *Front) Check(root *setting.Node) error {
	section := root.Child("held")
	if f.endpoint.Listen != "" && len(root.Child("client").Items()) == 0 {
		return section.Errorf("[held] needs a [[client]] with an id and a password")
	}
	if strings.ContainsAny(f.url, "?#") {
		return section.Child("url").Errorf("location URIs continue its path, so it may have no ? or #")
	}
	if _, err := lcs.Trust(f.endpoint.ClientCA); err != nil {
		return section.Child("ca").Errorf("%w", err)
	}
	return f.endpoint.Check(section)
}

// Start takes requests.
func (f *Front) Start(core *lcs.Core) error {
	if f.endpoint.Listen == "" {
		return nil
	}
	f.core, f.references = core, newReferences(f.lifetime)
	core.Go(f.references.expire)
	return web.Serve(core, "held", f.endpoint, f)
}

// ServeHTTP takes a request by device identity on any path but those of location URIs.
func (f *Front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	asked := &lcs.Request{Protocol: "held", Peer: r.RemoteAddr}
	if _, token, found := strings.Cut(r.URL.Path, uriPath); found {
		f.serveURI(w, r, asked, token)
		return
	}
	if !f.admit(w, r, asked) {
		return
	}
	if body, ok := web.ReadPost(w, r); ok {
		response, err := f.answer(r, asked, body)
		reply(w, response, err)
	}
}

// serveURI takes a GET for a request with no parameters (RFC 6753 3.2).
func (f *Front) serveURI(w http.ResponseWriter, r *http.Request, asked *lcs.Request, token string) {
	if f.dereference == anyClient && !f.admit(w, r, asked) {
		return
	}
	ref := f.references.find(token)
	if ref == nil {
		if asked.Client != nil { // or strangers could fill the audit log
			_ = f.core.Refuse(asked, lcs.UnknownTarget)
		}
		http.Error(w, "this location URI is unknown, or has expired", http.StatusNotFound)
		return
	}
	asked.Client = cmp.Or(asked.Client, ref.issuedTo)
	body := []byte("<locationRequest/>")
	if r.Method != http.MethodGet {
		var ok bool
		if body, ok = web.ReadPost(w, r); !ok {
			return
		}
	}
	presence, err := f.resolve(r.Context(), asked, ref, body)
	if err == nil && r.Method == http.MethodGet && prefersPIDF(r) {
		web.Write(w, http.StatusOK, pidfType, presence.document())
		return
	}
	reply(w, locationResponse(presence), err)
}

// admit finds the request's client, or else answers it.
func (f *Front) admit(w http.ResponseWriter, r *http.Request, asked *lcs.Request) bool {
	var err error = lcs.Unauthorised
	from := web.Peer(r).Addr()
	id, password, given := r.BasicAuth()
	certified := r.TLS != nil && len(r.TLS.VerifiedChains) > 0
	if certified {
		asked.Client, err = f.core.Certified(r.TLS.VerifiedChains[0][0], from)
	}
	if err != nil && given {
		asked.Client, err = f.core.Authenticate(r.Context(), id, password, from)
	}
	if asked.Client.May(lcs.Emergency) {
		return true
	}
	if given || certified { // clients first ask with nothing, to learn the scheme
		_ = f.core.Refuse(asked, cmp.Or[error](err, lcs.Unauthorised))
	}
	switch {
	case err == nil:
		http.Error(w, "this client has no right to emergency service", http.StatusForbidden)
	case errors.Is(err, throttle.ErrBusy):
		w.Header().Set("Retry-After", "10")
		http.Error(w, throttle.ErrBusy.Error(), http.StatusTooManyRequests)
	default:
		w.Header().Set("WWW-Authenticate", `Basic realm="lcsd", charset="UTF-8"`)
		http.Error(w, "give a client's id and password, or its certificate", http.StatusUnauthorized)
	}
	return false
}

// reply sends even an error with status 200 (RFC 5985 8).
func reply(w http.ResponseWriter, response *element, err error) {
	if err != nil {
		response = errorOf(err)
	}
	web.Write(w, http.StatusOK, heldType, response.document())
}

// prefersPIDF reports whether Accept ranks a bare PIDF-LO above a HELD response.
func prefersPIDF(r *http.Request) bool {
	quality := map[string]float64{}
	for item := range strings.SplitSeq(strings.Join(r.Header.Values("Accept"), ","), ",") {
		if name, parameters, err := mime.ParseMediaType(item); err == nil {
			quality[name], _ = strconv.ParseFloat(cmp.Or(parameters["q"], "1"), 64) // a bad one counts as 0
		}
	}
	return quality["application/pidf+xml"] > quality["application/held+xml"]
}

// baseOf returns how location URIs begin: with url, or else with the name by which the client has reached us.
func (f *Front) baseOf(r *http.Request) string {
	switch {
	case f.url != "":
		return strings.TrimRight(f.url, "/")
	case r.TLS != nil:
		return "https://" + r.Host
	}
	return "http://" + r.Host
}
