package throttle

import (
	"bytes"
	"errors"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

var office, elsewhere = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("192.0.2.1")

func expect(t *testing.T, th *Throttle, from netip.Addr, account string, right bool, want error, wait time.Duration) {
	t.Helper()
	start := time.Now()
	if err := th.Judge(t.Context(), from, account, right); !errors.Is(err, want) || time.Since(start) != wait {
		t.Fatalf("%v as %s: %v after %v, want %v after %v", from, account, err, time.Since(start), want, wait)
	}
}

func TestASourceIsSlowedAndForgiven(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		th := New(slog.New(slog.DiscardHandler), 128)
		for range freeTries {
			expect(t, th, office, "psap", false, ErrWrong, 0)
		}
		expect(t, th, office.Next(), "psap", false, ErrWrong, turnTime)
		expect(t, th, elsewhere, "psap", false, ErrWrong, 0)
		expect(t, th, office, "taxi", true, nil, turnTime)
		expect(t, th, office, "taxi", true, nil, 0)
		expect(t, th, office, "psap", false, ErrWrong, turnTime) // one account's password clears no other
		expect(t, th, office, "psap", true, nil, turnTime)
		time.Sleep(forgetAfter)
		expect(t, th, office, "psap", false, ErrWrong, 0)
	})
}

// flood leaves wrong passwords waiting.
func flood(t *testing.T, th *Throttle, tries *sync.WaitGroup, from netip.Addr, count int) {
	for range count {
		tries.Go(func() { _ = th.Judge(t.Context(), from, "psap", false) })
	}
	synctest.Wait()
}

func TestAFloodFromItsOwnAddressLocksNoCentreOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		th := New(slog.New(slog.DiscardHandler), 8192)
		var tries sync.WaitGroup
		defer tries.Wait()
		flood(t, th, &tries, office, 200)
		expect(t, th, elsewhere, "psap", true, nil, 0)
		expect(t, th, office, "psap", true, nil, longestWait)
		flood(t, th, &tries, office, 1000)
		expect(t, th, office, "psap", true, nil, 0)
		expect(t, th, office, "taxi", true, ErrBusy, 0)
		tries.Wait()
		if want := (Counts{Wrong: 200 + maxWaitingSource, Busy: 1001 - maxWaitingSource}); th.Counts() != want {
			t.Errorf("%+v, want %+v", th.Counts(), want)
		}
	})
}

func TestAFloodFromElsewhereLocksNoCentreOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		th := New(slog.New(slog.DiscardHandler), 128)
		var tries sync.WaitGroup
		defer tries.Wait()
		flood(t, th, &tries, office, freeTries) // the centre's own mistakes
		flood(t, th, &tries, elsewhere, 100)
		expect(t, th, elsewhere, "psap", false, ErrBusy, 0)
		expect(t, th, office, "psap", true, nil, turnTime)
	})
}

func TestSpaceIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		th, from := New(slog.New(slog.NewTextHandler(&log, nil)), 128), netip.MustParseAddr("10.0.0.0")
		for range 3 * maxSources {
			from = from.Next()
			expect(t, th, from, "psap", false, ErrWrong, 0)
			expect(t, th, from, "psap", true, nil, 0)
		}
		lines := strings.Count(log.String(), "wrong password")
		if len(th.sources) != maxSources || len(th.logins) != maxLogins || lines != maxLines {
			t.Errorf("%d sources, %d logins, %d lines", len(th.sources), len(th.logins), lines)
		}
	})
}
