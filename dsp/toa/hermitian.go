package toa

import (
	"math"
	"math/cmplx"
)

// hermitian is a small positive definite matrix, by its lower half.
type hermitian struct {
	n      int
	factor [maxTaps][maxTaps]complex128 // the matrix, and after factorise Cholesky's L with its diagonal inverted
}

func (h *hermitian) factorise() bool {
	for i := range h.n {
		row := &h.factor[i]
		pivot := real(row[i])
		for j := range i {
			above, sum := &h.factor[j], row[j]
			for k := range j {
				sum -= row[k] * cmplx.Conj(above[k])
			}
			sum = scale(sum, real(above[j]))
			row[j] = sum
			pivot -= squared(sum)
		}
		if !(pivot > 0) {
			return false
		}
		row[i] = complex(1/math.Sqrt(pivot), 0)
	}
	return true
}

// divide multiplies x by the inverse of the matrix, which must be factorised.
func (h *hermitian) divide(x *[maxTaps]complex128) {
	for i := range h.n {
		sum := x[i]
		for j := range i {
			sum -= h.factor[i][j] * x[j]
		}
		x[i] = scale(sum, real(h.factor[i][i]))
	}
	for i := h.n - 1; i >= 0; i-- {
		x[i] = scale(x[i], real(h.factor[i][i]))
		for j := range i {
			x[j] -= cmplx.Conj(h.factor[i][j]) * x[i]
		}
	}
}

// logDeterminant is that of the matrix, which must be factorised.
func (h *hermitian) logDeterminant() float64 {
	product := 1.0
	for i := range h.n {
		product *= real(h.factor[i][i])
	}
	return -2 * math.Log(product)
}
