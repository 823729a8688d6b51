package lmu

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

// numberAntennas gives each stream the first number that no earlier stream of its band and
// time has, and sorts them by it.
func numberAntennas(streams []*stream) error {
	for i, s := range streams {
		s.index = i
		for _, earlier := range streams[:i] {
			if overlap(&s.info, &earlier.info) {
				s.twins, earlier.twins = append(s.twins, earlier), append(earlier.twins, s)
			}
		}
		for slices.ContainsFunc(s.twins, func(twin *stream) bool { return twin.antenna == s.antenna }) {
			s.antenna++
		}
		if s.antenna == gmsk.MaxAntennas {
			return fmt.Errorf("%s: a site has at most %d antennas on one band", s.info.Name, gmsk.MaxAntennas)
		}
	}
	slices.SortStableFunc(streams, func(a, b *stream) int { return cmp.Compare(a.antenna, b.antenna) })
	return nil
}

// overlap reports whether two streams can hold one carrier at one time.
func overlap(a, b *hal.RadioInfo) bool {
	if a.End != 0 && a.End <= b.Start || b.End != 0 && b.End <= a.Start {
		return false
	}
	reach := (a.Rate+b.Rate)/2 - gsm.CarrierSpacing
	for _, one := range a.Centres {
		for _, other := range b.Centres {
			if max(one-other, other-one) <= reach {
				return true
			}
		}
	}
	return false
}

// fault returns what makes the stream unfit for timing, if anything.
func (s *stream) fault() (detail string, unfit bool) {
	for _, fault := range hal.FaultsOf(s.radio) {
		if fault.Unfit {
			return fault.Detail, true
		}
	}
	return "", false
}

// replaced reports whether the stream is unfit, and another antenna of its band is not.
func (s *stream) replaced() bool {
	if len(s.twins) == 0 {
		return false
	}
	if _, unfit := s.fault(); !unfit {
		return false
	}
	return slices.ContainsFunc(s.twins, func(twin *stream) bool {
		_, unfit := twin.fault()
		return !unfit
	})
}

// unfit names a stream's fault that no other antenna makes up for, or is empty.
func (l *LMU) unfit() string {
	for _, s := range l.streams {
		if detail, unfit := s.fault(); unfit && !s.replaced() {
			return s.info.Name + ": " + detail
		}
	}
	return ""
}

// deadCalls is how many calls in a row an antenna must miss to raise an alarm. Assumed.
const deadCalls = 5

// strikes counts those calls. A cut cable leaves a stream of healthy noise, which only callers show up.
type strikes struct {
	mu     sync.Mutex
	missed map[int]int // by input
}

// judge takes in a call's Es/N0 at each antenna, and reports whether it told anything.
func (k *strikes) judge(streams []*stream, snrs []float32) (told bool) {
	const heard = 0.3 // -5 dB
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, s := range streams {
		switch {
		case s.antenna >= len(snrs):
		case fabric.Deaf(snrs, s.antenna):
			k.missed[s.index]++
			told = true
		case snrs[s.antenna] > heard:
			delete(k.missed, s.index)
		}
	}
	return told
}

// AntennaFaults returns what the calls show to be wrong with an input's antenna.
func (l *LMU) AntennaFaults(input int) []hal.Fault {
	l.strikes.mu.Lock()
	defer l.strikes.mu.Unlock()
	if l.strikes.missed[input] < deadCalls {
		return nil
	}
	return []hal.Fault{{
		Kind:   hal.FaultAntenna,
		Detail: fmt.Sprintf("it heard nothing of the last %d or more callers that another antenna heard well, so it is left out", deadCalls),
		Remedy: "Check its antenna, feeder and amplifier.",
	}}
}
