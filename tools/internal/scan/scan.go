// Package scan lists the GSM cells in a recording of the downlink.
package scan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/replay"
)

// ErrNoCell is the error for a sound recording in which no cell is heard.
var ErrNoCell = errors.New("no GSM cell found")

// File scans one channel of a recording from end to end, in memory that does not grow with its length.
func File(ctx context.Context, path string, channel int, opts replay.Options) (*Result, error) {
	radios, err := open(path, opts)
	if err != nil {
		return nil, err
	}
	defer closeAll(radios)
	if channel < 0 || channel >= len(radios) {
		return nil, fmt.Errorf("%s: has no --channel %d: it has %d, counted from 0", path, channel, len(radios))
	}
	radio := radios[channel]
	info := radio.Info()
	if err := baseband.CheckRate(info.Rate); err != nil {
		return nil, fmt.Errorf("%s: %w, which GSM needs; a rate is in samples a second, as in --rate 4e6", path, err)
	}
	s := scanner{info: info, result: Result{RateHz: float64(info.Rate)}}
	if len(radios) > 1 {
		s.result.Channel, s.result.Channels = &channel, len(radios)
	}
	if err := s.run(ctx, radio); err != nil {
		return nil, err
	}
	s.result.Seconds = float64(s.samples) / float64(info.Rate)
	if s.result.finish(); len(s.result.Cells) == 0 {
		return nil, fmt.Errorf("%s: %w in %s", info.Name, ErrNoCell, s.whatWasSeen())
	}
	return &s.result, nil
}

// open adds to a failure the flags that would mend it, found by trying them.
func open(path string, opts replay.Options) ([]*replay.Radio, error) {
	radios, err := replay.OpenChannels(path, opts)
	if err == nil {
		return radios, nil
	}
	const rateHint, formatHint = "--rate in samples a second, as in --rate 4e6", "--format"
	for _, guess := range []struct {
		rate         unit.Hertz
		format, hint string
	}{{unit.MHz, "", rateHint}, {0, "cu8", formatHint}, {unit.MHz, "cu8", formatHint + " and " + rateHint}} {
		tried := replay.Options{Rate: cmp.Or(opts.Rate, guess.rate), Format: cmp.Or(opts.Format, guess.format), Centre: opts.Centre}
		if radios, failed := replay.OpenChannels(path, tried); failed == nil {
			closeAll(radios)
			return nil, fmt.Errorf("%w; use %s", err, guess.hint)
		}
	}
	return nil, err
}

func closeAll(radios []*replay.Radio) {
	for _, radio := range radios {
		radio.Close()
	}
}

// scanner passes a recording through a bank for each stretch with one tuning.
type scanner struct {
	info     hal.RadioInfo
	samples  int64 // read so far
	bank     *bank
	spectrum spectrum // of the first tuning
	result   Result
}

func (s *scanner) run(ctx context.Context, radio hal.Radio) error {
	buffer := make([]complex64, 1<<14)
	for {
		block, err := radio.Read(ctx, buffer)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if s.bank != nil && (err != nil || !s.bank.continuesWith(block)) {
			s.bank.drain()
			s.bank = nil
		}
		if err != nil {
			return nil //nolint:nilerr // the end of the recording
		}
		if s.bank == nil {
			s.bank = newBank(s.info, block, s.samples, &s.result)
		}
		if len(s.info.Centres) < 2 || block.Centre == s.info.Centres[0] {
			s.spectrum.add(buffer[:block.Len])
		}
		s.bank.add(buffer[:block.Len], block.Time, block.Gap)
		s.samples += int64(block.Len)
	}
}

// whatWasSeen describes a recording without a cell, and says what to try.
func (s *scanner) whatWasSeen() string {
	length := time.Duration(s.result.Seconds * 1e9)
	seen := fmt.Sprintf("%v at %v: %s. ", length.Round(10*time.Microsecond), s.info.Rate, s.spectrum.describe(s.info.Rate))
	if length < 60*time.Millisecond {
		seen += "A cell may take 60 ms to name itself, so record for longer. "
	}
	return seen + "Check that the sample rate and format are right, and that this is a downlink with a BCCH carrier"
}
