// Package replay plays recordings as radios: SigMF pairs and archives,
// two-channel WAV files, SDRangel's .sdriq and headerless files.
package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/regular"
)

const (
	bufferSize = 64 << 10             // bytes read at once: they stay in cache until converted
	pacedBlock = 4 * time.Millisecond // the longest block of a paced radio: under a TDMA frame
)

// Options supplies what a recording does not say about itself. A value that
// contradicts the recording is an error; zero values contradict nothing.
type Options struct {
	Rate   unit.Hertz
	Format string // such as cf32, ci16_be or cu8; by default the file's extension
	Centre unit.Hertz

	// Paced delivers each block when a live radio that started at Open would.
	// A slow reader loses nothing.
	Paced bool
}

// Radio is a hal.Radio that streams one channel of a recording from its file.
type Radio struct {
	*recording
	channel  int
	users    *atomic.Int32 // channels that have the file open
	checksum *checksum
	info     hal.RadioInfo
	segments []segment
	buffer   []byte

	segment   int   // being read
	position  int64 // samples delivered from that segment
	delivered int64 // samples delivered in all
	err       error // ends the stream for good

	next    atomic.Int64 // stamp of the sample after the last one delivered
	opened  time.Time
	timer   *time.Timer // nil unless paced
	closed  chan struct{}
	closing sync.Once
}

var _ hal.Radio = (*Radio)(nil)

// Open opens a recording of one channel, and refuses one of several: see OpenChannels.
// A SigMF pair goes by either file's name, or by the name they share. Open reads
// the description and a few thousand samples; faults further in are reported by Read.
func Open(path string, opts Options) (*Radio, error) {
	radios, err := OpenChannels(path, opts)
	if err != nil {
		return nil, err
	}
	if len(radios) > 1 {
		for _, r := range radios {
			_ = r.Close() // it was only read
		}
		return nil, fmt.Errorf("%s: has %d channels, and only one channel can be read here", radios[0].name, len(radios))
	}
	return radios[0], nil
}

// Info describes the stream.
func (r *Radio) Info() hal.RadioInfo { return r.info }

// Format returns the SigMF name of the stored samples' type, such as ci16_le.
func (r *Radio) Format() string { return r.format.String() }

// Warnings says where the file was not taken at its word, or where something was guessed.
func (r *Radio) Warnings() []string { return r.warnings }

// HostTime returns the start by the recording computer's clock in ISO 8601, or "" if the file has none.
// It has no zone where writers differ in theirs. It is far too coarse to stamp samples with.
func (r *Radio) HostTime() string { return r.hostTime }

// Samples returns the number of samples in the recording, not counting lost ones.
func (r *Radio) Samples() (count int64) {
	for _, s := range r.segments {
		count += s.count
	}
	return count
}

// End returns the stamp that a sample after the last would have.
func (r *Radio) End() unit.GPSTime {
	last := r.segments[len(r.segments)-1]
	return last.stamp(last.count, r.rate)
}

// Read implements hal.Radio. Integer samples are scaled so that full scale is 1.
// If the recording's checksum is wrong, that error takes the place of io.EOF.
func (r *Radio) Read(ctx context.Context, dst []complex64) (hal.Block, error) {
	if err := r.ready(ctx); err != nil {
		return hal.Block{}, err
	}
	s := &r.segments[r.segment]
	count := min(int64(len(dst)), s.count-r.position)
	if r.timer != nil {
		count = min(count, max(1, int64(pacedBlock.Seconds()*float64(r.rate))))
	}
	end := s.stamp(r.position+count, r.rate)
	if err := r.await(ctx, end); err != nil {
		return hal.Block{}, err
	}
	if r.err = r.fill(dst[:count], s.offset+r.position*r.stride()); r.err != nil {
		return hal.Block{}, r.err
	}
	block := hal.Block{Len: int(count), Time: s.stamp(r.position, r.rate), Centre: s.centre, Gap: s.gap && r.position == 0}
	r.next.Store(int64(end))
	if r.position += count; r.position == s.count {
		r.segment, r.position = r.segment+1, 0
	}
	return block, nil
}

// ready returns nil if there are samples to read, and someone to read them.
func (r *Radio) ready(ctx context.Context) error {
	select {
	case <-r.closed:
		return fs.ErrClosed
	default:
	}
	if r.err == nil && r.segment == len(r.segments) {
		r.err = r.finish()
	}
	if r.err != nil {
		return r.err
	}
	return ctx.Err()
}

// await holds a paced radio back until its clock reads stamp.
func (r *Radio) await(ctx context.Context, stamp unit.GPSTime) error {
	if r.timer == nil {
		return nil
	}
	wait := stamp.Sub(r.info.Start) - time.Since(r.opened)
	if wait <= 0 {
		return nil
	}
	r.timer.Reset(wait)
	select {
	case <-r.timer.C:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-r.closed:
		return fs.ErrClosed
	}
}

// fill converts the samples that begin at offset in the data.
func (r *Radio) fill(dst []complex64, offset int64) error {
	size := int(r.stride())
	if err := r.hashUpTo(offset); err != nil {
		return err
	}
	for len(dst) > 0 {
		part := dst[:min(len(dst), len(r.buffer)/size)]
		raw := r.buffer[:len(part)*size]
		if err := r.readAt(raw, offset); err != nil {
			return err
		}
		r.checksum.add(raw)
		r.format.decode(part, r.deinterleave(raw))
		if r.gain != 0 {
			for i, x := range part {
				part[i] = complex(real(x)*r.gain, imag(x)*r.gain)
			}
		}
		if r.format.kind == 'f' {
			if i := firstUnsound(part); i >= 0 {
				return r.unsound(r.delivered+int64(i), part[i])
			}
		}
		r.delivered += int64(len(part))
		dst, offset = dst[len(part):], offset+int64(len(raw))
	}
	return nil
}

func (r *Radio) unsound(index int64, sample complex64) error {
	which := fmt.Sprint("sample ", index)
	if r.channels > 1 {
		which += fmt.Sprint(" of channel ", r.channel)
	}
	return fmt.Errorf("%s: %s is %v: samples must be finite, and no larger than %g",
		r.dataName, which, sample, maxMagnitude)
}

func (r *Radio) readAt(raw []byte, offset int64) error {
	switch _, err := r.data.ReadAt(raw, offset); {
	case err == nil:
		return nil
	case errors.Is(err, fs.ErrClosed):
		return fs.ErrClosed
	case errors.Is(err, io.EOF):
		return fmt.Errorf("%s: the file was cut short while it was being read", r.dataName)
	default:
		return regular.Named(r.dataName, err)
	}
}

// Close ends a waiting Read, and releases the file with its last channel.
func (r *Radio) Close() (err error) {
	r.closing.Do(func() {
		close(r.closed)
		if r.users.Add(-1) == 0 {
			err = r.file.Close()
		}
	})
	return err
}
