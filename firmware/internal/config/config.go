// Package config reads network.toml, the settings of a PDE and its LMUs.
//
// To add a setting, add a field here and a line to its table in keys.go: it is
// then read, checked, offered for a misspelling and printed by utdoa check.
package config

import (
	"bytes"
	"fmt"
	"net/netip"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/setting"
	"github.com/utdoa/utdoa/rpp"
)

const (
	version  = 1
	maxBytes = 128 << 20
	maxCells = 500_000
	maxLMUs  = 200_000
)

// Network is a settings file, checked, and with its defaults filled in.
type Network struct {
	Path  string
	Cells []Cell
	LMUs  []LMU
	RPP   RPP
	PDE   PDE

	Repeaters []Repeater // in the file's order; a cell may have several

	Fabric Fabric

	// Warnings name what is allowed, but is more likely a slip.
	Warnings []string
}

// Cell is a cell whose callers can be located. No two have the same LAC and CI.
type Cell struct {
	LAC, CI  uint16
	MCC, MNC string // digits; both empty if not given
	Antenna  geo.Point
	GroundM  *float64 // above the ellipsoid; nil if not given
	Band     gsm.Band
	BCCH     gsm.ARFCN
	BSIC     gsm.BSIC
	Timing   *gsm.Timing // nil if it must come from the downlink

	ARFCNs []gsm.ARFCN // all that its callers send on, for utdoa check; may be empty
}

// LMU is a receiving site.
type LMU struct {
	ID           string
	Antenna      geo.Point
	CableDelayNS float64  // from antenna to timestamp
	ClockSigmaNS float64  // standard deviation of the stamps' error
	Recordings   []string // resolved against the settings file

	AntennaDelayNS []float64 // what each antenna adds to CableDelayNS, in their order; may be empty
}

// RPP governs the links to the SMLC.
type RPP struct {
	Allow            []netip.Prefix
	LinkCheck        time.Duration
	HandshakeTimeout time.Duration
	Lockout          time.Duration
	SyncAttempts     int              // undecodable messages in a row that a link survives
	ClientTypes      rpp.ClientPolicy // served besides emergency
	MaxLinks         int
	MaxTransactions  int      // open at once
	MaxLocations     int      // being measured at once
	AuditLog         string   // resolved against the settings file; empty for none
	GuardInterfaces  []string // where the packet guard is attached
}

// PDE governs how a position is made.
type PDE struct {
	ConfidencePct int     // of the ellipse
	MaxLMUs       int     // tasked for one request
	MaxRangeM     float64 // from the cell to a tasked LMU

	ApplyCalibration bool   // add the offsets that calls have determined to the cable delays
	CalibrationFile  string // resolved against the settings file; empty for the default
}

// Load reads a settings file. An error names the file, the line and the cause.
func Load(path string) (*Network, error) {
	n, _, err := Reload(path, nil)
	return n, err
}

func parse(path string, text []byte) (*Network, *setting.Node, error) {
	// Counting takes milliseconds, and parsing so many takes seconds.
	if cells := bytes.Count(text, []byte("\n[[cell]]")); cells > maxCells {
		return nil, nil, fmt.Errorf("%s: too many [[cell]] sections: the limit is %d", path, maxCells)
	}
	n := &Network{Path: path, RPP: defaultRPP(), PDE: defaultPDE(), Fabric: defaultFabric()}
	root, err := setting.Read(path, text, n.keys())
	if err != nil {
		return nil, nil, err
	}
	if err := n.Fabric.check(root.Child("fabric")); err != nil {
		return nil, nil, err
	}
	if err := n.check(root); err != nil {
		return nil, nil, err
	}
	return n, root, nil
}

// TOML returns the settings as a clean file for the same folder, defaults included.
func (n *Network) TOML() []byte { return setting.TOML(n.keys()) }

// JSON returns the settings as one object, with the keys of the file.
func (n *Network) JSON() []byte { return setting.JSON(n.keys()) }

func defaultRPP() RPP {
	return RPP{
		Allow:            []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")},
		LinkCheck:        31 * time.Minute,
		HandshakeTimeout: 10 * time.Second,
		Lockout:          50 * time.Second,
		SyncAttempts:     5,
		MaxLinks:         256,
		MaxTransactions:  16384,
		MaxLocations:     64,
	}
}

func defaultPDE() PDE { return PDE{ConfidencePct: 68, MaxLMUs: 16, MaxRangeM: 35000} }

func defaultLMU() LMU { return LMU{ClockSigmaNS: 10} }
