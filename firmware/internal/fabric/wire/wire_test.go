package wire

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/hal"
)

var (
	timing = gsm.Timing{Frame: 2_000_000, At: 1_461_594_074_000_000_123}
	cell   = fabric.Cell{Carrier: 947.4e6, BSIC: 29, Timing: timing, Offset: -41.5}
	task   = fabric.Task{
		Call: 0xfedcba9876543210, Timing: timing, Offset: 87.25, Earliest: -17_345, Lags: 40, FirstRelease: true,
		Channel: gsm.Channel{Type: gsm.TCHH, Subchannel: 1, Timeslot: 5, TSC: 2, HSN: 63, MAIO: 1, Carriers: []unit.Hertz{902.4e6, 903e6, 890e6}},
	}
)

func someBursts() (bursts []fabric.Burst, heard []fabric.Heard) {
	random := rand.New(rand.NewPCG(1, 2))
	for frame := 52; frame < 52+fabric.RoundFrames; frame++ {
		b := fabric.Burst{Frame: frame, ShiftNS: -frame / 70 * 900}
		for i := range b.Bits {
			b.Bits[i] = uint8(random.IntN(2))
		}
		if frame != 60 { // whose tails and training are misread
			b.Bits.Frame(gsm.NormalTraining(2))
		}
		if frame%13 != 12 {
			bursts = append(bursts, b)
			heard = append(heard, fabric.Heard{Burst: b, DelayNS: 20_000 + 2*float64(random.IntN(99)), Offset: unit.Hertz(random.IntN(99)), SINR: 100})
		}
	}
	return bursts, heard
}

// samples has every kind of message, with values that the wire keeps exactly.
func samples() []Message {
	bursts, heard := someBursts()
	supply := fabric.Supply{Had: 24, Missed: 2, Ended: true, Trouble: "é ends"}
	return []Message{
		&Request{ID: 1, Verb: Cell, WaitMS: 760, Carrier: 947.4e6},
		&Request{ID: 2, Verb: Demodulate, WaitMS: 520, Task: task, Frames: fabric.Frames{First: 52, Mask: 1<<26 - 1}},
		&Request{ID: 3, Verb: Report, Task: task, Bursts: bursts},
		&Request{ID: math.MaxUint32, Verb: Release, Task: fabric.Task{Call: task.Call}},
		&Reply{ID: 1, Verb: Cell, Cell: cell},
		&Reply{ID: 2, Verb: Demodulate, Reference: fabric.Reference{Bursts: heard, Supply: supply}},
		&Reply{ID: 3, Verb: Measure},
		&Reply{ID: 4, Verb: Report, Measurement: &fabric.Measurement{Curve: []float32{1, 1000, 10}, ClockSigmaNS: 212.5, Supply: supply}},
		&Heartbeat{Run: 7, Clock: hal.ClockStatus{State: hal.Holdover, Now: timing.At, SigmaNS: 80, Reason: "no satellites"}},
		&Heartbeat{Run: 7, Unfit: "why", Health: &fabric.Health{
			Build: "abc", Uptime: time.Hour, Expires: time.Unix(2e9, 0).UTC(), TemperatureC: new(-12.5), Cells: []fabric.Cell{cell},
			Radios: []fabric.RadioHealth{{
				Name: "uplink", Centre: 902.4e6, Rate: 2.048e6, Samples: 1 << 40, Dropped: 100, LevelDB: -31.5, SpectrumDB: []float32{-80, -20.5},
				Faults: []hal.Fault{{Kind: hal.FaultClipping, Detail: "3% clip", Remedy: "Less gain.", Unfit: true}},
			}},
		}},
	}
}

func blank(like Message) Message {
	return reflect.New(reflect.TypeOf(like).Elem()).Interface().(Message)
}

func encode(tb testing.TB, m Message) []byte {
	tb.Helper()
	data, err := Append(nil, m)
	if err != nil {
		tb.Fatalf("%+v: %v", m, err)
	}
	return data
}

func carry[M Message](t *testing.T, m M) M {
	t.Helper()
	got := blank(m)
	if err := Decode(got, encode(t, m)); err != nil {
		t.Fatal(err)
	}
	return got.(M)
}

func TestMessagesComeBack(t *testing.T) {
	for i, m := range samples() {
		if got := carry(t, m); !reflect.DeepEqual(got, m) {
			t.Errorf("sent %+v\n got %+v", m, got)
		}
		if !reflect.DeepEqual(m, samples()[i]) {
			t.Errorf("message %d was changed by being sent", i)
		}
		data := encode(t, m)
		for n := range data {
			if Decode(blank(m), data[:n]) == nil {
				t.Errorf("message %d: %d of %d bytes were taken", i, n, len(data))
			}
		}
		if err := Decode(blank(m), append(data, 1, 2, 3)); err != nil {
			t.Errorf("message %d with a later release's fields: %v", i, err)
		}
		data[0]++
		if err := Decode(blank(m), data); err == nil || !strings.Contains(err.Error(), "version 2") {
			t.Errorf("message %d of another version: %v", i, err)
		}
	}
}

func TestPowersFollowWhatOlderNodesRead(t *testing.T) {
	_, heard := someBursts()
	old := encode(t, &Reply{Verb: Demodulate, Reference: fabric.Reference{Bursts: heard}})
	for i := range heard {
		heard[i].Power = 0.01
	}
	sent := &Reply{Verb: Demodulate, Reference: fabric.Reference{Bursts: heard, Under: heard[3:5]}}
	if got := carry(t, sent); !reflect.DeepEqual(got, sent) || !bytes.HasPrefix(encode(t, sent), old) {
		t.Errorf("sent %+v\n got %+v", sent, got)
	}
}

func TestAntennasFollowWhatOlderNodesRead(t *testing.T) {
	diverse := task
	diverse.FirstRelease, diverse.AntennaDelays = false, []time.Duration{0, -35, 120}
	radios := make([]fabric.RadioHealth, MaxRadios)
	for i := range radios {
		radios[i].Name = fmt.Sprint("channel ", i)
	}
	for _, pair := range [][2]Message{
		{&Request{Verb: Report, Task: task}, &Request{Verb: Report, Task: diverse}},
		{&Request{Verb: Demodulate, Task: task}, &Request{Verb: Demodulate, Task: diverse}},
		{
			&Reply{Verb: Report, Measurement: &fabric.Measurement{}},
			&Reply{Verb: Report, Measurement: &fabric.Measurement{AntennaSNRs: []float32{100, 1}}},
		},
		{&Heartbeat{Run: 7}, &Heartbeat{Run: 7, Latency: 1100 * time.Millisecond}},
		{&Heartbeat{Health: &fabric.Health{}}, &Heartbeat{Health: &fabric.Health{}, Latency: time.Millisecond}},
		{&Reply{Verb: Demodulate}, &Reply{Verb: Demodulate, Reference: fabric.Reference{Supply: fabric.Supply{Uncovered: 3}}}},
		{&Heartbeat{Health: &fabric.Health{Radios: radios[:firstRadios]}}, &Heartbeat{Health: &fabric.Health{Radios: radios}}},
	} {
		old, sent := pair[0], pair[1]
		if got := carry(t, sent); !reflect.DeepEqual(got, sent) || !bytes.HasPrefix(encode(t, sent), encode(t, old)) {
			t.Errorf("sent %+v\n got %+v", sent, got)
		}
	}
}

// Nodes are updated one by one, so these bytes may change only with Version.
func TestFormatStands(t *testing.T) {
	for i, want := range map[int]string{
		1: "01020000000288041032547698badcfe020105023f0103808d010c830280897af691b0a9a084d0c82800e815818f022834ffffff1f",
		8: "010700000002f691b0a9a084d0c82880050d6e6f20736174656c6c697465730000",
	} {
		if got := hex.EncodeToString(encode(t, samples()[i])); got != want {
			t.Errorf("message %d is\n%s, not\n%s", i, got, want)
		}
	}
}

func TestErrorsKeepTheirIdentity(t *testing.T) {
	known := []error{fabric.ErrOutOfBand, fabric.ErrBusy, fabric.ErrUnreachable, context.DeadlineExceeded}
	for _, cause := range append(known, errors.New("its clock is failed")) {
		sent := fmt.Errorf("north: %w", cause)
		got := carry(t, &Reply{Verb: Report, Err: sent}).Err
		if got.Error() != sent.Error() {
			t.Errorf("%q became %q", sent, got)
		}
		for _, other := range known {
			if errors.Is(got, other) != errors.Is(sent, other) {
				t.Errorf("%q: is %q: %v", sent, other, errors.Is(got, other))
			}
		}
	}
}

func TestTextArrivesHarmless(t *testing.T) {
	got := carry(t, &Heartbeat{Unfit: "a\nb\x1b[2J\xff" + strings.Repeat("é", 999)}).Unfit
	if !strings.HasPrefix(got, "a b [2J é") || len(got) > maxText {
		t.Errorf("%d bytes: %.20q", len(got), got)
	}
}

func TestUncertaintyNeverShrinks(t *testing.T) {
	for _, sigma := range []float64{0, 0.01, 33.33, 1e9, 1e300, math.Inf(1), math.NaN(), -1} {
		got := carry(t, &Heartbeat{Clock: hal.ClockStatus{SigmaNS: sigma}}).Clock.SigmaNS
		if sound := sigma >= 0 && sigma < maxSigmaNS; sound && !(got >= sigma && got < sigma+0.2) || !sound && got != maxSigmaNS {
			t.Errorf("%v ns became %v", sigma, got)
		}
	}
}

func TestBadValuesAreNotSent(t *testing.T) {
	for name, spoil := range map[string]func(*Request){
		"verb":     func(r *Request) { r.Verb = 9 },
		"offset":   func(r *Request) { r.Task.Offset = unit.Hertz(math.NaN()) },
		"drift":    func(r *Request) { r.Task.Timing.Drift = 1 },
		"timeslot": func(r *Request) { r.Task.Channel.Timeslot = 8 },
		"lags":     func(r *Request) { r.Task.Lags = 0 },
		"bursts":   func(r *Request) { r.Bursts = make([]fabric.Burst, 27) },
	} {
		request := &Request{Verb: Measure, Task: task}
		spoil(request)
		if _, err := Append(nil, request); err == nil {
			t.Errorf("a bad %s was sent", name)
		}
	}
}

func FuzzRequest(f *testing.F)   { fuzz(f, new(Request)) }
func FuzzReply(f *testing.F)     { fuzz(f, new(Reply)) }
func FuzzHeartbeat(f *testing.F) { fuzz(f, new(Heartbeat)) }

// fuzz holds that what is accepted can be sent on, and then stays as it is.
func fuzz(f *testing.F, kind Message) {
	for _, m := range samples() {
		f.Add(encode(f, m))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		m := blank(kind)
		if Decode(m, data) != nil {
			return
		}
		if reply, ok := m.(*Reply); ok && reply.Measurement != nil {
			reply.Measurement.Summary = fabric.Measurement{}.Summary // it is rounded anew each time, and has its own fuzzer
		}
		if first, second := encode(t, m), encode(t, carry(t, m)); !bytes.Equal(first, second) {
			t.Errorf("%x became %x", first, second)
		}
	})
}
