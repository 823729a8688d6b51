package receiver

import (
	"strconv"
	"strings"
	"time"
)

// The standard allows 82 characters; precise receivers exceed that.
const sentenceLimit = 256

type nmeaState struct {
	last       *Second // gives its date to sentences that have only a time
	undated    timeOfDay
	undatedFix Verdict // kept until a sentence with a date names the same second
	unchecked  int     // sentences that had no checksum
}

// nmeaFrame reads $, a body, * and the body's exclusive or in hexadecimal.
func (d *Decoder) nmeaFrame(b []byte) int {
	var sum byte
	for i := 1; i < len(b); i++ {
		switch c := b[i]; {
		case c == '*':
			if len(b) < i+3 {
				return incomplete
			}
			if stated, err := strconv.ParseUint(string(b[i+1:i+3]), 16, 8); err != nil || byte(stated) != sum || i < 5 {
				return 0
			}
			d.accept("NMEA", i+3)
			d.sentence(strings.Split(string(b[1:i]), ","))
			return i + 3
		case (c == '\r' || c == '\n') && i > 6 && b[6] == ',':
			d.nmea.unchecked++
			return 0
		case c < ' ' || c > '~' || c == '$' || i == sentenceLimit:
			return 0
		default:
			sum ^= c
		}
	}
	return incomplete
}

// fields are a sentence's; the address is field 0.
type fields []string

func (f fields) at(i int) string {
	if i < len(f) {
		return f[i]
	}
	return ""
}

func (d *Decoder) sentence(f fields) {
	kind := f[0]
	if len(kind) == 5 && kind[0] != 'P' {
		kind = kind[2:] // any talker
	}
	switch {
	case kind == "RMC" && len(f) > 9:
		date, ok := packedDate(f[9])
		d.timed(f[1], date, ok, validity(f[2]).with(mode(f.at(12))))
	case kind == "ZDA" && len(f) > 4:
		date, ok := nmeaDate(f[2], f[3], f[4])
		d.timed(f[1], date, ok, unstated)
	case kind == "GGA" && len(f) > 9:
		d.timed(f[1], time.Time{}, false, quality(f[6]).with(satellites(f[7])))
	case kind == "GNS" && len(f) > 9:
		d.timed(f[1], time.Time{}, false, constellations(f[6], f[7]))
	case kind == "GLL" && len(f) > 6:
		d.timed(f[5], time.Time{}, false, validity(f[6]).with(mode(f.at(7))))
	case kind == "GSA" && (f.at(2) == "2" || f.at(2) == "3"):
		d.judge(presumed)
	case kind == "GSA" && f.at(2) == "1":
		d.judge(doubted)
	case kind == "PJLTS" && len(f) > 4:
		d.jacksonLabs(f)
	case kind == "PTNTA" && len(f) > 2:
		d.iSync(f)
	case kind == "PERC" && len(f) > 2:
		d.ericsson(f)
	}
}

// timed records a sentence that has a time of day, and perhaps a date.
func (d *Decoder) timed(clock string, date time.Time, dated bool, v Verdict) {
	n := &d.nmea
	t, ok := nmeaTime(clock)
	if !ok || d.ubx.guessingUTC {
		return
	}
	if t == n.undated {
		v = v.with(n.undatedFix)
	}
	rollovers := 0
	if !dated {
		if date, ok = n.carryDate(t, v); !ok {
			n.undated, n.undatedFix = t, v
			return
		}
		rollovers = n.last.Rollovers
	}
	n.undatedFix = Verdict{}
	l := d.fromUTC(date.Add(t.sinceMidnight), t.leap)
	l.Rollovers += rollovers
	d.hear(l, t.sinceMidnight, v, 0)
	n.last = d.current
}

// carryDate takes the date from a recent second, across midnight if need be. A
// receiver without a fix makes dates up, so such a date never goes to a good fix.
func (n *nmeaState) carryDate(t timeOfDay, v Verdict) (time.Time, bool) {
	if n.last == nil {
		return time.Time{}, false
	}
	last := n.last.UTC.Sub(gpsEpoch)
	gap := nearest(last, t.sinceMidnight, day) - last
	ok := gap > -time.Minute && gap < time.Hour && (n.last.Grade < Lost || !v.Usable())
	return n.last.UTC.Add(gap - t.sinceMidnight), ok
}

func validity(status string) Verdict {
	if status == "A" || status == "D" {
		return tracking
	}
	return noFix
}

// mode reads the mode indicator, which in GNS has a letter for each constellation.
// M, manual input, is how timing receivers report a surveyed position.
func mode(letters string) Verdict {
	switch {
	case letters == "":
		return unstated
	case strings.Contains(letters, "S"):
		return simulated
	case strings.ContainsAny(letters, "ADFMPR"):
		return tracking
	case strings.Contains(letters, "E"):
		return deadReckoning
	case strings.Contains(letters, "N"):
		return noFix
	}
	return unstated
}

func quality(code string) Verdict {
	switch n, _ := digits(code); n {
	case 0:
		return noFix
	case 6:
		return deadReckoning
	case 8:
		return simulated
	}
	return tracking
}

// satellites reads how many are in use. A receiver that holds a surveyed position may claim a fix with none.
func satellites(count string) Verdict {
	if n, ok := digits(count); ok && n == 0 {
		return noSatellites
	}
	return unstated
}

// constellations reads GNS. One without a mode only adds the details of one constellation, which may be idle.
func constellations(letters, count string) Verdict {
	if letters == "" {
		return unstated
	}
	return mode(letters).with(satellites(count))
}

// digits reads a number that has no sign.
func digits(s string) (int, bool) {
	n, err := strconv.ParseUint(s, 10, 31)
	if err != nil {
		return 0, false
	}
	return int(n), true
}

// nmeaTime reads hhmmss, with any number of decimals.
func nmeaTime(s string) (timeOfDay, bool) {
	whole, decimals, _ := strings.Cut(s, ".")
	n, isNumber := digits(whole)
	nanoseconds, hasFraction := digits((decimals + "000000000")[:9])
	t, inRange := clockTime(n/10000, n/100%100, n%100)
	t.sinceMidnight += time.Duration(nanoseconds)
	return t, len(whole) == 6 && isNumber && hasFraction && inRange
}

// packedDate reads ddmmyy.
func packedDate(s string) (time.Time, bool) {
	if len(s) != 6 {
		return time.Time{}, false
	}
	return nmeaDate(s[:2], s[2:4], s[4:])
}

func nmeaDate(dd, mm, yy string) (time.Time, bool) {
	dayOfMonth, _ := digits(dd)
	month, _ := digits(mm)
	year, ok := digits(yy)
	if ok && len(yy) == 2 {
		year = 1980 + (year+20)%100
	}
	return civilDate(year, month, dayOfMonth)
}
