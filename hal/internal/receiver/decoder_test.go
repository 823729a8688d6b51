package receiver

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	say "github.com/utdoa/utdoa/hal/internal/receiver/receivertest"
)

var (
	floor = time.Date(2015, 1, 1, 0, 0, 0, 0, time.UTC)
	noon  = time.Date(2027, 3, 4, 12, 0, 0, 0, time.UTC)
	gps   = unit.FromUTC(noon)
)

// decode feeds a stream in pieces, and returns the seconds that were heard.
func decode(stream []byte, piece int) (seconds []*Second, d *Decoder) {
	d = NewDecoder(floor, func(s *Second) {
		if s.Heard && !slices.Contains(seconds, s) {
			seconds = append(seconds, s)
		}
	})
	for part := range slices.Chunk(stream, piece) {
		d.Feed(part, noon)
	}
	d.Flush()
	return seconds, d
}

// describe gives each second's time, followed by ! if it is not usable.
func describe(seconds []*Second) string {
	var words []string
	for _, s := range seconds {
		words = append(words, s.String()+map[bool]string{false: "!"}[s.Usable()])
	}
	return strings.Join(words, " ")
}

func gga(clock, quality string) string {
	return "GPGGA," + clock + ",4742.21,N,01200.75,E," + quality + ",08,1.0,500.0,M,46.2,M,,"
}

func rmc(clock, status, date, mode string) string {
	return "GPRMC," + clock + "," + status + ",4742.21,N,01200.75,E,0.0,0.0," + date + ",,," + mode
}

func pvt(t unit.GPSTime, utc time.Time, second, fixType, flags byte) []byte {
	p := make([]byte, 92)
	le.PutUint32(p, uint32((time.Duration(t) % week).Milliseconds()))
	le.PutUint16(p[4:], uint16(utc.Year()))
	copy(p[6:], []byte{byte(utc.Month()), byte(utc.Day()), byte(utc.Hour()), byte(utc.Minute()), second, 0x07})
	p[20], p[21], p[23] = fixType, flags, 8
	return say.UBX(0x0107, p)
}

// legacyTSIP is packet 41 at noon, a position a second later, and 8F-23 without a fix.
func legacyTSIP() []byte {
	number, ofWeek := uint16(time.Duration(gps)/week), time.Duration(gps)%week
	float := func(b []byte, x float64) []byte { return be.AppendUint32(b, math.Float32bits(float32(x))) }
	compact := be.AppendUint16(be.AppendUint32([]byte{0x8f, 0x23}, uint32(ofWeek.Milliseconds()+2000)), number)
	return slices.Concat(
		say.TSIP([]byte{0x46, 0, 0}),
		say.TSIP(float(be.AppendUint16(float([]byte{0x41}, ofWeek.Seconds()+0.5), number), 18)),
		say.TSIP(float(append([]byte{0x84}, make([]byte, 32)...), ofWeek.Seconds()+1)),
		say.TSIP(slices.Concat(compact, []byte{18, 1}, make([]byte, 20))))
}

func after(t unit.GPSTime, seconds int) unit.GPSTime {
	return t.Add(time.Duration(seconds) * time.Second)
}

var (
	eve2016 = unit.FromUTC(time.Date(2016, 12, 31, 23, 59, 59, 0, time.UTC))
	eve2030 = unit.FromUTC(time.Date(2030, 6, 30, 23, 59, 59, 0, time.UTC)) // of a leap second that no table has
)

const (
	atNoon  = "2027-03-04T12:00:00Z"
	oneOn   = "2027-03-04T12:00:01Z"
	leap16  = "2016-12-31T23:59:59Z 2016-12-31T23:59:60Z 2017-01-01T00:00:00Z"
	leap30  = "2030-06-30T23:59:59Z 2030-06-30T23:59:60Z 2030-07-01T00:00:00Z"
	noonDay = "040327"
)

var streams = []struct {
	name   string
	stream []byte
	want   string
}{
	{"the date crosses midnight", say.NMEA(rmc("235959", "A", "311226", ""), gga("000000", "1")), "2026-12-31T23:59:59Z 2027-01-01T00:00:00Z"},
	{"GGA comes before its date", say.NMEA(gga("120000", "1"), "GNZDA,120000,04,03,2027,,"), atNoon},
	{"ZDA alone vouches for nothing", say.NMEA("GNZDA,120000,04,03,2027,,"), atNoon + "!"},
	{"one idle constellation", say.NMEA("GNZDA,120000,04,03,2027,,", "GLGSA,A,1", "GPGSA,A,3"), atNoon},
	{"a made-up date goes to no fix", say.NMEA(rmc("115959", "V", "010120", "N"), gga("120000", "1"), rmc("120000", "A", noonDay, "A")), "2020-01-01T11:59:59Z! " + atNoon},
	{"dead reckoning", say.NMEA(rmc("120000", "A", noonDay, "E"), rmc("120001", "A", noonDay, ""), gga("120001", "6")), atNoon + "! " + oneOn + "!"},
	{"a simulator", say.NMEA(rmc("120000", "A", noonDay, "S")), atNoon + "!"},
	{"a surveyed position", say.NMEA(rmc("120000", "A", noonDay, "M"), gga("120000", "7")), atNoon},
	{"five fixes a second", say.NMEA(rmc("120000.6", "A", noonDay, ""), rmc("120000.8", "A", noonDay, ""), rmc("120000.999", "A", noonDay, "")), atNoon + " " + oneOn},
	{"holdover stands until the next report", say.NMEA("PJLTS,0,0,0,1,0", rmc("120000", "A", noonDay, ""), "PJLTS,0,0,0,6,0", rmc("120001", "A", noonDay, "")), atNoon + "! " + oneOn},
	{"impossible times", say.NMEA(rmc("250000", "A", noonDay, ""), rmc("120060", "A", noonDay, ""), rmc("120000", "A", "300227", ""), rmc("-20000", "A", noonDay, "")), ""},
	{"a wrong checksum", bytes.Replace(say.RMC(noon, "A"), []byte("1200"), []byte("1300"), 1), ""},
	{"a sentence in a comment", append([]byte("# "), say.RMC(noon, "A")...), ""},
	{"false starts", slices.Concat([]byte("\x10\x41\xb5\x62\x01\x01\xff\x0f$GP"), say.RMC(noon, "A")), atNoon},
	{"a rollover in NMEA", slices.Concat(say.RMC(noon.Add(-era), "A"), say.NMEA(gga("120001", "1"))), atNoon + " " + oneOn},
	{"two rollovers in TSIP", say.Thunderbolt{Leaps: 18}.At(gps.Add(-2 * era)), atNoon},
	{"a leap second in NMEA", say.NMEA(rmc("235959", "A", "311216", ""), gga("235960", "1"), gga("000000", "1")), leap16},
	{"a known leap second in TSIP", slices.Concat(say.Thunderbolt{Leaps: 17}.At(eve2016), say.Thunderbolt{Leaps: 17}.At(after(eve2016, 1)), say.Thunderbolt{Leaps: 18}.At(after(eve2016, 2))), leap16},
	{"a new leap second in NAV-TIMEGPS", slices.Concat(say.NavTime(eve2030, 18, true, 9), say.NavTime(after(eve2030, 1), 19, true, 9), say.NavTime(after(eve2030, 2), 19, true, 9)), leap30},
	{"a new leap second in NAV-PVT", slices.Concat(pvt(eve2030, eve2030.UTC(), 59, 3, 1), pvt(after(eve2030, 1), eve2030.UTC(), 60, 3, 1), pvt(after(eve2030, 2), after(eve2030, 1).UTC(), 0, 3, 1)), leap30},
	{"a default leap count", slices.Concat(say.NavTime(gps, 16, false, 9), say.RMC(noon.Add(2*time.Second), "A")), atNoon},
	{"UBX and NMEA tell of one second", slices.Concat(say.RMC(noon, "A"), pvt(gps, noon, 0, 3, 1), say.TimTP(after(gps, 1))), atNoon},
	{"UBX fixes that do not count", slices.Concat(pvt(gps, noon, 0, 1, 1), pvt(after(gps, 1), noon, 1, 3, 0)), atNoon + "! " + oneOn + "!"},
	{"TSIP without UTC data", say.Thunderbolt{Flags: 0x08}.At(gps), atNoon},
	{"TSIP behind a splitter", say.Thunderbolt{Minor: 0x02, Status: 0x09}.At(gps), atNoon},
	{"TSIP time not set", say.Thunderbolt{Flags: 0x04}.At(gps), atNoon + "!"},
	{"TSIP holdover", say.Thunderbolt{Discipline: 2}.At(gps), atNoon + "!"},
	{"TSIP doubts its position", say.Thunderbolt{Minor: 0x200}.At(gps), atNoon + "!"},
	{"TSIP from a navigation receiver", legacyTSIP(), atNoon + " " + oneOn + " 2027-03-04T12:00:02Z!"},
}

func TestStreams(t *testing.T) {
	for _, c := range streams {
		for _, piece := range []int{1, 7, 4096} {
			if seconds, _ := decode(c.stream, piece); describe(seconds) != c.want {
				t.Errorf("%s, in pieces of %d:\n got %s\nwant %s", c.name, piece, describe(seconds), c.want)
			}
		}
	}
}

func TestGPSTimeRunsOnThroughALeapSecond(t *testing.T) {
	for _, c := range streams {
		if c.want != leap16 && c.want != leap30 {
			continue
		}
		if s, _ := decode(c.stream, 64); s[1].GPS != after(s[0].GPS, 1) || s[2].GPS != after(s[0].GPS, 2) {
			t.Errorf("%s: %d, %d, %d", c.name, s[0].GPS, s[1].GPS, s[2].GPS)
		}
	}
}

func TestAMessageHeldUpHasNoArrivalTime(t *testing.T) {
	var last *Second
	d := NewDecoder(floor, func(s *Second) { last = s })
	d.Feed(append([]byte("\xb5\x62\x01\x01\x80\x00"), say.RMC(noon, "A")...), noon)
	d.Feed(make([]byte, 128), noon.Add(time.Second))
	if last == nil || !last.Arrived.IsZero() {
		t.Fatalf("held up: %+v", last)
	}
	d.Feed(say.RMC(noon.Add(time.Second), "A"), noon)
	if !last.Arrived.Equal(noon) {
		t.Errorf("prompt: %+v", last)
	}
}

var falseUBXHeaders = bytes.Repeat([]byte(ubxSync+"\x01\x07\xf0\x1f"), 1<<14)

func TestAFrameAmongFalseUBXHeaders(t *testing.T) {
	utc := time.Date(2027, 3, 4, 12, 0, 0, 0, time.UTC)
	frame := pvt(unit.FromUTC(utc), utc, 0, 3, 1)
	for _, piece := range []int{7, 4096} {
		seconds, _ := decode(slices.Concat(falseUBXHeaders, frame, falseUBXHeaders), piece)
		if len(seconds) != 1 || !seconds[0].Usable() {
			t.Errorf("in pieces of %d: %s", piece, describe(seconds))
		}
	}
}

func BenchmarkFalseUBXHeaders(b *testing.B) {
	b.SetBytes(int64(len(falseUBXHeaders)))
	for b.Loop() {
		decode(falseUBXHeaders, 4096)
	}
}

func TestDiagnosis(t *testing.T) {
	for stream, want := range map[string]error{
		strings.Repeat("\xa0\xa1\x00\x01\x83\x83\r\n", 4): ErrProtocol,
		"\xfe\x80\x00\xf8\x78":                            ErrProtocol,
		string(say.NMEA(gga("120000", "1"))):              ErrNoDate,
	} {
		if _, d := decode([]byte(stream), 16); !errors.Is(d.Diagnose(), want) {
			t.Errorf("%q: %v", stream, d.Diagnose())
		}
	}
}

// checkStream holds for any input: the reading does not depend on how it is cut
// up, and every label is a whole second, after the floor, that both scales agree on.
func checkStream(t *testing.T, stream []byte) {
	whole, d := decode(stream, len(stream)+1)
	if pieces, _ := decode(stream, 3); describe(pieces) != describe(whole) {
		t.Errorf("whole: %s; in pieces: %s", describe(whole), describe(pieces))
	}
	for _, s := range whole {
		if s.UTC.Before(floor.Add(-2*time.Minute)) || s.UTC.Nanosecond() != 0 || s.GPS%1e9 != 0 || s.GPS.UTC().Sub(s.UTC).Abs() > 3*time.Minute {
			t.Errorf("label %+v", s.Label)
		}
		if s.Usable() != (s.Reason == "") {
			t.Errorf("verdict %+v", s.Verdict)
		}
	}
	if d.Diagnose() == nil {
		t.Error("no diagnosis")
	}
}

func FuzzStream(f *testing.F) {
	for _, c := range streams {
		f.Add(c.stream)
	}
	f.Fuzz(checkStream)
}

// The next three put good framing round the input, to get past the checksums.

func FuzzNMEA(f *testing.F) {
	f.Add(rmc("235960.5", "A", "311216", "A"), gga("000000", "1"))
	f.Add("GNZDA,120000,04,03,2027,,", "GNGLL,,,,,120001,A,A")
	f.Fuzz(func(t *testing.T, first, second string) { checkStream(t, say.NMEA(first, second)) })
}

func FuzzUBX(f *testing.F) {
	for id := range ubxMessages {
		f.Add(id, pvt(gps, noon, 0, 3, 1)[ubxHeader:])
	}
	f.Fuzz(func(t *testing.T, id uint16, payload []byte) {
		checkStream(t, append(say.NavTime(gps, 18, true, 9), say.UBX(id, payload)...))
	})
}

func FuzzTSIP(f *testing.F) {
	for kind := range tsipPackets {
		packet := bytes.TrimLeft(be.AppendUint16(nil, uint16(kind.id)), "\x00")
		f.Add(append(packet, make([]byte, kind.length+1-len(packet))...))
	}
	f.Add([]byte("\xa1\x00\x00\x14\x02\x00\x02\x76\xe1\x08\x96\x14\x33\x2d\x02\x15\x07\xe6\x00\x00\x03\x00\x12\x00"))
	f.Fuzz(func(t *testing.T, packet []byte) {
		if len(packet) > 5 && packet[0] >= 0x90 {
			packet = slices.Clone(packet)
			packet[len(packet)-1] = 0
			for _, c := range packet[:len(packet)-1] {
				packet[len(packet)-1] ^= c
			}
		}
		checkStream(t, append(legacyTSIP(), say.TSIP(packet)...))
	})
}
