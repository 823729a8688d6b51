package linalg

import "github.com/utdoa/utdoa/dsp/vec"

// AddScaled adds k times x to dst.
func AddScaled(dst []complex64, k complex64, x []complex64) {
	for n, z := range x[:len(dst)] {
		dst[n] += complex(real(k)*real(z)-imag(k)*imag(z), real(k)*imag(z)+imag(k)*real(z))
	}
}

// Projection is the multiple of onto that is nearest to x.
func Projection(x, onto []complex64) complex64 {
	_, size := vec.Moments(onto)
	if size == 0 {
		return 0
	}
	product := vec.Dot(x, onto)
	return complex(real(product)/size, imag(product)/size)
}
