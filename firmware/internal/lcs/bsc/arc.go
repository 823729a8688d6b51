package bsc

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
	"github.com/utdoa/utdoa/firmware/internal/osmocfg"
	"github.com/utdoa/utdoa/rpp"
)

// cellReach is in metres, with the largest timing advance outside GSM 400.
const cellReach = 64 * gsm.TimingAdvanceM

// cell is an antenna, and how far from it its callers can be.
type cell struct {
	gnss.Area
	lac     uint16
	network rpp.Optional[[2]uint16] // MCC and MNC
}

// cells are by CI.
type cells map[uint16][]cell

func cellsOfSettings(listed []lcs.Cell) cells {
	all := cells{}
	for _, c := range listed {
		if isGSM := c.LAC != 0 && c.CI < 1<<16; isGSM {
			ci := uint16(c.CI)
			all[ci] = append(all[ci], cell{c.Area, c.LAC, rpp.Some([2]uint16{c.MCC, c.MNC})})
		}
	}
	return all
}

func cellsOfSMLC(positions []osmocfg.Position) cells {
	all := cells{}
	for _, p := range positions {
		area := gnss.Area{Centre: geo.Point{Lat: p.Lat, Lon: p.Lon}, Radius: cellReach}
		all[p.CI] = append(all[p.CI], cell{area, p.LAC, networkOf(p.Network)})
	}
	return all
}

func networkOf(n osmocfg.Network) rpp.Optional[[2]uint16] {
	mcc, mccErr := strconv.Atoi(n.MCC)
	mnc, mncErr := strconv.Atoi(n.MNC)
	if mccErr != nil || mncErr != nil {
		return rpp.Optional[[2]uint16]{}
	}
	return rpp.Some([2]uint16{uint16(mcc), uint16(mnc)})
}

// matching returns the cells that nothing known tells from the one named.
func (all cells) matching(id rpp.CellID, network rpp.Optional[[2]uint16]) (found []cell) {
	for _, c := range all[id.CI] {
		otherArea := id.Form != rpp.CellCIOnly && c.lac != id.LAC
		otherNetwork := network.Present && c.network.Present && c.network != network
		if !otherArea && !otherNetwork {
			found = append(found, c)
		}
	}
	return found
}

// area returns the one cell of smlc_config, or else of [[cell]], that fits an identity.
func (b *bsc) area(id rpp.CellID) (gnss.Area, error) {
	network := b.network
	if id.Form == rpp.CellGlobal {
		plmn := id.PLMN.String()
		network = networkOf(osmocfg.Network{MCC: plmn[:3], MNC: plmn[4:]})
	}
	if lacs := b.lacs[id.CI]; id.Form == rpp.CellCIOnly && len(lacs) > 0 {
		if len(lacs) > 1 {
			return gnss.Area{}, fmt.Errorf("the BSC gives only a CI, which %d of its cells have", len(lacs))
		}
		id.Form, id.LAC = rpp.CellLACAndCI, lacs[0]
	}
	found := b.placed.matching(id, network)
	if len(found) == 0 {
		found = b.listed.matching(id, network)
	}
	switch len(found) {
	case 0:
		return gnss.Area{}, errors.New("neither smlc_config nor [[cell]] has the serving cell")
	case 1:
		return found[0].Area, nil
	}
	return gnss.Area{}, fmt.Errorf("%d cells fit what the BSC says of the serving cell", len(found))
}

// fallBack answers with the cell and timing advance, where U-TDOA has met a failure.
func (b *bsc) fallBack(on channel, failure error) (lcs.Answer, error) {
	area, err := b.area(on.cell)
	if err != nil {
		return lcs.Answer{}, fmt.Errorf("%w, and %w", failure, err)
	}
	if b.pdes.Any() {
		b.log.Warn("no U-TDOA fix, so the answer is from the cell", "cause", failure)
	}
	return lcs.FromTimingAdvance(area, on.ta), nil
}
