package toa

import (
	"math"
	"math/cmplx"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/unit"
)

// A filter in the handset or a receiver bends the channel's spectrum, and so does
// multipath. But multipath that bends it also tilts it, and leaves it flat on average.
// So a bend that a site's tilt cannot account for is a filter's, and goes into the
// model of a path.

// All of these are assumed.
const (
	// No handset and radio together are known better than this share of their gain, in
	// any slice. Without it a loud caller's likelihood rests on the arithmetic's last digits.
	responseFloor = 1e-3

	// A radio's response is taken to fall away over this width, from just inside the passband.
	rollOff = 110 * unit.KHz

	// The z-scores from which a response is a filter's: that of all sites together, and one site's own.
	sharedFilterZ, ownFilterZ = 4, 6

	filterSigma = 0.5 // of a filter's gain in a slice, before it is measured
	filterError = 0.1 // share of a filter's effect that its estimate gets wrong
)

// GMSK's correlation peak lies at the phase delay of about this frequency. Fitted: at 75 kHz a handset's
// group-delay ripple is missed in streets, and at none the typical urban profile is taken for a filter.
const peakFrequency = 45 * unit.KHz

// response is a filter, by slices of the spectrum: the real part of its gain less one,
// and the imaginary part. At negative frequencies it is the conjugate.
type response [2][spectrumSlices]measured

// measured is a value with its random error, and the error that sites have in common.
type measured struct{ value, variance, bias float64 }

// filter turns the taps of an ideal path into those of a real one.
type filter struct {
	active bool
	rows   [taps]vector
	sigma  [spectrumSlices]float64 // of its gain
}

func sliceFrequency(slice int) unit.Hertz {
	return gmsk.SampleRate / 2 * (unit.Hertz(slice) + 0.5) / spectrumSlices
}

// findFilters sets each site's filter: none, the one that the sites share, or its own.
func findFilters(sites []site, looks float64) {
	usual, large := pooledTilts(sites)
	for i := range sites {
		sites[i].measureResponse(usual, looks)
	}
	var flat response
	shared := poolResponses(sites)
	shared = flat.towards(&shared, sharedFilterZ)
	// A site that cannot tell follows the rest, unless some site plainly has no such filter.
	const plainly = 8 // in chi-squared
	margin := float64(plainly)
	for i := range sites {
		if r := &sites[i].response; r.misfit(&flat)+plainly < r.misfit(&shared) {
			margin = 0
		}
	}
	for i := range sites {
		s, base := &sites[i], &shared
		if s.response.misfit(&flat)+margin < s.response.misfit(&shared) {
			base = &flat
		}
		// One site's multipath may be far longer than the usual, and a few fades may hide its tilt.
		s.measureResponse(usual+2*large/looks, looks)
		own := base.towards(&s.response, ownFilterZ)
		s.filter.set(&own)
	}
}

// pooledTilts returns the geometric and the arithmetic mean of the squared delay spreads that the sites'
// tilts show, in ns². They stand in where a site has seen too few fades to show its own.
func pooledTilts(sites []site) (usual, large float64) {
	var logs, sum, count float64
	for i := range sites {
		if e := &sites[i].echoes; sites[i].showsFading() {
			weight := 1 / (1 + e.tiltNoise/(e.tilt+100*100))
			logs += weight * math.Log(1+e.tilt)
			sum += weight * e.tilt
			count += weight
		}
	}
	return math.Expm1(logs / max(count, 1)), sum / max(count, 1)
}

// measureResponse compares the site's channel with an ideal path at its peak. The phase
// is that of the mean channel. The gain is that of the mean power, which fading leaves flat.
func (s *site) measureResponse(usualTilt, looks float64) {
	signal := s.total
	signal.addScaled(-float64(s.Bursts), &s.noise)
	ideal, mean := paths().channel(s.peakNS), signal.times(&s.top)
	scale := dot(&ideal, &s.top) / s.energy
	gains := [spectrumSlices]complex128{}
	for slice := range gains {
		cos, sin := &paths().waves[slice][0], &paths().waves[slice][1]
		expected := complex(dot(&ideal, cos), -dot(&ideal, sin))
		gain := complex(scale*dot(&mean, cos), -scale*dot(&mean, sin)) / expected
		toPower := scale * dot(&ideal, &s.top) / real(expected*cmplx.Conj(expected))
		if size := cmplx.Abs(gain); size > 0.3 {
			gain *= complex(math.Sqrt(max(toPower*(signal.along(cos)+signal.along(sin)), 0))/size, 0)
		}
		gains[slice] = gain

		noise := toPower * (s.noise.along(cos) + s.noise.along(sin))
		level := 0.05 * noise * float64(s.Bursts) // the noise that was taken off is known to a tenth
		variance := noise + level*level + responseFloor*responseFloor
		if !s.showsFading() || sliceFrequency(slice) > s.passband {
			variance = math.Inf(1)
		}
		// Multipath bends the gain by the square of the phase that its spread turns, and the phase by the cube.
		// The cube also moves the peak, which tilts the phase below peakFrequency.
		perHertz := 2 * math.Pi * 1e-9 * math.Sqrt(s.echoes.tilt+usualTilt)
		turn := perHertz * float64(sliceFrequency(slice))
		bend, twist := turn*turn, turn*math.Pow(max(turn, perHertz*float64(peakFrequency)), 2)
		s.response[0][slice] = measured{variance: variance + 2*bend*bend/looks, bias: 0.1 * bend}
		s.response[1][slice] = measured{variance: variance + 2*twist*twist/looks, bias: 0.4 * twist}
	}
	centre := real(gains[0]+gains[1]) / 2
	// No channel filter passes the signal's flanks better than its middle: that is a fade.
	const flank, mostRipple = 5, 1.25 // a slice; as a ratio of gains
	faded := cmplx.Abs(gains[flank]) > mostRipple*centre
	for slice, gain := range gains {
		for part, value := range [...]float64{real(gain)/centre - 1, imag(gain) / centre} {
			m := &s.response[part][slice]
			if m.value = value; faded || !(math.Abs(value) < 10 && m.variance > 0) {
				*m = measured{variance: math.Inf(1)}
			}
		}
	}
}

// poolResponses returns the sites' inverse-variance mean.
func poolResponses(sites []site) (pooled response) {
	for part := range pooled {
		for slice := range pooled[part] {
			var sum measured
			total := 1e-9
			for i := range sites {
				m := &sites[i].response[part][slice]
				if weight := 1 / m.squareError(); weight > 0 {
					total += weight
					sum = measured{sum.value + weight*m.value, sum.variance + weight*weight*m.variance, sum.bias + weight*m.bias}
				}
			}
			pooled[part][slice] = measured{sum.value / total, (sum.variance + 1e-9) / (total * total), sum.bias / total}
		}
	}
	return pooled
}

func (m *measured) squareError() float64 { return m.variance + m.bias*m.bias }

// misfit is the chi-squared of a model. Neighbouring slices are alike, so four count as one.
func (r *response) misfit(model *response) (sum float64) {
	for part := range r {
		for slice, m := range &r[part] {
			miss := m.value - model[part][slice].value
			sum += miss * miss / m.squareError() / 4
		}
	}
	return sum
}

// towards moves r to a measured response as far as that differs by more than a z-score.
func (r *response) towards(to *response, leastZ float64) response {
	moved := *r
	for part := range r {
		squareZ := 0.0
		for slice, m := range &to[part] {
			miss := m.value - r[part][slice].value
			squareZ = max(squareZ, miss*miss/m.squareError())
		}
		if squareZ <= leastZ*leastZ {
			continue
		}
		doubt := leastZ * leastZ / squareZ
		trust := 1 - doubt*doubt*doubt
		for slice, m := range &to[part] {
			known := 1 / (1 + m.squareError()/(filterSigma*filterSigma))
			now := &moved[part][slice]
			now.value += trust * known * (m.value - now.value)
			now.variance += trust * (filterSigma*filterSigma*(1-known) - now.variance)
		}
	}
	return moved
}

func (f *filter) set(r *response) {
	if *f = (filter{}); *r == (response{}) {
		return
	}
	f.active = true
	for i := range f.rows {
		f.rows[i][i] = 1
	}
	for slice := range spectrumSlices {
		re, im := r[0][slice], r[1][slice]
		f.sigma[slice] = math.Sqrt(re.variance+im.variance) + filterError*math.Hypot(re.value, im.value)
		even, odd := &paths().ripples[slice][0], &paths().ripples[slice][1]
		cos, sin := &paths().waves[slice][0], &paths().waves[slice][1]
		for i := range f.rows {
			for j := range taps {
				f.rows[i][j] += even[i]*(re.value*cos[j]+im.value*sin[j]) + odd[i]*(re.value*sin[j]-im.value*cos[j])
			}
		}
	}
}

// path returns the taps of a path at a delay after the centre tap.
func (f *filter) path(delayNS float64) vector {
	ideal := paths().channel(delayNS)
	if !f.active {
		return ideal
	}
	var filtered vector
	for i := range f.rows {
		filtered[i] = dot(&f.rows[i], &ideal)
	}
	return filtered
}

// addUncertainty adds to a covariance what is unknown of the filter, for a path of some power.
// Beyond the radio's passband nothing is known.
func (f *filter) addUncertainty(dst *matrix, power float64, passband unit.Hertz) {
	for slice, sigma := range f.sigma {
		beyond := max(float64((sliceFrequency(slice)-passband)/rollOff)+0.3, 0)
		sigma = min(1, responseFloor+sigma+beyond*beyond)
		dst.addOuter(power*sigma*sigma, &paths().ripples[slice][0])
		dst.addOuter(power*sigma*sigma, &paths().ripples[slice][1])
	}
}
