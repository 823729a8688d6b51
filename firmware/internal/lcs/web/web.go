// Package web carries XML over HTTP for MLP, RLP and HELD, with a limit on every size and wait.
package web

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/hal/textfile"
)

const (
	maxBody     = 160 << 10 // holds the longest ULP PDU in hexadecimal
	patience    = 10 * time.Second
	contentType = "text/xml; charset=utf-8"
)

// Handler answers a posted document with a value that marshals to one,
// and that may have a method Status for HTTP's. ctx ends if the peer leaves.
type Handler func(ctx context.Context, from netip.AddrPort, body []byte) any

// Serve answers on any path, until the core closes.
func Serve(core *lcs.Core, name string, endpoint lcs.Endpoint, handle http.Handler) error {
	listener, err := core.Listen(name, endpoint)
	if err != nil {
		return err
	}
	server := &http.Server{
		Handler: handle, ReadTimeout: patience, WriteTimeout: core.Settings.MaxResponseTime + 2*patience,
		IdleTimeout: time.Minute, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(core.Log.Handler(), slog.LevelDebug),
	}
	core.Go(func(context.Context) { _ = server.Serve(listener) })
	core.Go(func(ctx context.Context) {
		<-ctx.Done()
		lastAnswers, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
		defer cancel()
		_ = server.Shutdown(lastAnswers)
		_ = server.Close()
	})
	return nil
}

func (handle Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, ok := ReadPost(w, r)
	if !ok {
		return
	}
	document, status := handle(r.Context(), Peer(r), body), http.StatusOK
	if failure, ok := document.(interface{ Status() int }); ok {
		status = failure.Status()
	}
	Write(w, status, contentType, Marshal(document))
}

// Peer is where a request comes from.
func Peer(r *http.Request) netip.AddrPort {
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // it is TCP
	return from
}

// ReadPost returns the body of a POST, or answers that there is none.
func ReadPost(w http.ResponseWriter, r *http.Request) ([]byte, bool) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "send the request by POST", http.StatusMethodNotAllowed)
		return nil, false
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if errors.As(err, new(*http.MaxBytesError)) {
		http.Error(w, fmt.Sprintf("the request is over %d octets", maxBody), http.StatusRequestEntityTooLarge)
	} else if err != nil {
		http.Error(w, "the request is cut short", http.StatusBadRequest)
	}
	return body, err == nil
}

// Write answers with a document.
func Write(w http.ResponseWriter, status int, mediaType string, text []byte) {
	w.Header().Set("Content-Type", mediaType)
	w.Header().Set("Content-Length", strconv.Itoa(len(text))) // some clients read no chunks
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(text)
}

// Marshal returns a document. Its type must be one that encoding/xml can write,
// and may have a method Doctype.
func Marshal(document any) []byte {
	text, err := xml.MarshalIndent(document, "", " ")
	if err != nil {
		panic(err)
	}
	prolog := xml.Header
	if declared, ok := document.(interface{ Doctype() string }); ok {
		prolog += declared.Doctype()
	}
	return append(append([]byte(prolog), text...), '\n')
}

// Unmarshal reads a document in any namespace. A DOCTYPE is passed over:
// encoding/xml loads nothing, and fails on any entity but XML's own five.
func Unmarshal(body []byte, document any) error {
	wide := bytes.IndexByte(body, 0) >= 0
	if wide {
		var err error
		if body, err = textfile.Decode("the document", body); err != nil {
			return err
		}
	}
	decoder := xml.NewDecoder(bytes.NewReader(body))
	decoder.CharsetReader = func(label string, input io.Reader) (io.Reader, error) {
		switch strings.ToLower(label) {
		case "iso-8859-1", "latin1", "windows-1252":
			if !wide {
				return charmap.Windows1252.NewDecoder().Reader(input), nil
			}
		}
		if !utf8.Valid(body) {
			return nil, errors.New("send UTF-8")
		}
		return input, nil
	}
	if err := decoder.Decode(document); !errors.Is(err, io.EOF) {
		return err
	}
	return errors.New("there is no XML element")
}

// NewClient returns a client that goes where it is told: through no proxy, after no redirection.
func NewClient(trust *tls.Config) *http.Client {
	return &http.Client{
		Transport:     &http.Transport{TLSClientConfig: trust, MaxIdleConnsPerHost: 64, IdleConnTimeout: 30 * time.Second},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// ClientFor returns a client that trusts the authorities in a file, and whose connections close with the core.
func ClientFor(core *lcs.Core, authorities string) (*http.Client, error) {
	trust, err := lcs.Trust(authorities)
	if err != nil {
		return nil, err
	}
	client := NewClient(trust)
	core.Go(func(ctx context.Context) {
		<-ctx.Done()
		client.CloseIdleConnections()
	})
	return client, nil
}

// Post sends a document, and reads the reply into answer unless that is nil.
func Post(ctx context.Context, client *http.Client, address string, document, answer any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(Marshal(document)))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", contentType)
	body, err := Do(client, request)
	if err != nil || answer == nil {
		return err
	}
	return Unmarshal(body, answer)
}

// Do returns the body of a successful reply. An error names the host, but not the URL, which may hold a password.
func Do(client *http.Client, request *http.Request) ([]byte, error) {
	reply, err := client.Do(request)
	if err != nil {
		if wrapper, ok := errors.AsType[*url.Error](err); ok {
			err = wrapper.Err
		}
		return nil, fmt.Errorf("%s: %w", request.URL.Host, err)
	}
	defer reply.Body.Close()
	if reply.StatusCode/100 != 2 {
		return nil, fmt.Errorf("%s answered with status %d", request.URL.Host, reply.StatusCode)
	}
	return io.ReadAll(io.LimitReader(reply.Body, maxBody))
}
