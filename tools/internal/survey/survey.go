// Package survey locates whatever signal some timed recordings share, and checks
// the receivers' timing against a transmitter whose place is known.
package survey

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/tools/internal/sitelist"
)

const (
	maxRecordings = 32
	earthRadius   = 6371000.0 // m

	usualClockSigmaNS = 20

	// A clock that is this far off is still found.
	clockReachNS = 20000

	// Under this frequency a signal follows the ground, and the ionosphere adds an echo.
	// That puts its time in doubt by a share of the way.
	groundWaveLimit = 30 * unit.MHz
	groundWaveDoubt = 0.005
	furthestM       = 3000e3
)

// The time of a signal that is not ours is easily spoilt by echoes and by other signals.
var regimes = []mlat.Regime{{Weight: 0.8, Scale: 1}, {Weight: 0.15, Scale: 2.5}, {Weight: 0.05, Scale: 6}}

// NoFixError is a failure on sound input.
type NoFixError struct{ error }

// Result is a survey's fix, and what it shows of each receiver.
type Result struct {
	Point       geo.Point
	Ellipse     geo.Ellipse
	Seconds     float64 // of signal that were used
	Transmitter string  // the listed one nearest the fix, if any
	ErrorM      float64 // from the fix to it
	Sites       []Site
}

// Site is a receiver's part in a survey.
type Site struct {
	sitelist.Site
	Channels         int // in its recording, of which the first is used
	Heard, Used      bool
	DelayNS, SigmaNS float64 // at the antenna, after the first site that heard
	ResidualNS       float64 // how late that is for the transmitter, less the sites' median
}

// Run surveys recordings, each of which has a receiver of the list in its file name.
func Run(ctx context.Context, sitesPath string, paths []string, confidence float64) (*Result, error) {
	receivers, transmitters, err := sitelist.Read(sitesPath)
	if err != nil {
		return nil, err
	}
	if len(paths) > maxRecordings {
		return nil, fmt.Errorf("%d recordings are more than the limit of %d", len(paths), maxRecordings)
	}
	recordings, err := open(paths)
	defer func() {
		for _, r := range recordings {
			if r != nil {
				r.Close()
			}
		}
	}()
	if err != nil {
		return nil, err
	}
	sites := make([]sitelist.Site, len(paths))
	for i, path := range paths {
		if sites[i], err = siteOf(path, receivers); err != nil {
			return nil, fmt.Errorf("%w (see %s)", err, sitesPath)
		}
		if twin := slices.Index(sites[:i], sites[i]); twin >= 0 {
			return nil, fmt.Errorf("%s and %s are both from %q", paths[twin], path, sites[i].Name)
		}
	}
	if len(sites) < 2 {
		return nil, NoFixError{mlat.ErrTooFewSites}
	}
	g, err := commonGrid(recordings)
	if err != nil {
		return nil, err
	}
	middle, extent := sitelist.Middle(sites)
	s := survey{middle: middle, extent: extent, groundWave: g.centre != 0 && g.centre < groundWaveLimit || extent > 100e3}
	if err := s.time(ctx, g, sites, recordings); err != nil {
		return nil, err
	}
	err = s.locate(confidence)
	if len(transmitters) > 0 {
		s.compare(transmitters)
	}
	if err != nil {
		return nil, NoFixError{fmt.Errorf("%w%s", err, s.findings())}
	}
	return &s.Result, nil
}

type survey struct {
	Result
	middle     geo.Point // of the receivers
	extent     float64
	groundWave bool
}

// time measures the delay at each site.
func (s *survey) time(ctx context.Context, g grid, sites []sitelist.Site, recordings []recording) error {
	nsPerSample := 1e9 / float64(g.rate)
	reach := int(min((2.2*s.extent/unit.LightSpeed+clockReachNS)/nsPerSample+4, maxSamples))
	size := ceilPower(max(8*reach, 1024))
	if s.Seconds = float64(g.count) / float64(g.rate); g.count < pieces*size {
		if g.count == maxSamples {
			return errors.New("the sample rate is too high for sites so far apart: record a narrower band")
		}
		return NoFixError{fmt.Errorf("the recordings overlap for only %.3g s, and %.3g s are needed", s.Seconds, float64(pieces*size)/float64(g.rate))}
	}
	all := make([]spectra, len(recordings))
	for i, r := range recordings {
		samples, err := g.sample(ctx, r)
		if err != nil {
			return err
		}
		all[i] = newSpectra(samples, size)
	}
	delays := againstBest(ctx, all, reach)
	if delays == nil {
		return cmp.Or[error](ctx.Err(), NoFixError{errors.New("the recordings share no signal that can be timed")})
	}
	first := slices.IndexFunc(delays, func(d delay) bool { return d.strength > 0 })
	for i, d := range delays {
		site := Site{Site: sites[i], Channels: channelsOf(recordings[i]), Heard: d.strength > 0}
		if site.Heard {
			site.DelayNS = (d.samples-delays[first].samples)*nsPerSample - site.CableDelayNS + sites[first].CableDelayNS
			site.SigmaNS = math.Hypot(d.sigma*nsPerSample, recordings[i].Info().RoundingNS)
		}
		s.Sites = append(s.Sites, site)
	}
	return ctx.Err()
}

// againstBest returns each recording's delay after one that has the signal well,
// or nil if no two share any.
func againstBest(ctx context.Context, all []spectra, reach int) []delay {
	against := func(reference, from int) (delays []delay, partner int) {
		delays = make([]delay, len(all))
		for i := from; i < len(all) && ctx.Err() == nil; i++ {
			if i != reference {
				delays[i] = measure(all[i], all[reference], reach)
			}
		}
		return delays, slices.Index(delays, slices.MaxFunc(delays, func(a, b delay) int { return cmp.Compare(a.strength, b.strength) }))
	}
	for i := range all {
		if delays, best := against(i, i+1); delays[best].strength > 0 {
			delays, partner := against(best, 0)
			delays[best] = delay{sigma: delays[partner].sigma, strength: delays[partner].strength}
			return delays
		}
	}
	return nil
}

// locate makes the fix from the receivers alone.
func (s *survey) locate(confidence float64) error {
	outer := max(35e3, min(15*s.extent, s.extent+furthestM))
	p := mlat.Problem{
		Rings:  []mlat.Ring{{Centre: s.middle, Outer: outer, Edge: outer / 5}},
		Height: s.middle.Height, HeightSigma: 30, Surface: s.groundWave, Regimes: regimes, Confidence: confidence,
	}
	var heard []*Site
	for i := range s.Sites {
		if site := &s.Sites[i]; site.Heard {
			sigmaNS := math.Hypot(site.SigmaNS, cmp.Or(site.ClockSigmaNS, usualClockSigmaNS))
			if s.groundWave {
				sigmaNS = math.Hypot(sigmaNS, groundWaveDoubt*s.extent/unit.LightSpeed)
			}
			heard, p.Arrivals = append(heard, site), append(p.Arrivals, mlat.Arrival{Site: site.Antenna, Time: mlat.Gaussian(site.DelayNS, sigmaNS)})
		}
	}
	fix, err := new(mlat.Solver).Solve(&p)
	if err != nil {
		s.Point = s.middle
		return err
	}
	s.Point, s.Ellipse = fix.Point, fix.Ellipse
	for i, verdict := range fix.Sites {
		heard[i].Used = !verdict.Dropped
	}
	return nil
}

// compare holds the fix and the delays against the nearest of the known transmitters.
func (s *survey) compare(transmitters []sitelist.Site) {
	known := slices.MinFunc(transmitters, func(a, b sitelist.Site) int {
		return cmp.Compare(a.Antenna.Distance(s.Point), b.Antenna.Distance(s.Point))
	})
	below := s.Point
	below.Height = known.Antenna.Height
	s.Transmitter, s.ErrorM = known.Name, below.Distance(known.Antenna)
	var sendings []float64
	for i := range s.Sites {
		if site := &s.Sites[i]; site.Heard {
			way := site.Antenna.Distance(known.Antenna)
			if s.groundWave {
				way = 2 * earthRadius * math.Asin(min(way/(2*earthRadius), 1))
			}
			site.ResidualNS = site.DelayNS - way/unit.LightSpeed
			sendings = append(sendings, site.ResidualNS)
		}
	}
	slices.Sort(sendings)
	median := (sendings[(len(sendings)-1)/2] + sendings[len(sendings)/2]) / 2
	for i := range s.Sites {
		s.Sites[i].ResidualNS -= median
	}
}

// findings tells what is known of the sites when there is no fix, since that is when it matters most.
func (s *survey) findings() string {
	var text strings.Builder
	for _, site := range s.Sites {
		if !site.Heard {
			fmt.Fprintf(&text, "; %q shares no signal with the others", site.Name)
		} else if s.Transmitter != "" {
			fmt.Fprintf(&text, "; %q has a residual of %+.0f ns", site.Name, site.ResidualNS)
		}
		if site.Channels > 1 {
			fmt.Fprintf(&text, "; of the %d channels of %q, only channel 0 is used", site.Channels, site.Name)
		}
	}
	return text.String()
}
