package soapy

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/utdoa/utdoa/hal"
)

// passingFault strikes once. No sample may come with a wrong time, and the stream must go on.
type passingFault struct {
	args   string
	hold   bool
	kind   hal.FaultKind // empty if the device need not be reopened
	detail string
}

var passingFaults = map[string]passingFault{
	"overflow":           {args: "fault=overflow"},
	"one absurd stamp":   {args: "fault=absurd"},
	"not a number":       {args: "fault=nan"},
	"stale buffers":      {args: "fault=stale"},
	"loss in the stamps": {args: "fault=lose", kind: hal.FaultStamp, detail: "(100.0 samples)"},
	"hidden loss":        {args: "fault=uncounted,key=other", kind: hal.FaultPulse, detail: "(-100.0 samples)"},
	"hidden loss, held":  {args: "fault=uncounted", hold: true, kind: hal.FaultPulse, detail: "(-100.0 samples)"},
	"jump":               {args: "fault=jump", kind: hal.FaultStamp, detail: "jumped by"},
	"time reset":         {args: "fault=reset", kind: hal.FaultStamp, detail: "jumped by -"},
	"reference lost":     {args: "fault=unlock", kind: hal.FaultReference, detail: "not locked"},
	"stall":              {args: "fault=stall", kind: hal.FaultDevice, detail: "no usable samples"},
	"unplugged":          {args: "fault=unplug", kind: hal.FaultDevice, detail: "reading "},
}

func (c passingFault) test(t *testing.T) {
	config, log := timedConfig(c.args), &faultLog{}
	config.Hold, config.Log = c.hold, log.logger()
	ctx, radios := mustOpen(t, config)
	radio, dst := radios[0], make([]complex64, 4096)
	last, gaps := readTrue(ctx, t, radio, dst), 0
	if c.args == "fault=stale" {
		return // they would have come first
	}
	if last.Gap { // on a busy machine, the fault can come first
		gaps++
	}
	for after := 0; after < 20; {
		block := readTrue(ctx, t, radio, dst)
		if step := block.Time.Sub(last.Time.AddSamples(int64(last.Len), testRate)); block.Gap != (step.Abs() > 2) {
			t.Fatalf("%+v follows %+v by %v", block, last, step)
		}
		if last = block; block.Gap {
			gaps++
		}
		// On a busy machine, the pulse can show the jump before its samples are read.
		if gaps > 0 && (c.kind == "" || log.has(c.kind, c.detail) || log.has(hal.FaultPulse, "slipped by 50µs")) {
			after++
		}
	}
	if c.kind == "" && log.has(hal.FaultStamp, "") {
		t.Error("the device was reopened")
	}
}

// lastingFault must be named, and let no sample through.
type lastingFault struct {
	args   string
	kind   hal.FaultKind
	detail string
}

var lastingFaults = map[string]lastingFault{
	"reference 30 ppm off":  {"ppm=30", hal.FaultReference, "+30.0 ppm"},
	"reference 0.2 ppm off": {"ppm=-0.2", hal.FaultReference, "-0.2 ppm"},
	"no reference":          {"fault=noreference", hal.FaultReference, "not locked to its 10 MHz"},
	"no pulse":              {"fault=nopulse", hal.FaultPulse, "no pulse has confirmed"},
	"a second behind":       {"fault=late", hal.FaultPulse, "no pulse has confirmed"},
}

func (c lastingFault) test(t *testing.T) {
	ctx, radios := mustOpen(t, timedConfig(c.args))
	reading, stop := context.WithCancel(ctx)
	defer stop()
	delivered := make(chan int, 1)
	go func() {
		block, _ := radios[0].Read(reading, make([]complex64, 1))
		delivered <- block.Len
	}()
	awaitFault(ctx, t, radios[0], c.kind, c.detail)
	if stop(); <-delivered > 0 {
		t.Error("a sample was delivered")
	}
}

func awaitFault(ctx context.Context, t *testing.T, radio hal.Radio, kind hal.FaultKind, detail string) {
	t.Helper()
	wanted := func(f hal.Fault) bool { return f.Kind == kind && f.Unfit && strings.Contains(f.Detail, detail) }
	for !slices.ContainsFunc(hal.FaultsOf(radio), wanted) {
		if sleep(ctx, 20*time.Millisecond) != nil {
			t.Fatalf("no %s fault with %q in %v", kind, detail, hal.FaultsOf(radio))
		}
	}
}

// faultLog keeps what the driver logs.
type faultLog struct {
	mu    sync.Mutex
	lines []string
}

func (l *faultLog) logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *faultLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, string(line))
	return len(line), nil
}

func (l *faultLog) has(kind hal.FaultKind, detail string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.lines, func(line string) bool {
		return strings.Contains(line, "kind="+string(kind)) && strings.Contains(line, detail)
	})
}
