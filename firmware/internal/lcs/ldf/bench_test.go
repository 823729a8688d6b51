package ldf

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/firmware/internal/flap"
	"github.com/utdoa/utdoa/firmware/internal/flap/flaptest"
)

// crowd makes up its terminals as they are asked for, so that the heap is that of the protocol and the cache.
// Terminal i was recorded i seconds into 1970. MAC addresses come in no order, as real ones do.
type crowd int64

func (crowd) Lookup(flap.Object) []flap.Record { return nil }

func (c crowd) Progress() flap.Progress { return flap.Progress{Latest: time.Unix(int64(c), 0)} }

func (c crowd) After(t time.Time, most int) (records []flap.Record) {
	for i := max(0, t.Unix()) + 1; i <= int64(c) && len(records) < most; i++ {
		address := netip.AddrFrom4([4]byte{10, byte(i >> 16), byte(i >> 8), byte(i)})
		hardware := net.HardwareAddr(binary.BigEndian.AppendUint64(nil, uint64(i)*0x9e3779b97f4a7c15)[:6])
		r := flaptest.Attached(address.String(), hardware.String(), fmt.Sprint("olt7 eth 1/", i))
		r.Recorded = time.Unix(i, 0)
		records = append(records, r)
	}
	return records
}

// counted tells how far a resynchronisation has come.
type counted struct {
	crowd
	sent atomic.Int64
}

func (c *counted) After(t time.Time, most int) []flap.Record {
	records := c.crowd.After(t, most)
	c.sent.Add(int64(len(records)))
	return records
}

// resynchronise returns the heap's peak in each quarter of the terminals, and the round trips of heartbeats, in order.
func resynchronise(b *testing.B, terminals int64) (heap [4]uint64, beats []time.Duration) {
	source := &counted{crowd: crowd(terminals)}
	address, stopAMF := flaptest.Serve(b, flap.Options{}, source)
	defer stopAMF()
	f, stop := start(b, b.TempDir(), "heartbeat = '100ms'\n"+amfSection("one", address, notifyOnly))
	defer stop()
	l := f.links[0]
	eventually(b, "a session", func() bool { return l.client.Load() != nil })
	for client := l.client.Load(); ; time.Sleep(50 * time.Millisecond) {
		began := time.Now()
		must(b, client.Heartbeat(b.Context())) // which fails if the session was ever lost
		beats = append(beats, time.Since(began))
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		quarter := min(3, 4*source.sent.Load()/terminals)
		heap[quarter] = max(heap[quarter], memory.HeapInuse)
		if mark, _ := l.shelf.Mark(); mark.Run != "" {
			break
		}
	}
	if n, err := l.shelf.Len(); n != int(terminals) {
		b.Fatalf("%d records of %d, %v", n, terminals, err)
	}
	slices.Sort(beats)
	return heap, beats
}

func BenchmarkResynchronise(b *testing.B) {
	for b.Loop() {
		began := testenv.CPUTime()
		heap, beats := resynchronise(b, 1_000_000)
		b.ReportMetric((testenv.CPUTime() - began).Seconds(), "CPU-s")
		for i, peak := range heap {
			b.ReportMetric(float64(peak)/1e6, fmt.Sprintf("heap-MB-quarter-%d", i+1))
		}
		b.ReportMetric(beats[len(beats)/2].Seconds()*1e3, "median-beat-ms")
		b.ReportMetric(beats[len(beats)-1].Seconds()*1e3, "worst-beat-ms")
	}
}
