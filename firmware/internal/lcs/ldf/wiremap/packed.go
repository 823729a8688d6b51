package wiremap

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
)

// packed is numbers and texts one after another. As structs, rows would take twenty times the file's size.
type packed []byte

func (p *packed) putNumber(n int) { *p = binary.AppendUvarint(*p, uint64(n)) }

func (p *packed) putText(text string) {
	p.putNumber(len(text))
	*p = append(*p, text...)
}

func (p *packed) putFloat(x float64) { *p = binary.LittleEndian.AppendUint64(*p, math.Float64bits(x)) }

func (p *packed) take(size int) (taken []byte) {
	taken, *p = (*p)[:size], (*p)[size:]
	return taken
}

func (p *packed) number() int {
	n, size := binary.Uvarint(*p)
	p.take(size)
	return int(n)
}

func (p *packed) text() string { return string(p.take(p.number())) }

func (p *packed) float() float64 { return math.Float64frombits(binary.LittleEndian.Uint64(p.take(8))) }

var memberNames = []string{flap.BSSID, flap.Switch, flap.Port, flap.RemoteID, flap.CircuitID}

// putRow packs a row, less its place, which starts at an offset among the places.
func (p *packed) putRow(row *Row, place int) {
	p.putNumber(row.Line)
	p.putText(row.AMF)
	p.putNumber(len(row.Attachments))
	for _, attachment := range row.Attachments {
		p.putNumber(len(attachment.Members))
		for _, member := range attachment.Members {
			p.putNumber(slices.Index(memberNames, member.Name))
			p.putText(member.Value)
		}
	}
	p.putNumber(place)
}

func (p *packed) putPlace(row *Row) {
	p.putNumber(len(row.Civic))
	for _, element := range row.Civic {
		p.putText(element.Type)
		p.putText(element.Value)
	}
	if row.Shape == nil {
		p.putNumber(0)
		return
	}
	p.putNumber(1)
	p.putFloat(row.Shape.Lat)
	p.putFloat(row.Shape.Lon)
	p.putFloat(row.Shape.SemiMajor)
}

// row takes what putRow and putPlace have put.
func (p *packed) row(places packed) *Row {
	row := &Row{Line: p.number(), AMF: p.text()}
	for range p.number() {
		members := make([]flap.Member, p.number())
		for i := range members {
			members[i] = flap.Member{Name: memberNames[p.number()], Value: p.text()}
		}
		row.Attachments = append(row.Attachments, flap.Object{Members: members})
	}
	place := places[p.number():]
	for range place.number() {
		row.Civic = append(row.Civic, lcs.CivicElement{Type: place.text(), Value: place.text()})
	}
	if place.number() > 0 {
		s := new(lcs.Shape)
		s.Lat, s.Lon, s.SemiMajor = place.float(), place.float(), place.float()
		s.SemiMinor, row.Shape = s.SemiMajor, s
	}
	return row
}
