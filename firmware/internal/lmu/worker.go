package lmu

import (
	"errors"
	"time"

	"github.com/utdoa/utdoa/dsp/baseband"
	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/gsm"
	"github.com/utdoa/utdoa/dsp/toa"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/fabric"
	"github.com/utdoa/utdoa/firmware/internal/pool"
)

// worker is the scratch memory for one core's work.
type worker struct {
	channelisers map[unit.Hertz]*baseband.Channeliser // by sample rate
	windows      []complex64
	bursts       [fabric.RoundFrames]toa.Burst
	demodulator  gmsk.Demodulator
	heard        gmsk.Heard
	space        toa.Workspace
}

// workers serve all the LMUs of a process, since those share its cores.
var workers = pool.New(func() *worker {
	return &worker{
		channelisers: map[unit.Hertz]*baseband.Channeliser{},
		windows:      make([]complex64, fabric.RoundFrames*gmsk.WindowLen(gmsk.MaxLags)),
	}
})

func (w *worker) channeliser(s *stream) *baseband.Channeliser {
	if w.channelisers[s.info.Rate] == nil {
		w.channelisers[s.info.Rate] = baseband.NewChanneliser(s.info.Rate)
	}
	return w.channelisers[s.info.Rate]
}

func samplesTime(n int) time.Duration { return time.Duration(float64(n) * gmsk.SampleNS) }

// windowEnd is the instant up to which a frame's burst needs samples.
func windowEnd(task *fabric.Task, frame int) unit.GPSTime {
	return task.Start(frame).Add(samplesTime(gmsk.WindowLen(task.Lags)) + baseband.Lookahead)
}

// extract cuts out the window of a burst, into one of the worker's places.
func (w *worker) extract(place int, streams []*stream, task *fabric.Task, b *fabric.Burst, supply *fabric.Supply) ([]complex64, bool) {
	size := gmsk.WindowLen(task.Lags)
	window := w.windows[place*size:][:size]
	carrier := task.Channel.Carrier(task.Number(b.Frame))
	start := task.Start(b.Frame).Add(time.Duration(b.ShiftNS) - samplesTime(gmsk.Margin))
	var lacking *stream
	for _, s := range streams {
		if !s.covers(carrier) {
			continue
		}
		s.mu.RLock()
		err := w.channeliser(s).Extract(window, s.ring, carrier+task.Offset, start)
		s.mu.RUnlock()
		if err == nil {
			supply.Had++
			return window, true
		}
		if errors.Is(err, baseband.ErrNoSamples) {
			lacking = s
		}
	}
	if lacking != nil {
		// The first frame may begin before the samples do; a later loss says more.
		if supply.Missed++; supply.Missed <= 2 {
			supply.Trouble = lacking.explain(start)
		}
	}
	return nil, false
}

// readFrame demodulates the loudest burst in a window. A co-channel caller beneath it is
// taken out, and reported too in the frames that the channel's own caller must send in.
func (w *worker) readFrame(dst *fabric.Reference, window []complex64, task *fabric.Task, frame int, passband unit.Hertz) {
	const aloneSINR = 100 // 20 dB: whoever lies further down harms no bit
	loudest, ok := w.read(window, task, frame, passband)
	if !ok {
		return
	}
	first, second := w.windows[len(window):][:len(window)], w.windows[2*len(window):][:len(window)]
	if loudest.SINR < aloneSINR && w.space.Separate(first, second, window, &w.heard, gsm.NormalTraining(task.Channel.TSC), passband) {
		if cleaner, ok := w.read(first, task, frame, passband); ok {
			loudest = cleaner
		}
		if task.Channel.Use(task.Number(frame)) == gsm.Always {
			if under, ok := w.read(second, task, frame, passband); ok {
				dst.Under = append(dst.Under, under)
			}
		}
	}
	dst.Bursts = append(dst.Bursts, loudest)
}

// read demodulates and times the burst in a window.
func (w *worker) read(window []complex64, task *fabric.Task, frame int, passband unit.Hertz) (fabric.Heard, bool) {
	if !w.demodulator.Demodulate(&w.heard, window, gsm.NormalTraining(task.Channel.TSC), 0) {
		return fabric.Heard{}, false
	}
	w.bursts[0] = toa.Burst{Bits: &w.heard.Bits, Window: window}
	delayNS, ok := w.space.Time(&w.bursts[0], w.heard.Lag, passband)
	return fabric.Heard{
		Burst:   fabric.Burst{Frame: frame, Bits: w.heard.Bits},
		DelayNS: delayNS, Offset: task.Offset + w.heard.Offset, SINR: w.heard.SINR, Power: w.heard.Power,
	}, ok
}
