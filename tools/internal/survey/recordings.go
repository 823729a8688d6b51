package survey

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/replay"
	"github.com/utdoa/utdoa/tools/internal/kiwi"
	"github.com/utdoa/utdoa/tools/internal/sitelist"
)

const (
	maxSamples   = 1 << 20 // of the common time, from its start
	maxRateRatio = 16
)

type recording interface {
	hal.Radio
	End() unit.GPSTime
}

// firstChannel is the one that a survey uses of a multi-channel recording.
type firstChannel struct {
	*replay.Radio
	channels int
}

func openFirstChannel(path string) (firstChannel, error) {
	radios, err := replay.OpenChannels(path, replay.Options{})
	if err != nil {
		return firstChannel{}, err
	}
	for _, other := range radios[1:] {
		other.Close()
	}
	return firstChannel{radios[0], len(radios)}, nil
}

// channelsOf is the number of channels in a recording's file.
func channelsOf(r recording) int {
	if first, ok := r.(firstChannel); ok {
		return first.channels
	}
	return 1
}

// open opens the recordings. KiwiSDR's do not know their week, and take that of the others.
func open(paths []string) (recordings []recording, err error) {
	var near unit.GPSTime
	recordings = make([]recording, len(paths))
	refusals := make([]error, len(paths))
	for i, path := range paths {
		radio, err := openFirstChannel(path)
		if refusals[i] = err; err != nil {
			continue
		}
		if recordings[i], near = radio, radio.Info().Start; !radio.Info().Timed {
			return recordings, fmt.Errorf("%s does not say when it starts: a survey needs SigMF with core:datetime, or KiwiSDR's timestamps", path)
		}
	}
	for i, path := range paths {
		if recordings[i] != nil {
			continue
		}
		radio, err := kiwi.Open(path, near)
		if errors.Is(err, kiwi.ErrOtherFormat) {
			err = refusals[i]
		}
		if err != nil {
			return recordings, err
		}
		recordings[i], near = radio, radio.Info().Start
	}
	return recordings, nil
}

// siteOf returns the receiver that a file's name names, as a word of its own. Of
// "north" and "north-2" it is the longer.
func siteOf(path string, receivers []sitelist.Site) (site sitelist.Site, err error) {
	base := strings.ToLower(filepath.Base(path))
	var named []sitelist.Site
	for _, r := range receivers {
		name := strings.ToLower(r.Name)
		if strings.Contains(base, name) && regexp.MustCompile(`(^|[^\pL\pN])`+regexp.QuoteMeta(name)+`($|[^\pL\pN])`).MatchString(base) {
			if named = append(named, r); len(r.Name) > len(site.Name) {
				site = r
			}
		}
	}
	for _, other := range named {
		if !strings.Contains(strings.ToLower(site.Name), strings.ToLower(other.Name)) {
			return site, fmt.Errorf("%s: its name has two receivers in it, %q and %q", path, site.Name, other.Name)
		}
	}
	if named == nil {
		return site, fmt.Errorf("%s: its name has none of the listed receivers in it", path)
	}
	return site, nil
}

// grid is the instants and the band that all recordings cover.
type grid struct {
	start        unit.GPSTime
	count        int
	rate, centre unit.Hertz // the centre is zero if unknown
}

func commonGrid(recordings []recording) (grid, error) {
	last, first, slowest := recordings[0], recordings[0], recordings[0].Info()
	var tuned hal.RadioInfo
	for _, r := range recordings {
		info := r.Info()
		if info.Start > last.Info().Start {
			last = r
		}
		if r.End() < first.End() {
			first = r
		}
		if info.Rate < slowest.Rate {
			slowest = info
		}
		if len(tuned.Centres) == 0 {
			tuned = info
		}
	}
	g, span := grid{start: last.Info().Start, rate: slowest.Rate}, first.End().Sub(last.Info().Start)
	if span <= 0 {
		return g, NoFixError{fmt.Errorf("the recordings do not overlap: %s ends %.3f s before %s starts", first.Info().Name, -span.Seconds(), last.Info().Name)}
	}
	if g.count = int(min(span.Seconds()*float64(g.rate), maxSamples)); len(tuned.Centres) > 0 {
		g.centre = tuned.Centres[0]
	}
	for _, r := range recordings {
		switch info := r.Info(); {
		case info.Rate > maxRateRatio*g.rate:
			return g, fmt.Errorf("%s has more than %d times the sample rate of %s", info.Name, maxRateRatio, slowest.Name)
		case len(info.Centres) > 0 && math.Abs(float64(info.Centres[0]-g.centre)) > float64(info.Rate)/2:
			return g, NoFixError{fmt.Errorf("%s is tuned to %v, and %s to %v", info.Name, info.Centres[0], tuned.Name, g.centre)}
		}
	}
	return g, nil
}

// sample returns a recording at the grid's instants and centre. What it lost is zero.
func (g grid) sample(ctx context.Context, r recording) ([]complex64, error) {
	rate := float64(r.Info().Rate)
	step := rate / float64(g.rate)
	half := int(math.Round(12 * step))
	filter := vec.NewPolyphase(2*half, 4096, func(x float64) float64 {
		x -= float64(half - 1)
		window := math.Cos(math.Pi / 2 * min(math.Abs(x)/float64(half), 1))
		return window * window * math.Sin(0.9*math.Pi*x/step) / (math.Pi * x) // x is never whole
	})

	// Each block is placed by its own stamp, so neither a gap nor a drifting rate adds up.
	type span struct {
		at    int     // in raw
		count int     // of samples
		when  float64 // in the grid's samples
	}
	var spans []span
	raw, buffer := make([]complex64, half), make([]complex64, 4096)
	for {
		block, err := r.Read(ctx, buffer)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		seconds := block.Time.Sub(g.start).Seconds()
		when, shift := seconds*float64(g.rate), 0.0
		if err != nil || when >= float64(g.count) {
			break
		}
		if block.Centre != 0 {
			shift = float64(block.Centre - g.centre)
		}
		if when+float64(block.Len)/step > 0 && math.Abs(shift) <= rate/2 {
			samples := buffer[:block.Len]
			vec.Mix(samples, samples, 0, 2*math.Pi*math.Mod(shift*seconds, 1), 2*math.Pi*shift/rate)
			spans, raw = append(spans, span{len(raw), block.Len, when}), append(raw, samples...)
		}
	}
	raw = append(raw, make([]complex64, filter.Taps())...)
	out := make([]complex64, g.count)
	for _, s := range spans {
		from, to := max(int(math.Ceil(s.when)), 0), min(int(math.Ceil(s.when+float64(s.count)/step)), g.count)
		if from < to {
			filter.Resample(out[from:to], raw[s.at-half+1:], (float64(from)-s.when)*step, step)
		}
	}
	return out, nil
}
