package receiver

import (
	"encoding/binary"
	"slices"
	"time"
)

const (
	ubxSync     = "\xb5\x62"
	ubxHeader   = 6
	ubxOverhead = 8
	ubxLimit    = 8192 // raw measurements of every signal in view fit in this

	spoofingIndicated = 2 // of a detector's states: off, nothing found, indicated, affirmed
)

var le = binary.LittleEndian

type ubxState struct {
	last        time.Duration // since the GPS epoch; gives NAV-STATUS its week
	statusAt    time.Duration // time of week of a NAV-STATUS, which may precede the week
	status      Verdict
	sinceFix    time.Duration // as of that NAV-STATUS
	guessingUTC bool          // the leap-second count is the firmware's default, so its NMEA may be seconds out

	sums runningSums
}

// ubxMessages is keyed by class and id. Later firmware may lengthen a payload.
var ubxMessages = map[uint16]struct {
	length int
	decode func(*Decoder, []byte)
}{
	0x0103: {16, (*Decoder).navStatus},
	0x0106: {52, (*Decoder).navSol},
	0x0107: {84, (*Decoder).navPVT},
	0x0120: {16, (*Decoder).navTimeGPS},
	0x0121: {20, (*Decoder).navTimeUTC},
	0x013b: {40, (*Decoder).navSVIN},
	0x0d01: {16, (*Decoder).timTP},
	0x0d04: {28, (*Decoder).timSVIN},
	0x0d12: {56, (*Decoder).timTOS},
	0x2709: {4, (*Decoder).secSig},
}

// ubxFrame reads the sync, class, id, length, payload and two running sums.
func (d *Decoder) ubxFrame(b []byte) int {
	if len(b) > 1 && b[1] != ubxSync[1] {
		return 0
	}
	if len(b) < ubxHeader {
		return incomplete
	}
	n := int(le.Uint16(b[4:])) + ubxOverhead
	if n > ubxLimit {
		return 0
	}
	if len(b) < n {
		return incomplete
	}
	if [2]byte(b[n-2:]) != d.ubx.sums.over(len(b)-2, n-4) {
		return 0
	}
	d.accept("UBX", n)
	if m, ok := ubxMessages[be.Uint16(b[2:])]; ok && n-ubxOverhead >= m.length {
		m.decode(d, b[ubxHeader:n-2])
	}
	return n
}

// runningSums holds UBX's two Fletcher sums before each pending byte, and after the last.
// Any frame's checksum follows from two of them, so a false header costs no more than other bytes.
type runningSums [][2]byte

// add goes on over further bytes, and keeps the sums of so many before them.
func (r *runningSums) add(kept int, data []byte) {
	if *r == nil {
		*r = make(runningSums, 1)
	}
	*r = slices.Delete(*r, 0, len(*r)-1-kept)
	sums := (*r)[kept]
	for _, c := range data {
		sums[0] += c
		sums[1] += sums[0]
		*r = append(*r, sums)
	}
}

// over returns the checksum of n bytes, which begin so far before the end.
func (r runningSums) over(beforeEnd, n int) [2]byte {
	from := len(r) - 1 - beforeEnd
	first, last := r[from], r[from+n]
	return [2]byte{last[0] - first[0], last[1] - first[1] - byte(n)*first[0]}
}

// iTOW is the time of week that begins every message here.
func iTOW(p []byte) time.Duration { return time.Duration(le.Uint32(p)) * time.Millisecond }

func ubxFix(fixType, flags byte) Verdict {
	switch {
	case fixType == 1:
		return deadReckoning
	case fixType == 0 || fixType > 5:
		return noFix
	case flags&0x01 == 0:
		return lost("the fix is outside the receiver's accuracy limits")
	}
	return tracking
}

// ubxSolution is ubxFix with the number of satellites in use.
func ubxSolution(fixType, flags, used byte) Verdict {
	if used == 0 {
		return ubxFix(fixType, flags).with(noSatellites)
	}
	return ubxFix(fixType, flags)
}

// navigation records a solution, with the NAV-STATUS that came before it.
func (d *Decoder) navigation(sinceEpoch time.Duration, v Verdict, accuracyNS uint32) {
	l := d.fromGPS(sinceEpoch)
	if sinceEpoch%week == d.ubx.statusAt {
		v = v.with(d.ubx.status)
		d.find(l).SinceFix = d.ubx.sinceFix
	}
	d.ubx.last = sinceEpoch
	d.hear(l, sinceEpoch, v, accuracyNS)
}

func (d *Decoder) navStatus(p []byte) {
	u := &d.ubx
	u.statusAt, u.status = iTOW(p), ubxFix(p[4], p[5])
	if p[7]>>3&3 >= spoofingIndicated {
		u.status = spoofed
	}
	u.sinceFix = 0
	if toFirstFix, uptime := le.Uint32(p[8:]), le.Uint32(p[12:]); toFirstFix > 0 && uptime > toFirstFix {
		u.sinceFix = time.Duration(uptime-toFirstFix) * time.Millisecond
	}
	if t := nearest(u.last, u.statusAt, week); u.last != 0 && (t-u.last).Abs() < time.Minute {
		d.navigation(t, u.status, 0)
	}
}

func (d *Decoder) navSol(p []byte) {
	const weekAndTimeSet = 0x0c
	if t, ok := weekTime(le.Uint16(p[8:]), iTOW(p)); ok && p[11]&weekAndTimeSet == weekAndTimeSet {
		d.navigation(t, ubxSolution(p[10], p[11], p[47]), 0)
	}
}

func (d *Decoder) navTimeGPS(p []byte) {
	const weekAndTimeSet, leapKnown = 0x03, 0x04
	t, ok := weekTime(le.Uint16(p[8:]), iTOW(p))
	if !ok || p[11]&weekAndTimeSet != weekAndTimeSet {
		return
	}
	if d.ubx.guessingUTC = p[11]&leapKnown == 0; !d.ubx.guessingUTC {
		d.correctOffset(t, int(int8(p[10])))
	}
	d.navigation(t, unstated, le.Uint32(p[12:]))
}

// correctOffset takes the leap-second count, and relabels a second that was
// opened a message too early to know of it.
func (d *Decoder) correctOffset(sinceEpoch time.Duration, seconds int) {
	before := d.offset
	d.setOffset(seconds)
	if l := d.fromGPS(sinceEpoch); d.offset != before && d.current != nil && d.current.Exact && d.current.same(l) && !d.current.Leap {
		d.current.UTC = l.UTC
		d.current.Leap = d.offset-before == time.Second && endsDay(l.UTC)
	}
}

// civilSolution reads a year, month, day, hour, minute and second. The date need
// only give the week, as iTOW gives the rest; the difference is the leap-second count.
func (d *Decoder) civilSolution(ofWeek time.Duration, p []byte, nanoseconds uint32, flags byte, v Verdict, accuracyNS uint32) {
	const timeKnown, utcKnown = 0x03, 0x04
	date, isDate := civilDate(int(le.Uint16(p)), int(p[2]), int(p[3]))
	clock, isTime := clockTime(int(p[4]), int(p[5]), int(p[6]))
	utc := date.Sub(gpsEpoch) + clock.sinceMidnight + time.Duration(int32(nanoseconds))
	t := nearest(utc, ofWeek, week)
	if flags&timeKnown != timeKnown || !isDate || !isTime || t < 0 || (t-utc).Abs() > 2*time.Minute {
		return
	}
	if flags&utcKnown != 0 && !d.ubx.guessingUTC {
		d.correctOffset(t, int((t-utc).Round(time.Second)/time.Second))
	}
	d.navigation(t, v, accuracyNS)
}

func (d *Decoder) navPVT(p []byte) {
	d.civilSolution(iTOW(p), p[4:], le.Uint32(p[16:]), p[11], ubxSolution(p[20], p[21], p[23]), le.Uint32(p[12:]))
}

func (d *Decoder) navTimeUTC(p []byte) {
	d.civilSolution(iTOW(p), p[12:], le.Uint32(p[8:]), p[19], unstated, 0)
}

// gnssEpochs gives the start of each constellation's week 0 in GPS time, by TIM-TP's refInfo.
var gnssEpochs = map[byte]time.Duration{0: 0, 2: 1356*week + 14*time.Second, 3: 1024 * week}

// timTP describes the pulse that is still to come.
func (d *Decoder) timTP(p []byte) {
	const onUTC, utcKnown, noQuantisation, unlocked = 0x01, 0x02, 0x10, 0x20
	flags := p[14]
	t, ok := weekTime(le.Uint16(p[12:]), iTOW(p))
	epoch, known := gnssEpochs[p[15]&0x0f]
	var s *Second
	switch {
	case ok && flags&onUTC != 0 && flags&utcKnown != 0:
		s = d.find(d.fromUTC(gpsEpoch.Add(t), false))
	case ok && flags&onUTC == 0 && known:
		s = d.find(d.fromGPS(epoch + t))
	default:
		return
	}
	if s.Announced.IsZero() {
		s.Announced = d.arrival
	}
	if flags&noQuantisation == 0 {
		s.QuantisationPS = new(int32(le.Uint32(p[8:])))
	}
	if flags&unlocked != 0 {
		s.Verdict = s.with(pulseUnlocked)
	}
	d.report(s)
}

func (d *Decoder) navSVIN(p []byte) { d.notify(&d.reports.survey, p[37] != 0, surveying) }
func (d *Decoder) timSVIN(p []byte) { d.notify(&d.reports.survey, p[25] != 0, surveying) }

// secSig has the spoofing detector's switch in one bit, and its state in the next three.
func (d *Decoder) secSig(p []byte) {
	var detector byte
	switch version := p[0]; {
	case version == 1 && len(p) >= 12:
		detector = p[8]
	case version >= 2:
		detector = p[1] >> 3
	}
	enabled, state := detector&1 != 0, detector>>1&7
	d.notify(&d.reports.spoofing, enabled && state >= spoofingIndicated, spoofed)
}

// timTOS comes from a module that disciplines an oscillator, such as the LEA-M8F, after each pulse.
func (d *Decoder) timTOS(p []byte) {
	const gnssTimeValid, sourceMask, sourceGNSS, lockedPulse = 0x40, 0x700, 0x100, 0x2000
	flags, v := le.Uint32(p[4:]), unstated
	switch {
	case flags&sourceMask != sourceGNSS:
		v = coasting
	case flags&lockedPulse == 0:
		v = pullingIn
	}
	if flags&gnssTimeValid != 0 {
		v = v.with(d.phaseError(float64(int32(le.Uint32(p[32:])))))
	}
	d.oscillatorState(v)
}
