package sim

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
)

// loud is a short scene with one site, in which noise and other callers do not matter.
func loud(kind string) Spec {
	spec := short(kind)
	spec.Sites, spec.BestDB, spec.Format, spec.NeighbourDB = 1, 70, "cf32_le", Range{}
	return spec
}

// hear listens to some of the target's bursts at a site, where the truth has them at the start.
func (w written) hear(stretches []stretch, site int, bursts []sent) hearing {
	return listen(stretches, bursts, w.truth.Arrivals[w.sites[site].id].DirectNS, gsm.FrameNS)
}

func TestAMovingCallerChangesRangeAndDoppler(t *testing.T) {
	spec := loud("drive")
	spec.Sites, spec.Duration, spec.SpeedKMH = 3, 480*time.Millisecond, 250
	w := write(t, spec, 1)
	start, end := w.truth.Point(), w.truth.EndPoint()
	near(t, "track in m", start.Distance(end), 250/3.6*0.48, 0.1)
	bursts := w.replayBits(&w.target.transmitter)
	var first hearing
	var firstRate float64
	for i, site := range w.sites {
		stretches := w.read(t, i, "")
		grownNS := (end.Distance(site.place) - start.Distance(site.place)) / unit.LightSpeed
		early, late := w.hear(stretches, i, bursts[:8]), w.hear(stretches, i, bursts[len(bursts)-8:])
		near(t, site.id+" growth of the delay in ns", late.lateNS-early.lateNS, grownNS*0.92, 8)

		// Each burst has a phase of its own, so Doppler shift shows between sites.
		moved := start.Move(real(w.target.track)*gsm.FrameNS, imag(w.target.track)*gsm.FrameNS)
		rate := (moved.Distance(site.place) - start.Distance(site.place)) / unit.LightSpeed
		if i == 0 {
			first, firstRate = early, rate
		}
		turn := early.gains[1] / first.gains[1] / (early.gains[0] / first.gains[0])
		want := phasor(-radiansPerNS(w.carriers[0]) * (rate - firstRate))
		near(t, site.id+" error of the turn in a frame", cmplx.Phase(turn/want), 0, 0.05)
	}
}

// A fast scene may differ from an exact one only by its noise.
func TestFastScenesHoldTheSameSignal(t *testing.T) {
	for _, kind := range []string{"street-drive", "repeater", "filtered", "ht", "hopping"} {
		spec := loud(kind)
		spec.NeighbourDB, spec.Gaps, spec.Fast = Exactly(70), 1, false
		exact := write(t, spec, 1).read(t, 0, "")
		spec.Fast = true
		fast := write(t, spec, 1).read(t, 0, "")
		var signal, difference float64
		for i := range exact {
			for k, x := range exact[i].samples {
				if ns := exact[i].startNS + float64(k)*exact[i].stepNS; ns > 2e6 && ns < 55e6 { // the loop has no ends
					signal += math.Pow(cmplx.Abs(complex128(x)), 2)
					difference += math.Pow(cmplx.Abs(complex128(x-fast[i].samples[k])), 2)
				}
			}
		}
		if db := 10 * math.Log10(difference/signal); !(db < -42) {
			t.Errorf("%s: the difference is at %.1f dB", kind, db)
		}
	}
}

func TestFastScenesHaveTheStatedLevelsAndFreshNoise(t *testing.T) {
	spec := short("clean")
	spec.Duration, spec.OthersDB = 240*time.Millisecond, Between(5, 15)
	w := write(t, spec, 1)
	bursts := w.replayBits(&w.target.transmitter)
	for i, site := range w.sites {
		h := w.hear(w.read(t, i, ""), i, bursts)
		near(t, site.id+" level", h.levelDB, w.truth.EsN0DB[site.id], 0.5)
		near(t, site.id+" lateness in ns", h.lateNS, 0, 2+4*sigmaNS(len(h.gains), h.levelDB))
	}
	if got := strings.Count(string(w.settings()), "clock_sigma_ns = 30\n"); got != spec.Sites {
		t.Errorf("%d sites state their clock error", got)
	}

	spec.Talk = Silent
	w = write(t, spec, 1)
	s := w.read(t, w.serving, "")[0]
	var now, later []float64
	for n := range loopFrames {
		at := int((w.departureNS(&w.target.transmitter, n)+w.target.links[w.serving].flightNS-s.startNS)/s.stepNS) + 10
		for k := range 300 {
			now = append(now, float64(real(s.samples[at+k])))
			later = append(later, float64(real(s.samples[at+k+w.loopSamples()])))
		}
	}
	near(t, "correlation of the empty timeslot over a loop", stat.Correlation(now, later, nil), 0, 0.04)
	near(t, "excess kurtosis", stat.ExKurtosis(now, nil), 0, 0.2)
}

func TestFiltersCutTheSkirtsAndDelayNothing(t *testing.T) {
	// skirt is the share of the power that lies from 150 to 200 kHz above the carrier.
	skirt := func(w written, site int) float64 {
		const size = 1 << 15
		s, spectrum := w.read(t, site, "")[0], make([]complex128, size)
		for k := range spectrum {
			spectrum[k] = complex128(s.samples[k])
		}
		newFFT(size).forward(spectrum)
		var part, all float64
		for k := -size / 2; k < size/2; k++ {
			power := math.Pow(cmplx.Abs(spectrum[reversed(k, size)]), 2)
			if offset := s.centre + w.SampleRate*unit.Hertz(k)/size - w.carriers[0]; offset > 150e3 && offset < 200e3 {
				part += power
			}
			all += power
		}
		return 10 * math.Log10(part/all)
	}
	for name, change := range map[string]func(*Spec){
		"shared":   func(s *Spec) { s.SharedFilter = RecorderFilter },
		"one site": func(s *Spec) { s.SiteFilter = 100 * unit.KHz },
	} {
		spec := loud("clean")
		spec.Sites, spec.OthersDB = 2, Exactly(70)
		change(&spec)
		w := write(t, spec, 1)
		bursts := w.replayBits(&w.target.transmitter)
		for i, site := range w.sites {
			filtered := name == "shared" || site.id == w.truth.FilteredSite
			if db := skirt(w, i); (db < -50) != filtered {
				t.Errorf("%s: the skirt at %s is at %.0f dB", name, site.id, db)
			}
			near(t, name+" lateness in ns", w.hear(w.read(t, i, ""), i, bursts).lateNS, 0, 8)
		}
	}
	delayNS := func(f unit.Hertz) float64 {
		return -cmplx.Phase(TransmitFilter.response(f+1)/TransmitFilter.response(f)) / radiansPerNS(1)
	}
	near(t, "group delay ripple in ns", delayNS(0)-delayNS(ripplePeriod/2), 2*rippleNS, 1)
}

func TestPhaseErrorAndDroop(t *testing.T) {
	spec := loud("clean")
	spec.PhaseErrorDeg = 5
	w := write(t, spec, 1)
	h := w.hear(w.read(t, 0, ""), 0, w.replayBits(&w.target.transmitter))
	near(t, "phase error in degrees", math.Sqrt(fromDB(-h.levelDB)*(1+dcOffset*dcOffset)*600/270.833)*180/math.Pi, 5, 0.5)

	spec.PhaseErrorDeg, spec.DroopDB = 0, 1
	w = write(t, spec, 1)
	s, b := w.read(t, 0, "")[0], w.replayBits(&w.target.transmitter)[0]
	envelope := func(symbol float64) float64 {
		ns := w.truth.Arrivals["lmu01"].DirectNS + float64(b.n)*gsm.FrameNS + symbol*gsm.SymbolNS
		return cmplx.Abs(complex128(s.samples[int((ns-s.startNS)/s.stepNS)]))
	}
	near(t, "droop in dB", 20*math.Log10(envelope(4)/envelope(144)), 1, 0.2)
}

func TestTimingAndPowerChangeInSteps(t *testing.T) {
	timing, power := map[float64]int{}, map[float64]int{}
	for seed := range uint64(30) {
		c := must(newScene(must(Kind("handset")), seed)).target
		for i := 1; i < len(c.controls); i++ {
			symbols := math.Abs(c.controls[i].lateNS-c.controls[i-1].lateNS) / gsm.SymbolNS
			timing[round(symbols, 3)]++
			power[math.Abs(c.controls[i].gainDB-c.controls[i-1].gainDB)]++
			near(t, "timing error in ns", c.control(i*controlFrames).lateNS, 0, timingSlackNS)
		}
	}
	near(t, "quarter-symbol corrections in a call", float64(timing[0.25])/30, 3.2, 0.6)
	if timing[1] == 0 || len(power) != 2 || power[2] == 0 {
		t.Errorf("timing steps %v, power steps %v", timing, power)
	}

	spec := loud("clean")
	spec.Duration, spec.TimingSteps, spec.PowerSteps = 2*time.Second, true, true
	w := write(t, spec, 1)
	stretches, bursts := w.read(t, 0, ""), w.replayBits(&w.target.transmitter)
	nominal := cmplx.Abs(w.hear(stretches, 0, bursts[:1]).gains[0])
	for i := 0; i < len(bursts); i += 20 {
		want := w.target.control(bursts[i].n)
		h := listen(stretches, bursts[i:i+1], w.truth.Arrivals["lmu01"].DirectNS+want.lateNS, gsm.FrameNS)
		near(t, "lateness in ns", h.lateNS, 0, 10)
		near(t, "gain in dB", 20*math.Log10(cmplx.Abs(h.gains[0])/nominal), want.gainDB, 0.1)
	}
}

func TestTheInterfererFillsThePauses(t *testing.T) {
	offsets := 0
	for seed := range uint64(40) {
		s := must(newScene(must(Kind("intruder")), seed))
		truth, cell, other := s.truth(), s.sites[s.serving], s.interferers[0]
		theirs := truth.Interferers[0]
		near(t, "level at the cell", theirs.EsN0DB[cell.id], 13, 5)
		near(t, "distance in spacings", theirs.Point().Distance(cell.place)/s.SpacingM, 2, 0.51)
		lateNS := theirs.Arrivals[cell.id].DirectNS - truth.Arrivals[cell.id].DirectNS
		near(t, "lateness in symbols", lateNS/gsm.SymbolNS, 3.4, 3.2)
		if other.channel.TSC != s.TSC || theirs.Bursts != 1000 || truth.Bursts != 120 {
			t.Errorf("seed %d: TSC %d, %d bursts against %d", seed, other.channel.TSC, theirs.Bursts, truth.Bursts)
		}
		if idle := gsm.FrameNumber(25 - 13*(other.channel.Timeslot%2)); other.sends(idle) {
			offsets++
		}
	}
	near(t, "calls with an offset in frame number", float64(offsets), 20, 9)

	w := write(t, short("stranger"), 1)
	theirs, cell := w.truth.Interferers[0], w.sites[w.serving].id
	bursts := w.replayBits(&w.interferers[0].transmitter)
	h := listen(w.read(t, w.serving, ""), bursts, theirs.Arrivals[cell].DirectNS, gsm.FrameNS)
	near(t, "a stranger's level", h.levelDB, theirs.EsN0DB[cell], 1)
	if w.truth.Fix {
		t.Error("a stranger is the caller")
	}
}

func TestSpurtsLieBetweenSilenceAndTalk(t *testing.T) {
	spec := must(Kind("clean"))
	spec.Talk, spec.Duration = Spurts, 10*time.Minute
	s := must(newScene(spec, 1))
	near(t, "share of the frames", float64(s.truth().Bursts)/float64(s.frames), 0.47, 0.05)
}

func TestARepeaterDelaysAndBeams(t *testing.T) {
	leaks := 0
	for seed := range uint64(40) {
		for _, kind := range []string{"repeater", "repeater-listed", "repeater-beside"} {
			s := must(newScene(must(Kind(kind)), seed))
			truth, cell, name := s.truth(), s.sites[s.serving], fmt.Sprint(kind, " ", seed)
			r, oneWayM := truth.Repeater, truth.Point().Distance(cell.place)
			if r.Behind {
				near(t, name+" distance to the repeater", truth.Point().Distance(r.Point()), 0, r.ReachM)
				oneWayM = truth.Point().Distance(r.Point()) + r.Point().Distance(cell.place) + r.DelayNS*unit.LightSpeed
			}
			near(t, name+" timing advance", float64(s.target.advance), oneWayM/gsm.TimingAdvanceM, 0.6)
			if listed := strings.Contains(string(s.settings()), "[[repeater]]"); listed != (kind != "repeater") {
				t.Errorf("%s: listed is %v", name, listed)
			}
			if kind == "repeater" && truth.Arrivals[cell.id].FirstExcessNS == 0 {
				leaks++
			}
		}
	}
	near(t, "calls with a direct leak", float64(leaks), 20, 9)

	// Both ways' delays are in the timing advance, so the cell hears the caller on time.
	w := write(t, loud("repeater"), 1)
	arrival := w.truth.Arrivals["lmu01"]
	atNS := arrival.DirectNS + arrival.MeanExcessNS
	h := listen(w.read(t, 0, ""), w.replayBits(&w.target.transmitter), atNS, gsm.FrameNS)
	near(t, "lateness in ns", h.lateNS, 0, 200)
	near(t, "arrival in ns", atNS, w.slotNS(w.target.channel.Timeslot+3), gsm.SymbolNS+100)
}

func TestStreetsAreNLOSAndAlikeInSimilarDirections(t *testing.T) {
	var first, blocked, alike, apart []float64
	for seed := range uint64(100) {
		s := must(newScene(must(Kind("street-still")), seed))
		truth := s.truth()
		for i, site := range s.sites {
			a := truth.Arrivals[site.id]
			first = append(first, a.FirstExcessNS)
			if a.Blocked {
				blocked = append(blocked, a.MeanExcessNS)
			}
			for _, other := range s.sites[:i] {
				between := complex(truth.Point().Offset(site.place)) / complex(truth.Point().Offset(other.place))
				differenceNS := math.Abs(a.MeanExcessNS - truth.Arrivals[other.id].MeanExcessNS)
				if degrees := math.Abs(cmplx.Phase(between)) * 180 / math.Pi; degrees < 15 {
					alike = append(alike, differenceNS)
				} else if degrees > 60 {
					apart = append(apart, differenceNS)
				}
			}
		}
	}
	quantile := func(p float64, x []float64) float64 { return slices.Sorted(slices.Values(x))[int(p*float64(len(x)))] }
	t.Logf("first path: %.0f, %.0f and %.0f ns at 10, 50 and 90%%; NLOS at %d of %d sites, median excess %.0f ns",
		quantile(0.1, first), quantile(0.5, first), quantile(0.9, first),
		len(blocked), len(first), quantile(0.5, blocked))
	near(t, "share of NLOS sites", float64(len(blocked))/float64(len(first)), 0.8, 0.1)
	if slices.Min(first) < 0 || quantile(0.9, first) < 300 {
		t.Errorf("the first path's excess is from %.0f ns, and %.0f ns at 90%%", slices.Min(first), quantile(0.9, first))
	}
	if quantile(0.5, alike) > 0.6*quantile(0.5, apart) {
		t.Errorf("sites differ by %.0f ns if alike, and %.0f ns if apart", quantile(0.5, alike), quantile(0.5, apart))
	}
}

func TestAStreetFadesOnlyAsTheCallerMoves(t *testing.T) {
	for kind, fades := range map[string]bool{"street-still": false, "street-drive": true} {
		spec := loud(kind)
		spec.Duration = 240 * time.Millisecond
		w := write(t, spec, 2)
		var levels []float64
		for _, gain := range w.hear(w.read(t, 0, ""), 0, w.replayBits(&w.target.transmitter)).gains {
			levels = append(levels, 20*math.Log10(cmplx.Abs(gain)))
		}
		if spread := stat.StdDev(levels, nil); (spread > 1.5) != fades {
			t.Errorf("%s: the level varies by %.1f dB", kind, spread)
		}
	}
}
