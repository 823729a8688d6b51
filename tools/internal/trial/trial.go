// Package trial measures accuracy: it locates the callers of many scenes, and compares with their truth.
package trial

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/utdoa/utdoa/firmware"
	"github.com/utdoa/utdoa/rpp"
	"github.com/utdoa/utdoa/tools/internal/scene"
	"github.com/utdoa/utdoa/tools/internal/sim"
)

// Outcome is how one scene went. Without a fix or a caller, its errors are infinite.
// A moving caller is right anywhere on its track.
type Outcome struct {
	Truth      sim.Truth
	Result     *firmware.Result
	ErrorM     float64
	PeakErrorM float64 // of the correlation peaks and least squares
	Inside     bool    // the ellipse holds the caller

	Reach       float64 // the error in units of the ellipse
	Refused     bool    // there is no fix, whether or not there is a caller
	Wild        bool    // over 100 m out and beyond three times the ellipse, or a fix of nobody
	WrongPerson bool    // wild, and nearer a co-channel caller than the target, or there is only that caller
}

// Score locates the caller of the scene in dir. A confidence of zero leaves the scene's own.
func Score(ctx context.Context, dir string, confidencePct int) (Outcome, error) {
	truth, err := sim.ReadTruth(dir)
	if err != nil {
		return Outcome{}, err
	}
	settings, err := scene.Settings(dir)
	if err != nil {
		return Outcome{}, err
	}
	if confidencePct != 0 {
		if settings, err = settings.WithConfidence(confidencePct); err != nil {
			return Outcome{}, err
		}
	}
	request, err := scene.ReadRequest(scene.RequestPath(dir))
	if err != nil {
		return Outcome{}, err
	}
	return score(ctx, truth, settings, request)
}

func score(ctx context.Context, truth sim.Truth, settings *firmware.Settings, request *rpp.Request) (Outcome, error) {
	result, err := firmware.NewBench(settings, slog.New(slog.DiscardHandler)).Locate(ctx, request)
	if err != nil {
		return Outcome{}, err
	}
	o := judge(truth, result)
	if point, ok := peakFix(result, truth.HeightM); ok && truth.Fix {
		o.PeakErrorM = distanceM(point, truth.Call)
	}
	return o, ctx.Err()
}

// Simulate scores the scene that a seed picks.
func Simulate(ctx context.Context, spec sim.Spec, seed uint64, confidencePct int) (Outcome, error) {
	dir, err := os.MkdirTemp("", "utdoa-trial-")
	if err != nil {
		return Outcome{}, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	if _, err := sim.Write(dir, spec, seed); err != nil {
		return Outcome{}, err
	}
	return Score(ctx, dir, confidencePct)
}

// Run calls one for 0 to n-1 on all cores, and done after each. It stops at the first error.
func Run(n int, one func(i int) (Outcome, error), done func()) ([]Outcome, error) {
	outcomes, errs := make([]Outcome, n), make([]error, runtime.GOMAXPROCS(0))
	var next atomic.Int64
	var workers sync.WaitGroup
	for w := range errs {
		workers.Go(func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if outcomes[i], errs[w] = one(i); errs[w] != nil {
					next.Store(int64(n))
					return
				}
				for k := range outcomes[i].Result.Sites {
					outcomes[i].Result.Sites[k].Curve = nil // a long trial would fill memory
				}
				done()
			}
		})
	}
	workers.Wait()
	return outcomes, errors.Join(slices.CompactFunc(errs, func(a, b error) bool { return a != nil && b != nil })...)
}
