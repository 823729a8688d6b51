// Package gnss lists what a timing receiver says, second by second, from its
// serial port or a log of it. It reads NMEA 0183, u-blox UBX and Trimble TSIP.
package gnss

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"time"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/utdoa/utdoa/hal/internal/port"
	"github.com/utdoa/utdoa/hal/internal/receiver"
	"github.com/utdoa/utdoa/hal/internal/regular"
)

const (
	secondsLimit = 7 * 24 * 3600
	patience     = 5 * time.Second // for a port to name another second
	amendable    = 8               // the newest seconds, which the decoder may still change
	longLog      = 24 * 3600       // seconds, after which room is made for all, to spare the copies of a growing list
)

// ErrNoTime marks a receiver that is silent, or is understood but gives no time.
var ErrNoTime = errors.New("no time")

// Options says how to read. The zero value is sound.
type Options struct {
	After   time.Time // earlier dates move forward by 1024 weeks at a time; the build date if zero
	Baud    int       // of a port; 9600 if zero
	Parity  string    // of a port: none, odd or even
	Seconds int       // stop after so many; a week's worth at most, and if zero

	// Each, if set, is given every second in turn, as soon as the next has begun.
	Each func(Second)
}

// Second is a receiver's account of one second.
type Second struct {
	Time           string  `json:"time"`             // UTC in RFC 3339; a leap second is second 60
	Usable         bool    `json:"usable"`           // the receiver says that it follows GNSS time
	Reason         string  `json:"reason,omitempty"` // why not
	AccuracyNS     float64 `json:"accuracy_ns,omitempty"`
	QuantisationPS *int32  `json:"quantisation_ps,omitempty"`
	OffsetNS       float64 `json:"offset_ns,omitempty"` // of a disciplined pulse from GNSS time, by its own measurement
}

// Report is what a receiver said.
type Report struct {
	Protocols  []string `json:"protocols"`
	RolledOver int      `json:"rolled_over"` // seconds whose date was moved forward
	Truncated  bool     `json:"truncated"`   // reading stopped at the limit of seconds
	Seconds    []Second `json:"seconds"`
}

// Read reads a file to its end, or a port until it hangs up or names no second
// for 5 s. When ctx ends, it returns what it has.
func Read(ctx context.Context, path string, o Options) (Report, error) {
	line := port.Config{Path: path, Baud: o.Baud, Parity: o.Parity}
	if err := line.Validate(); err != nil {
		return Report{}, err
	}
	if o.After.IsZero() {
		o.After = receiver.BuildDate()
	}
	if o.Seconds <= 0 || o.Seconds > secondsLimit {
		o.Seconds = secondsLimit
	}
	source, live, err := open(line)
	if err != nil {
		return Report{}, err
	}
	defer source.Close()

	l := listing{Options: o, progress: time.Now()}
	decoder := receiver.NewDecoder(o.After, l.note)
	buffer := make([]byte, 4096)
	for err == nil && ctx.Err() == nil && !l.full() && (!live || time.Since(l.progress) < patience) {
		var n int
		n, err = source.Read(buffer)
		decoder.Feed(buffer[:n], time.Time{})
		if live {
			l.publish(len(l.heard) - 1)
		} else {
			l.publish(len(l.heard) - amendable)
		}
	}
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, port.ErrHungUp) {
		return Report{}, err
	}
	decoder.Flush()
	if len(l.heard) == 0 {
		l.heard = l.announced
	}
	if len(l.heard) == 0 {
		if err = decoder.Diagnose(); !errors.Is(err, receiver.ErrProtocol) {
			err = fmt.Errorf("%w: %w", ErrNoTime, err)
		}
		return Report{}, fmt.Errorf("%s: %w", path, err)
	}
	l.publish(len(l.heard))
	l.report.Protocols, l.report.Truncated = decoder.Protocols(), l.full()
	return l.report, nil
}

func open(line port.Config) (source io.ReadCloser, live bool, err error) {
	if info, err := os.Stat(line.Path); err == nil && info.Mode()&fs.ModeCharDevice != 0 {
		p, err := port.Open(line)
		return p, true, err
	}
	file, _, err := regular.Open(line.Path)
	if err != nil {
		return nil, false, err
	}
	// Windows shells save a capture of NMEA as UTF-16.
	return struct {
		io.Reader
		io.Closer
	}{transform.NewReader(file, unicode.BOMOverride(transform.Nop)), file}, false, nil
}

// listing collects seconds, which the decoder goes on amending for a while.
type listing struct {
	Options
	heard     []*receiver.Second
	announced []*receiver.Second // listed only if nothing else is heard
	progress  time.Time
	report    Report
}

func (l *listing) note(s *receiver.Second) {
	list := &l.heard
	if !s.Heard {
		if len(l.heard) > 0 {
			return
		}
		list = &l.announced
	}
	if !slices.Contains((*list)[max(0, len(*list)-amendable):], s) {
		*list, l.progress = append(*list, s), time.Now()
	}
}

// full is true once a second beyond the limit has begun, so that the last is complete.
func (l *listing) full() bool { return max(len(l.heard), len(l.announced)) > l.Seconds }

// publish puts the first n seconds in the report.
func (l *listing) publish(n int) {
	for i := len(l.report.Seconds); i < min(n, l.Seconds); i++ {
		if i == longLog {
			l.report.Seconds = slices.Grow(l.report.Seconds, l.Seconds-i)
		}
		s := l.heard[i]
		if i >= amendable {
			l.heard[i-amendable] = nil // a week of them would take 100 MB
		}
		second := Second{
			Time: s.String(), Usable: s.Usable(), Reason: s.Reason,
			AccuracyNS: max(s.AccuracyNS, math.Abs(s.OffsetNS)), QuantisationPS: s.QuantisationPS, OffsetNS: s.OffsetNS,
		}
		l.report.Seconds = append(l.report.Seconds, second)
		if s.Rollovers > 0 {
			l.report.RolledOver++
		}
		if l.Each != nil {
			l.Each(second)
		}
	}
}
