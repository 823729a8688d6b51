package scan

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// A swap of I and Q conjugates the signal. A conjugated MSK burst, moved up by half the symbol rate,
// has the same phase at each symbol as the true one. So it still decodes, 135 kHz below its mirrored
// carrier and 9 dB weaker. Only the waveform between the symbols tells the two apart.
const (
	imageOffset = gsm.SymbolRate / 2

	minImageRatio = 2   // of powers; a swap gives about 8, and none about 1/8
	judgedBursts  = 8   // of the strongest cell
	swapSearchS   = 0.5 // scanned the other way round, if no cell is heard
)

// swapped reports whether the scanned stream has I and Q the wrong way round.
func (r *Result) swapped(ctx context.Context, path string, opts Options) (bool, error) {
	if len(r.Cells) > 0 {
		return r.isImage(ctx, path, opts)
	}
	opts.SwapIQ = !opts.SwapIQ
	other, err := scanFile(ctx, path, opts, swapSearchS)
	if err != nil || len(other.result.Cells) == 0 {
		return false, err
	}
	// A true cell just beyond the searched band has an image within it.
	image, err := other.result.isImage(ctx, path, opts)
	return !image, err
}

// isImage reads the strongest cell's first bursts again, and reports whether their conjugate fits better.
func (r *Result) isImage(ctx context.Context, path string, opts Options) (bool, error) {
	radio, err := openStream(path, opts)
	if err != nil {
		return false, err
	}
	defer radio.Close()
	cell := slices.MaxFunc(r.Cells, func(a, b *Cell) int { return cmp.Compare(a.power, b.power) })
	rate := unit.Hertz(r.RateHz)
	x := make([]complex64, int(gsm.BurstBits*rate/gsm.SymbolRate))
	var (
		read           int64
		upright, image float64
		sent           gmsk.Waveform
	)
	for _, burst := range cell.Sync[:min(len(cell.Sync), judgedBursts)] {
		first := int64(math.Ceil(burst.Sample))
		_, err := radio.readThrough(ctx, x, first-read)
		if err != nil {
			return false, err
		}
		centre, err := radio.readThrough(ctx, x, int64(len(x)))
		if err != nil {
			return false, err
		}
		read = first + int64(len(x))
		bits := gsm.SyncBurst(cell.BSIC, burst.FrameNumber)
		gmsk.Modulate(&sent, &bits)
		u, i := correlateBothWays(x, &sent, float64(first)-burst.Sample, cell.carrier-centre, rate)
		upright += u
		image += i
	}
	return image > minImageRatio*upright, nil
}

// readThrough passes count samples through dst, with zeros beyond the recording's end, and returns their tuning.
func (s *stream) readThrough(ctx context.Context, dst []complex64, count int64) (centre unit.Hertz, err error) {
	for done := int64(0); done < count; {
		space := dst[done%int64(len(dst)):]
		block, err := s.Read(ctx, space[:min(int64(len(space)), count-done)])
		if errors.Is(err, io.EOF) {
			clear(space)
			break
		}
		if err != nil {
			return 0, err
		}
		centre = block.Centre
		done += int64(block.Len)
	}
	return centre, nil
}

// correlateBothWays returns the power of x along a burst at an offset, and along that burst's image.
// x begins late samples after the burst.
func correlateBothWays(
	x []complex64, sent *gmsk.Waveform, late float64, offset, rate unit.Hertz,
) (upright, image float64) {
	var dc, alongUpright, alongImage complex128
	for _, sample := range x {
		dc += complex128(sample) / complex(float64(len(x)), 0)
	}
	for n, sample := range x {
		t := (float64(n) + late) / float64(rate)
		index, fraction := math.Modf(t * float64(gmsk.SampleRate))
		if int(index)+1 >= len(sent) {
			break
		}
		before, after := complex128(sent[int(index)]), complex128(sent[int(index)+1])
		wave := before + (after-before)*complex(fraction, 0)
		baseband := (complex128(sample) - dc) * cmplx.Rect(1, -2*math.Pi*float64(offset)*t)
		alongUpright += baseband * cmplx.Conj(wave)
		alongImage += baseband * wave * cmplx.Rect(1, -2*math.Pi*float64(imageOffset)*t)
	}
	power := func(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
	return power(alongUpright), power(alongImage)
}
