package replay

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
)

const (
	probeWindows  = 8        // spread over the longest segment
	probeWindow   = 256      // samples in each
	zeroScanLimit = 64 << 20 // bytes searched for a sample that is not zero
)

// probe looks at a few samples for signs that the data is not what it is said to be.
// It takes all channels together, so that one dead antenna does not cost the others.
func (r *Radio) probe() error {
	s := slices.MaxFunc(r.segments, func(a, b segment) int { return cmp.Compare(a.count, b.count) })
	size := r.stride()
	windows, window := int64(probeWindows), int64(probeWindow)
	if s.count < windows*window {
		windows, window = 1, s.count
	}
	raw := slices.Grow(r.buffer[:0], int(windows*window*size))[:windows*window*size]
	for i := range windows {
		if err := r.readAt(raw[i*window*size:][:window*size], s.offset+s.count/windows*i*size); err != nil {
			return err
		}
	}
	if allZero(raw) {
		return r.seekSignal()
	}
	if doubt := mistyped(r.format, raw); doubt != "" {
		return fmt.Errorf("%s: the samples are not %v: %s", r.dataName, r.format, doubt)
	}
	return nil
}

// seekSignal tells a zero-filled file from one that is mostly silent.
func (r *Radio) seekSignal() error {
	budget := int64(zeroScanLimit)
	for _, s := range r.segments {
		for at, end := s.offset, s.offset+s.count*r.stride(); at < end; at += bufferSize {
			raw := r.buffer[:min(bufferSize, end-at)]
			if err := r.readAt(raw, at); err != nil || !allZero(raw) {
				return err
			}
			if budget -= int64(len(raw)); budget < 0 {
				return fmt.Errorf("%s: the samples are zero-filled, for %d MiB at least", r.dataName, zeroScanLimit>>20)
			}
		}
	}
	return fmt.Errorf("%s: the samples are zero-filled, as after a crash or a failed copy", r.dataName)
}

func allZero(raw []byte) bool { return bytes.Count(raw, []byte{0}) == len(raw) }
