package receiver

import (
	"encoding/binary"
	"math"
	"time"
)

const (
	dle       = 0x10
	etx       = 0x03
	tsipLimit = 512
)

var be = binary.BigEndian

type tsipState struct {
	speaking bool          // a packet that we know has come, so others are TSIP too, not noise
	timing   bool          // the receiver sends timing packets, which outrank its navigation reports
	last     time.Duration // since the GPS epoch; gives position reports their week
	health   Verdict       // from packet 46, which comes only now and then
	crystal  bool          // the receiver steers no oscillator, and picks the nearest edge of a free one
	packet   []byte
}

// tsipKind is an id, with its sub-id if it has one, and the length after the id.
// Without a checksum, the exact length is the only check that a packet is whole.
type tsipKind struct{ id, length int }

var tsipPackets = map[tsipKind]func(*Decoder, []byte){
	{0x41, 10}:   (*Decoder).gpsTime,
	{0x42, 16}:   (*Decoder).position,
	{0x46, 2}:    (*Decoder).health,
	{0x4a, 20}:   (*Decoder).position,
	{0x83, 36}:   (*Decoder).position,
	{0x84, 36}:   (*Decoder).position,
	{0x8f20, 56}: (*Decoder).extendedFix,
	{0x8f20, 64}: (*Decoder).extendedFix,
	{0x8f23, 29}: (*Decoder).compactFix,
	{0x8fab, 17}: (*Decoder).primaryTiming,
	{0x8fac, 68}: (*Decoder).supplementalTiming,
}

// tsipFrame reads DLE, an id, data in which each DLE is doubled, DLE and ETX.
func (d *Decoder) tsipFrame(b []byte) int {
	if len(b) > 1 && (b[1] == dle || b[1] == etx) {
		return 0
	}
	d.tsip.packet = d.tsip.packet[:0]
	for i := 1; i+1 < len(b); i++ {
		if b[i] == dle {
			if i++; b[i] == etx {
				return d.tsipPacket(d.tsip.packet, i+1)
			}
			if b[i] != dle {
				return 0
			}
		}
		if i > tsipLimit {
			return 0
		}
		d.tsip.packet = append(d.tsip.packet, b[i])
	}
	return incomplete
}

// tsipPacket decodes a packet that took n bytes, and returns n if it is TSIP.
func (d *Decoder) tsipPacket(packet []byte, n int) int {
	kind := tsipKind{int(packet[0]), len(packet) - 1}
	if kind.id == 0x8f && kind.length > 0 {
		kind.id = int(be.Uint16(packet))
	}
	decode, data := tsipPackets[kind], packet[1:]
	if isVersion1(packet) {
		decode, data = (*Decoder).version1, packet
	}
	if decode != nil {
		d.tsip.speaking = true
		d.accept("TSIP", n)
		decode(d, data)
	}
	if !d.tsip.speaking {
		return 0
	}
	return n
}

func float32At(p []byte) float64 { return float64(math.Float32frombits(be.Uint32(p))) }

// floatTimeOfWeek is negative while the receiver does not know the time.
func floatTimeOfWeek(p []byte) (time.Duration, bool) {
	seconds := float32At(p)
	if seconds >= 0 && seconds <= week.Seconds() {
		return time.Duration(seconds * 1e9), true
	}
	return 0, false
}

func (d *Decoder) navigationReport(sinceEpoch time.Duration, v Verdict) {
	d.tsip.last = sinceEpoch
	if !d.tsip.timing {
		d.hear(d.fromGPS(sinceEpoch), sinceEpoch, v, 0)
	}
}

// gpsTime is packet 41: time of week, week and leap-second count.
func (d *Decoder) gpsTime(p []byte) {
	ofWeek, set := floatTimeOfWeek(p)
	offset := float32At(p[6:])
	if t, ok := weekTime(be.Uint16(p[4:]), ofWeek); ok && set && offset >= 0 && offset < 100 {
		d.setOffset(int(math.Round(offset)))
		d.navigationReport(t, d.tsip.health)
	}
}

// health is packet 46.
func (d *Decoder) health(p []byte) {
	d.tsip.health = doubted
	if p[0] == 0 {
		d.tsip.health = presumed
	}
}

// position is packet 42, 4A, 83 or 84. Each ends with its time of fix.
func (d *Decoder) position(p []byte) {
	if ofWeek, set := floatTimeOfWeek(p[len(p)-4:]); set && d.tsip.last != 0 {
		if t := nearest(d.tsip.last, ofWeek, week); (t - d.tsip.last).Abs() < time.Hour {
			d.tsip.health = presumed
			d.navigationReport(t, tracking)
		}
	}
}

// extendedFix is packet 8F-20.
func (d *Decoder) extendedFix(p []byte) { d.superFix(p[8:], p[30:], p[29], p[27]) }

// compactFix is packet 8F-23.
func (d *Decoder) compactFix(p []byte) { d.superFix(p[1:], p[5:], p[7], p[8]) }

func (d *Decoder) superFix(milliseconds, weekNumber []byte, offset, flags byte) {
	t, ok := weekTime(be.Uint16(weekNumber), time.Duration(be.Uint32(milliseconds))*time.Millisecond)
	if !ok {
		return
	}
	v := tracking
	if flags&0x01 != 0 {
		v = noFix
	}
	d.setOffset(int(offset))
	d.navigationReport(t, v)
}

// primaryTiming is packet 8F-AB, which follows its pulse.
func (d *Decoder) primaryTiming(p []byte) {
	const notSet, noUTC, testTime = 0x04, 0x08, 0x10
	t, ok := weekTime(be.Uint16(p[5:]), time.Duration(be.Uint32(p[1:]))*time.Second)
	if !ok {
		return
	}
	flags, v := p[9], unstated
	switch {
	case flags&notSet != 0:
		v = timeNotSet
	case flags&testTime != 0:
		v = simulated
	}
	if flags&noUTC == 0 {
		d.setOffset(int(be.Uint16(p[7:])))
	}
	l := d.fromGPS(t)
	if p[10] == 60 && !l.Leap {
		l.UTC, l.Leap = l.UTC.Round(time.Minute).Add(-time.Second), true
	}
	d.tsip.timing = true
	d.hear(l, 0, v, 0)
}

var disciplineModes = map[byte]Verdict{0: tracking, 1: warmingUp, 2: coasting, 3: coasting, 4: pullingIn}

// supplementalTiming is packet 8F-AC, which follows 8F-AB.
func (d *Decoder) supplementalTiming(p []byte) {
	const (
		antennaOpen, antennaShorted, notTracking, undisciplined = 0x02, 0x04, 0x08, 0x10
		surveyInProgress, testMode, positionDoubtful            = 0x20, 0x100, 0x200

		oneSatellite, threeSatellites = 0x09, 0x0b
	)
	surveyed, status := p[1] == 7 || p[1] == 1, p[12]
	critical, minor := be.Uint16(p[8:]), be.Uint16(p[10:])
	fixing := minor&notTracking == 0 &&
		(status == 0 || status == threeSatellites || surveyed && status >= oneSatellite && status < threeSatellites)
	v, known := disciplineModes[p[2]]
	switch {
	case critical&0x1f != 0:
		v = Verdict{Broken, "the receiver has a critical hardware alarm"}
	case minor&testMode != 0:
		v = simulated
	case minor&positionDoubtful != 0:
		v = misplaced
	case !fixing && minor&antennaShorted != 0:
		v = lost("the antenna is shorted")
	case !fixing && minor&antennaOpen != 0: // alone it is normal behind a splitter
		v = lost("the antenna is disconnected")
	case !fixing:
		v = noSatellites
	case minor&surveyInProgress != 0:
		v = surveying
	case !known || minor&undisciplined != 0:
		v = coasting
	}
	// A Resolution T or SMT has no DAC, and gives its pulse's quantisation error. In place of
	// the pulse's offset it sends its crystal's bias, which is up to a millisecond and harmless.
	hasDAC, quantised := be.Uint64(p[24:]) != 0, float32At(p[60:]) != 0
	d.tsip.crystal = !hasDAC && (d.tsip.crystal || quantised)
	if d.reports.disciplined = !d.tsip.crystal; d.reports.disciplined && fixing {
		v = v.with(d.phaseError(float32At(p[16:])))
	}
	d.judge(v)
}
