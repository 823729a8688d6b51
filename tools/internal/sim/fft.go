package sim

import (
	"math"
	"math/cmplx"
)

// fft transforms blocks of one size, a power of two, in place and without scaling.
// Spectra are in bit-reversed order, which spares both directions a shuffle.
// Each pass over a block takes two radix-2 stages.
// It is several times as fast as gonum's, and most of a scene's time goes here.
type fft struct {
	twiddles []complex128 // exp(-j pi k/half) at half+k, for each power of two half
	back     []complex128 // their conjugates
}

func newFFT(size int) fft {
	twiddles, back := make([]complex128, size), make([]complex128, size)
	for half := 1; half < size; half *= 2 {
		for k := range half {
			twiddles[half+k] = phasor(-math.Pi * float64(k) / float64(half))
			back[half+k] = cmplx.Conj(twiddles[half+k])
		}
	}
	return fft{twiddles, back}
}

func (f fft) forward(x []complex128) {
	half := len(x) / 2
	for ; half >= 4; half /= 4 {
		quarter := half / 2
		inner := f.twiddles[quarter:][:quarter]
		low, high := f.twiddles[half:][:quarter], f.twiddles[half+quarter:][:quarter]
		for rest := x; len(rest) > 0; rest = rest[2*half:] {
			p, q, r, s := rest[:quarter], rest[quarter:][:quarter], rest[half:][:quarter], rest[half+quarter:][:quarter]
			for k, w := range inner {
				a, c := p[k]+r[k], (p[k]-r[k])*low[k]
				b, d := q[k]+s[k], (q[k]-s[k])*high[k]
				p[k], q[k], r[k], s[k] = a+b, (a-b)*w, c+d, (c-d)*w
			}
		}
	}
	if half == 1 {
		for rest := x; len(rest) >= 2; rest = rest[2:] {
			rest[0], rest[1] = rest[0]+rest[1], rest[0]-rest[1]
		}
		return
	}
	for rest, w := x, f.twiddles[3]; len(rest) >= 4; rest = rest[4:] {
		a, b, c, d := rest[0]+rest[2], rest[1]+rest[3], rest[0]-rest[2], (rest[1]-rest[3])*w
		rest[0], rest[1], rest[2], rest[3] = a+b, a-b, c+d, c-d
	}
}

func (f fft) inverse(x []complex128) {
	for rest := x; len(rest) >= 4; rest = rest[4:] { // the first two stages need no multiplication
		a, b, c, d := rest[0]+rest[1], rest[0]-rest[1], rest[2]+rest[3], rest[2]-rest[3]
		d = complex(-imag(d), real(d))
		rest[0], rest[1], rest[2], rest[3] = a+c, b+d, a-c, b-d
	}
	quarter := 4
	for ; 4*quarter <= len(x); quarter *= 4 {
		half := 2 * quarter
		inner, low, high := f.back[quarter:][:quarter], f.back[half:][:quarter], f.back[half+quarter:][:quarter]
		for rest := x; len(rest) > 0; rest = rest[2*half:] {
			p, q, r, s := rest[:quarter], rest[quarter:][:quarter], rest[half:][:quarter], rest[half+quarter:][:quarter]
			for k, w := range inner {
				u, v := q[k]*w, s[k]*w
				a, b, c, d := p[k]+u, p[k]-u, (r[k]+v)*low[k], (r[k]-v)*high[k]
				p[k], q[k], r[k], s[k] = a+c, b+d, a-c, b-d
			}
		}
	}
	if half := quarter; half < len(x) {
		low, high := x[:half], x[half:][:half]
		for k, w := range f.back[half:][:half] {
			turned := high[k] * w
			low[k], high[k] = low[k]+turned, low[k]-turned
		}
	}
}
