package ldf

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/lcs/ldf/cache"
)

// A transaction costs two flushes to disk, and holds every page that it changes in memory. MAC addresses
// come in no order, so in a large cache each record changes a page of the index of its own.
const (
	batchRecords = 1024
	batchOctets  = 2 << 20
)

// syncSilence is how long a resynchronisation may go without a record.
const syncSilence = time.Minute

// follower keeps the cache abreast of an AMF for one session.
type follower struct {
	*link
	client   *flap.Client
	pass     atomic.Uint64
	caughtUp atomic.Bool // so a notification leaves no gap before it
}

// follow subscribes before it resynchronises, so that no change falls between the two.
// A resynchronisation that fails is tried again within the session, which still serves queries.
func (f *follower) follow(ctx context.Context) error {
	if f.notify {
		bounded, cancel := context.WithTimeout(ctx, f.settings.timeout)
		defer cancel()
		if err := f.client.Subscribe(bounded, f.take); err != nil {
			return err
		}
	}
	for pause := time.Duration(0); sleep(ctx, pause); {
		err := f.resynchronise(ctx)
		if pause = f.poll; err != nil && ctx.Err() == nil && f.client.Context().Err() == nil {
			f.log.Error("FLAP: the cache is not up to date", "cause", err)
		}
		if err != nil {
			pause = f.settings.hold
		} else if f.poll == 0 {
			break
		}
	}
	return nil
}

func (f *follower) origin() cache.Origin { return cache.Origin{Run: f.client.Run, Pass: f.pass.Load()} }

func (f *follower) take(records []flap.Record) error {
	var until time.Time
	if f.caughtUp.Load() {
		until = records[len(records)-1].Recorded
	}
	err := f.shelf.Put(f.origin(), records, until)
	if err != nil {
		f.log.Error("FLAP: a notification was not stored", "cause", err)
	}
	return err
}

func (f *follower) resynchronise(parent context.Context) error {
	mark, err := f.shelf.Mark()
	if err != nil {
		return err
	}
	if mark.Run != f.client.Run {
		mark.Until = time.Time{}
	}
	pass, err := f.shelf.NextPass()
	if err != nil {
		return err
	}
	f.pass.Store(pass)

	ctx, cancel := context.WithCancelCause(parent)
	defer cancel(nil)
	silence := time.AfterFunc(syncSilence, func() { cancel(errors.New("the AMF has fallen silent")) })
	defer silence.Stop()
	var batch []flap.Record
	octets, count := 0, 0
	end, err := f.client.Sync(ctx, mark.Until, func(r flap.Record) (err error) {
		batch, octets, count = append(batch, r), octets+r.Size(), count+1
		if len(batch) == batchRecords || octets >= batchOctets {
			err = f.shelf.Put(f.origin(), batch, time.Time{})
			batch, octets = batch[:0], 0
		}
		silence.Reset(syncSilence)
		return err
	})
	// What the AMF no longer has must go before the mark moves, or a crash would leave it for good.
	if err == nil && end.All {
		err = f.shelf.Put(f.origin(), batch, time.Time{})
		if batch = nil; err == nil {
			err = f.shelf.Sweep(parent, pass, time.Now().Add(-keepExpired))
		}
	}
	if err == nil {
		err = f.shelf.Put(f.origin(), batch, end.Until)
	}
	if err == nil && !f.caughtUp.Swap(true) {
		f.log.Info("FLAP: resynchronised", "records", count, "all", end.All)
	}
	return err
}
