package toa

import (
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/internal/linalg"
	"github.com/utdoa/utdoa/dsp/vec"
)

// Both are assumed.
const (
	// Antennas share a signal if one loses this ratio of its power to the others. Noise gives it once in a thousand.
	sharedRatio = 1.1

	// With this share of an antenna's power, the caller is itself that signal.
	callerShare = 0.2
)

// nuller turns a burst's windows into beams that share no interferer, by Gram and Schmidt's
// method. A beam is a sum of antennas, so it has the caller's delays with other gains.
type nuller struct {
	bursts  []Burst
	nulled  []bool // of each
	beams   []complex64
	streams [gmsk.MaxAntennas][streamSymbols]complex64
}

func (n *nuller) reset() { n.bursts, n.nulled, n.beams = n.bursts[:0], n.nulled[:0], n.beams[:0] }

func (n *nuller) add(b Burst) { n.bursts, n.nulled = append(n.bursts, b), append(n.nulled, false) }

// null works on the windows from first on, which are one burst's, if something shared drowns the caller in them.
func (n *nuller) null(w *searchSpace, first, lags int) {
	group := n.bursts[first:]
	if len(group) < 2 {
		return
	}
	symbols := gsm.BurstBits + (lags-1)/2
	w.setTemplate(group[0].Bits)
	for i := range group {
		matchPulse(n.streams[i][:symbols], group[i].Window, 0)
		if w.callerShare(n.streams[i][:symbols]) > callerShare {
			return
		}
	}
	// The neighbouring timeslots overlap the ends.
	middle := func(i int) []complex64 { return n.streams[i][symbols/2-halfBits:][:2*halfBits] }
	var shares [gmsk.MaxAntennas][gmsk.MaxAntennas]complex64
	shared := false
	for i := range group {
		before := power(middle(i))
		for j := range i {
			shares[i][j] = linalg.Projection(middle(i), middle(j))
			linalg.AddScaled(middle(i), -shares[i][j], middle(j))
		}
		// Each earlier antenna takes a little noise away by chance.
		shared = shared || before > (sharedRatio+0.02*float32(i-1))*power(middle(i)) && i > 0
	}
	if !shared {
		return
	}
	for i := range group {
		used := len(n.beams)
		n.beams = append(n.beams, group[i].Window...)
		group[i].Window, n.nulled[first+i] = n.beams[used:], true
		for j := range i {
			linalg.AddScaled(group[i].Window, -shares[i][j], group[j].Window)
		}
	}
}

// callerShare is the most of a stream's power that follows the template, at any lag.
func (w *searchSpace) callerShare(stream []complex64) float32 {
	matches := w.matches[:len(stream)-gsm.BurstBits+1]
	vec.Correlate(matches, stream[firstHalf:], w.template[firstHalf:secondHalf+halfBits])
	best := 0
	for k, z := range matches {
		if norm(z) > norm(matches[best]) {
			best = k
		}
	}
	const payload = 2 * halfBits
	return norm(matches[best]) / (payload * payload * power(stream[best:][:gsm.BurstBits]))
}
