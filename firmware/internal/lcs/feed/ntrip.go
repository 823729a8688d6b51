package feed

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strings"
)

const (
	userAgent = "NTRIP lcsd/1" // casters know a client by the first word
	maxHeader = 16 << 10
)

var (
	errNoMountpoint = errors.New("the caster has no such mountpoint, or its station is off line")
	errUnauthorised = errors.New("the server answered 401 Unauthorized: check username and password")
)

// requestMountpoint asks a caster for a stream in NTRIP 2, which is HTTP (RTCM 10410.1).
// It takes an answer in NTRIP 1 too.
func requestMountpoint(conn io.ReadWriter, address *url.URL, username, password string) (io.Reader, error) {
	request := &http.Request{
		Method: http.MethodGet, URL: address, Close: true,
		Header: http.Header{"Ntrip-Version": {"Ntrip/2.0"}, "User-Agent": {userAgent}},
	}
	if username != "" {
		request.SetBasicAuth(username, password)
	}
	if err := request.Write(conn); err != nil {
		return nil, err
	}
	limited := &io.LimitedReader{R: conn, N: maxHeader}
	defer func() { limited.N = math.MaxInt64 }() // the stream has no end
	in := bufio.NewReader(limited)
	start, err := in.Peek(len("ICY 200 OK\r\n"))
	if err != nil {
		return nil, fmt.Errorf("the caster did not answer: %w", err)
	}
	switch text := string(start); {
	case strings.HasPrefix(text, "ICY 200"):
		return in, nil // the line, and any header, is passed over as no frame
	case strings.HasPrefix(text, "SOURCETABLE"):
		return nil, errNoMountpoint
	case strings.HasSuffix(text, " 401"): // RTKLIB's caster does not end this header
		return nil, errUnauthorised
	case !strings.HasPrefix(text, "HTTP/"):
		said, _ := in.Peek(in.Buffered())
		return nil, fmt.Errorf("the answer is not a caster's stream: %.40q", said)
	}
	reply, err := http.ReadResponse(in, request) //nolint:bodyclose // the caller closes the connection
	switch {
	case err != nil:
		return nil, fmt.Errorf("the caster's answer: %w", err)
	case reply.StatusCode == http.StatusNotFound || strings.Contains(reply.Header.Get("Content-Type"), "sourcetable"):
		return nil, errNoMountpoint
	case reply.StatusCode != http.StatusOK:
		return nil, refusal(reply)
	}
	return reply.Body, nil
}

// refusal explains a status that is not success.
func refusal(reply *http.Response) error {
	status := fmt.Sprintf("the server answered %d %s", reply.StatusCode, http.StatusText(reply.StatusCode))
	if reply.StatusCode == http.StatusUnauthorized {
		return errUnauthorised
	}
	if to, err := reply.Location(); err == nil {
		return fmt.Errorf("%s, and a redirection is not followed: it leads to %.200q", status, to.Host+to.Path)
	}
	return errors.New(status)
}
