package setup

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/hal/textfile"
)

// Network is a PDE's settings: the values that set-up goes by, and the whole as a Document.
type Network struct {
	Document Document `json:"-"`
	warnings []string

	Cells []Cell `json:"cell"`
	LMUs  []LMU  `json:"lmu"`
	RPP   struct {
		Allow    []netip.Prefix `json:"allow"`
		AuditLog string         `json:"audit_log"`
	} `json:"rpp"`
	PDE struct {
		MaxLMUs         int     `json:"max_lmus"`
		MaxRangeM       float64 `json:"max_range_m"`
		CalibrationFile string  `json:"calibration_file"`
	} `json:"pde"`
	Fabric struct {
		URLs        []string `json:"urls"`
		Credentials string   `json:"credentials"`
		Revoked     string   `json:"revoked"`
	} `json:"fabric"`
}

// Antenna is the position of a Cell or an LMU.
type Antenna struct {
	Lat     float64 `json:"lat"`
	Lon     float64 `json:"lon"`
	HeightM float64 `json:"height_m"`
}

// Point returns the position.
func (a Antenna) Point() geo.Point { return geo.Point{Lat: a.Lat, Lon: a.Lon, Height: a.HeightM} }

// Cell is a [[cell]].
type Cell struct {
	Antenna
	LAC       uint16      `json:"lac"`
	CI        uint16      `json:"ci"`
	GroundM   *float64    `json:"ground_m"`
	BandName  string      `json:"band"`
	BCCH      gsm.ARFCN   `json:"bcch_arfcn"`
	ARFCNs    []gsm.ARFCN `json:"arfcns"`
	BSIC      gsm.BSIC    `json:"bsic"`
	FrameTime string      `json:"frame_time"`
}

func (c *Cell) String() string { return fmt.Sprintf("%d/%d", c.LAC, c.CI) }

// Band returns the cell's band.
func (c *Cell) Band() gsm.Band {
	band, _ := textfile.ParseBand(c.BandName) // it was checked when loaded, as was the carrier
	return band
}

// Uplink returns the uplink of the cell's BCCH carrier.
func (c *Cell) Uplink() unit.Hertz {
	carrier, _ := c.Band().Uplink(c.BCCH)
	return carrier
}

func (c *Cell) downlink() unit.Hertz {
	carrier, _ := c.Band().Downlink(c.BCCH)
	return carrier
}

// LMU is an [[lmu]].
type LMU struct {
	Antenna
	ID             string    `json:"id"`
	CableDelayNS   float64   `json:"cable_delay_ns"`
	AntennaDelayNS []float64 `json:"antenna_delay_ns"`
	Recordings     []string  `json:"recordings"`
}

// key is the id as it is compared: letter case does not count.
func (l *LMU) key() string { return strings.ToLower(l.ID) }

// LoadNetwork reads a settings file as a PDE does.
func LoadNetwork(path string) (*Network, error) {
	settings, err := firmware.LoadSettings(path)
	if err != nil {
		return nil, err
	}
	n := &Network{Document: parseDocument(settings.String()), warnings: settings.Warnings()}
	object, _ := settings.MarshalJSON() // cannot fail
	return n, json.Unmarshal(object, n)
}

// parseNetwork reads settings that are in no file yet. Its messages call them by a name.
func parseNetwork(text, name string) (*Network, error) {
	file, err := os.CreateTemp("", "utdoa-init-*.toml")
	if err != nil {
		return nil, err
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(text)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	n, err := LoadNetwork(file.Name())
	if err != nil {
		return nil, errors.New(strings.ReplaceAll(err.Error(), file.Name(), name))
	}
	return n, nil
}

// Ranger returns a function that lists the LMUs within max_range_m of a cell, nearest first, by their index.
func (n *Network) Ranger() func(*Cell) []int {
	places := make([]geo.Vector, len(n.LMUs))
	for i := range places {
		places[i] = n.LMUs[i].Point().Vector()
	}
	distances := make([]float64, len(places))
	return func(cell *Cell) (near []int) {
		from := cell.Point().Vector()
		for i, place := range places {
			if distances[i] = place.Sub(from).Norm(); distances[i] <= n.PDE.MaxRangeM {
				near = append(near, i)
			}
		}
		slices.SortStableFunc(near, func(a, b int) int { return cmp.Compare(distances[a], distances[b]) })
		return near
	}
}
