package gpsdo

import (
	"log/slog"
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal"
	say "github.com/utdoa/utdoa/hal/internal/receiver/receivertest"
)

// stall lets time pass unseen. The messages of that time then come at once, at some phase of a second.
func (b *bench) stall(seconds int, phase time.Duration, speak func(unit.GPSTime) []byte) {
	var backlog []byte
	for range seconds {
		b.host, b.truth = b.host.Add(time.Second), b.truth.Add(time.Second)
		backlog = append(backlog, speak(b.truth)...)
	}
	b.now = b.host.Add(phase)
	b.decoder.Feed(backlog, b.now)
}

func (b *bench) unplug(seconds int, speak func(unit.GPSTime) []byte) {
	b.noPulses = true
	b.run(seconds, speak)
	b.noPulses = false
}

func TestLocksAgainWithinFourPulses(t *testing.T) {
	type speaker = func(unit.GPSTime) []byte
	for name, interrupt := range map[string]func(*bench, speaker){
		"pulse cable":  func(b *bench, speak speaker) { b.unplug(60, speak) },
		"both cables":  func(b *bench, _ speaker) { b.unplug(600, silent) },
		"serial cable": func(b *bench, _ speaker) { b.run(600, silent) },
		"a bouncing plug": func(b *bench, speak speaker) {
			b.unplug(60, speak)
			_ = b.onPulse(b.host.Add(600 * ms))
		},
		"a stall": func(b *bench, speak speaker) {
			b.stall(60, 200*ms, speak)
			b.expect(hal.Failed, "stalled")
		},
		"a stall that ends late in a second": func(b *bench, speak speaker) { b.stall(60, 900*ms, speak) },
	} {
		t.Run(name, func(t *testing.T) {
			for _, speak := range []speaker{thunderbolt, ublox, nmea} {
				b := newBench(t, noon, -time.Hour) // with no help from the system clock
				b.warmUp.needed = 10 * time.Minute
				b.run(800, speak)
				b.expect(hal.Locked, "")
				interrupt(b, speak)
				if b.look().State.Usable() {
					t.Fatal("usable before it has been seen again")
				}
				b.run(4, speak)
				b.expect(hal.Locked, "")
			}
		})
	}
}

func TestABreakLendsNoTrustToAnotherTime(t *testing.T) {
	b := newBench(t, noon, -time.Hour)
	b.run(800, nmea)
	b.unplug(20, silent)
	b.run(600, shifted(nmea, 2*time.Second)) // it has restarted, on a stale leap-second count
	b.expect(hal.Acquiring, "leap-second count")
}

func TestAReportedOffsetWidensTheUncertaintyAndThenFailsTheClock(t *testing.T) {
	b := locked(t, thunderbolt)
	b.run(1, say.Thunderbolt{Leaps: 18, OffsetNS: -40}.At)
	if got := b.expect(hal.Locked, "").SigmaNS; math.Abs(got-50) > 0.1 {
		t.Errorf("sigma %g", got)
	}
	b.run(1, say.Thunderbolt{Leaps: 18, OffsetNS: 280}.At)
	if got := b.expect(hal.Holdover, "280 ns").SigmaNS; got < 280 {
		t.Errorf("sigma %g in holdover", got)
	}
	b.run(1, say.Thunderbolt{Leaps: 18, OffsetNS: 900}.At)
	b.expect(hal.Failed, "900 ns")
	b.run(12, thunderbolt)
	if got := b.expect(hal.Locked, "").SigmaNS; got != 30 {
		t.Errorf("sigma %g", got)
	}
}

func TestThereIsNoHoldoverFromAMisledReceiver(t *testing.T) {
	spoofed := func(t unit.GPSTime) []byte { return append(ublox(t), say.NavStatus(t, 3, time.Hour)...) }
	for reason, speak := range map[string]func(unit.GPSTime) []byte{
		"spoofing":  spoofed,
		"surveying": say.Thunderbolt{Leaps: 18, Minor: 0x20}.At,
	} {
		b := locked(t, ublox)
		b.run(20, speak)
		b.expect(hal.Failed, reason)
		b.expectPath(hal.Acquiring, hal.Locked, hal.Failed)
		b.run(12, ublox)
		b.expect(hal.Locked, "")

		b = newBench(t, noon, 0)
		b.run(20, speak)
		b.expect(hal.Acquiring, reason)
	}
}

func TestAFixAloneIsNoLockUntilTheWarmUpIsOver(t *testing.T) {
	newCold := func(lockPin string) *bench {
		b := newBench(t, noon, 0)
		b.machine = newMachine(Config{LockPin: lockPin}.withDefaults(), b.host)
		return b
	}
	b := newCold("")
	warmsUp := func() {
		t.Helper()
		b.run(595, nmea)
		if b.look().State.Usable() {
			t.Fatal("usable while it warms up")
		}
		b.run(10, nmea)
		b.expect(hal.Locked, "")
	}
	b.run(40, void)
	warmsUp()
	b.unplug(20, silent) // a power cut
	b.unplug(5, void)
	b.expect(hal.Failed, "no fix")
	warmsUp()
	b.run(400, void) // longer than it holds over
	warmsUp()

	// The wait is spared where the lock is known, or the receiver has long had its fix.
	fixedFor := func(age time.Duration) func(unit.GPSTime) []byte {
		return func(t unit.GPSTime) []byte { return slices.Concat(ublox(t), say.NavStatus(t, 1, age)) }
	}
	for i, c := range []struct {
		lockPin string
		speak   func(unit.GPSTime) []byte
		want    hal.ClockState
	}{
		{"LOCK", nmea, hal.Locked},
		{"", thunderbolt, hal.Locked},
		{"", fixedFor(time.Hour), hal.Locked},
		{"", fixedFor(time.Minute), hal.Acquiring},
	} {
		b = newCold(c.lockPin)
		if b.run(15, c.speak); b.look().State != c.want {
			t.Errorf("case %d: %+v", i, b.look())
		}
	}
}

func TestTheLogNamesTheCauseOnce(t *testing.T) {
	for cause, strike := range map[string]func(*wires){
		"check the PPS cable": func(w *wires) { w.noPulses.Store(true) },
		"the GPSDO's power":   func(w *wires) { w.noPulses.Store(true); w.unplugged.Store(true) },
		"was stalled":         func(w *wires) { w.stalled.Store(new(time.Now().Add(time.Minute))) },
	} {
		synctest.Test(t, func(t *testing.T) {
			var log strings.Builder
			w := &wires{speak: nmea}
			warnings := slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn})
			clock := start(profile.withDefaults(), w.devices(), slog.New(warnings))
			time.Sleep(20300 * ms)
			strike(w)
			time.Sleep(time.Minute)
			w.noPulses.Store(false)
			w.unplugged.Store(false)
			time.Sleep(5 * time.Second)
			status := clock.Status()
			clock.Close()
			text := log.String()
			if status.State != hal.Locked || strings.Count(text, "\n") != 1 || !strings.Contains(text, cause) {
				t.Errorf("%s: %+v, with the log\n%s", cause, status, text)
			}
		})
	}
}
