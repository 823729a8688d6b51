package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/rinex"
	"github.com/utdoa/utdoa/firmware/internal/lcs/web"
)

const (
	downloadTimeout = 2 * time.Minute
	// lookBack is how old a dated file may be and still hold an ephemeris in use: Galileo's span.
	lookBack = 3 * time.Hour
)

var errNotFound = errors.New("the server has no such file (404)")

// downloader fetches a feed's RINEX files.
type downloader struct {
	*feed
	client   *http.Client
	editions map[string]edition // by URL
}

// edition is a file as it was last fetched.
type edition struct {
	navigation     *gnss.Navigation
	etag, modified string
}

func newDownloader(f *feed) *downloader {
	client := web.NewClient(f.trust)
	client.Timeout = downloadTimeout
	client.Transport = &http.Transport{TLSClientConfig: f.trust, DialContext: f.dial, DisableKeepAlives: true}
	return &downloader{feed: f, client: client}
}

// poll fetches at each interval, until that fails.
func (d *downloader) poll(ctx context.Context) error {
	for {
		if err := d.round(ctx); err != nil {
			return err
		}
		if !sleep(ctx, d.interval) {
			return ctx.Err()
		}
	}
}

// round fetches the files of the last hours, the oldest first. Some may be missing, as the newest is for a while.
func (d *downloader) round(ctx context.Context) (failure error) {
	editions, now := map[string]edition{}, d.sky.Now().UTC()
	var missing error
	found := false
	for age := lookBack; age >= 0; age -= time.Hour {
		address := d.address(now.Add(-age))
		key := address.String()
		if _, tried := editions[key]; tried {
			continue
		}
		file, err := d.fetch(ctx, address, d.editions[key])
		editions[key] = file
		switch {
		case errors.Is(err, errNotFound):
			missing = err
		case err != nil:
			failure = err
		default:
			found = true
			d.deliver(file.navigation.Corrections, file.navigation.Broadcast()...)
		}
	}
	d.editions = editions
	switch {
	case failure != nil:
		return failure
	case !found:
		return missing
	}
	d.working(0)
	return nil
}

// fetch returns the edition that it is given, if the server has no newer.
// Errors leave out the query, which may hold a key.
func (d *downloader) fetch(ctx context.Context, address *url.URL, had edition) (edition, error) {
	name := address.Host + cmp.Or(address.Path, "/")
	request := (&http.Request{Method: http.MethodGet, URL: address, Header: http.Header{}}).WithContext(ctx)
	if d.username != "" {
		request.SetBasicAuth(d.username, d.password)
	}
	if had.etag != "" {
		request.Header.Set("If-None-Match", had.etag)
	} else if had.modified != "" {
		request.Header.Set("If-Modified-Since", had.modified)
	}
	reply, err := d.client.Do(request)
	if wrapper, failed := errors.AsType[*url.Error](err); failed {
		return edition{}, fmt.Errorf("%s: %w", name, wrapper.Err)
	}
	defer reply.Body.Close()
	switch {
	case reply.StatusCode == http.StatusNotModified && had.navigation != nil:
		return had, nil
	case reply.StatusCode == http.StatusNotFound:
		return edition{}, fmt.Errorf("%s: %w", name, errNotFound)
	case reply.StatusCode != http.StatusOK:
		return edition{}, fmt.Errorf("%s: %w", name, refusal(reply))
	}
	navigation, damage, err := rinex.ReadNavigation(name, reply.Body)
	if err != nil {
		return edition{}, err
	}
	if len(damage) > 0 {
		d.discard(len(damage), damage[0])
	}
	return edition{navigation, reply.Header.Get("ETag"), reply.Header.Get("Last-Modified")}, nil
}
