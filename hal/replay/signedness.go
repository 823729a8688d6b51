package replay

import "slices"

// otherSignedness reports whether 8-bit samples are signed and stated to be unsigned, or the reverse.
// Their zero then lies at both ends of the range, which they run smoothly off and on to.
// A true signal that reaches the ends is clipped there, or has a constant envelope.
// The shares and reaches here are fitted to simulated noise, tones and bursts.
func otherSignedness(raw []byte, stated, other format) bool {
	i, q := countCodes(raw, 0, stated), countCodes(raw, 1, stated)
	switch {
	case !i.usesBothEnds() && !q.usesBothEnds(): // DC may keep one of them on one side
		return false
	case i.hugsEnds() && q.hugsEnds():
		return true
	case i.pilesAtZero() && q.pilesAtZero() && clippedApart(other.values(raw)):
		return true
	case !i.wrapsAround() || !q.wrapsAround():
		return false
	case i.avoidsZero() && q.avoidsZero():
		return true
	}
	// So strong a signal fills the range either way. But only one way is it quiet between bursts, or else steady.
	asStated, asOther := stated.values(raw), other.values(raw)
	if quiet, otherQuiet := countQuiet(asStated), countQuiet(asOther); max(quiet, otherQuiet) > len(asStated)/16 {
		return otherQuiet > quiet
	}
	return envelopeVariation(asOther) < envelopeVariation(asStated)/2
}

// histogram counts the codes of I or of Q, from the most negative value up.
type histogram [256]int

func countCodes(raw []byte, first int, f format) *histogram {
	var lowest byte
	if f == ci8 {
		lowest = 0x80
	}
	h := new(histogram)
	for at := first; at < len(raw); at += 2 {
		h[raw[at]-lowest]++
	}
	return h
}

func sum(counts []int) (total int) {
	for _, count := range counts {
		total += count
	}
	return total
}

// usesBothEnds reports whether both last codes occur, and one next to them.
func (h *histogram) usesBothEnds() bool { return h[0] > 0 && h[255] > 0 && h[1]+h[254] > 0 }

// hugsEnds reports whether the codes next to the ends are in use, and hardly any further in.
// Clipping leaves the codes between the ends about equally used.
func (h *histogram) hugsEnds() bool {
	near := sum(h[1:32]) + sum(h[224:255])
	return near > sum(h[:])/200 && sum(h[32:224]) < near/16
}

// pilesAtZero reports whether the three codes on which the other signedness clips stand out from their neighbours.
func (h *histogram) pilesAtZero() bool {
	pile, neighbours := sum(h[127:130]), sum(h[121:127])+sum(h[130:136])
	return pile > sum(h[:])/40 && pile > 2*neighbours
}

// wrapsAround reports whether both ends are in use, without the pile on the last code that clipping leaves.
func (h *histogram) wrapsAround() bool {
	low, high := h[1:5], h[251:255]
	piled := h[0]+h[255] > 4*(slices.Max(low)+slices.Max(high))
	return h.usesBothEnds() && !piled && min(sum(low), sum(high)) > sum(h[:])/200
}

// avoidsZero reports whether the middle quarter is nearly empty: even a full-scale tone is there a sixth
// of the time. It may hold more if most samples crowd at the ends, as noise does between loud bursts.
func (h *histogram) avoidsZero() bool {
	middle, all := sum(h[96:160]), sum(h[:])
	crowded := min(sum(h[1:5]), sum(h[251:255])) > all/50
	return middle < all/16 || crowded && middle < all/8
}

// clippedApart reports whether I and Q are at full scale more often alone than together.
// Silence of the other signedness puts both there at once.
func clippedApart(samples []complex64) bool {
	clipped := func(x float32) bool { return max(x, -x) > 126.0/128 }
	var alone, together int
	for _, x := range samples {
		if i, q := clipped(real(x)), clipped(imag(x)); i != q {
			alone++
		} else if i {
			together++
		}
	}
	return alone > together
}

// countQuiet counts the samples that are 18 dB or more below full scale.
func countQuiet(samples []complex64) (count int) {
	for _, x := range samples {
		if real(x)*real(x)+imag(x)*imag(x) < 1.0/64 {
			count++
		}
	}
	return count
}

// envelopeVariation is the variance of the samples' power over its squared mean.
func envelopeVariation(samples []complex64) float64 {
	var power spread
	for _, x := range samples {
		power.add(float64(real(x)*real(x) + imag(x)*imag(x)))
	}
	mean := power.sum / power.n
	return power.variance() / (mean * mean)
}
