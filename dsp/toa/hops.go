package toa

import (
	"encoding/binary"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	// A summary has the hops of so many antennas, each on so many carriers, over so many bursts.
	hopAntennas, maxHops, hopBursts = 2, 8, 96

	minHops = 2

	maxAllocation = 64 // carriers: TS 45.002 6.2.2
	carrierRaster = 100 * unit.KHz

	// A burst's hop and the frames since the last share a byte.
	hopBits, maxFrameGap = 3, 1<<(8-hopBits) - 1
)

// hopSeries is one antenna's channel on each carrier, and the phase that each burst came with.
// The handset's part of that phase is the same at every site, and only the PDE can take it out.
type hopSeries struct {
	carriers, bursts int
	originNS         float64 // after the first lag: phases are those of delays after it
	hops             [maxHops]hop
	frames           [hopBursts]int32
	hopOf            [hopBursts]uint8
	phases           [hopBursts]uint8 // in 256ths of a turn
}

// hop is a carrier's channel, in units of one burst's noise.
type hop struct {
	carrier unit.Hertz
	gain    float32   // at the correlation peak
	tilt    complex64 // the paths' gains, times their delays after the origin, times GMSK's bandwidth
}

func (h *hop) snr() float64 { return float64(h.gain*h.gain + norm(h.tilt)) }

// gatherHops takes the estimates of each antenna in turn, in order of time.
func (s *Summary) gatherHops(kept []*estimate, peakNS float64) {
	filled := 0
	for len(kept) > 0 && filled < hopAntennas {
		n := 1
		for n < len(kept) && kept[n].antenna == kept[0].antenna {
			n++
		}
		var space [hopBursts]*estimate
		if series := &s.hops[filled]; series.choose(&space, kept[:n]) {
			series.measure(space[:series.bursts], s, peakNS)
			filled++
		}
		kept = kept[n:]
	}
}

// choose picks the first bursts of one run, on the carriers that lie closest together.
func (h *hopSeries) choose(chosen *[hopBursts]*estimate, estimates []*estimate) bool {
	run := estimates[min(len(estimates), hopBursts)/2].run
	var space [maxAllocation]unit.Hertz
	carriers := space[:0]
	for _, e := range estimates {
		if e.run == run && len(carriers) < maxAllocation && !slices.Contains(carriers, e.carrier) {
			carriers = append(carriers, e.carrier)
		}
	}
	if run == 0 || len(carriers) < minHops {
		return false
	}
	slices.Sort(carriers)
	closest := carriers[:min(len(carriers), maxHops)]
	for i := 1; i+maxHops <= len(carriers); i++ {
		if carriers[i+maxHops-1]-carriers[i] < closest[maxHops-1]-closest[0] {
			closest = carriers[i:][:maxHops]
		}
	}
	*h = hopSeries{carriers: len(closest)}
	for i, carrier := range closest {
		h.hops[i].carrier = carrier
	}
	for _, e := range estimates {
		hop := slices.Index(closest, e.carrier)
		if e.run != run || hop < 0 || e.frame < 0 || e.frame > math.MaxUint16 {
			continue
		}
		if h.bursts > 0 {
			if gap := e.frame - h.frames[h.bursts-1]; h.bursts == hopBursts || gap < 1 || gap > 4*maxFrameGap {
				break
			}
		}
		chosen[h.bursts], h.frames[h.bursts], h.hopOf[h.bursts] = e, e.frame, uint8(hop)
		h.bursts++
	}
	return h.bursts > 0
}

// measure finds each carrier's channel as the principal component of its bursts'.
func (h *hopSeries) measure(estimates []*estimate, s *Summary, peakNS float64) {
	top := paths().correlation(peakNS)
	slope, perNS := slopeWeights(peakNS)
	h.originNS = float64(float32(s.centreNS + peakNS))
	type pair struct{ gain, tilt complex128 }
	var heard [hopBursts]pair
	var means [maxHops]pair
	var counts [maxHops]float64
	for i, e := range estimates {
		size := math.Sqrt(float64(e.weight) / s.noise.along(&top))
		heard[i] = pair{scale(e.along(&top), size), scale(e.along(&slope), size*bandwidth/perNS)}
		means[h.hopOf[i]] = heard[i]
		counts[h.hopOf[i]]++
	}
	turnOf := func(i int) complex128 {
		mean := &means[h.hopOf[i]]
		return direction(heard[i].gain*cmplx.Conj(mean.gain) + heard[i].tilt*cmplx.Conj(mean.tilt))
	}
	for range 2 {
		var sums [maxHops]pair
		for i := range estimates {
			back := scale(cmplx.Conj(turnOf(i)), 1/counts[h.hopOf[i]])
			sum := &sums[h.hopOf[i]]
			sum.gain += heard[i].gain * back
			sum.tilt += heard[i].tilt * back
		}
		for k, sum := range sums {
			back := cmplx.Conj(direction(sum.gain))
			means[k] = pair{sum.gain * back, sum.tilt * back}
		}
	}
	for k, mean := range means[:h.carriers] {
		h.hops[k].gain, h.hops[k].tilt = float32(real(mean.gain)), complex64(mean.tilt)
	}
	for i, e := range estimates {
		turns := (cmplx.Phase(turnOf(i)) + float64(e.phase)) / (2 * math.Pi)
		turns += float64(e.carrier-h.hops[0].carrier) * h.originNS * 1e-9
		h.phases[i] = uint8(int64(math.Round(256 * turns)))
	}
}

// wireHops opens a series with bursts. Its hops follow, and then two bytes a burst.
type wireHops struct {
	Carriers   uint8
	FirstFrame uint16
	OriginNS   float32
	Unit       float32 // of the hops' values
}

type wireHop struct {
	Carrier              uint16 // on the raster
	Gain, TiltRe, TiltIm int16
}

var errHops = errors.New("the summary's hops are out of range")

func (h *hopSeries) appendTo(dst []byte) []byte {
	if dst = append(dst, uint8(h.bursts)); h.bursts == 0 {
		return dst
	}
	header := wireHops{Carriers: uint8(h.carriers), FirstFrame: uint16(h.frames[0]), OriginNS: float32(h.originNS), Unit: 1e-3}
	for _, hop := range h.hops {
		header.Unit = max(header.Unit, float32(math.Sqrt(hop.snr()))/(math.MaxInt16-1))
	}
	dst, _ = binary.Append(dst, binary.LittleEndian, &header) // its size is fixed
	steps := func(x float32) int16 { return int16(math.Round(float64(x / header.Unit))) }
	for _, hop := range h.hops[:h.carriers] {
		carrier := uint16(math.Round(float64(hop.carrier / carrierRaster)))
		fields := wireHop{carrier, steps(hop.gain), steps(real(hop.tilt)), steps(imag(hop.tilt))}
		dst, _ = binary.Append(dst, binary.LittleEndian, &fields)
	}
	last := h.frames[0] - 1
	for i, frame := range h.frames[:h.bursts] {
		for ; frame-last > maxFrameGap; last += maxFrameGap {
			dst = append(dst, 0) // a gap of none stands for the longest, without a burst
		}
		dst = append(dst, uint8(frame-last)<<hopBits|h.hopOf[i], h.phases[i])
		last = frame
	}
	return dst
}

// read takes what appendTo wrote, and returns the rest of the data.
func (h *hopSeries) read(data []byte) ([]byte, error) {
	if len(data) == 0 {
		return nil, errShort
	}
	if h.bursts, data = int(data[0]), data[1:]; h.bursts == 0 {
		return data, nil
	}
	var header wireHops
	size, err := binary.Decode(data, binary.LittleEndian, &header)
	if err != nil {
		return nil, errShort
	}
	h.carriers, h.originNS, data = int(header.Carriers), float64(header.OriginNS), data[size:]
	const longestNS, loudest = 1e6, 1e6
	inRange := math.Abs(h.originNS) < longestNS && header.Unit > 0 && header.Unit < loudest
	if h.bursts > hopBursts || h.carriers > maxHops || !inRange {
		return nil, errHops
	}
	for i := range h.carriers {
		var w wireHop
		if size, err = binary.Decode(data, binary.LittleEndian, &w); err != nil {
			return nil, errShort
		}
		tilt := complex(float32(w.TiltRe)*header.Unit, float32(w.TiltIm)*header.Unit)
		h.hops[i], data = hop{unit.Hertz(w.Carrier) * carrierRaster, float32(w.Gain) * header.Unit, tilt}, data[size:]
		if i > 0 && h.hops[i].carrier <= h.hops[i-1].carrier {
			return nil, errHops
		}
	}
	return h.readBursts(data, int32(header.FirstFrame)-1)
}

func (h *hopSeries) readBursts(data []byte, frame int32) ([]byte, error) {
	for i := range h.bursts {
		for ; len(data) > 0 && data[0] == 0; data = data[1:] {
			frame += maxFrameGap
		}
		if len(data) < 2 {
			return nil, errShort
		}
		gap, hop := int32(data[0]>>hopBits), data[0]&(1<<hopBits-1)
		if gap == 0 || int(hop) >= h.carriers {
			return nil, errHops
		}
		frame += gap
		h.frames[i], h.hopOf[i], h.phases[i] = frame, hop, data[1]
		data = data[2:]
	}
	return data, nil
}
