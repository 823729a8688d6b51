package sim

import (
	"bytes"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/utdoa/utdoa/dsp/gsm"
)

// antenna reads the recording of one of a site's antennas.
func (w written) antenna(t *testing.T, site, index int) []stretch {
	t.Helper()
	return w.read(t, site, antennaName("", index))
}

// phaseSpread is the greatest angle between any ratio of two lists of gains and the first ratio.
func phaseSpread(gains, others []complex128) (radians float64) {
	for i := range gains {
		radians = max(radians, math.Abs(cmplx.Phase(gains[i]/others[i]/(gains[0]/others[0]))))
	}
	return radians
}

func TestDiversityAntennasShareAClockAndAnOscillator(t *testing.T) {
	spec := loud("clean")
	spec.Antennas = 4
	w := write(t, spec, 1)
	bursts, truth := w.replayBits(&w.target.transmitter), w.truth.Antennas["lmu01"]
	var stated []string
	var first hearing
	for k, antenna := range truth {
		h := w.hear(w.antenna(t, 0, k), 0, bursts)
		near(t, "lateness in ns", h.lateNS, antenna.DelayNS, 2)
		stated = append(stated, fmt.Sprintf("%.1f", antenna.DelayNS))
		if k == 0 {
			first = h
			continue
		}
		near(t, "change of the phase between antennas", phaseSpread(h.gains, first.gains), 0, 0.01)
		gainDB := 20 * math.Log10(cmplx.Abs(h.gains[0]/first.gains[0]))
		near(t, "gain in dB", gainDB, w.antennas[k].gainDB-w.antennas[0].gainDB, 0.05)
	}
	want := "antenna_delay_ns = [" + strings.Join(stated, ", ") + "]\n"
	if len(slices.Compact(stated)) != 4 || !bytes.Contains(file(w.dir, settingsFile), []byte(want)) {
		t.Errorf("the settings lack %q, or the delays are alike", want)
	}
}

func TestAntennasHaveIndependentNoise(t *testing.T) {
	for _, kind := range []string{"open", "clean"} {
		spec := loud(kind)
		spec.Antennas, spec.Talk = 2, Silent
		w := write(t, spec, 1)
		var parts [2][]float64
		for k := range parts {
			for _, x := range w.antenna(t, 0, k)[0].samples {
				parts[k] = append(parts[k], float64(real(x)))
			}
		}
		near(t, kind+" correlation of the noise", stat.Correlation(parts[0], parts[1], nil), 0, 0.03)
	}
}

func TestAntennasFadeIndependently(t *testing.T) {
	for _, kind := range []string{"street-still-2", "suburban"} {
		spec := loud(kind)
		spec.Antennas, spec.Sites, spec.OthersDB, spec.Duration = 2, 40, Exactly(70), 14*time.Millisecond
		w := write(t, spec, 1)
		bursts := w.replayBits(&w.target.transmitter)[:1]
		var apartDB []float64
		for i, site := range w.sites {
			arrival := w.truth.Arrivals[site.id]
			var levelsDB [2]float64
			for k, a := range ofSite(w.scene, w.antennas, i) {
				h := listen(w.antenna(t, i, k), bursts, arrival.DirectNS+arrival.MeanExcessNS, gsm.FrameNS)
				levelsDB[k] = 20*math.Log10(cmplx.Abs(h.gains[0])) - a.gainDB
			}
			apartDB = append(apartDB, levelsDB[1]-levelsDB[0])
		}
		// Two independent Rayleigh fades differ by 7.9 dB rms. Few rays, or a direct one, give less.
		mean, spread := stat.MeanStdDev(apartDB, nil)
		near(t, kind+" mean difference in dB", mean, 0, 3.5)
		near(t, kind+" rms difference in dB", spread, 7, 3)
	}
}

func TestEachCallerHasItsOwnPhaseBetweenAntennas(t *testing.T) {
	spec := loud("stranger")
	spec.Antennas, spec.InterfererDB, spec.NeighbourDB = 2, Exactly(60), Exactly(60)
	w := write(t, spec, 1)
	first, second := w.antenna(t, 0, 0), w.antenna(t, 0, 1)
	truths := slices.Concat(w.truth.Interferers, w.truth.Others)
	var steering []complex128
	for i, c := range slices.Concat(w.interferers, w.others) {
		bursts, atNS := w.replayBits(&c.transmitter), truths[i].Arrivals["lmu01"].DirectNS
		a, b := listen(first, bursts, atNS, gsm.FrameNS), listen(second, bursts, atNS, gsm.FrameNS)
		near(t, c.name+": change of the phase between antennas", phaseSpread(a.gains, b.gains), 0, 0.05)
		for _, other := range steering {
			if apart := cmplx.Phase(b.gains[0] / a.gains[0] / other); math.Abs(apart) < 0.05 {
				t.Errorf("%s is %.2f rad from another caller", c.name, apart)
			}
		}
		steering = append(steering, b.gains[0]/a.gains[0])
	}
	near(t, "number of callers", float64(len(steering)), 3, 0)
}

func TestSectorsHaveTheirPattern(t *testing.T) {
	spec := loud("clean")
	spec.Sites, spec.Sectors, spec.Antennas, spec.BestDB, spec.OthersDB = 3, 3, 2, 25, Exactly(25)
	w := write(t, spec, 1)
	bursts := w.replayBits(&w.target.transmitter)
	for i, site := range w.sites {
		bearingDeg := math.Atan2(site.place.Offset(w.truth.Point())) * 180 / math.Pi
		var patternDB []float64
		for _, a := range w.truth.Antennas[site.id] {
			offDeg := math.Mod(bearingDeg-*a.AzimuthDeg+900, 360) - 180
			patternDB = append(patternDB, max(-3*offDeg*offDeg/(32.5*32.5), -25))
		}
		near(t, "number of antennas", float64(len(patternDB)), 6, 0)
		for k, gainDB := range patternDB {
			wantDB := 25 + gainDB - slices.Max(patternDB)
			near(t, "the truth's level", w.truth.AntennaEsN0DB[site.id][k], wantDB, 0.1)
			near(t, "recorded level", w.hear(w.antenna(t, i, k), i, bursts).levelDB, wantDB, 0.7)
		}
	}
}

func TestADeadAntennaHasOnlyNoise(t *testing.T) {
	spec := short("open")
	spec.Sectors, spec.Antennas, spec.DeadAntenna = 3, 2, true
	w := write(t, spec, 1)
	dead, bursts := w.truth.DeadAntenna, w.replayBits(&w.target.transmitter)
	if dead.LMU != w.sites[w.serving].id {
		t.Fatalf("%+v is not at the serving site", dead)
	}
	twin := w.hear(w.antenna(t, w.serving, dead.Index^1), w.serving, bursts)
	near(t, "its twin's level", twin.levelDB, w.truth.EsN0DB[dead.LMU], 0.7)
	var parts []float64
	for _, x := range w.antenna(t, w.serving, dead.Index)[0].samples {
		parts = append(parts, float64(real(x)))
	}
	// Anybody's bursts would make the tails heavy.
	near(t, "excess kurtosis", stat.ExKurtosis(parts, nil), 0, 0.1)
}

func TestAMultiChannelRecordingHoldsTheSameSamples(t *testing.T) {
	spec := short("sectors")
	spec.Sites, spec.Gaps, spec.Format = 1, 2, "ci16_le"
	apart := write(t, spec, 1).dir
	spec.MultiChannel = true
	together := write(t, spec, 1).dir
	for first, second := range map[string]string{"lmu01": "lmu01b", "lmu01c": "lmu01d", "lmu01e": "lmu01f"} {
		a, b := file(apart, first+".sigmf-data"), file(apart, second+".sigmf-data")
		var want []byte
		for at := 0; at < len(a); at += 4 {
			want = append(append(want, a[at:at+4]...), b[at:at+4]...)
		}
		meta := string(file(together, first+".sigmf-meta"))
		meta = strings.Replace(meta, `  "core:num_channels": 2,`+"\n", "", 1)
		if !bytes.Equal(file(together, first+".sigmf-data"), want) || meta != string(file(apart, second+".sigmf-meta")) {
			t.Errorf("%s differs", first)
		}
	}
	must(Write(apart, spec, 1)) // it knows the further antennas' files for its own
}

// physicalGains returns each burst at a site over what -2 pi f delay predicts for its paths, with
// an oscillator that runs on the recording's own stamps.
func (w written) physicalGains(t *testing.T, site int, bursts []sent) (gains []complex128) {
	t.Helper()
	s, cableNS := w.read(t, site, "")[0], w.sites[site].cableNS
	delayNS := w.truth.Arrivals[w.sites[site].id].DirectNS - w.target.startNS + cableNS
	for i := range bursts {
		b := &bursts[i]
		leftNS := w.departureNS(&w.target.transmitter, b.n)
		first := int((leftNS + delayNS - cableNS - s.startNS) / s.stepNS)
		var gain complex128
		for k := first; k < first+int(145*gsm.SymbolNS/s.stepNS); k += 7 {
			stampNS := s.startNS + cableNS + float64(k)*s.stepNS
			for _, p := range w.target.links[site].paths {
				amplitude, phase := b.wave.at((stampNS - leftNS - delayNS - p.excessNS) / gsm.SymbolNS)
				phase += p.phase + radiansPerNS(b.carrier-s.centre)*(stampNS-delayNS-p.excessNS)
				gain += complex128(s.samples[k]) * cmplx.Rect(amplitude*math.Sqrt(p.power), -phase)
			}
		}
		gains = append(gains, gain)
	}
	return gains
}

// The handset's phase in a burst is unknown, but cancels between two sites.
func TestCoherentHopsHoldTheDelayInTheirPhase(t *testing.T) {
	for _, kind := range []string{"clean-hop", "street-hop"} {
		for _, coherent := range []bool{true, false} {
			spec := loud(kind)
			spec.Sites, spec.OthersDB, spec.CoherentHops = 2, Exactly(70), coherent
			w := write(t, spec, 1)
			near(t, "span in Hz", float64(slices.Max(w.carriers)-slices.Min(w.carriers)), 3e6, 0)
			bursts := w.replayBits(&w.target.transmitter)
			// 0.02 rad across 3 MHz is 1 ns.
			spread := phaseSpread(w.physicalGains(t, 0, bursts), w.physicalGains(t, 1, bursts))
			if coherent && spread > 0.02 || !coherent && spread < 1 {
				t.Errorf("%s, coherent %v: the phase is out by up to %.3f rad", kind, coherent, spread)
			}
		}
	}
}
