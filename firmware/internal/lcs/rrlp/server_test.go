package rrlp

import (
	"testing"

	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnsssim"
)

// Without a coarse position there are more models than a PDU's list holds.
func TestFirstPDUForSUPL1HoldsAllThatItCan(t *testing.T) {
	wants := gnss.Wants{gnss.GPS: gnss.AllParts}
	segments, err := assumed(gnss.GPS).assistance(new(gnsssim.Sky), nil, wants, Server{SUPL1: true}.maxPDU())
	if err != nil || len(segments) != 2 {
		t.Fatal(len(segments), err)
	}
	first, second := segment{segments[0]}, segment{segments[1]}
	header := first.gps()
	whole := len(header.Almanac.AlmanacList) == 30 && header.ReferenceTime != nil
	if first.models() != 16 || second.models() != 14 || !whole {
		t.Errorf("%d and %d models, and %+v", first.models(), second.models(), header)
	}
}
