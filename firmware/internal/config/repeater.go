package config

import (
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/firmware/internal/setting"
)

// From GSM: the timing advance reaches 35 km, and about 120 km in an extended cell.
const (
	cellRangeM         = 35_000
	extendedCellRangeM = 120_000
)

// Our own limits.
const (
	maxRepeaters        = 100_000
	maxRepeatersPerCell = 256     // a call is tested against each of its cell's
	maxRepeaterDelayNS  = 500_000 // more than an extended cell's timing advance makes up for
	usualLeastDelayNS   = 100     // a repeater's filters alone take longer, so less is probably in microseconds
)

// Repeater relays a donor cell, whose callers then seem to be at its antenna, and late.
type Repeater struct {
	LAC, CI uint16 // of the donor, which is among the network's cells
	Antenna geo.Point
	DelayNS float64 // added each way
	ReachM  float64 // furthest that its callers can be from Antenna
}

func (r *Repeater) keys() []setting.Key {
	return slices.Concat([]setting.Key{
		setting.Required("lac", &r.LAC, setting.Whole[uint16](0, math.MaxUint16)),
		setting.Required("ci", &r.CI, setting.Whole[uint16](0, math.MaxUint16)),
	}, antennaKeys(&r.Antenna), []setting.Key{
		setting.Required("delay_ns", &r.DelayNS, setting.Number(0, maxRepeaterDelayNS)),
		setting.Required("reach_m", &r.ReachM, setting.Number(1, cellRangeM)),
	})
}

func (n *Network) checkRepeaters(tables []*setting.Node) error {
	if len(tables) == 0 {
		return nil
	}
	cells := make(map[[2]uint16]*Cell, len(n.Cells))
	for i := range n.Cells {
		cell := &n.Cells[i]
		cells[[2]uint16{cell.LAC, cell.CI}] = cell
	}
	perCell := map[*Cell]int{}
	seen := make(map[Repeater]*setting.Node, len(tables))
	for i, r := range n.Repeaters {
		at := tables[i].Child("ci")
		donor := cells[[2]uint16{r.LAC, r.CI}]
		if donor == nil {
			return at.Errorf("no [[cell]] has lac %d, ci %d: a repeater bears the lac and ci of its donor cell", r.LAC, r.CI)
		}
		if first := seen[r]; first != nil {
			return at.Errorf("duplicate repeater: the same values are on line %d", first.Line())
		}
		seen[r] = at
		perCell[donor]++
		if perCell[donor] > maxRepeatersPerCell {
			return at.Errorf("cell %d/%d has too many repeaters: the limit is %d", r.LAC, r.CI, maxRepeatersPerCell)
		}
		if err := n.checkRepeaterPlace(tables[i].Child("lat"), r, donor); err != nil {
			return err
		}
		if r.DelayNS < usualLeastDelayNS {
			n.warn(tables[i].Child("delay_ns"), "delay_ns is %v, and a repeater adds thousands: is it in microseconds?", r.DelayNS)
		}
	}
	return nil
}

// checkRepeaterPlace is stricter than checkPlaces, since a repeater's position is given out as a caller's.
func (n *Network) checkRepeaterPlace(at *setting.Node, r Repeater, donor *Cell) error {
	const far = "this repeater is %.0f km from its donor cell %d/%d"
	metres := r.Antenna.Distance(donor.Antenna)
	km := metres / 1000
	switch {
	case metres <= cellRangeM:
		return nil
	case mirror(r.Antenna).Distance(donor.Antenna) <= cellRangeM:
		return at.Errorf(far+", and would be near it at lat %v, lon %v: are latitude and longitude swapped?",
			km, r.LAC, r.CI, r.Antenna.Lon, r.Antenna.Lat)
	case metres > extendedCellRangeM:
		return at.Errorf(far+", and no cell reaches beyond %d km: check its position, lac and ci",
			km, r.LAC, r.CI, extendedCellRangeM/1000)
	}
	n.warn(at, far+", which only an extended cell reaches: check its position", km, r.LAC, r.CI)
	return nil
}
