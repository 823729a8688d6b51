package rtcm

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/utdoa/utdoa/dsp/testenv"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

const recording = "data/rtcm-ntrip/pygpsdata-NTRIP-USCL00CHL0.log"

var recorded = unit.FromUTC(time.Date(2024, 3, 13, 16, 35, 27, 0, time.UTC))

func realStream(t *testing.T) []byte {
	stream, err := os.ReadFile(testenv.Shared(t, recording))
	if err != nil {
		t.Fatal(err)
	}
	return stream
}

func messagesOf(stream []byte) map[int64][]byte {
	messages := map[int64][]byte{}
	for frames := NewReader(iotest.OneByteReader(bytes.NewReader(stream))); ; {
		message, err := frames.Next()
		if err != nil {
			return messages
		}
		messages[(&fields{message: message}).take(12)] = bytes.Clone(message)
	}
}

func with(message []byte, at, bits int, value int64) []byte {
	message = bytes.Clone(message)
	for i := range bits {
		bit, mask := at+i, byte(0x80)>>((at+i)%8)
		message[bit/8] = message[bit/8]&^mask | mask*byte(value>>(bits-1-i)&1)
	}
	return message
}

func TestFramesAreFoundAmongNoise(t *testing.T) {
	stream := realStream(t)
	damaged := bytes.Clone(stream)
	damaged[10] ^= 1
	for name, c := range map[string]struct {
		stream []byte
		frames int
	}{
		"whole": {stream, 35}, "joined late": {stream[5:], 34},
		"cut": {stream[:len(stream)-1], 34}, "a wrong bit": {damaged, 34},
		"text and a false preamble": {slices.Concat([]byte("$GPGGA,\r\n\xd3\x03\xff"), stream), 35},
	} {
		if got := len(messagesOf(c.stream)); got != c.frames {
			t.Errorf("%s: %d frames, want %d", name, got, c.frames)
		}
	}
}

func TestOldEphemerisKeepsItsDate(t *testing.T) {
	messages := messagesOf(realStream(t))
	for number, want := range map[int64]string{
		gpsEphemeris: "G02 2024-03-13 17:59:42", glonassEphemeris: "R09 2024-03-13 16:45:00",
		bdsEphemeris: "C12 2024-03-13 15:59:56", galileoINAV: "E05 2024-03-13 16:19:42",
	} {
		for _, late := range []time.Duration{0, gnss.Day, gnss.Week, 52 * gnss.Week} {
			e, err := new(Decoder).Decode(messages[number], recorded.Add(late))
			if err != nil || e.Unhealthy || e.String()+" "+e.Toe.UTC().Format(time.DateTime) != want {
				t.Errorf("%v later: %+v, %v, want %s", late, e, err, want)
			}
		}
	}
}

func TestEphemerisAcrossTheEndOfAWeek(t *testing.T) {
	const week, weekAt, tocAt, toeAt = 2305, 18, 56, 288
	sunday := unit.GPSTime((week + 1) * gnss.Week)
	for _, c := range []struct {
		stated   int64
		toe, now time.Duration // from Sunday
	}{
		{week, 0, -time.Hour}, {week, 0, time.Hour}, {week + 1, 0, -time.Hour},
		{week, -time.Hour, time.Minute}, {week + 1, -time.Hour, time.Minute},
	} {
		toe := int64((c.toe + gnss.Week) % gnss.Week / (16 * time.Second))
		message := with(messagesOf(realStream(t))[gpsEphemeris], weekAt, 10, c.stated)
		e, err := new(Decoder).Decode(with(with(message, tocAt, 16, toe), toeAt, 16, toe), sunday.Add(c.now))
		if err != nil || e.Toe != sunday.Add(c.toe) {
			t.Errorf("%+v: %+v, %v", c, e, err)
		}
	}
}

func TestWarningsAndFaults(t *testing.T) {
	m := messagesOf(realStream(t))
	for name, message := range map[string][]byte{
		"GPS's health": with(m[gpsEphemeris], 480, 6, 1), "GPS's accuracy": with(m[gpsEphemeris], 28, 4, 15),
		"Bn": with(m[glonassEphemeris], 39, 1, 1), "SatH1": with(m[bdsEphemeris], 510, 1, 1),
		"E1-B's validity": with(m[galileoINAV], 501, 1, 1), "no SISA": with(m[galileoINAV], 40, 8, 255),
	} {
		if e, err := new(Decoder).Decode(message, recorded); err != nil || !e.Unhealthy {
			t.Errorf("%s: %+v, %v", name, e, err)
		}
	}
	var decoder Decoder
	_, _ = decoder.Decode(m[systemParameters], recorded)
	if decoder.leapSeconds != 18 {
		t.Errorf("%d leap seconds", decoder.leapSeconds)
	}
	_, _ = decoder.Decode(with(m[systemParameters], 62, 8, 19), recorded)
	for want, message := range map[string][]byte{
		"cut short": m[bdsEphemeris][:60], "different issues": with(m[gpsEphemeris], 48, 8, 0),
		"the orbit of G02": with(m[gpsEphemeris], 256, 2, 1), "19 leap seconds": m[glonassEphemeris],
	} {
		if _, err := decoder.Decode(message, recorded); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, number := range []int64{gpsEphemeris, glonassEphemeris, bdsEphemeris, galileoINAV} {
		f.Add(with(bytes.Repeat([]byte{0xA5}, 64), 0, 12, number))
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		messagesOf(message)
		if e, _ := new(Decoder).Decode(message, recorded); e != nil && e.Check() != nil {
			t.Errorf("%+v passed", e)
		}
	})
}

func TestGLONASSWithoutItsDayNeedsACurrentStream(t *testing.T) {
	const ntAt = 268
	m := messagesOf(realStream(t))
	undated := with(m[glonassEphemeris], ntAt, 11, 0)
	for late, taken := range map[time.Duration]bool{0: true, gnss.Day: false, gnss.Week: false} {
		var decoder Decoder
		_, _ = decoder.Decode(m[gpsEphemeris], recorded.Add(late))
		for range 2 {
			if e, err := decoder.Decode(undated, recorded.Add(late)); (e != nil) != taken || (err == nil) != taken {
				t.Errorf("replayed %v later: %+v, %v", late, e, err)
			}
		}
	}
}

func TestObservationsTellTheLag(t *testing.T) {
	m := messagesOf(realStream(t))
	for _, number := range []int64{1004, 1077} {
		for _, late := range []time.Duration{0, -time.Hour, 2 * gnss.Day} {
			var decoder Decoder
			_, _ = decoder.Decode(m[number], recorded.Add(late))
			_, _ = decoder.Decode(m[1087], recorded) // GLONASS counts otherwise
			if m[number] == nil || (decoder.Lag-late).Abs() > 2*time.Second {
				t.Errorf("message %d, %v late: the lag is %v", number, late, decoder.Lag)
			}
		}
	}
}
