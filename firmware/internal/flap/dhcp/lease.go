package dhcp

import (
	"net/netip"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
)

// lease is of one address, or of a delegated prefix.
type lease struct {
	prefix             netip.Prefix
	mac                string
	starts, ends, cltt time.Time // ends is zero for never
	active             bool
	circuit, remote    string
}

func (l *lease) record() flap.Record {
	measured := l.cltt // the client's last transaction
	if measured.IsZero() {
		measured = l.starts
	}
	terminal := flap.New(flap.Host, flap.IP, l.prefix.Addr().String(), flap.MAC, l.mac)
	if !l.prefix.IsSingleIP() {
		terminal = flap.New(flap.Host, flap.Prefix, l.prefix.String(), flap.MAC, l.mac)
	}
	r := flap.Record{
		Terminal: terminal, Expires: l.ends,
		Access: []flap.Measurement{{Object: flap.New(flap.DHCPRelay, flap.CircuitID, l.circuit, flap.RemoteID, l.remote), Time: measured}},
	}
	if !l.active {
		r.Access[0].Members = nil
		if now := time.Now(); r.Holds(now) {
			r.Expires = now
		}
	}
	return r
}
