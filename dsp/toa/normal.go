package toa

import (
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/vec"
)

// triangle is the size of a symmetric matrix over the taps, kept as its lower half, row by row.
const triangle = taps * (taps + 1) / 2

// ridge keeps the taps finite where GMSK has no power, and float32 no digits.
const ridge = 2e-6

// normalEquations solves the least-squares problem of one burst.
type normalEquations struct {
	hermitian         // the Gram matrix, over any late taps and then the wanted ones
	energy    float64 // of what was sent
	gains     [maxTaps]complex64
}

// solve finds the gains that best explain each heard[k] by sent[k:k+n], but for k from skip to resume.
func (e *normalEquations) solve(heard, sent []complex64, skip, resume int) bool {
	var x [maxTaps]complex128
	for i := range e.n {
		clear(e.factor[i][:i+1])
	}
	skip, resume = max(0, min(skip, len(heard))), max(0, min(resume, len(heard)))
	e.add(&x, heard[:skip], sent)
	e.add(&x, heard[resume:], sent[resume:])
	e.energy = real(e.factor[0][0])
	for i := range e.n {
		e.factor[i][i] += complex(ridge*e.energy, 0)
	}
	if !e.factorise() {
		return false
	}
	e.divide(&x)
	for i := range e.n {
		e.gains[i] = complex64(x[i])
	}
	return true
}

// add takes a run of rows into the Gram matrix, and into the right-hand side x.
func (e *normalEquations) add(x *[maxTaps]complex128, heard, sent []complex64) {
	if len(heard) == 0 {
		return
	}
	var space [maxTaps]complex64
	sums := space[:e.n]
	vec.Correlate(sums, sent, heard)
	for i, sum := range sums {
		x[i] += complex128(conj(sum))
	}
	var early, late [maxTaps]complex128
	for i := range e.n - 1 {
		early[i], late[i] = complex128(sent[i]), complex128(sent[len(heard)+i])
	}
	vec.Correlate(sums, sent, sent[:len(heard)])
	for lag, first := range sums {
		sum := complex128(conj(first))
		for j := range e.n - lag { // down a diagonal, both columns slide on by one sample
			e.factor[lag+j][j] += sum
			sum += cmplx.Conj(late[lag+j])*late[j] - cmplx.Conj(early[lag+j])*early[j]
		}
	}
}

// covariance gives the errors of the wanted taps, for white noise of that variance.
func (e *normalEquations) covariance(dst *[triangle]float32, variance float64) {
	var columns [taps][taps]complex128 // of the inverse of L
	at, late := 0, e.n-taps
	for i := range taps {
		column := &columns[i]
		column[i] = e.factor[late+i][late+i]
		for k := i + 1; k < taps; k++ {
			row, sum := (*[taps]complex128)(e.factor[late+k][late:]), complex128(0)
			for j := i; j < k; j++ {
				sum -= row[j] * column[j]
			}
			column[k] = scale(sum, real(row[k]))
		}
		for j := range i + 1 {
			other, sum := &columns[j], 0.0
			for k := i; k < taps; k++ {
				sum += real(column[k])*real(other[k]) + imag(column[k])*imag(other[k])
			}
			dst[at] = float32(variance * sum)
			at++
		}
	}
}

func scale(z complex128, k float64) complex128 { return complex(k*real(z), k*imag(z)) }
