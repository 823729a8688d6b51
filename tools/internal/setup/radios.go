package setup

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/tools/internal/inventory"
)

const (
	passband        = 0.831          // of the rate, over which a B200's half-band filters are flat
	widestRate      = 6.6 * unit.MHz // assumed to be the most that a small board keeps up with
	defaultAntennas = 2              // for diversity
	radioChannels   = 2              // of a B210, on one tuner
	maxChannels     = 16             // of an LMU
	maxFollowed     = 48             // cells that an LMU's settings may list
)

// site is the plan of one LMU.
type site struct {
	*LMU
	inventory.Equipment
	uplinks  []unit.Hertz
	arfcns   map[gsm.Band][]gsm.ARFCN // those of the uplinks that belong to cells
	followed []*Cell                  // whose timing it must learn from the downlink
	radios   []radio
}

// radio is a [[radio]], whose channels all have one centre.
type radio struct {
	tuning
	downlink bool
	channels int
	serial   string // empty if it is not known
}

// tuning covers the carriers from low to high.
type tuning struct{ low, high, rate unit.Hertz }

func (t tuning) centre() unit.Hertz { return (t.low + t.high) / 2 }

// overlaps reports whether another tuning receives some of the same carriers.
func (t tuning) overlaps(other tuning) bool {
	apart := math.Abs(float64(t.centre() - other.centre()))
	return t != other && apart <= float64((t.rate+other.rate)/2-gsm.CarrierSpacing)
}

// planSites gives each site the radios for the cells that may task it, at multiples of a sample rate.
func (r *run) planSites(rate unit.Hertz) ([]*site, error) {
	sites := make([]*site, len(r.network.LMUs))
	for i := range sites {
		lmu := &r.network.LMUs[i]
		sites[i] = &site{LMU: lmu, Equipment: r.Equipment[lmu.key()], arfcns: map[gsm.Band][]gsm.ARFCN{}}
		if len(r.Scene.RecordingsOf(lmu)) > 0 {
			sites[i].uplinks = slices.Clone(r.Scene.Carriers)
		}
	}
	inRange := r.network.Ranger()
	for i := range r.network.Cells {
		cell := &r.network.Cells[i]
		var near []*site
		for _, index := range inRange(cell) {
			near = append(near, sites[index])
		}
		assign(cell, near[:min(len(near), r.network.PDE.MaxLMUs)])
	}
	owners := map[string]string{}
	for _, s := range sites {
		if len(s.uplinks) == 0 { // the settings warn of a site so far out
			s.serve(r.network.nearestCell(s.LMU))
		}
		if err := s.equip(rate); err != nil {
			return nil, fmt.Errorf("the site %q %w", s.ID, err)
		}
		for _, serial := range slices.Concat(s.UplinkSerials, s.DownlinkSerials) {
			if owner, taken := owners[serial]; taken {
				return nil, fmt.Errorf("the serial %s is listed twice: at %q and at %q", serial, owner, s.ID)
			}
			owners[serial] = s.ID
		}
	}
	return sites, nil
}

// assign has the sites near a cell receive its uplink, and one of them its downlink if its timing is
// not stated: the nearest that is known to have a radio for that, or else the nearest.
func assign(cell *Cell, near []*site) {
	for _, s := range near {
		s.serve(cell)
	}
	if cell.FrameTime != "" || len(near) == 0 {
		return
	}
	s := near[max(0, slices.IndexFunc(near, func(s *site) bool { return len(s.DownlinkSerials) > 0 }))]
	if !slices.ContainsFunc(s.followed, func(c *Cell) bool { return c.downlink() == cell.downlink() }) {
		s.followed = append(s.followed, cell)
	}
}

// serve adds a cell's carriers to those that the site receives.
func (s *site) serve(cell *Cell) {
	band := cell.Band()
	for _, number := range append([]gsm.ARFCN{cell.BCCH}, cell.ARFCNs...) {
		if !slices.Contains(s.arfcns[band], number) {
			carrier, _ := band.Uplink(number) // it was checked when loaded
			s.arfcns[band], s.uplinks = append(s.arfcns[band], number), append(s.uplinks, carrier)
		}
	}
}

func (n *Network) nearestCell(lmu *LMU) *Cell {
	distance := func(c Cell) float64 { return c.Point().Distance(lmu.Point()) }
	return new(slices.MinFunc(n.Cells, func(a, b Cell) int { return cmp.Compare(distance(a), distance(b)) }))
}

// equip turns the site's carriers into radios, and deals out its serials in the same order.
func (s *site) equip(rate unit.Hertz) error {
	delays := len(s.AntennaDelayNS)
	antennas := cmp.Or(s.UplinkAntennas, delays, defaultAntennas)
	if delays > 0 && delays != antennas {
		return fmt.Errorf("has %d uplink_antennas, but %d of antenna_delay_ns", antennas, delays)
	}
	var downlinks []unit.Hertz
	for _, cell := range s.followed {
		downlinks = append(downlinks, cell.downlink())
	}
	var up, down []radio
	for _, t := range cover(s.uplinks, rate) {
		for left := antennas; left > 0; left -= radioChannels {
			up = append(up, radio{tuning: t, channels: min(left, radioChannels), serial: nth(s.UplinkSerials, len(up))})
		}
	}
	for _, t := range cover(downlinks, rate) {
		down = append(down, radio{tuning: t, downlink: true, channels: 1, serial: nth(s.DownlinkSerials, len(down))})
	}
	s.radios = slices.Concat(up, down)
	channels := 0
	for _, r := range s.radios {
		channels += r.channels
	}
	if channels > maxChannels {
		return fmt.Errorf("would need %d channels for the carriers around it, and an LMU has %d: "+
			"give it fewer uplink_antennas, or list one band's cells", channels, maxChannels)
	}
	return nil
}

func nth(serials []string, i int) string {
	if i < len(serials) {
		return serials[i]
	}
	return ""
}

// cover returns the fewest tunings that hold the carriers, lowest first, each at the least multiple of a rate.
func cover(carriers []unit.Hertz, rate unit.Hertz) (tunings []tuning) {
	needs := func(low, high unit.Hertz) unit.Hertz {
		return rate * unit.Hertz(math.Ceil(float64((high-low+gsm.CarrierSpacing)/passband/rate)))
	}
	for _, carrier := range slices.Sorted(slices.Values(carriers)) {
		last := len(tunings) - 1
		if last < 0 || needs(tunings[last].low, carrier) > max(rate, widestRate) {
			tunings, last = append(tunings, tuning{low: carrier}), last+1
		}
		t := &tunings[last]
		t.high, t.rate = carrier, needs(t.low, carrier)
	}
	return tunings
}
