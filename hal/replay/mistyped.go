package replay

import (
	"encoding/binary"
	"math"
	"slices"
)

// minEvidence is the fewest samples from which anything is concluded.
const minEvidence = 1000

// mistyped says why raw cannot be samples of format f, or returns "". Each test
// asks for a pattern that no receiver makes, however clipped, weak or offset its
// signal: a mistake that passes only costs a fix, as noise does.
func mistyped(f format, raw []byte) string {
	if int64(len(raw)) < minEvidence*f.size() {
		return ""
	}
	like := func(other format) string { return "they look like " + other.String() }
	switch {
	case f != cf32 && holdsFloat32(raw):
		return like(cf32)
	case f.kind == 'f' && absurd(f.values(raw)):
		if !absurd(f.swapped().values(raw)) {
			return like(f.swapped())
		}
		return "read that way their sizes are absurd, so they are integers or another type"
	case f.width == 1 && (holdsInt16(raw) || signExtended(raw)):
		return like(ci16)
	case f == ci8 && otherSignedness(raw, f, cu8):
		return like(cu8)
	case f == cu8 && otherSignedness(raw, f, ci8):
		return like(ci8)
	case f.kind == 'i' && f.width == 2 && byteSwapped(raw, 0, f.bigEndian) && byteSwapped(raw, 2, f.bigEndian):
		return like(f.swapped())
	case realValued(f.values(raw)):
		return "Q is constant or a copy of I, so they are real-valued, and complex (IQ) samples are needed"
	}
	return ""
}

// values decodes a copy of raw.
func (f format) values(raw []byte) []complex64 {
	samples := make([]complex64, int64(len(raw))/f.size())
	f.decode(samples, slices.Clone(raw))
	return samples
}

// absurd reports whether many floats are huge, or nearly all vanishingly small.
// NaN and infinity alone are left for Read, which says where they are.
func absurd(samples []complex64) bool {
	var huge, tiny, ordinary int
	for _, sample := range samples {
		for _, x := range [...]float32{real(sample), imag(sample)} {
			switch size := math.Abs(float64(x)); {
			case size == 0, !(size <= math.MaxFloat32):
			case size > maxMagnitude:
				huge++
			case size < 1e-30:
				tiny++
			default:
				ordinary++
			}
		}
	}
	return huge > len(samples)/20 || tiny > len(samples)/20+50*ordinary
}

// holdsFloat32 reports whether all the 32-bit words are floats of everyday size
// and either sign, which integers and the low halves of float64 are not.
func holdsFloat32(raw []byte) bool {
	everyday := func(word uint32) bool {
		exponent := int(word>>23&0xFF) - 127
		return -32 <= exponent && exponent <= 20
	}
	words, strays, lowHalves := len(raw)/4, 0, 0
	var signs [2][2]int // of even and odd words
	for i := range words {
		switch word := binary.LittleEndian.Uint32(raw[4*i:]); {
		case everyday(word):
			signs[i%2][word>>31]++
			if everyday(word << 16) {
				lowHalves++
			}
		case word<<1 != 0:
			if strays++; strays > words/500 {
				return false
			}
		}
	}
	// Where the low halves pass as well, these are integers that keep away from zero.
	return min(signs[0][0], signs[0][1], signs[1][0], signs[1][1]) > words/7 && lowHalves < words/2
}

// holdsInt16 reports whether supposed pairs of octets are little-endian words:
// the first octet varies widely, while the second barely moves from zero.
func holdsInt16(raw []byte) bool {
	var eighths [8]int
	var signOnly, negative, small, wide int
	n := len(raw) / 2
	for i := range n {
		low, high := raw[2*i], int8(raw[2*i+1])
		eighths[low>>5]++
		if high < 0 {
			negative++
		}
		if high == 0 || high == -1 {
			signOnly++
		}
		if -32 <= high && high < 32 {
			small++
		}
		if int8(low) >= 8 {
			wide++
		}
	}
	flat := slices.Min(eighths[:]) > n/12 && slices.Max(eighths[:]) < n/5
	return flat && small > n*9/10 && negative > n/10 || signOnly == n && min(wide, negative, n-negative) > n/10
}

// signExtended reports whether a small first octet is followed by its own sign,
// as in the quiet stretches of little-endian words. Q does not follow I like that.
func signExtended(raw []byte) bool {
	var extended [2]int // by sign
	small := 0
	for at := 0; at+1 < len(raw); at += 2 {
		if low := int8(raw[at]); 2 <= max(low, -low) && max(low, -low) <= 8 {
			if small++; int8(raw[at+1]) == low>>7 {
				extended[raw[at]>>7]++
			}
		}
	}
	return min(extended[0], extended[1]) > max(len(raw)/2/20, small*2/5)
}

// byteSwapped reports whether every second 16-bit word from first is far quieter
// in the other byte order, and there passes through zero as a signal does.
func byteSwapped(raw []byte, first int, bigEndian bool) bool {
	var stated, swapped spread
	var justBelow, justAbove int
	for at := first; at < len(raw); at += 4 {
		low, high := raw[at], raw[at+1]
		if bigEndian {
			low, high = high, low
		}
		other := int16(low)<<8 | int16(high)
		stated.add(float64(int16(high)<<8 | int16(low)))
		swapped.add(float64(other))
		if -100 <= other && other <= -2 {
			justBelow++
		} else if 2 <= other && other <= 100 {
			justAbove++
		}
	}
	return stated.variance() > 9*swapped.variance() && min(justBelow, justAbove) > len(raw)/4/400
}

type spread struct{ n, sum, squares float64 }

func (s *spread) add(x float64) { s.n, s.sum, s.squares = s.n+1, s.sum+x, s.squares+x*x }

func (s *spread) variance() float64 { return (s.squares - s.sum*s.sum/s.n) / s.n }

// realValued reports whether I takes many values while Q is constant, or equal to it.
func realValued(samples []complex64) bool {
	constant, copied := true, true
	for _, x := range samples {
		constant = constant && imag(x) == imag(samples[0])
		copied = copied && imag(x) == real(x)
		if !constant && !copied {
			return false
		}
	}
	levels := map[float32]bool{}
	for _, x := range samples {
		levels[real(x)] = true
	}
	return len(levels) > 16
}
