package replay

import (
	"bytes"

	"github.com/utdoa/utdoa/hal/textfile"
)

// maxCaptures is more than the largest metadata holds of captures that state their time.
const maxCaptures = 1_000_000

// captureList takes SigMF's captures one at a time, so that a long list costs
// little memory and a bad one is refused at its first fault.
type captureList struct {
	list []capture
	lead int64 // of the radio's own count over the stored one
}

// reserve makes room for the captures that metadata can hold, to spare the copies of a growing list.
func (l *captureList) reserve(text []byte) {
	const annotations, start = `"annotations"`, `"core:sample_start"`
	if at := bytes.Index(text, []byte(`"captures"`)); at >= 0 {
		captures, _, _ := bytes.Cut(text[at:], []byte(annotations))
		l.list = make([]capture, 0, 1+min(bytes.Count(captures, []byte(start)), maxCaptures))
	}
}

func (l *captureList) add(o object) {
	i := len(l.list)
	if i == maxCaptures {
		o.doc.fail(o.offset, "there are too many captures: the limit is %d", maxCaptures)
		return
	}
	c := capture{
		start:  o.count("core:sample_start"),
		header: o.count("core:header_bytes"),
		centre: o.hertz("core:frequency", maxCentre),
		timed:  o.has("core:datetime"),
	}
	if i > 0 && c.start <= l.list[i-1].start {
		o.fail("core:sample_start", "of capture %d is not after that of capture %d: captures are out of order", i+1, i)
	}
	if c.timed {
		var err error
		if c.time, err = textfile.ParseTime(o.text("core:datetime")); err != nil {
			o.fail("core:datetime", "%w", err)
		}
		c.decimals = uint8(min(statedDecimals(o.text("core:datetime")), exactDecimals))
	}
	if o.has("core:global_index") {
		previous := l.lead
		if l.lead = o.count("core:global_index") - c.start; i > 0 {
			c.lost = l.lead - previous
		}
		if c.lost < 0 {
			o.fail("core:global_index", "puts capture %d before the end of capture %d: they overlap by %d samples",
				i+1, i, -c.lost)
		}
	}
	l.list = append(l.list, c)
}

// from returns the captures of a dataset whose first sample has the index offset.
func (l *captureList) from(offset int64) []capture {
	// Indices should include the offset, but some writers count from the file's start.
	if l.list[0].start >= offset {
		for i := range l.list {
			l.list[i].start -= offset
		}
	}
	return l.list
}
