// Package osmocfg reads what Osmocom's configuration files say of cells: the BTSs
// of an osmo-bsc.cfg, and the positions of an osmo-smlc.cfg. Other commands are
// passed over, since they are many and change with each release.
package osmocfg

import (
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/rpp"
)

// MaxBytes holds 256 BTSs of 16 TRXs that all hop.
const MaxBytes = 32 << 20

// File is a configuration, in the order of its lines.
type File struct {
	Network   Network
	BTSs      []*BTS
	Positions []Position
}

// Network is a PLMN as digits, such as 001 and 01. It is empty where a file names none.
type Network struct{ MCC, MNC string }

// BTS is a "bts" node of osmo-bsc.
type BTS struct {
	Line, Number int
	LAC, CI      uint16 // osmo-bsc's default for both is 0, which is no valid LAC
	BSIC         rpp.Optional[uint8]
	Band         gsm.Band // 0 if not given
	TRXs         map[int]*TRX
}

// TRX is a carrier. Number 0 has the BCCH.
type TRX struct {
	ARFCN     rpp.Optional[uint16]
	Timeslots [8]Hopping
}

// Hopping is a timeslot's sequence (TS 45.002 6.2.3).
type Hopping struct {
	Enabled   bool
	HSN, MAIO uint8
	ARFCNs    []int // the mobile allocation
}

// Position is a line of osmo-smlc's "cells" node: where a cell's antenna is.
type Position struct {
	Line     int
	Network  Network
	LAC, CI  uint16
	Lat, Lon float64
}

// Read reads a file. An error names the file, the line and the cause.
func Read(path string) (*File, error) {
	text, err := textfile.Read(path, MaxBytes)
	if err != nil {
		return nil, err
	}
	return Parse(path, string(text))
}

// BTS returns the BTS of that number, or nil.
func (f *File) BTS(number int) *BTS {
	for _, bts := range f.BTSs {
		if bts.Number == number {
			return bts
		}
	}
	return nil
}

// HoppingTimeslots counts them over all TRXs.
func (b *BTS) HoppingTimeslots() (count int) {
	for _, trx := range b.TRXs {
		for _, timeslot := range trx.Timeslots {
			if timeslot.Enabled {
				count++
			}
		}
	}
	return count
}
