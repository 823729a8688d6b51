package replay

import (
	"crypto/sha512"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/hal"
)

// maxChannels is the most antennas that a site has.
const maxChannels = gmsk.MaxAntennas

// OpenChannels opens a recording as Open does, and returns a Radio for each of its channels, in order.
// Only SigMF has more than one. They have the same stamps, and each is read and closed on its own.
func OpenChannels(path string, opts Options) ([]*Radio, error) {
	rec, err := openRecording(path, opts)
	if err != nil {
		return nil, err
	}
	first := &Radio{recording: rec, buffer: make([]byte, bufferSize)}
	if first.segments, err = rec.layOut(); err == nil {
		err = first.probe()
	}
	if err != nil {
		rec.file.Close()
		return nil, err
	}
	info := hal.RadioInfo{
		Name:    path,
		Rate:    rec.rate,
		Centres: centres(first.segments),
		Start:   first.segments[0].stamp(0, rec.rate),
		End:     first.End(),
		Timed:   rec.captures[0].timed,

		RoundingNS: roundingNS(rec.captures),
	}
	radios := []*Radio{first}
	for len(radios) < rec.channels {
		radios = append(radios, &Radio{recording: rec, segments: first.segments, buffer: make([]byte, bufferSize)})
	}
	opened, users := time.Now(), new(atomic.Int32)
	users.Store(int32(len(radios)))
	for i, r := range radios {
		r.channel = i
		r.users = users
		r.info = info
		r.closed = make(chan struct{})
		r.next.Store(int64(info.Start))
		if len(radios) > 1 {
			r.info.Name = fmt.Sprintf("%s channel %d", path, i)
		}
		if rec.sha512 != nil {
			r.checksum = &checksum{hash: sha512.New()}
		}
		if opts.Paced {
			r.opened, r.timer = opened, time.NewTimer(0)
		}
	}
	return radios, nil
}

// stride is the number of bytes from one sample of a channel to its next.
func (rec *recording) stride() int64 { return int64(rec.channels) * rec.format.size() }

// deinterleave moves this channel's samples to the front of raw, and returns them.
func (r *Radio) deinterleave(raw []byte) []byte {
	if r.channels == 1 {
		return raw
	}
	size, stride := int(r.format.size()), int(r.stride())
	kept := 0
	for at := r.channel * size; at < len(raw); at += stride {
		// The usual sizes are moved as words, which saves a call for each sample.
		switch size {
		case 2:
			*(*[2]byte)(raw[kept:]) = [2]byte(raw[at:])
		case 4:
			*(*[4]byte)(raw[kept:]) = [4]byte(raw[at:])
		case 8:
			*(*[8]byte)(raw[kept:]) = [8]byte(raw[at:])
		default:
			copy(raw[kept:], raw[at:at+size])
		}
		kept += size
	}
	return raw[:kept]
}
