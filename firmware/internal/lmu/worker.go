package lmu

import (
	"errors"
	"math"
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
	samples      []complex64                          // of the windows in hand
	bursts       []toa.Burst
	unread       fabric.Burst // whose bits are wanted
	demodulator  gmsk.Demodulator
	heard        gmsk.Heard
	space        toa.Workspace
}

// workers serve all the LMUs of a process, since those share its cores.
var workers = pool.New(func() *worker {
	return &worker{channelisers: map[unit.Hertz]*baseband.Channeliser{}}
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
	var latest time.Duration
	for _, delay := range task.AntennaDelays {
		latest = max(latest, delay)
	}
	return task.Start(frame).Add(latest + samplesTime(gmsk.WindowLen(task.Lags)) + baseband.Lookahead)
}

func (w *worker) clear() { w.samples, w.bursts = w.samples[:0], w.bursts[:0] }

// window returns room for one. If the room must grow, earlier windows keep their old place.
func (w *worker) window(size int) []complex64 {
	if len(w.samples)+size > cap(w.samples) {
		w.samples = make([]complex64, 0, max(2*cap(w.samples), fabric.RoundFrames*size))
	}
	w.samples = w.samples[:len(w.samples)+size]
	return w.samples[len(w.samples)-size:]
}

// extract adds a burst's window at each antenna to those in hand, and reports whether it had any.
func (w *worker) extract(streams []*stream, task *fabric.Task, b *fabric.Burst, supply *fabric.Supply) bool {
	start := task.Start(b.Frame).Add(time.Duration(b.ShiftNS) - samplesTime(gmsk.Margin))
	burst := toa.Burst{Bits: &b.Bits, Frame: b.Frame, Carrier: task.Channel.Carrier(task.Number(b.Frame))}
	var lacking *stream
	had := -1 // the last antenna
	for _, s := range streams {
		if !s.covers(burst.Carrier) || s.antenna == had || task.FirstRelease && had >= 0 {
			continue
		}
		if burst.Window == nil {
			burst.Window = w.window(gmsk.WindowLen(task.Lags))
		}
		switch err := w.cut(&burst, s, task, start); {
		case err == nil:
			w.bursts = append(w.bursts, burst)
			burst.Window, had = nil, s.antenna
		case errors.Is(err, baseband.ErrNoSamples):
			lacking = s
		}
	}
	if had >= 0 {
		supply.Had++
	} else if lacking != nil {
		// The first frame may begin before the samples do; a later loss says more.
		if supply.Missed++; supply.Missed <= 2 {
			supply.Trouble = lacking.explain(start)
		}
	}
	return had >= 0
}

// cut fills a burst's window from a stream, and says how its phase relates to other carriers'.
func (w *worker) cut(dst *toa.Burst, s *stream, task *fabric.Task, start unit.GPSTime) error {
	if s.antenna < len(task.AntennaDelays) {
		start = start.Add(task.AntennaDelays[s.antenna])
	}
	tuned := dst.Carrier + task.Offset
	s.mu.RLock()
	defer s.mu.RUnlock()
	if err := w.channeliser(s).Extract(dst.Window, s.ring, tuned, start); err != nil || task.FirstRelease {
		return err
	}
	// The channeliser's oscillator is moved from the run's start to the window's. Counting
	// from a carrier that all sites share, and not from zero, keeps the digits.
	began, _ := s.ring.RunStart(start)
	_, turns := math.Modf(float64(tuned-task.Channel.Carriers[0]) * start.Sub(began).Seconds())
	dst.Antenna, dst.Phase = s.antenna, 2*math.Pi*turns
	dst.Run = int64(began) + int64(s.index)<<50 // two radios may start at one instant
	return nil
}

// readFrame demodulates the loudest burst in the windows in hand. A co-channel caller beneath it
// is taken out, and reported too in the frames that the channel's own caller must send in.
func (w *worker) readFrame(dst *fabric.Reference, task *fabric.Task, frame int, passband unit.Hertz) {
	const aloneSINR = 100 // 20 dB: whoever lies further down harms no bit
	var wholes, firsts, seconds [gmsk.MaxAntennas][]complex64
	whole, first, second := wholes[:0], firsts[:0], seconds[:0]
	for _, b := range w.bursts {
		whole = append(whole, b.Window)
	}
	loudest, ok := w.read(whole, task, frame, passband)
	if !ok {
		return
	}
	// Several antennas null the other caller, so their SINR does not show it.
	always := task.Channel.Use(task.Number(frame)) == gsm.Always
	if loudest.SINR >= aloneSINR && (len(whole) == 1 || !always) {
		dst.Bursts = append(dst.Bursts, loudest)
		return
	}
	for _, window := range whole {
		one, other := w.window(len(window)), w.window(len(window))
		if w.space.Separate(one, other, window, &w.heard, gsm.NormalTraining(task.Channel.TSC)) {
			window, second = one, append(second, other)
		}
		first = append(first, window)
	}
	if len(second) > 0 {
		if cleaner, ok := w.read(first, task, frame, passband); ok {
			loudest = cleaner
		}
	}
	if len(second) > 0 && always {
		if under, ok := w.read(second, task, frame, passband); ok {
			dst.Under = append(dst.Under, under)
		}
	}
	dst.Bursts = append(dst.Bursts, loudest)
}

// read demodulates and times the burst in some antennas' windows.
func (w *worker) read(windows [][]complex64, task *fabric.Task, frame int, passband unit.Hertz) (fabric.Heard, bool) {
	if !w.demodulator.Combine(&w.heard, windows, gsm.NormalTraining(task.Channel.TSC), 0) {
		return fabric.Heard{}, false
	}
	delayNS, ok := w.space.TimeAll(windows, &w.heard.Bits, w.heard.FirstLag, passband)
	return fabric.Heard{
		Burst:   fabric.Burst{Frame: frame, Bits: w.heard.Bits},
		DelayNS: delayNS, Offset: task.Offset + w.heard.Offset, SINR: w.heard.SINR, Power: w.heard.Power,
	}, ok
}
