package pde

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/mlat"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/config"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/rpp"
)

const (
	// A burst reaches the cell this close to its time: a symbol for the timing
	// advance, 0.75 for slots of 157 and 156 symbols, and the rest for echoes.
	timingSlackNS = 2.5 * gsm.SymbolNS

	// The search reaches this much further, so that a wrong clock is named rather than missed.
	// With the room for multipath, it also holds a delay that all sites share.
	searchSlackNS = 8000.0

	// And this much later again, for echoes from hills (TS 45.005 annex C).
	lateEchoNS = 10000.0

	shortlist   = 4 // times as many sites as are tasked are considered
	timingSites = 4 // of the nearest are asked for the cell's timing

	// A cell whose carrier is further off than Doppler shift explains has a clock as far off.
	driftFromOffset = 0.3e-6
)

// call is one attempt to locate a caller.
type call struct {
	*PDE
	fleet   Fleet
	request *rpp.Request
	cell    *config.Cell
	ring    mlat.Ring // of the timing advance
	task    fabric.Task
	sites   []*site // tasked, nearest the cell first
	others  []*site // considered, but not fit to be tasked

	began   time.Time // the call's first frame, by the host's clock
	sampled time.Time // the end of the present round's last

	references []*site // that demodulate the bursts, nearest the cell first
	idTaken    bool    // an emitter is, or was, measured under the task's own call ID
	census
	caller *emitter // that the latest result is about
}

// site is an LMU's part in a call.
type site struct {
	*config.LMU
	index    int     // in the settings
	rank     int     // among the tasked sites
	distance float64 // from the cell, m
	offsetNS float64 // from calibration
	sharedNS float64 // the most by which all sites may be late together
	lmu      fabric.LMU
	task     fabric.Task
	now      unit.GPSTime
	latency  time.Duration // as it states

	err       error            // why it is out
	faulty    bool             // it is out for a fault of its own, so its measurements are not believed
	lapses    int              // messages that it failed to answer
	reference fabric.Reference // of this round
	supply    fabric.Supply    // of all the rounds that it read
}

// prepare finds the cell, the channel, the sites and the frame timing.
func (c *call) prepare(ctx context.Context) (err error) {
	if c.cell, err = c.findCell(c.request.Cell); err != nil {
		return err
	}
	if c.task.Channel, err = channelOf(&c.request.Radio, c.cell.Band); err != nil {
		return err
	}
	c.task.Call, c.ring = fabric.CallID(rand.Uint64()), advanceRing(&c.request.Radio, c.cell.Antenna)
	c.began = time.Now()
	ready := c.withoutSlowSites(ctx, c.readySites())
	if len(ready) < 3 {
		return failed(rpp.DiagnosticInsufficientResources, "only %d sites of %s within %.0f km of the cell are ready, and a fix needs three%s",
			len(ready), c.network.Path, c.network.PDE.MaxRangeM/1000, c.excuses())
	}
	now := median(ready, func(s *site) unit.GPSTime { return s.now })
	timing, err := c.frameTiming(ctx, ready)
	if err != nil {
		return err
	}
	first := timing.FrameAt(now) - 1
	for timing.Uplink(first, c.task.Channel.Timeslot) < now {
		first++
	}
	c.task.Timing = timing.From(first)

	likely, ok := coarseRing(&c.request.Radio, c.cell.Antenna.Height)
	if !ok || likely.Outer > c.ring.Outer || likely.Centre.Distance(c.cell.Antenna) > c.ring.Outer+likely.Outer {
		likely = c.ring
	}
	const usualRange = 2000.0 // m, for want of a timing advance
	c.sites = choose(ready, c.network.PDE.MaxLMUs, likely.Centre, min(likely.Outer, likely.Inner+usualRange))
	slices.SortStableFunc(c.sites, nearerCell)
	c.links = len(c.sites)
	for i, s := range c.sites {
		s.rank, s.task, s.sharedNS = i, c.task, c.sharedDelayLimit()
		for _, ns := range s.AntennaDelayNS {
			s.task.AntennaDelays = append(s.task.AntennaDelays, time.Duration(math.Round(ns-s.AntennaDelayNS[0])))
		}
		s.task.Earliest, s.task.Lags = s.window(c.ring.Outer + gsm.TimingAdvanceM)
	}
	return nil
}

func nearerCell(a, b *site) int { return cmp.Compare(a.distance, b.distance) }

// readySites returns the nearest sites that can be tasked, nearest first.
func (c *call) readySites() (ready []*site) {
	var inRange []site
	cell := c.cell.Antenna.Vector()
	for i, place := range c.places {
		if distance := place.Sub(cell).Norm(); distance <= c.network.PDE.MaxRangeM {
			inRange = append(inRange, site{LMU: &c.network.LMUs[i], index: i, distance: distance})
		}
	}
	order := make([]*site, len(inRange))
	for i := range inRange {
		order[i] = &inRange[i]
	}
	slices.SortStableFunc(order, nearerCell)
	for _, s := range order {
		if len(ready) == shortlist*c.network.PDE.MaxLMUs {
			break
		}
		if s.err = s.enlist(c.fleet); s.err == nil {
			ready = append(ready, s)
		} else if len(c.others) < c.network.PDE.MaxLMUs {
			c.others = append(c.others, s)
		}
	}
	return ready
}

func (s *site) enlist(fleet Fleet) (err error) {
	if s.lmu, err = fleet.LMU(s.LMU); err != nil {
		return err
	}
	if fleet.OffsetNS != nil {
		s.offsetNS = fleet.OffsetNS(s.LMU)
	}
	status, err := s.lmu.Status()
	s.now, s.latency = status.Now, s.lmu.Latency()
	return err
}

// window bounds when the site receives a caller who is within a range of the cell.
func (s *site) window(callerRange float64) (earliest time.Duration, lags int) {
	const slack = timingSlackNS + searchSlackNS
	first := max(-s.distance, s.distance-2*callerRange)/unit.LightSpeed - slack
	last := s.distance/unit.LightSpeed + slack + lateEchoNS
	return time.Duration(math.Floor(first + s.delayNS())), min(int((last-first)/gmsk.SampleNS)+2, gmsk.MaxLags)
}

// firstLagNS is when the search begins at the antenna, after a burst should reach the cell.
func (s *site) firstLagNS() float64 { return float64(s.task.Earliest) - s.delayNS() }

// delayNS is from the site's first antenna to its stamps.
func (s *site) delayNS() float64 {
	delay := s.CableDelayNS + s.offsetNS
	if len(s.AntennaDelayNS) > 0 {
		delay += s.AntennaDelayNS[0]
	}
	return delay
}

// frameTiming is that of the settings, or else of the cell's synchronisation bursts.
func (c *call) frameTiming(ctx context.Context, sites []*site) (gsm.Timing, error) {
	if c.cell.Timing != nil {
		return *c.cell.Timing, nil
	}
	carrier, err := c.cell.Band.Downlink(c.cell.BCCH)
	if err != nil {
		return gsm.Timing{}, unfit(rpp.LCSSystemFailure, "%s: bcch_arfcn: %w", c.network.Path, err)
	}
	cause, asked := fmt.Errorf("no site receives its downlink on %v", carrier), 0
	for _, s := range sites {
		wait, cancel := c.withReplyTimeout(ctx, 3*roundTime+s.latency)
		heard, err := s.lmu.Cell(wait, carrier)
		cancel()
		if err == nil && heard.BSIC != c.cell.BSIC {
			err = fmt.Errorf("it hears BSIC %d on %v, not %d", heard.BSIC, carrier, c.cell.BSIC)
		}
		if err == nil {
			slow := -float64(heard.Offset / carrier)
			if heard.Timing.Drift == 0 && math.Abs(slow) > driftFromOffset {
				heard.Timing.Drift = slow
			}
			c.task.Offset = heard.Offset * c.task.Channel.Carriers[0] / carrier // a handset follows its cell
			heard.Timing.At = heard.Timing.At.Add(-time.Duration(s.delayNS() + s.distance/unit.LightSpeed))
			return heard.Timing, nil
		}
		if !errors.Is(err, fabric.ErrOutOfBand) {
			if cause, asked = fmt.Errorf("%s: %w", s.ID, err), asked+1; asked == timingSites {
				break
			}
		}
	}
	return gsm.Timing{}, failed(rpp.DiagnosticInsufficientData, "%s gives the cell no frame_time, and %w", c.network.Path, cause)
}

// median returns the middle one of the keys of some items, of which there must be one.
func median[T any, K cmp.Ordered](items []T, key func(T) K) K {
	keys := make([]K, len(items))
	for i, item := range items {
		keys[i] = key(item)
	}
	return middle(keys)
}

func middle[K cmp.Ordered](keys []K) K { return slices.Sorted(slices.Values(keys))[len(keys)/2] }
