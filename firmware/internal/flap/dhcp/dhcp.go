// Package dhcp is an AMF's source that follows the lease files of Kea or of ISC's dhcpd, and so
// knows behind which circuit of which relay agent (RFC 3046, RFC 8415) each address is.
package dhcp

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
)

const (
	maxLeases = 4_000_000
	keepEnded = 24 * time.Hour // so that an LDF which was away hears of it
	interval  = 200 * time.Millisecond
)

// Leases is a [flap.Source].
type Leases struct {
	*flap.Table

	log   *slog.Logger
	files []*file
}

// Open reads a lease file.
func Open(path string, log *slog.Logger) (*Leases, error) {
	l := &Leases{Table: flap.NewTable(maxLeases, keepEnded), log: log}
	if err := l.Add(path); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

// Add reads another, of other addresses: an old copy of a lease would undo a newer one. Call it before Follow.
func (l *Leases) Add(path string) error {
	const attempts = 5 // Kea may be in the middle of its clean-up
	if slices.ContainsFunc(l.files, func(f *file) bool { return slices.Contains(cleanUpFiles(f.path), path) }) {
		return fmt.Errorf("%s is a part of Kea's clean-up, which is read with its lease file: leave it out", path)
	}
	f := &file{path: path, table: l.Table, log: l.log.With("file", path), active: map[netip.Prefix]bool{}}
	others := l.files
	l.files = append(l.files, f)
	err := f.catchUp()
	for i := 1; i < attempts && errors.Is(err, errMoving); i++ {
		err = f.catchUp()
	}
	for _, other := range others {
		for key := range f.active {
			if other.active[key] {
				return fmt.Errorf("%s and %s both lease %v: name only the files in use", other.path, path, key.Addr())
			}
		}
	}
	return err
}

// Close releases the files, once Follow has returned.
func (l *Leases) Close() {
	for _, f := range l.files {
		f.close()
	}
}

// Active counts the leases that the server holds for active. Do not call it during Follow.
func (l *Leases) Active() (count int) {
	for _, f := range l.files {
		count += len(f.active)
	}
	return count
}

// Lookup answers for an address within a delegated prefix, too.
func (l *Leases) Lookup(query flap.Object) []flap.Record {
	found := l.Table.Lookup(query)
	address := query.Get(flap.IP)
	for _, prefix := range flap.Prefixes(address) {
		for _, r := range l.Table.Lookup(flap.Object{Members: []flap.Member{prefix}}) {
			r.Terminal = flap.New(flap.Host, flap.IP, address, flap.MAC, r.Terminal.Get(flap.MAC))
			if r.Terminal.Matches(query) {
				found = append(found, r)
			}
		}
	}
	return found
}

// Follow takes up what the server writes, until ctx ends.
func (l *Leases) Follow(ctx context.Context) {
	var last, reported string
	for tick := time.Tick(interval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		fault := ""
		if err := l.catchUp(); err != nil {
			fault = err.Error()
		}
		if fault == last && fault != reported { // a file that is being replaced is missing for a moment
			if reported = fault; fault != "" {
				l.log.Error("the leases are not being followed", "cause", fault)
			}
		}
		last = fault
	}
}

func (l *Leases) catchUp() (err error) {
	for _, f := range l.files {
		err = errors.Join(err, f.catchUp())
	}
	return err
}
