package wire

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
)

const (
	maxSummary = 4096 // bytes
	maxSigmaNS = 1e12

	powersTag = 0xb1 // opens the section of a Reference that has the bursts' powers, and those beneath them

	antennasTag = 0xa7 // opens what a Request, a Measurement or a Heartbeat says of further antennas

	uncoveredTag = 0xc5 // opens the count of carriers that a Reference or a Measurement lacks
)

// causes are the errors that keep their identity across the network. Their places are their codes.
var causes = []error{2: fabric.ErrOutOfBand, 3: fabric.ErrBusy, 4: fabric.ErrUnreachable, 5: context.DeadlineExceeded}

const noError, otherError = 0, 1

// Reply answers the Request with the same ID and verb.
type Reply struct {
	ID          uint32
	Verb        Verb
	Err         error
	Cell        fabric.Cell
	Reference   fabric.Reference    // Demodulate
	Measurement *fabric.Measurement // Report
}

func (r *Reply) layout(c *coder) {
	random(c, &r.ID, 4)
	integer(c, &r.Verb, 0, math.MaxUint8)
	if c.cause(&r.Err); r.Err != nil {
		return
	}
	switch r.Verb {
	case Cell:
		c.cell(&r.Cell)
	case Demodulate:
		c.reference(&r.Reference)
	case Report:
		if c.reading {
			r.Measurement = new(fabric.Measurement)
		}
		c.measurement(r.Measurement)
	}
}

// remoteError is an LMU's error, as its PDE sees it.
type remoteError struct {
	text  string
	cause error // one of causes, or nil
}

func (e *remoteError) Error() string { return e.text }
func (e *remoteError) Unwrap() error { return e.cause }

func (c *coder) cause(field *error) {
	code, text := noError, ""
	if *field != nil {
		code = max(otherError, slices.IndexFunc(causes, func(cause error) bool { return errors.Is(*field, cause) }))
		text = (*field).Error()
	}
	if integer(c, &code, 0, int64(len(causes)-1)); code != noError {
		c.text(&text)
		set[error](c, field, &remoteError{text, causes[code]})
	}
}

func (c *coder) cell(cell *fabric.Cell) {
	number(c, &cell.Carrier, raster, maxHertz)
	integer(c, &cell.BSIC, 0, 63)
	c.timing(&cell.Timing)
	number(c, &cell.Offset, 1.0/16, maxOffset)
}

func (c *coder) supply(s *fabric.Supply) {
	integer(c, &s.Had, 0, maxFrame)
	integer(c, &s.Missed, 0, maxFrame)
	c.flag(&s.Ended)
	c.text(&s.Trouble)
}

func (c *coder) reference(r *fabric.Reference) {
	c.supply(&r.Supply)
	c.heard(&r.Bursts)
	if c.section(powersTag, len(r.Bursts) > 0 && r.Bursts[0].Power > 0) {
		c.powers(r.Bursts)
		c.heard(&r.Under)
		c.powers(r.Under)
	}
	c.uncovered(&r.Supply)
}

func (c *coder) uncovered(s *fabric.Supply) {
	if c.section(uncoveredTag, s.Uncovered > 0) {
		integer(c, &s.Uncovered, 0, maxCarriers)
	}
}

func (c *coder) heard(bursts *[]fabric.Heard) {
	count(c, bursts, fabric.RoundFrames)
	var series burstSeries
	var delay, offset, sinr int64
	for i := range *bursts {
		heard := &(*bursts)[i]
		series.next(c, &heard.Burst)
		change(c, &heard.DelayNS, &delay, 2, 1e7)
		change(c, &heard.Offset, &offset, 1, maxOffset)
		ratio(c, &heard.SINR, &sinr, 0.25)
	}
}

func (c *coder) powers(bursts []fabric.Heard) {
	var level int64
	for i := range bursts {
		ratio(c, &bursts[i].Power, &level, 1)
	}
}

func (c *coder) measurement(m *fabric.Measurement) {
	c.supply(&m.Supply)
	c.sigma(&m.ClockSigmaNS)
	count(c, &m.Curve, gmsk.MaxLags)
	var level int64
	for i := range m.Curve {
		ratio(c, &m.Curve[i], &level, 0.1)
	}
	var summary []byte
	if !c.reading {
		var err error
		summary, err = m.Summary.AppendBinary(nil)
		c.fail(err)
	}
	count(c, &summary, maxSummary)
	if c.octets(summary); c.reading && c.err == nil {
		c.fail(m.Summary.UnmarshalBinary(summary))
	}
	if c.section(antennasTag, len(m.AntennaSNRs) > 0) {
		count(c, &m.AntennaSNRs, gmsk.MaxAntennas)
		for i := range m.AntennaSNRs {
			ratio(c, &m.AntennaSNRs[i], new(int64), 0.5)
		}
	}
	c.uncovered(&m.Supply)
}

// sigma codes an uncertainty, rounded up to 1/8 ns. An unknown one arrives as a vast one.
func (c *coder) sigma(field *float64) {
	eighths := int64(8 * maxSigmaNS)
	if *field >= 0 && *field < maxSigmaNS {
		eighths = int64(math.Ceil(8 * *field))
	}
	integer(c, &eighths, 0, 8*maxSigmaNS)
	set(c, field, float64(eighths)/8)
}
