package replay

import "slices"

// otherSignedness reports whether 8-bit samples are signed and stated to be unsigned, or the reverse.
// Their zero then lies at both ends of the range, which they run smoothly off and on to.
// A true signal that reaches the ends is clipped there, or has a constant envelope.
func otherSignedness(raw []byte, stated, other format) bool {
	i, q := countCodes(raw, 0, stated), countCodes(raw, 1, stated)
	if !i.wrapsAround() || !q.wrapsAround() {
		return false
	}
	if i.avoidsZero() && q.avoidsZero() {
		return true
	}
	// So strong a signal fills the range either way, but its envelope is steady in only one.
	return envelopeVariation(other.values(raw)) < envelopeVariation(stated.values(raw))/2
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

// wrapsAround reports whether both ends are in use, without the pile on the last code that clipping leaves.
func (h *histogram) wrapsAround() bool {
	smooth := func(end int, next []int) bool { return sum(next) > sum(h[:])/200 && end <= 4*slices.Max(next) }
	return smooth(h[0], h[1:5]) && smooth(h[255], h[251:255])
}

// avoidsZero reports whether the middle quarter is nearly empty: even a full-scale tone is there a sixth
// of the time. It may hold more if most samples crowd at the ends, as noise does between loud bursts.
func (h *histogram) avoidsZero() bool {
	middle, all := sum(h[96:160]), sum(h[:])
	crowded := min(sum(h[1:5]), sum(h[251:255])) > all/50
	return middle < all/16 || crowded && middle < all/8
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
