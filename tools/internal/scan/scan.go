// Package scan lists the GSM cells in a recording of the downlink.
package scan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/replay"
)

// ErrNoCell is the error for a sound recording in which no cell is heard.
var ErrNoCell = errors.New("no GSM cell found")

// Options says which stream of a recording to scan, and how.
type Options struct {
	replay.Options
	Channel int  // from 0
	SwapIQ  bool // the file has Q before I, or an inverted spectrum
}

// File scans one channel of a recording from end to end, in memory that does not grow with its length.
func File(ctx context.Context, path string, opts Options) (*Result, error) {
	s, err := scanFile(ctx, path, opts, math.Inf(1))
	if err != nil {
		return nil, err
	}
	swapped, err := s.result.swapped(ctx, path, opts)
	switch {
	case err != nil:
		return nil, err
	case swapped && opts.SwapIQ:
		return nil, fmt.Errorf("%s: %w: I and Q were not swapped, so scan it without --swap-iq", s.info.Name, ErrNoCell)
	case swapped:
		return nil, fmt.Errorf("%s: %w: I and Q are swapped, which mirrors the spectrum; scan it with --swap-iq",
			s.info.Name, ErrNoCell)
	case len(s.result.Cells) == 0:
		return nil, fmt.Errorf("%s: %w in %s", s.info.Name, ErrNoCell, s.whatWasSeen())
	}
	s.result.nameChannels()
	return &s.result, nil
}

// scanFile lists the cells in the first so many seconds.
func scanFile(ctx context.Context, path string, opts Options, seconds float64) (*scanner, error) {
	radio, err := openStream(path, opts)
	if err != nil {
		return nil, err
	}
	defer radio.Close()
	info := radio.Info()
	if err := baseband.CheckRate(info.Rate); err != nil {
		return nil, fmt.Errorf("%s: %w, which GSM needs; a rate is in samples a second, as in --rate 4e6", path, err)
	}
	s := &scanner{info: info, limit: seconds * float64(info.Rate)}
	s.result = Result{RateHz: float64(info.Rate), HostTime: radio.HostTime(), Warnings: radio.Warnings()}
	if radio.channels > 1 {
		s.result.Channel, s.result.Channels = &opts.Channel, radio.channels
	}
	if err := s.run(ctx, radio); err != nil {
		return nil, err
	}
	s.result.Seconds = float64(s.samples) / float64(info.Rate)
	s.result.finish()
	return s, nil
}

// stream is the channel of a recording that is scanned.
type stream struct {
	*replay.Radio
	channels int // in its file
	swapIQ   bool
}

func openStream(path string, opts Options) (*stream, error) {
	radios, err := open(path, opts.Options)
	if err != nil {
		return nil, err
	}
	if opts.Channel < 0 || opts.Channel >= len(radios) {
		closeAll(radios)
		return nil, fmt.Errorf("%s: has no --channel %d: it has %d, counted from 0", path, opts.Channel, len(radios))
	}
	closeAll(radios[:opts.Channel])
	closeAll(radios[opts.Channel+1:])
	return &stream{radios[opts.Channel], len(radios), opts.SwapIQ}, nil
}

func (s *stream) Read(ctx context.Context, dst []complex64) (hal.Block, error) {
	block, err := s.Radio.Read(ctx, dst)
	if s.swapIQ {
		for i, x := range dst[:block.Len] {
			dst[i] = complex(imag(x), real(x))
		}
	}
	return block, err
}

// open adds to a failure the flags that would mend it, found by trying them.
func open(path string, opts replay.Options) ([]*replay.Radio, error) {
	radios, err := replay.OpenChannels(path, opts)
	if err == nil || isLargeMetadata(path) {
		return radios, err
	}
	const rateHint, formatHint = "--rate in samples a second, as in --rate 4e6", "--format"
	for _, guess := range []struct {
		rate         unit.Hertz
		format, hint string
	}{
		{unit.MHz, "", rateHint}, {0, "cu8", formatHint}, {0, "ci8", formatHint + " ci8"},
		{unit.MHz, "cu8", formatHint + " and " + rateHint},
	} {
		tried := replay.Options{Rate: cmp.Or(opts.Rate, guess.rate), Format: cmp.Or(opts.Format, guess.format), Centre: opts.Centre}
		if radios, failed := replay.OpenChannels(path, tried); failed == nil {
			closeAll(radios)
			return nil, fmt.Errorf("%w; use %s", err, guess.hint)
		}
	}
	return nil, err
}

// isLargeMetadata reports whether a file is SigMF metadata that is too long to read again for each guess.
func isLargeMetadata(path string) bool {
	const large = 1 << 20 // bytes
	base := strings.TrimSuffix(strings.TrimSuffix(path, ".sigmf-meta"), ".sigmf-data")
	info, err := os.Stat(base + ".sigmf-meta")
	return err == nil && info.Size() > large
}

func closeAll(radios []*replay.Radio) {
	for _, radio := range radios {
		radio.Close()
	}
}

// scanner passes a recording through a bank for each stretch with one tuning.
type scanner struct {
	info     hal.RadioInfo
	samples  int64   // read so far
	limit    float64 // of samples
	bank     *bank
	spectrum spectrum // of the first tuning
	result   Result
}

func (s *scanner) run(ctx context.Context, radio hal.Radio) error {
	buffer := make([]complex64, 1<<14)
	for float64(s.samples) < s.limit {
		block, err := radio.Read(ctx, buffer)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		if s.bank != nil && !s.bank.continuesWith(block) {
			s.bank.drain()
			s.bank = nil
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
	s.bank.drain() // a recording has at least one sample
	s.bank = nil
	return nil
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
