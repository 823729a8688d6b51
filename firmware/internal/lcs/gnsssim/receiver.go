package gnsssim

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

// Receiver is a handset's receiver from a cold start. A protocol fills in the
// assistance as it decodes it. The receiver finds only the signals that are
// where the assistance says, so a fault in any part of it costs the fix.
type Receiver struct{ gnss.Assistance }

// SetSignalsAt gives the time of the signals that follow, and brings those that it has to that time.
func (r *Receiver) SetSignalsAt(t unit.GPSTime) {
	for i, signal := range r.Signals {
		r.Signals[i] = advance(signal, t.Sub(r.SignalsAt))
	}
	r.SignalsAt = t
}

func advance(signal gnss.Signal, by time.Duration) gnss.Signal {
	signal.Range += by.Seconds() * (signal.Rate + by.Seconds()*signal.Acceleration/2)
	signal.Rate += by.Seconds() * signal.Acceleration
	return signal
}

// AddSignal replaces what it expected of a satellite.
func (r *Receiver) AddSignal(signal gnss.Signal) {
	r.Signals = append(slices.DeleteFunc(r.Signals, func(s gnss.Signal) bool { return s.Satellite == signal.Satellite }), signal)
}

// AddEphemeris replaces a satellite's ephemeris.
func (r *Receiver) AddEphemeris(e *gnss.Ephemeris) {
	r.Ephemerides = append(slices.DeleteFunc(r.Ephemerides, func(old *gnss.Ephemeris) bool { return old.Satellite == e.Satellite }), e)
}

// SetChannel says where a GLONASS satellite is, without which it is not found.
func (r *Receiver) SetChannel(satellite gnss.Satellite, channel int) {
	if r.Channels == nil {
		r.Channels = map[gnss.Satellite]int{}
	}
	r.Channels[satellite] = channel
}

// Lacks returns what it must still be sent to use a method with the systems.
func (r *Receiver) Lacks(method gnss.Method, systems gnss.System) gnss.Wants {
	var modelled, signalled gnss.System
	for _, e := range r.Ephemerides {
		modelled |= e.System
	}
	for _, signal := range r.Signals {
		signalled |= signal.System
	}
	lacks := gnss.Wants{}
	for system, parts := range gnss.Needs(method, systems) {
		ready := modelled&system != 0
		if method == gnss.HandsetAssisted {
			ready = signalled&system != 0 || ready && r.Location != nil
		}
		if r.Time != 0 {
			parts &^= gnss.ReferenceTime
		}
		if !ready || r.Time == 0 || system == gnss.GLONASS && len(r.Channels) == 0 {
			lacks[system] = parts
		}
	}
	return lacks
}

func (r *Receiver) navigation() *gnss.Navigation {
	for _, e := range r.Ephemerides {
		e.Channel = r.Channels[e.Satellite]
	}
	return gnss.NewNavigation(r.Corrections, r.Ephemerides)
}

// Measure returns the code phases that it finds of what the antenna heard, the strongest first.
func (r *Receiver) Measure(heard gnss.Epoch, systems gnss.System) gnss.Epoch {
	epoch, navigation := r.tune(heard, systems), r.navigation()
	var (
		candidates []gnss.Observation
		expected   []gnss.Signal
	)
	for _, o := range epoch.Observations {
		if signal, ok := r.expect(navigation, o.Satellite, epoch); ok {
			candidates, expected = append(candidates, o), append(expected, signal)
		}
	}
	var (
		found  []gnss.Observation
		excess []float64
		window []float64
	)
	drift := searchDrift(candidates, expected)
	for i, o := range candidates {
		if signal := expected[i]; inRateWindow(o, signal, drift) {
			o.Rate = cmp.Or(o.Rate, signal.Rate+drift)
			o.Range, o.Period = math.Mod(o.Range, gnss.Millisecond), gnss.Millisecond
			found, excess, window = append(found, o), append(excess, o.Range-signal.Range), append(window, signal.RangeWindow)
		}
	}
	// It does not know its own clock's error, and so searches around what the signals share.
	clock, widest := gnss.CommonPhase(excess), 0.0
	for _, width := range window {
		widest = max(widest, width)
	}
	epoch.Observations = nil
	for i, o := range found {
		if math.Abs(math.Remainder(excess[i]-clock, gnss.Millisecond)) <= window[i]+widest {
			epoch.Observations = append(epoch.Observations, o)
		}
	}
	slices.SortStableFunc(epoch.Observations, func(a, b gnss.Observation) int { return cmp.Compare(b.Strength, a.Strength) })
	return epoch
}

// inRateWindow reports whether a signal is found by a receiver whose oscillator adds drift, in m/s.
// One that was recorded without its Doppler is.
func inRateWindow(o gnss.Observation, signal gnss.Signal, drift float64) bool {
	return o.Rate == 0 || math.Abs(o.Rate-signal.Rate-drift) <= signal.RateWindow
}

// searchDrift returns the oscillator's error in m/s at which the most signals are found.
// An error of 0.5 ppm is 150 m/s, which is several windows.
func searchDrift(heard []gnss.Observation, expected []gnss.Signal) (best float64) {
	count := func(drift float64) (found int) {
		for i, o := range heard {
			if inRateWindow(o, expected[i], drift) {
				found++
			}
		}
		return found
	}
	// An oscillator moves every signal, so what only some of them share is chance.
	most := max(count(0), 2*len(heard)/3)
	for i, o := range heard {
		const justInside = 0.999 // where the most windows overlap, one of them begins
		drift := o.Rate - expected[i].Rate - justInside*expected[i].RateWindow
		if found := count(drift); found > most {
			best, most = drift, found
		}
	}
	return best
}

// tune keeps the signals that it may use and can tune to: none if the time that it was sent is wrong.
func (r *Receiver) tune(heard gnss.Epoch, systems gnss.System) gnss.Epoch {
	const longestSession = time.Minute
	epoch := gnss.Epoch{Time: heard.Time, TimeSigma: time.Millisecond}
	if heard.Time.Sub(r.Time).Abs() > longestSession {
		return epoch
	}
	for _, o := range heard.Observations {
		_, onChannel := r.Channels[o.Satellite]
		if o.System&systems != 0 && !slices.Contains(r.Unhealthy, o.Satellite) && (onChannel || o.System != gnss.GLONASS) {
			epoch.Observations = append(epoch.Observations, o)
		}
	}
	return epoch
}

func (r *Receiver) expect(navigation *gnss.Navigation, satellite gnss.Satellite, epoch gnss.Epoch) (gnss.Signal, bool) {
	if i := slices.IndexFunc(r.Signals, func(s gnss.Signal) bool { return s.Satellite == satellite }); i >= 0 {
		return advance(r.Signals[i], epoch.Time.Sub(r.SignalsAt)), true
	}
	if e, _ := navigation.Ephemeris(satellite, epoch.Time); e != nil && r.Location != nil {
		return navigation.Predict(e, *r.Location, epoch.Time), true
	}
	return gnss.Signal{}, false
}

// Locate computes a position. Without a close reference location it uses whole
// pseudoranges, as a receiver that waits for the satellites to tell the time.
func (r *Receiver) Locate(heard gnss.Epoch, systems gnss.System) (gnss.Fix, error) {
	if r.Location.Resolves() {
		return r.navigation().Solve(r.Measure(heard, systems), r.Location)
	}
	return r.navigation().Solve(r.tune(heard, systems), nil)
}
