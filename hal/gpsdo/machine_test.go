package gpsdo

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	"github.com/utdoa/utdoa/hal/internal/receiver"
	say "github.com/utdoa/utdoa/hal/internal/receiver/receivertest"
)

const ms = time.Millisecond

var (
	noon    = time.Date(2027, 3, 4, 12, 0, 0, 0, time.UTC)
	profile = Config{Port: "port", PPS: "pps", WarmUp: time.Second, After: time.Date(1999, 1, 1, 0, 0, 0, 0, time.UTC)}
)

// bench plays a receiver to a machine, and fails the test if a pulse is ever misnamed.
type bench struct {
	*testing.T
	*machine
	decoder *receiver.Decoder
	host    time.Time    // the system clock at the last pulse
	truth   unit.GPSTime // of that pulse
	now     time.Time
	queue   []message
	named   int
	visited []hal.ClockState

	delay    func() time.Duration
	noPulses bool
}

type message struct {
	at   time.Time
	data []byte
}

func newBench(t *testing.T, start time.Time, hostError time.Duration) *bench {
	config := profile
	config.After = start.AddDate(-1, 0, 0)
	b := &bench{T: t, host: start.Add(hostError), truth: unit.FromUTC(start), delay: always(30 * ms)}
	b.machine = newMachine(config.withDefaults(), b.host)
	b.decoder = receiver.NewDecoder(config.After, func(s *receiver.Second) { b.onSecond(s, b.now) })
	return b
}

func always(d time.Duration) func() time.Duration { return func() time.Duration { return d } }

func (b *bench) run(seconds int, speak func(unit.GPSTime) []byte) {
	b.Helper()
	for range seconds {
		b.host, b.truth = b.host.Add(time.Second), b.truth.Add(time.Second)
		if !b.noPulses && b.onPulse(b.host) == nil {
			if b.named++; b.second != b.truth {
				b.Fatalf("named %v as %v", b.truth, b.second)
			}
		}
		b.queue = append(b.queue, message{b.host.Add(b.delay()), speak(b.truth)})
		for len(b.queue) > 0 && b.queue[0].at.Sub(b.host) < time.Second {
			b.now = b.queue[0].at
			b.decoder.Feed(b.queue[0].data, b.now)
			b.queue = b.queue[1:]
		}
		b.visited = slices.Compact(append(b.visited, b.look().State))
	}
}

func (b *bench) look() hal.ClockStatus { return b.status(b.host.Add(999 * ms)) }

func (b *bench) expect(state hal.ClockState, reason string) hal.ClockStatus {
	b.Helper()
	status := b.look()
	if status.State != state || !strings.Contains(status.Reason, reason) {
		b.Fatalf("%v (%s), want %v (%s)", status.State, status.Reason, state, reason)
	}
	return status
}

func (b *bench) expectPath(states ...hal.ClockState) {
	b.Helper()
	if !slices.Equal(b.visited, states) {
		b.Fatalf("went through %v, want %v; now: %s", b.visited, states, b.reason)
	}
}

var thunderbolt = say.Thunderbolt{Leaps: 18}.At

func nmea(t unit.GPSTime) []byte { return say.RMC(t.UTC(), "A") }
func void(t unit.GPSTime) []byte { return say.RMC(t.UTC(), "V") }
func silent(unit.GPSTime) []byte { return nil }

func ublox(t unit.GPSTime) []byte {
	return append(say.NavTime(t, 18, true, 9), say.TimTP(t.Add(time.Second))...)
}

func shifted(speak func(unit.GPSTime) []byte, by time.Duration) func(unit.GPSTime) []byte {
	return func(t unit.GPSTime) []byte { return speak(t.Add(by)) }
}

func locked(t *testing.T, speak func(unit.GPSTime) []byte) *bench {
	t.Helper()
	b := newBench(t, noon, 0)
	b.run(15, speak)
	b.expectPath(hal.Acquiring, hal.Locked)
	return b
}

func TestLocksOnEachProtocolAndThroughARollover(t *testing.T) {
	for _, speak := range []func(unit.GPSTime) []byte{thunderbolt, ublox, nmea} {
		b := locked(t, speak)
		if status := b.look(); b.named == 0 || status.SigmaNS != 30 || status.Now != b.truth.Add(999*ms) {
			t.Errorf("%d named, %+v", b.named, status)
		}
	}
	const era = 1024 * 7 * 24 * time.Hour
	for _, speak := range []func(unit.GPSTime) []byte{shifted(thunderbolt, -era), func(t unit.GPSTime) []byte { return say.RMC(t.UTC().Add(-era), "A") }} {
		b := locked(t, thunderbolt)
		b.run(20, speak)
		b.expectPath(hal.Acquiring, hal.Locked)
	}
}

func TestHoldoverGrowsExpiresAndRecovers(t *testing.T) {
	holdover := say.Thunderbolt{Leaps: 18, Discipline: 2}.At
	b := locked(t, thunderbolt)
	b.run(39, holdover)
	if got := b.expect(hal.Holdover, "running free").SigmaNS; math.Abs(got-50) > 0.1 { // 30 and 40 ns
		t.Errorf("sigma %g", got)
	}
	b.run(5, thunderbolt)
	if got := b.expect(hal.Holdover, "settling").SigmaNS; got < 53 {
		t.Errorf("sigma %g fell before the lock was back", got)
	}
	b.run(300, holdover)
	b.expect(hal.Failed, "holdover has run out")
	b.run(12, thunderbolt)
	b.expectPath(hal.Acquiring, hal.Locked, hal.Holdover, hal.Failed, hal.Locked)
}

func TestAFixDoesNotHideAnOscillatorInHoldover(t *testing.T) {
	b := locked(t, nmea)
	b.run(310, func(t unit.GPSTime) []byte { return append(nmea(t), say.NMEA("PJLTS,0,0,0,1,0")...) })
	b.expectPath(hal.Acquiring, hal.Locked, hal.Holdover, hal.Failed)
}

func TestFaultsWhileLocked(t *testing.T) {
	for _, c := range []struct {
		fault  func(*bench)
		state  hal.ClockState
		reason string
	}{
		{func(b *bench) { b.run(1, silent); b.run(1, thunderbolt) }, hal.Locked, ""},
		{func(b *bench) { b.run(3, silent) }, hal.Holdover, "serial cable"},
		{func(b *bench) { b.onLockPin(false, nil) }, hal.Holdover, "lock pin"},
		{func(b *bench) { b.run(1, say.Thunderbolt{Status: 8, Minor: 0x0c}.At) }, hal.Holdover, "shorted"},
		{func(b *bench) { b.run(1, func(t unit.GPSTime) []byte { return say.NavTime(t, 18, true, 5000) }) }, hal.Holdover, "5000 ns"},
		{func(b *bench) { b.run(1, say.Thunderbolt{Critical: 0x10}.At) }, hal.Failed, "critical"},
		{func(b *bench) { b.noPulses = true; b.run(9, thunderbolt) }, hal.Failed, "PPS cable"},
		{func(b *bench) { b.noPulses = true; b.run(9, silent) }, hal.Failed, "PPS cable"},
		{func(b *bench) { b.run(1, shifted(thunderbolt, time.Hour)); b.run(1, thunderbolt) }, hal.Locked, ""},
		{func(b *bench) { b.run(5, shifted(thunderbolt, time.Hour)) }, hal.Failed, "jumped by +3600 s"},
	} {
		b := locked(t, thunderbolt)
		c.fault(b)
		b.expect(c.state, c.reason)
	}
}

func TestStrayEdgesAreNotNamed(t *testing.T) {
	b := locked(t, thunderbolt)
	if err := b.onPulse(b.host.Add(400 * ms)); err == nil {
		t.Error("named a stray edge")
	}
	b.run(3, thunderbolt)
	b.expectPath(hal.Acquiring, hal.Locked)

	b = newBench(t, noon, 0)
	for range 30 {
		b.run(1, thunderbolt)
		_ = b.onPulse(b.host.Add(500 * ms))
	}
	b.expect(hal.Acquiring, "not a second apart")
}

func TestAMessage995msAfterItsPulse(t *testing.T) {
	b := newBench(t, noon, 0)
	b.delay = always(995 * ms)
	b.run(60, nmea)
	b.expect(hal.Acquiring, "995 ms after its pulse")

	// With jitter, some slip past the next pulse and seem prompt.
	for seed := range uint64(100) {
		dice := rand.New(rand.NewPCG(seed, 1))
		jitter := func() time.Duration { return 995*ms + time.Duration(dice.NormFloat64()*float64(15*ms)) }
		b = newBench(t, noon, -time.Hour) // with no help from the system clock
		b.delay = jitter
		b.run(200, thunderbolt)
		b.expectPath(hal.Acquiring)

		b = locked(t, thunderbolt)
		b.delay = jitter
		b.run(100, thunderbolt)
		if b.look().State == hal.Locked {
			t.Fatal("still locked")
		}
	}
}

func TestTheSystemClockExposesAMessageThatIsAlwaysOverASecondLate(t *testing.T) {
	b := newBench(t, noon, 3*ms)
	b.delay = always(1005 * ms)
	b.run(900, thunderbolt)
	b.expect(hal.Acquiring, "one second behind")

	b = locked(t, thunderbolt)
	b.run(900, shifted(thunderbolt, -2*time.Second))
	b.expect(hal.Failed, "jumped by -2 s")
	b.run(25, thunderbolt)
	b.expectPath(hal.Acquiring, hal.Locked, hal.Holdover, hal.Failed, hal.Acquiring, hal.Locked)
}

func TestTimTPExposesAMessageThatIsAlwaysOverASecondLate(t *testing.T) {
	b := newBench(t, noon, 0)
	b.run(60, func(t unit.GPSTime) []byte {
		return append(say.NavTime(t.Add(-time.Second), 18, true, 9), say.TimTP(t.Add(time.Second))...)
	})
	b.expect(hal.Acquiring, "TIM-TP")
}

func TestTheLeapCountChangesMidRun(t *testing.T) {
	b := locked(t, say.Thunderbolt{Leaps: 16}.At)
	b.run(10, thunderbolt)
	b.expectPath(hal.Acquiring, hal.Locked)

	// NMEA has only UTC, which is two seconds ahead until the almanac comes.
	b = newBench(t, noon, -time.Hour)
	b.run(750, shifted(nmea, 2*time.Second))
	b.expect(hal.Acquiring, "leap-second count")
	b.run(45, nmea)
	b.expectPath(hal.Acquiring, hal.Locked)

	// A receiver that restarts falls back on its stale count.
	b.run(300, shifted(nmea, 2*time.Second))
	b.expect(hal.Failed, "jumped by +2 s")

	// GPS time in TIM-TP lends no trust to such UTC.
	for _, ahead := range []time.Duration{time.Second, 2 * time.Second} {
		b = newBench(t, noon, 0)
		b.run(100, func(t unit.GPSTime) []byte { return append(nmea(t.Add(ahead)), say.TimTP(t.Add(time.Second))...) })
		b.expectPath(hal.Acquiring)
	}
}

func TestALeapSecondThatTheTableLacks(t *testing.T) {
	july := time.Date(2030, 7, 1, 0, 0, 0, 0, time.UTC)
	for _, leap := range [][]byte{say.NMEA("GPRMC,235960,A,,,,,,,300630,,"), say.RMC(july.Add(-time.Second), "A"), say.RMC(july, "A")} {
		b := newBench(t, july.Add(-20*time.Second), 0)
		b.run(19, nmea)
		b.run(1, func(unit.GPSTime) []byte { return leap })
		b.run(100, shifted(nmea, -time.Second))
		b.expectPath(hal.Acquiring, hal.Locked)
	}
}
