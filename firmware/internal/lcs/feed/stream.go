package feed

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rtcm"
)

// silenceTimeout is how long a stream may go without a frame.
// Assumed: stations repeat ephemerides within a minute or two.
const silenceTimeout = 3 * time.Minute

// stream follows one connection's RTCM 3, and returns why it ended.
func (f *feed) stream(ctx context.Context) error {
	address := f.address(time.Now())
	port := map[string]string{"ntrip": "2101", "ntrips": "443"}[address.Scheme]
	dialling, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	conn, err := f.dial(dialling, "tcp", net.JoinHostPort(address.Hostname(), cmp.Or(address.Port(), port)))
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	_ = conn.SetDeadline(time.Now().Add(connectTimeout)) // a read reports a closed socket
	body, err := f.open(conn, address)
	if err != nil {
		return err
	}
	return f.readFrames(conn, rtcm.NewReader(body))
}

func (f *feed) open(conn net.Conn, address *url.URL) (io.Reader, error) {
	switch address.Scheme {
	case "tcp":
		return conn, nil
	case "ntrips":
		config := f.trust.Clone()
		config.ServerName = address.Hostname()
		conn = tls.Client(conn, config)
	}
	return requestMountpoint(conn, address, f.username, f.password)
}

func (f *feed) readFrames(conn net.Conn, frames *rtcm.Reader) error {
	var decoder rtcm.Decoder
	for first := true; ; first = false {
		_ = conn.SetDeadline(time.Now().Add(silenceTimeout))
		frames.Skipped = 0
		message, err := frames.Next()
		switch {
		case err != nil && first && frames.Skipped > 0:
			return fmt.Errorf("%d octets came, but no frame of RTCM 3", frames.Skipped)
		case errors.Is(err, os.ErrDeadlineExceeded):
			return fmt.Errorf("no frame came for %v", silenceTimeout)
		case errors.Is(err, io.EOF):
			return errors.New("the server closed the stream")
		case err != nil:
			return err
		case frames.Skipped > 0 && !first: // a stream may be joined in the middle of a frame
			f.discard(1, fmt.Errorf("%d octets were in no frame with a right CRC", frames.Skipped))
		}
		e, err := decoder.Decode(message, f.sky.Now())
		f.working(decoder.Lag)
		if err != nil {
			f.discard(1, err)
		} else if e != nil {
			f.deliver(gnss.Corrections{}, e)
		}
	}
}
