package toa

import "math"

// doppler is how the echoes' power is shared among the bands. The caller's speed
// sets it, so all sites have it in common. It tells how many independent looks at
// the echoes a call gave: one from a standing caller, one a burst from a fast car.
type doppler struct {
	shares [bands]float64
	looks  float64
}

// echoes is the power in one site's bands that a single path does not explain.
type echoes struct {
	power [bands]float64 // less the noise
	noise float64        // in each term
	total float64

	// The squared delay spread that would give that total, and its error from noise; in ns².
	tilt, tiltNoise float64
}

// measureEchoes looks along the slope of the correlation peak, where echoes show first.
func (s *site) measureEchoes() (e echoes) {
	slope, perNS := slopeWeights(s.peakNS)
	e.noise = s.noise.along(&slope)
	for b, terms := range s.terms {
		power := s.scatter[b].along(&slope)
		if b == 0 && terms > 0 { // finding the peak has used up half a term
			power *= float64(terms) / (float64(terms) - 0.5)
		}
		e.power[b] = power - float64(terms)*e.noise
		e.total += e.power[b]
	}
	e.tilt = max(e.total, 0) / (s.energy * perNS * perNS)
	e.tiltNoise = e.noise * math.Sqrt(float64(s.Bursts)) / (s.energy * perNS * perNS)
	return e
}

// slopeWeights reads the slope of the correlation at its peak. A path that is a
// nanosecond later gives perNS there, for each unit that it gives at the peak.
func slopeWeights(peakNS float64) (slope vector, perNS float64) {
	const step = 4 * stepNS
	slope, early := paths().correlation(peakNS+step), paths().correlation(peakNS-step)
	for i := range slope {
		slope[i] -= early[i]
	}
	// The slope must not see the path itself.
	path, top := paths().channel(peakNS), paths().correlation(peakNS)
	leak := dot(&slope, &path) / dot(&top, &path)
	for i := range slope {
		slope[i] -= leak * top[i]
	}
	later := paths().channel(peakNS + step)
	return slope, dot(&slope, &later) / dot(&top, &path) / step
}

// pool sums the sites' spectra, and keeps the bands that stand clear of the noise.
func (d *doppler) pool(sites []site) {
	var power, variance, terms [bands]float64
	for i := range sites {
		s := &sites[i]
		if !s.aligned {
			continue
		}
		weight := 1 / (max(s.echoes.total, 0) + float64(s.Bursts)*s.echoes.noise)
		for b, count := range s.terms {
			n, noise := float64(count), weight*s.echoes.noise
			power[b] += weight * s.echoes.power[b]
			variance[b] += noise * noise * (n + 0.01*n*n) // the noise's level is known to a tenth
			terms[b] = max(terms[b], n)
		}
	}
	*d = doppler{}
	total := 0.0
	for b := range power {
		if power[b] > 3*math.Sqrt(variance[b]) {
			d.shares[b] = power[b]
			total += power[b]
		}
	}
	// No spectrum has a hole at zero.
	for b := 1; b < bands && terms[b] > 0; b++ {
		if least := d.shares[b] * terms[0] / terms[b]; least > d.shares[0] {
			total, d.shares[0] = total+least-d.shares[0], least
		}
	}
	if total == 0 {
		total, d.shares[0] = 1, 1
	}
	clumping := 0.0
	for b := range d.shares {
		d.shares[b] /= total
		clumping += d.shares[b] * d.shares[b] / max(terms[b], 1)
	}
	d.looks = 1 / clumping
}

// blend averages a site's terms, each by the echoes' power in it, which leaves out
// the noise of all others. It returns the number of looks, and the share of the
// call's energy that is in one of them.
func (d *doppler) blend(dst *matrix, s *site) (looks, share float64) {
	*dst = matrix{}
	if !s.aligned {
		dst.addScaled(1/float64(s.Bursts), &s.scatter[0])
		return float64(s.Bursts), 1 / float64(s.Bursts)
	}
	var total float64
	for b, count := range s.terms {
		if count > 0 {
			total, share = total+d.shares[b], share+d.shares[b]*d.shares[b]/float64(count)
		}
	}
	for b, count := range s.terms {
		if count > 0 && d.shares[b] > 0 {
			dst.addScaled(d.shares[b]/float64(count)/total, &s.scatter[b])
		}
	}
	return total * total / share, share / total
}

// noise is that of one term. The bands that hold no echoes show what it really is,
// and the fits of the bursts count as some more terms.
func (d *doppler) noise(s *site) (mean matrix) {
	var sum matrix
	terms := 40.0
	sum.addScaled(terms, &s.noise)
	for b := bands - 1; b > 2 && d.shares[b] == 0 && d.shares[b-1] == 0; b-- {
		sum.addScaled(1, &s.scatter[b])
		terms += float64(s.terms[b])
	}
	mean.addScaled(1/terms, &sum)
	return mean
}

func dot(a, b *vector) (sum float64) {
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}
