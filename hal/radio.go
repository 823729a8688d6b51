// Package hal is what the firmware knows of its hardware: radios that deliver
// timestamped samples and may lose some, and the clocks that stamp them.
package hal

import (
	"context"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// Radio is one stream of complex samples. One goroutine reads it; any may close it.
type Radio interface {
	// Info describes the stream. It does not change.
	Info() RadioInfo

	// Read waits for samples and puts up to len(dst) of them in dst, without
	// allocating. A block never spans a loss or a retune. The error is io.EOF at
	// the end of a recording, fs.ErrClosed after Close, or else names the
	// device and the cause; with an error there are no samples.
	Read(ctx context.Context, dst []complex64) (Block, error)

	// Close releases the device and ends a waiting Read.
	Close() error
}

// RadioInfo describes a stream.
type RadioInfo struct {
	Name    string       // the device or file, for messages
	Rate    unit.Hertz   // complex samples per second
	Centres []unit.Hertz // every frequency that the stream is tuned to; empty if unknown
	Start   unit.GPSTime // of the first sample
	Timed   bool         // stamps are GPS time; otherwise they count from zero
	Live    bool         // samples that are not read in time are lost

	// RoundingNS is the standard deviation of the stamps' quantisation error, in a
	// recording that states its time with too few decimals. It adds to the clock's.
	RoundingNS float64

	// End is the instant after a recording's last sample. It is zero for a live radio, and if it is not known.
	End unit.GPSTime

	// Latency is the longest that a live radio keeps a sample back by design, as with RadioConfig.Hold.
	Latency time.Duration

	// Delay is the group delay of the radio's filters, which has been taken off its stamps. Zero is unknown.
	Delay time.Duration
}

// Block describes the samples of one Read. They are contiguous, and finite.
type Block struct {
	Len    int
	Time   unit.GPSTime // of the first sample, at the timestamping point
	Centre unit.Hertz   // zero if unknown
	Gap    bool         // the block does not continue the previous one
}
