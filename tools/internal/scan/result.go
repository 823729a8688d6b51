package scan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/utdoa/utdoa/dsp/downlink"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	maxListed = 10000 // bursts of a cell: over seven minutes
	maxCells  = 2000

	sameCarrier = 20 * unit.KHz
	sameBurstS  = 1e-3

	// A copy of a cell's bursts that is this much weaker is an alias or a spur of it.
	// Sectors of one mast may also share a BSIC and a clock, but seldom differ so much.
	ghostDB = 30
)

// Result is what a recording holds.
type Result struct {
	RateHz  float64 `json:"rate_hz"`
	Seconds float64 `json:"seconds"`
	Cells   []*Cell `json:"cells"` // from the lowest frequency up

	ClockPPM *float64 `json:"clock_ppm,omitempty"` // how fast the radio's clock runs, if that can be told
	HostTime string   `json:"host_time,omitempty"` // of the start, by the recording computer's clock
	Warnings []string `json:"warnings,omitempty"`

	// Only of a multi-channel recording: the one that was scanned, from 0, and how many there are.
	Channel  *int `json:"channel,omitempty"`
	Channels int  `json:"channels,omitempty"`
}

// Cell is one BSIC on one carrier.
type Cell struct {
	OffsetHz    float64    `json:"offset_hz"`              // from the tuning, as measured
	FrequencyHz float64    `json:"frequency_hz,omitempty"` // if the tuning is known
	Band        string     `json:"band,omitempty"`
	ARFCN       *gsm.ARFCN `json:"arfcn,omitempty"`
	BSIC        gsm.BSIC   `json:"bsic"`
	LevelDB     float64    `json:"level_db"` // over a sample of magnitude 1
	SINRDB      float64    `json:"sinr_db"`
	Bursts      int        `json:"bursts"` // heard, whether listed or not
	Sync        []Burst    `json:"sync"`

	centre, carrier unit.Hertz // the first tuning that heard it, and a mean
	power, sinr     float64    // means
	newest          float64    // the highest Sample so far
}

// Burst is a synchronisation burst.
type Burst struct {
	FrameNumber gsm.FrameNumber `json:"frame_number"`
	Sample      float64         `json:"sample"`         // the index of bit 0 in the recording, from 0
	Time        string          `json:"time,omitempty"` // UTC, if the recording is timed
}

// add files a burst whose offset counts from centre. Neighbouring followers may both bring it.
func (r *Result) add(s downlink.Sync, sample float64, centre unit.Hertz, timed bool) {
	carrier := centre + s.Offset
	i := slices.IndexFunc(r.Cells, func(c *Cell) bool {
		return c.BSIC == s.BSIC && max(c.carrier-carrier, carrier-c.carrier) < sameCarrier
	})
	if i < 0 {
		if i = len(r.Cells); i == maxCells {
			return
		}
		r.Cells = append(r.Cells, &Cell{BSIC: s.BSIC, centre: centre})
	}
	c, slack := r.Cells[i], sameBurstS*r.RateHz
	if len(c.Sync) < maxListed {
		place, known := c.find(sample, slack)
		if known {
			return
		}
		burst := Burst{FrameNumber: s.Frame, Sample: round(sample, 100)}
		if timed {
			burst.Time = s.At.String()
		}
		c.Sync = slices.Insert(c.Sync, place, burst)
	} else if sample < c.newest+slack {
		return
	}
	c.Bursts++
	c.newest = max(c.newest, sample)
	c.carrier += (carrier - c.carrier) / unit.Hertz(c.Bursts)
	c.power += (s.Power - c.power) / float64(c.Bursts)
	c.sinr += (s.SINR - c.sinr) / float64(c.Bursts)
}

// find returns where a burst at this sample belongs in the list, and whether one within slack is there.
func (c *Cell) find(sample, slack float64) (place int, known bool) {
	place, _ = slices.BinarySearchFunc(c.Sync, sample-slack, func(b Burst, from float64) int { return cmp.Compare(b.Sample, from) })
	return place, place < len(c.Sync) && c.Sync[place].Sample <= sample+slack
}

// finish drops ghosts, and fills in and sorts the cells.
func (r *Result) finish() {
	all := slices.Clone(r.Cells)
	r.Cells = slices.DeleteFunc(r.Cells, func(c *Cell) bool {
		return slices.ContainsFunc(all, func(loud *Cell) bool {
			place, known := loud.find(c.Sync[0].Sample, sameBurstS*r.RateHz)
			return known && loud.BSIC == c.BSIC && loud.Sync[place].FrameNumber == c.Sync[0].FrameNumber &&
				decibels(loud.power/c.power) > ghostDB
		})
	})
	for _, c := range r.Cells {
		c.OffsetHz, c.LevelDB, c.SINRDB = round(float64(c.carrier-c.centre), 1), decibels(c.power), decibels(c.sinr)
		if c.centre != 0 {
			c.FrequencyHz = round(float64(c.carrier), 1)
		}
	}
	slices.SortStableFunc(r.Cells, func(a, b *Cell) int { return cmp.Compare(a.carrier, b.carrier) })
}

func decibels(ratio float64) float64 { return round(10*math.Log10(ratio), 10) }

// round keeps so many steps in a unit, and never gives a negative zero.
func round(x, steps float64) float64 { return math.Round(x*steps)/steps + 0 }

// String gives a table with a row for each cell.
func (r *Result) String() string {
	var text strings.Builder
	if r.Channel != nil {
		fmt.Fprintf(&text, "Scanned channel %d of the recording's 0 to %d; --channel picks another.\n",
			*r.Channel, r.Channels-1)
	}
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "Offset\tChannel\tBSIC (NCC, BCC)\tLevel\tSINR\tBursts\tFirst frame\tAt sample")
	for _, c := range r.Cells {
		channel := "-"
		if c.ARFCN != nil {
			channel = fmt.Sprintf("%s %d", c.Band, *c.ARFCN)
		}
		_, _ = fmt.Fprintf(table, "%+.1f kHz\t%s\t%d (%d, %d)\t%.0f dB\t%.0f dB\t%d\t%d\t%.2f\n", round(c.OffsetHz/1e3, 10), channel,
			c.BSIC, c.BSIC/8, c.BSIC%8, c.LevelDB, c.SINRDB, c.Bursts, c.Sync[0].FrameNumber, c.Sync[0].Sample)
	}
	_ = table.Flush() // a Builder does not fail
	if r.ClockPPM != nil {
		fmt.Fprintf(&text, "The radio's clock is off by %+.1f ppm.\n", *r.ClockPPM)
	}
	if r.HostTime != "" {
		fmt.Fprintf(&text, "Recorded at %s by the computer's clock, which is too coarse to locate by.\n", r.HostTime)
	}
	return text.String()
}
