package replay

import (
	"fmt"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	// maxSpan keeps every stamp far from overflow.
	maxSpan = 10 * 365 * 24 * time.Hour
	// stampRounding is how far two stamps of one unbroken stream can disagree,
	// each being rounded to the nanosecond.
	stampRounding = time.Nanosecond
	// maxStepBack lets a stamp that was rounded to the microsecond follow its predecessor.
	maxStepBack = time.Microsecond
)

// capture is a run of samples as the file describes it.
type capture struct {
	start  int64 // index of its first sample among those stored
	header int64 // bytes before that sample that are not samples
	lost   int64 // samples missing since the previous capture
	centre unit.Hertz
	time   unit.GPSTime
	timed  bool

	decimals uint8 // with which time is stated
}

// segment is a run of contiguous samples, placed in the data and in time.
type segment struct {
	offset int64 // in bytes
	count  int64
	anchor unit.GPSTime // the latest time that the file stated
	index  int64        // samples from anchor to the first one here
	centre unit.Hertz
	gap    bool
}

// stamp counts from the anchor each time, so that rounding cannot build up.
func (s *segment) stamp(sample int64, rate unit.Hertz) unit.GPSTime {
	return s.anchor.AddSamples(s.index+sample, rate)
}

// layOut turns the captures into segments, none of them empty.
func (rec *recording) layOut() ([]segment, error) {
	total, err := rec.countSamples()
	if err != nil {
		return nil, err
	}
	first := rec.captures[0]
	segments := make([]segment, 0, len(rec.captures)+1)
	// Samples before the first capture are taken to lead up to it.
	previous := segment{count: first.start, centre: first.centre}
	if first.timed {
		previous.anchor, previous.index = first.time, -first.start
	}
	if previous.count > 0 {
		segments = append(segments, previous)
	}
	for i, c := range rec.captures {
		end := total
		if i+1 < len(rec.captures) {
			end = rec.captures[i+1].start
		}
		s := segment{
			offset: previous.offset + previous.count*rec.stride() + c.header,
			count:  end - c.start,
			anchor: previous.anchor,
			index:  previous.index + previous.count + c.lost,
			centre: previous.centre,
			gap:    c.lost != 0,
		}
		if (float64(s.index)+float64(total))/float64(rec.rate) > maxSpan.Seconds() {
			return nil, fmt.Errorf("%s: at a sample rate of %g Hz it would last over ten years", rec.name, float64(rec.rate))
		}
		if c.timed && first.timed {
			step := c.time.Sub(previous.stamp(previous.count, rec.rate))
			if step < -maxStepBack {
				return nil, fmt.Errorf("%s: capture %d starts at %v, %v before capture %d ends: they overlap, or the sample rate is wrong",
					rec.name, i+1, c.time, -step, i)
			}
			s.anchor, s.index, s.gap = c.time, 0, s.gap || step.Abs() > stampRounding
		} else if c.timed {
			s.gap = true // with no earlier time to compare, there may have been one
		}
		if c.centre != 0 && c.centre != s.centre {
			s.centre, s.gap = c.centre, true
		}
		segments, previous = append(segments, s), s
	}
	return segments, nil
}

// countSamples checks the size of the data against the format and the captures.
func (rec *recording) countSamples() (int64, error) {
	size := rec.data.Size() - rec.trailer
	for _, c := range rec.captures {
		size = max(size, 0) - c.header
	}
	if size <= 0 {
		return 0, fmt.Errorf("%s: has no samples besides its headers and trailer", rec.dataName)
	}
	if size%rec.format.size() != 0 {
		return 0, fmt.Errorf("%s: %d bytes are not a whole number of %d-byte %v samples: the file is cut short, or its format is another",
			rec.dataName, size, rec.format.size(), rec.format)
	}
	if size%rec.stride() != 0 {
		return 0, fmt.Errorf("%s: its %d samples do not divide among %d channels: the file is cut short, "+
			"or core:num_channels is wrong", rec.dataName, size/rec.format.size(), rec.channels)
	}
	total := size / rec.stride()
	if i := slices.IndexFunc(rec.captures, func(c capture) bool { return c.start >= total }); i >= 0 {
		return 0, fmt.Errorf("%s: is too short: it has %d samples, and capture %d of %s starts at sample %d",
			rec.dataName, total, i+1, rec.name, rec.captures[i].start)
	}
	return total, nil
}

// centres lists the known centre frequencies once each, in order of first use.
func centres(segments []segment) (list []unit.Hertz) {
	seen := map[unit.Hertz]bool{0: true}
	for _, s := range segments {
		if !seen[s.centre] {
			seen[s.centre], list = true, append(list, s.centre)
		}
	}
	return list
}
