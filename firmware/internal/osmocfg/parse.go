package osmocfg

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/utdoa/utdoa/hal/textfile"
	"github.com/utdoa/utdoa/rpp"
)

const maxPositions = 500_000 // as many cells as settings can hold

// node is the part of the command tree that a command belongs to.
type node uint8

const (
	anywhere node = iota
	inBTS
	inTRX
	inTimeslot
)

var nodeNames = [...]string{inBTS: "bts", inTRX: "trx", inTimeslot: "timeslot"}

// command is a line that is read. In its syntax, a word in capitals stands for a value.
type command struct {
	syntax string
	within node
	apply  func(p *parser, values []string)
}

var commands = []command{
	{"network country code MCC", anywhere, func(p *parser, v []string) { p.file.Network.MCC = p.code(v[0], 3) }},
	{"mobile network code MNC", anywhere, func(p *parser, v []string) { p.file.Network.MNC = p.code(v[0], 2) }},
	{"bts N", anywhere, (*parser).enterBTS},
	{"band BAND", inBTS, (*parser).setBand},
	{"cell_identity CI", inBTS, func(p *parser, v []string) { p.bts.CI = p.uint16(v[0]) }},
	{"location_area_code LAC", inBTS, (*parser).setLAC},
	{"base_station_id_code BSIC", inBTS, func(p *parser, v []string) { p.bts.BSIC = rpp.Some(p.sixBits(v[0])) }},
	{"trx N", inBTS, (*parser).enterTRX},
	{"arfcn ARFCN", inTRX, func(p *parser, v []string) { p.trx.ARFCN = rpp.Some(uint16(p.arfcn(v[0]))) }},
	{"timeslot N", inTRX, func(p *parser, v []string) {
		p.timeslot, p.depth = &p.trx.Timeslots[p.number(v[0], 7)], inTimeslot
	}},
	{"hopping enabled N", inTimeslot, func(p *parser, v []string) { p.timeslot.Enabled = p.number(v[0], 1) == 1 }},
	{"hopping sequence-number HSN", inTimeslot, func(p *parser, v []string) { p.timeslot.HSN = p.sixBits(v[0]) }},
	{"hopping maio MAIO", inTimeslot, func(p *parser, v []string) { p.timeslot.MAIO = p.sixBits(v[0]) }},
	{"hopping arfcn add ARFCN", inTimeslot, func(p *parser, v []string) {
		p.timeslot.ARFCNs = append(p.allocationWithout(v[0]), p.arfcn(v[0]))
	}},
	{"hopping arfcn del ARFCN", inTimeslot, func(p *parser, v []string) {
		p.timeslot.ARFCNs = p.allocationWithout(v[0])
	}},
	{"hopping arfcn del-all", inTimeslot, func(p *parser, _ []string) { p.timeslot.ARFCNs = nil }},
	{"lac-ci LAC CI lat DEGREES lon DEGREES", anywhere, func(p *parser, v []string) { p.addPosition(Network{}, v) }},
	{"cgi MCC MNC LAC CI lat DEGREES lon DEGREES", anywhere, func(p *parser, v []string) {
		p.addPosition(Network{MCC: p.code(v[0], 3), MNC: p.code(v[1], 2)}, v[2:])
	}},
}

var commandsByKeyword = func() map[string][]command {
	index := map[string][]command{}
	for _, c := range commands {
		keyword, _, _ := strings.Cut(c.syntax, " ")
		index[keyword] = append(index[keyword], c)
	}
	return index
}()

// match returns the values of a line that has the command's syntax.
func (c command) match(words []string) (values []string, ok bool) {
	syntax := strings.Fields(c.syntax)
	if len(words) != len(syntax) {
		return nil, false
	}
	for i, word := range syntax {
		if word == strings.ToUpper(word) {
			values = append(values, words[i])
		} else if !strings.EqualFold(word, words[i]) {
			return nil, false
		}
	}
	return values, true
}

// parser follows the nodes by their keywords, so that lost indentation does no harm. It keeps the first error.
type parser struct {
	file     File
	line     int
	depth    node
	bts      *BTS
	trx      *TRX
	timeslot *Hopping
	inCells  bool
	placed   map[Position]int // the line of each cell, by its identity alone
	err      error
}

// Parse reads text as if it were the file of that name.
func Parse(name, text string) (*File, error) {
	p := parser{placed: map[Position]int{}}
	for line := range strings.Lines(text) {
		p.line++
		if p.read(line); p.err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", name, p.line, p.err)
		}
	}
	return &p.file, nil
}

func (p *parser) fail(format string, args ...any) { p.err = cmp.Or(p.err, fmt.Errorf(format, args...)) }

func (p *parser) read(line string) {
	if comment := strings.IndexAny(line, "!#"); comment >= 0 {
		line = line[:comment]
	}
	const longest = 1 << 20 // our own limit: its words would take eight times as much
	if len(line) > longest {
		p.fail("is too long: the limit is %d bytes", longest)
		return
	}
	words := strings.Fields(line)
	if len(words) == 0 {
		return
	}
	keyword := strings.ToLower(words[0])
	if strings.HasPrefix(line, words[0]) { // not indented
		p.inCells = keyword == "cells"
	}
	candidates := commandsByKeyword[keyword]
	for _, c := range candidates {
		values, ok := c.match(words)
		if !ok {
			continue
		}
		if p.depth < c.within {
			p.fail("%s must follow a %s", keyword, nodeNames[c.within])
		} else {
			c.apply(p, values)
		}
		return
	}
	switch {
	case len(words) == 1 && slices.Contains([]string{"network", "cells", "exit", "end"}, keyword):
	case len(candidates) > 0:
		p.fail("%w", misspelt(candidates))
	case p.inCells:
		p.fail("%w", misspelt(slices.Concat(commandsByKeyword["lac-ci"], commandsByKeyword["cgi"])))
	}
}

func misspelt(candidates []command) error {
	var forms []string
	for _, c := range candidates {
		forms = append(forms, strconv.Quote(c.syntax))
	}
	return errors.New("this is not " + strings.Join(forms, " or "))
}

func (p *parser) enterBTS(values []string) {
	number := p.number(values[0], 1023)
	p.bts, p.depth = p.file.BTS(number), inBTS
	if p.bts == nil {
		p.bts = &BTS{Line: p.line, Number: number, TRXs: map[int]*TRX{}}
		p.file.BTSs = append(p.file.BTSs, p.bts)
	}
}

func (p *parser) enterTRX(values []string) {
	number := p.number(values[0], 255)
	if p.bts.TRXs[number] == nil {
		p.bts.TRXs[number] = new(TRX)
	}
	p.trx, p.depth = p.bts.TRXs[number], inTRX
}

func (p *parser) setBand(values []string) { p.bts.Band, p.err = textfile.ParseBand(values[0]) }

// setLAC takes osmo-bsc 1.9's decimal and later releases' hexadecimal.
func (p *parser) setLAC(values []string) {
	text := strings.ToLower(values[0])
	if digits, hex := strings.CutPrefix(text, "0x"); hex {
		lac, err := strconv.ParseUint(digits, 16, 16)
		if err != nil {
			p.fail("%.20q is not a LAC from 0x0000 to 0xffff", text)
		}
		p.bts.LAC = uint16(lac)
		return
	}
	p.bts.LAC = p.uint16(text)
	if text[0] == '0' && p.bts.LAC > 7 {
		p.fail("some releases of osmo-bsc read LAC %.20s as octal: leave out the leading 0", text)
	}
}

func (p *parser) allocationWithout(text string) []int {
	arfcn := p.arfcn(text)
	return slices.DeleteFunc(p.timeslot.ARFCNs, func(n int) bool { return n == arfcn })
}

// addPosition takes a LAC, a CI, a latitude and a longitude.
func (p *parser) addPosition(network Network, values []string) {
	position := Position{Network: network, LAC: p.uint16(values[0]), CI: p.uint16(values[1])}
	if first, twice := p.placed[position]; twice {
		p.fail("duplicate: LAC %d CI %d is also on line %d", position.LAC, position.CI, first)
	}
	if len(p.placed) == maxPositions {
		p.fail("too many cells: the limit is %d", maxPositions)
	}
	p.placed[position] = p.line
	position.Line = p.line
	position.Lat = p.degrees(textfile.ParseLatitude(values[2]))
	position.Lon = p.degrees(textfile.ParseLongitude(values[3]))
	if position.Lat == 0 && position.Lon == 0 {
		p.fail("lat and lon are both 0, which stands for no position")
	}
	p.file.Positions = append(p.file.Positions, position)
}

func (p *parser) degrees(value float64, err error) float64 {
	p.err = cmp.Or(p.err, err)
	return value
}

func (p *parser) number(text string, most int) int {
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 || n > most {
		p.fail("%.20q is not a whole number from 0 to %d", text, most)
		return 0
	}
	return n
}

func (p *parser) uint16(text string) uint16 { return uint16(p.number(text, math.MaxUint16)) }

func (p *parser) sixBits(text string) uint8 { return uint8(p.number(text, 63)) }

func (p *parser) arfcn(text string) int { return p.number(text, 1023) }

// code pads an MCC or MNC to at least width digits. Network 001 is not network 01, so a third digit stays.
func (p *parser) code(text string, width int) string {
	return fmt.Sprintf("%0*d", min(max(width, len(text)), 3), p.number(text, 999))
}
