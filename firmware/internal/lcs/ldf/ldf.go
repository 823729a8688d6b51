// Package ldf is FLAP's location determination function, as a method of lcsd. It learns
// from AMFs how a terminal is attached, and from the wire map where that is.
package ldf

import (
	"context"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs"
	"github.com/utdoa/utdoa/firmware/internal/lcs/ldf/cache"
	"github.com/utdoa/utdoa/firmware/internal/lcs/ldf/wiremap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/monitor"
)

// Front is the LDF with its settings.
type Front struct {
	settings

	core   *lcs.Core
	links  []*link
	places atomic.Pointer[wiremap.Map]
	loaded stamp // of the wire map that was read last
}

// Start connects to the AMFs. It does not wait for them.
func (f *Front) Start(core *lcs.Core) (err error) {
	if len(f.amfs) == 0 {
		return nil
	}
	f.core = core
	var cached []string
	for _, a := range f.amfs {
		if a.cached() {
			cached = append(cached, a.name)
		}
	}
	var store *cache.Cache
	if len(cached) > 0 {
		if store, err = cache.Open(f.cache, cached); err != nil {
			return err
		}
	}
	for _, a := range f.amfs {
		l := &link{amf: a, settings: &f.settings, log: core.Log.With("amf", a.name)}
		if a.cached() {
			l.shelf = store.Shelf(a.name, f.forget)
		}
		f.links = append(f.links, l)
		core.Monitor.Watch(func(s *monitor.Status) { s.Link("flap", a.name, l.client.Load() != nil) })
	}
	core.Go(func(ctx context.Context) {
		var running sync.WaitGroup
		for _, l := range f.links {
			running.Go(func() { l.run(ctx) })
			if l.shelf != nil {
				running.Go(func() { l.expire(ctx) })
			}
		}
		running.Wait()
		if store != nil {
			_ = store.Close() // every transaction is on disk already
		}
	})
	core.Go(f.watch)
	core.Plug(f, lcs.Emergency)
	return nil
}

// forget keeps the core from giving a terminal's last place to the next holder of its address.
func (f *Front) forget(terminal flap.Object) {
	for kind, name := range members {
		if value := terminal.Get(name); value != "" {
			f.core.Forget(lcs.ID{Kind: kind, Value: value})
		}
	}
}

// stamp tells the editions of a file apart. It is zero for one that is missing.
type stamp struct{ size, modified int64 }

func stampOf(path string) stamp {
	info, err := os.Stat(path)
	if err != nil {
		return stamp{}
	}
	return stamp{info.Size(), info.ModTime().UnixNano()}
}

// watch reads the wire map again once it has changed and then lain still.
func (f *Front) watch(ctx context.Context) {
	for last := f.loaded; sleep(ctx, time.Second); {
		now := stampOf(f.wireMap)
		if now != f.loaded && now == last {
			f.loaded = now
			if err := f.load(); err != nil {
				f.core.Log.Error("the old wire map stays", "cause", err)
			} else {
				f.core.Log.Info("wire map reloaded", "file", f.wireMap, "rows", f.places.Load().Len())
			}
		}
		last = now
	}
}

// sleep reports whether ctx outlasted the time.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
