package lcs

import (
	"fmt"
	"math"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/rpp"
)

// maxTimingAdvance is that of GSM 400 (TS 45.010).
const maxTimingAdvance = 219

// The ring's edges, in steps inside and outside the timing advance. They are assumed,
// and are the PDE's too: NLOS makes the advance too large rather than too small.
const stepsInside, stepsOutside = 1.5, 0.75

// areasOf lets a cell without a LAC or a radio stand for a 5G one too, unless that is listed itself.
func areasOf(cells []Cell) map[CellID]gnss.Area {
	areas := map[CellID]gnss.Area{}
	for _, cell := range cells {
		nr := cell.CellID
		nr.NR = true
		if _, listed := areas[nr]; cell.radio == nrRadio || cell.radio == anyRadio && cell.LAC == 0 && !listed {
			areas[nr] = cell.Area
		}
		if cell.radio != nrRadio {
			areas[cell.CellID] = cell.Area
		}
	}
	return areas
}

// Cell returns the area that a cell of the settings covers.
func (c *Core) Cell(id CellID) (gnss.Area, bool) {
	area, ok := c.cells[id]
	return area, ok
}

// FromCell returns a cell's area as an answer.
func FromCell(area gnss.Area) Answer {
	circle := geo.Ellipse{SemiMajor: area.Radius, SemiMinor: area.Radius}
	return Answer{Time: time.Now(), Method: ByCell, Shape: &Shape{Point: area.Centre, Ellipse: circle}}
}

// FromTimingAdvance returns the ring about a GSM cell's antenna, or without a valid advance its area.
func FromTimingAdvance(area gnss.Area, advance rpp.Optional[uint8]) Answer {
	if !advance.Present || advance.Value > maxTimingAdvance {
		return FromCell(area)
	}
	steps := float64(advance.Value)
	ring := &Arc{
		Inner: max(steps-stepsInside, 0) * gsm.TimingAdvanceM,
		Outer: (steps + stepsOutside) * gsm.TimingAdvanceM,
		Sweep: 360,
	}
	return Answer{Shape: &Shape{Point: area.Centre, Arc: ring}, Time: time.Now(), Method: ByTimingAdvance}
}

// servingCell returns where an emergency request itself puts the caller, by its cell or by that of its channel.
func (c *Core) servingCell(r *Request) (Answer, bool) {
	target := r.Target
	if r.Service != Emergency {
		return Answer{}, false
	}
	if target.Cell != nil {
		area, known := c.Cell(*target.Cell)
		return FromTimingAdvance(area, target.TimingAdvance), known
	}
	if target.Radio != nil {
		area, known := c.onlyCell(target.Radio.Cell)
		return FromTimingAdvance(area, target.Radio.TimingAdvance), known
	}
	return Answer{}, false
}

// onlyCell finds a GSM cell by an identity that may lack its network or its LAC, if just one fits.
func (c *Core) onlyCell(id rpp.CellID) (area gnss.Area, known bool) {
	fitting := 0
	for _, cell := range c.Settings.Cells {
		sameArea := cell.LAC != 0 && (cell.LAC == id.LAC || id.Form == rpp.CellCIOnly)
		if sameArea && cell.CI == uint64(id.CI) && (id.Form != rpp.CellGlobal || cell.inNetwork(id.PLMN)) {
			area = cell.Area
			fitting++
		}
	}
	return area, fitting == 1
}

func (c CellID) inNetwork(plmn rpp.PLMN) bool {
	var mcc, mnc uint16
	_, err := fmt.Sscanf(plmn.String(), "%3d-%d", &mcc, &mnc)
	return err == nil && mcc == c.MCC && mnc == c.MNC
}

// apart reports whether two answers' shapes cannot overlap.
func apart(a, b Answer) bool {
	if a.Shape == nil || b.Shape == nil {
		return false
	}
	return math.Hypot(a.Shape.Offset(b.Shape.Point)) > a.Shape.Radius()+b.Shape.Radius()
}
