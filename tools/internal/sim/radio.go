package sim

import (
	"encoding/binary"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Levels before the gain are relative to the noise's rms.
const (
	noiseOfFullScale = 15.0 / 127 // unless a strong signal turns the gain down
	noiseHeadroom    = 3
	dcOffset         = 0.21
)

// radio turns what reaches one antenna into a SigMF recording.
type radio struct {
	dice
	zeroNS float64 // when the signal of sample 0 was at the antenna
	length int64   // in samples, gaps included
	gaps   []gap   // those still to come
	format string
	gain   float64 // to a full scale of 1
	dc     complex128
	twist  float64 // rad from one carrier to the next, so that phase across carriers tells nothing of delay

	filtered bool      // it has a channel filter
	gains    []float64 // of that filter, in each bin of a block
	pool     noisePool // if nil, each sample's noise is drawn
	backdrop *backdrop // if nil, every sample is live

	pending []complex128 // a ring that holds the signal from sample next onwards
	next    int64
	encoded []byte
	out     io.Writer
}

// gap is a run of samples that is lost, up to but without end.
type gap struct{ start, end int64 }

// sigmfMeta is a metadata file of SigMF 1.2.
type sigmfMeta struct {
	Global struct {
		Datatype   string     `json:"core:datatype"`
		SampleRate unit.Hertz `json:"core:sample_rate"`
		Channels   int        `json:"core:num_channels,omitempty"`
		Version    string     `json:"core:version"`
	} `json:"global"`
	Captures    []sigmfCapture `json:"captures"`
	Annotations [0]struct{}    `json:"annotations"`
}

type sigmfCapture struct {
	SampleStart int64      `json:"core:sample_start"`
	Frequency   unit.Hertz `json:"core:frequency"`
	Datetime    string     `json:"core:datetime"`
}

// newRadio draws an antenna's radio. peak is the greatest amplitude to leave room for, as link.peak gives it.
func (s *scene) newRadio(a antenna, tuning unit.Hertz, peak float64) (*radio, sigmfMeta) {
	d, site, rate := newDice(s.seed, a.radio), &s.sites[a.site], float64(s.SampleRate)
	lead := time.Duration(d.between(1e6, 3e6))
	peak *= math.Sqrt(float64(gsm.SymbolRate) / rate)
	r := &radio{
		dice:   d,
		zeroNS: -float64(lead) - site.cableNS - site.clockNS - a.delayNS,
		length: int64(math.Round(float64(s.frames+2) * gsm.FrameNS * s.stretch() * 1e-9 * rate)),
		format: s.Format,
		gain:   min(noiseOfFullScale, 1/(peak+noiseHeadroom)) * math.Sqrt(fromDB(a.gainDB)),
		dc:     scale(d.phasor(), dcOffset),
		twist:  d.angle(),
	}
	if a.name != a.radio { // a further channel shares the start, the oscillator and the gaps
		r.dice = newDice(s.seed, a.name)
		r.dc = scale(r.phasor(), dcOffset)
	}
	if s.CoherentHops {
		// The baseband signal is delayed as a whole, which is what a continuous oscillator gives.
		// The rest of -2 pi f delay is the same on every carrier, and is in each ray's phase.
		r.twist = 0
	}
	if s.Fast {
		r.pool = whiteNoise()
	}
	var meta sigmfMeta
	meta.Global.Datatype, meta.Global.SampleRate, meta.Global.Version = s.Format, s.SampleRate, "1.2.0"
	start := s.timing.At.Add(-lead)
	meta.Captures = []sigmfCapture{{0, tuning, start.String()}}
	gaps, lost := newDice(s.seed, a.radio+" gaps"), int64(math.Ceil(s.GapDuration.Seconds()*rate))
	for i := range int64(s.Gaps) { // one in each equal part
		part := r.length / int64(s.Gaps)
		end := i*part + 1 + gaps.Int64N(max(part-lost-1, 1)) + lost
		r.gaps = append(r.gaps, gap{end - lost, end})
		meta.Captures = append(meta.Captures, sigmfCapture{end - (i+1)*lost, tuning, start.AddSamples(end, s.SampleRate).String()})
	}
	return r, meta
}

// add lays a block over the signal from sample first onwards.
func (r *radio) add(first int64, block []complex128) {
	if first < r.next { // only before the recording starts
		block, first = block[min(r.next-first, int64(len(block))):], r.next
	}
	if r.backdrop != nil {
		r.backdrop.enliven(first, len(block))
	}
	for at := int(first & int64(len(r.pending)-1)); len(block) > 0; at = 0 {
		part := r.pending[at:min(at+len(block), len(r.pending))]
		for i, x := range block[:len(part)] {
			part[i] += x
		}
		block = block[len(part):]
	}
}

// record writes out the samples before end, to which nothing more may be added.
func (r *radio) record(end int64) error {
	for end = min(end, r.length); r.next < end; {
		at := r.next & int64(len(r.pending)-1)
		stop, lost := min(end, r.next+int64(len(r.pending))-at), false
		live := true
		if r.backdrop != nil {
			stop, live = r.backdrop.run(r.next, stop)
		}
		if len(r.gaps) > 0 {
			if lost = r.next >= r.gaps[0].start; !lost {
				stop = min(stop, r.gaps[0].start)
			} else if r.gaps[0].end <= stop {
				stop, r.gaps = r.gaps[0].end, r.gaps[1:]
			}
		}
		if octets := r.digitise(r.pending[at:at+stop-r.next], live); !lost {
			if _, err := r.out.Write(octets); err != nil {
				return err
			}
		}
		r.next = stop
	}
	return nil
}

// digitise returns the octets of the pending samples from r.next, and leaves those zero.
func (r *radio) digitise(samples []complex128, live bool) []byte {
	if !live {
		return r.backdrop.octets(r.next, len(samples))
	}
	if r.backdrop != nil && r.format == "ci8" {
		return r.digitiseCI8(samples)
	}
	if r.backdrop != nil {
		r.backdrop.addTo(samples, r.next)
	}
	r.amplify(samples)
	r.encoded = encode(r.encoded[:0], samples, r.format)
	clear(samples)
	return r.encoded
}

// amplify adds the noise and the DC offset, and applies the gain.
func (r *radio) amplify(samples []complex128) {
	if r.pool != nil {
		r.amplifyFromPool(samples)
		return
	}
	table := noiseTable()
	for i, x := range samples {
		random := r.Uint64()
		samples[i] = scale(x+r.dc+complex(float64(table[random>>48]), float64(table[uint16(random>>32)])), r.gain)
	}
}

// encode appends samples, whose full scale is 1, in a SigMF format. Integers clip.
func encode(out []byte, samples []complex128, format string) []byte {
	var order binary.AppendByteOrder = binary.LittleEndian
	if strings.HasSuffix(format, "_be") {
		order = binary.BigEndian
	}
	switch format {
	case "ci8":
		start := len(out)
		out = slices.Grow(out, 2*len(samples))[:start+2*len(samples)]
		for i, x := range samples {
			pair := out[start+2*i:][:2]
			pair[0], pair[1] = byte(quantise(real(x), 127)), byte(quantise(imag(x), 127))
		}
	case "cu8": // zero is 127.5
		for _, x := range samples {
			x -= (0.5 + 0.5i) / 127
			out = append(out, byte(quantise(real(x), 127)+128), byte(quantise(imag(x), 127)+128))
		}
	case "ci16_le", "ci16_be": // from a converter of 12 bits
		for _, x := range samples {
			out = order.AppendUint16(order.AppendUint16(out, uint16(quantise(real(x), 2047))), uint16(quantise(imag(x), 2047)))
		}
	default:
		for _, x := range samples {
			out = order.AppendUint32(order.AppendUint32(out, math.Float32bits(float32(real(x)))), math.Float32bits(float32(imag(x))))
		}
	}
	return out
}

// quantise rounds to a whole number from -full-1 to full.
func quantise(x float64, full int) int {
	const bias = 1 << 16 // makes the conversion round down
	return min(max(int(x*float64(full)+bias+0.5)-bias, -full-1), full)
}
