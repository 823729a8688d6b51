package sim

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/rpp"
)

// scene is a Spec with everything drawn but the bits and the noise. Its instants
// are float64 nanoseconds after timing.At, which is exact enough for hours.
type scene struct {
	Spec
	seed   uint64
	frames int

	origin               geo.Point // on the ground
	callerSpot, cellSpot complex128
	sites                []site
	serving              int // index of the cell's own site
	badClock, badSurvey  string
	filteredSite         string
	antennas             []antenna  // site by site
	deadAntenna          *AntennaID // or nil

	lac, ci    uint16
	bsic       gsm.BSIC
	bcch       gsm.ARFCN
	allocation []gsm.ARFCN  // in hopping order
	carriers   []unit.Hertz // of allocation
	timing     gsm.Timing
	tapSet     tapSet

	target *caller
	others []*caller // in this cell, and known to the truth
	uplink []*transmitter

	interferers []*caller // of other cells, on the target's channel
	repeater    *repeater // or nil
}

func newScene(spec Spec, seed uint64) (*scene, error) {
	if err := spec.Check(); err != nil {
		return nil, err
	}
	s := &scene{Spec: spec, seed: seed, frames: int(math.Round(float64(spec.Duration) / gsm.FrameNS))}
	if sets := tapSets[s.Profile]; sets != nil {
		s.tapSet = sets[newDice(seed, "taps").IntN(len(sets))]
	}
	s.drawTiming()
	layOut := s.drawNetwork
	if s.Network != nil {
		layOut = s.adoptNetwork
	}
	if err := layOut(); err != nil {
		return nil, err
	}
	s.addCallers()
	s.drawAntennas()
	s.feedAntennas()
	for i, c := range append([]*caller{s.target}, s.others...) {
		var err error
		if c.request, err = s.request(c, rpp.TransactionID(i+1)); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *scene) drawNetwork() error {
	s.placeSites()
	return s.drawCell()
}

func (s *scene) drawTiming() {
	d := newDice(s.seed, "timing")
	year := unit.FromUTC(time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC))
	s.timing = gsm.Timing{
		Frame: gsm.FrameNumber(d.IntN(gsm.Hyperframe)),
		At:    year.Add(time.Duration(d.Int64N(int64(365 * 24 * time.Hour)))),
		Drift: s.DriftPPM * 1e-6,
	}
	if d.IntN(8) == 0 { // the hyperframe ends during the call
		s.timing.Frame = gsm.FrameNumber(gsm.Hyperframe - 1 - d.IntN(s.frames-1))
	}
}

func (s *scene) drawCell() error {
	d := newDice(s.seed, "cell")
	if drawn := gsm.GSM850 + gsm.Band(d.IntN(4)); s.Band == 0 {
		s.Band = drawn
	}
	s.lac, s.ci = uint16(1+d.IntN(0xfffd)), uint16(d.IntN(0x10000))
	s.TSC = d.choose(s.TSC, 8)
	s.bsic = gsm.BSIC(8*d.IntN(8) + s.TSC)

	// The traffic takes a run of numbers, and the BCCH lies a little above it.
	const bcchAbove = 5
	var starts []gsm.ARFCN
	for n := range gsm.ARFCN(1024) {
		low, lowErr := s.Band.Uplink(n)
		high, highErr := s.Band.Uplink(n + gsm.ARFCN(s.span()+bcchAbove))
		if lowErr == nil && highErr == nil && low < high {
			starts = append(starts, n)
		}
	}
	if len(starts) == 0 {
		return fmt.Errorf("%s has no room for %d carriers", s.Band, s.Carriers)
	}
	first := starts[d.IntN(len(starts))]
	s.bcch = first + gsm.ARFCN(s.span()+bcchAbove)
	for i := range s.span() {
		s.allocation = append(s.allocation, first+gsm.ARFCN(i))
	}
	for len(s.allocation) > s.Carriers {
		inner := 1 + d.IntN(len(s.allocation)-2)
		s.allocation = slices.Delete(s.allocation, inner, inner+1)
	}
	if first == 0 { // it hops last (TS 44.018 10.5.2.21)
		s.allocation = append(s.allocation[1:], 0)
	}
	var err error
	s.carriers, err = s.Band.Allocation(s.allocation...)
	return err
}

// stretch is how long a nanosecond of the cell's clock lasts.
func (s *scene) stretch() float64 { return 1 + s.timing.Drift }

// slotNS is when a timeslot of frame 0 starts on the downlink, by the cell's clock.
func (s *scene) slotNS(timeslot int) float64 {
	symbols := 156.25 * float64(timeslot)
	if s.UnevenSlots {
		symbols = math.Ceil(symbols)
	}
	return symbols * gsm.SymbolNS
}
