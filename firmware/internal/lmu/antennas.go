package lmu

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

// antennaRule tells an operator how antennas are counted.
const antennaRule = "recordings or channels that cover the same carrier at the same time"

// Antennas numbers a site's streams: each has the first number that no earlier one has, of
// those that share a carrier and a time with it. The count is one more than the highest.
func Antennas(streams []hal.RadioInfo) (numbers []int, count int) {
	for i := range streams {
		taken := map[int]bool{}
		for j := range streams[:i] {
			if overlap(&streams[i], &streams[j]) {
				taken[numbers[j]] = true
			}
		}
		number := 0
		for taken[number] {
			number++
		}
		numbers = append(numbers, number)
		count = max(count, number+1)
	}
	return numbers, count
}

// CheckAntennas says why a site cannot have so many antennas, with so many delays in its settings.
func CheckAntennas(site string, antennas, delays int) error {
	if antennas > gmsk.MaxAntennas {
		return fmt.Errorf("%s has %d antennas (%s), and a site has at most %d",
			site, antennas, antennaRule, gmsk.MaxAntennas)
	}
	if delays != 0 && delays != antennas {
		return fmt.Errorf("antenna_delay_ns of %s has a length of %d, but the site's number of antennas is %d (%s): "+
			"give one delay for each, or none", site, delays, antennas, antennaRule)
	}
	return nil
}

// sortAntennas numbers the streams, and sorts them by their numbers.
func (l *LMU) sortAntennas() error {
	var infos []hal.RadioInfo
	for _, s := range l.streams {
		infos = append(infos, s.info)
	}
	var numbers []int
	numbers, l.antennas = Antennas(infos)
	for i, s := range l.streams {
		s.index, s.antenna = i, numbers[i]
		for _, other := range l.streams {
			if other != s && overlap(&s.info, &other.info) {
				s.twins = append(s.twins, other)
			}
		}
	}
	slices.SortStableFunc(l.streams, func(a, b *stream) int { return cmp.Compare(a.antenna, b.antenna) })
	return CheckAntennas("this LMU", l.antennas, 0)
}

// overlap reports whether two streams can hold one carrier at one time.
func overlap(a, b *hal.RadioInfo) bool {
	if a.End != 0 && a.End <= b.Start || b.End != 0 && b.End <= a.Start {
		return false
	}
	for _, one := range a.Centres {
		for _, other := range b.Centres {
			carrier := max(lowestCarrier(a.Rate, one), lowestCarrier(b.Rate, other))
			if baseband.Covers(a.Rate, one, carrier) && baseband.Covers(b.Rate, other, carrier) {
				return true
			}
		}
	}
	return false
}

// lowestCarrier is the first that a tuning covers. In every band they are multiples of their spacing.
func lowestCarrier(rate, centre unit.Hertz) unit.Hertz {
	edge := centre - (rate-gsm.CarrierSpacing)/2
	return unit.Hertz(math.Ceil(float64(edge/gsm.CarrierSpacing))) * gsm.CarrierSpacing
}

func (s *stream) fit() bool {
	return !slices.ContainsFunc(hal.FaultsOf(s.radio), func(f hal.Fault) bool { return f.Unfit })
}

// replaced reports whether the stream is unfit, and another antenna of its band is not.
func (s *stream) replaced() bool {
	return len(s.twins) > 0 && !s.fit() && slices.ContainsFunc(s.twins, (*stream).fit)
}

// selectStreams gives a call the streams that hold its carriers, but for those that are replaced.
func (l *LMU) selectStreams(c *call, task *fabric.Task) error {
	c.streams = c.streams[:0]
	for _, s := range l.streams {
		switch {
		case !s.coversAny(task.Channel.Carriers):
		case !s.replaced():
			c.streams = append(c.streams, s)
		case task.FirstRelease && s.antenna == 0:
			// It would take another antenna's TOA for the first's, and cannot be told their delays.
			return fmt.Errorf("%s is unfit for timing, and this PDE's release knows no other antenna", s.info.Name)
		}
	}
	return nil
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
		Kind: hal.FaultAntenna,
		Detail: fmt.Sprintf("it heard nothing of the last %d or more callers that another antenna heard well, "+
			"so it is left out", deadCalls),
		Remedy: "Check its antenna, feeder and amplifier.",
	}}
}
