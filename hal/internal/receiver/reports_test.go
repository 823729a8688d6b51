package receiver

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	say "github.com/utdoa/utdoa/hal/internal/receiver/receivertest"
)

// ubxWith is a message whose payload is zero but for some bytes, by their offsets.
func ubxWith(id uint16, length int, octets map[int]byte) []byte {
	p := make([]byte, length)
	for at, octet := range octets {
		p[at] = octet
	}
	return say.UBX(id, p)
}

// tsip1Alarms is a good second in TSIP version 1, with its A3-00.
func tsip1Alarms(minor, major uint32) (stream []byte) {
	alarms := make([]byte, 16)
	be.PutUint32(alarms, minor)
	be.PutUint32(alarms[8:], major)
	for _, packet := range [][]byte{
		[]byte("\xa1\x00\x00\x02\x76\xe1\x08\x96\x14\x33\x2d\x02\x15\x07\xe6\x00\x00\x03\x00\x12"),
		{0xa3, 0x11, 6, 0xff, 100},
		append([]byte{0xa3, 0x00}, alarms...),
	} {
		packet = slices.Concat(packet[:2], []byte{0, byte(len(packet)), 2}, packet[2:])
		var sum byte
		for _, c := range packet {
			sum ^= c
		}
		stream = append(stream, say.TSIP(append(packet, sum))...)
	}
	return stream
}

func TestAReceiversOwnReports(t *testing.T) {
	nmea := func(body string) []byte { return append(say.RMC(noon, "A"), say.NMEA(body)...) }
	ubx := func(message []byte) []byte { return append(say.NavTime(gps, 18, true, 9), message...) }
	jacksonLabs := func(offset, satellites, health string) []byte {
		return nmea("PJLTS," + offset + ",-2.74,157848,6,2.58,86.09,-1.0E-12,0," + satellites + "," + health)
	}
	timTOS := func(flags byte, offset byte) []byte {
		return ubx(ubxWith(0x0d12, 56, map[int]byte{4: 0x40, 5: flags, 33: offset}))
	}
	emptySky := pvt(gps, noon, 0, 5, 1)[ubxHeader:][:92]
	emptySky[23] = 0
	for name, c := range map[string]struct {
		stream   []byte
		reason   string // empty if the second is usable
		offsetNS float64
	}{
		"PJLTS, sound":          {jacksonLabs("-80", "17", "0x0"), "", -80},
		"PJLTS, far off":        {jacksonLabs("900", "17", "0x0"), "900 ns", 900},
		"PJLTS, not a number":   {jacksonLabs("NaN", "17", "0x0"), "impossible", 0},
		"PJLTS, just started":   {jacksonLabs("3", "17", "0x208"), "warming up", 3},
		"PJLTS, DAC at its end": {jacksonLabs("3", "17", "0x1"), "flags 0x1", 3},
		"PJLTS, empty sky":      {jacksonLabs("5000", "0", "0x0"), "satellites", 0},
		"PTNTA, early":          {nmea("PTNTA,20270304120000,2,T4,999999934,+108,3,0,3"), "", -66},
		"PTNTA, far off":        {nmea("PTNTA,20270304120000,2,T4,000000933,+500,2,0,3"), "933 ns", 933},
		"PERC, surveying":       {nmea("PERC,GPsts,1,0,2,0"), "surveying", 0},
		"PERC, unlocked":        {nmea("PERC,GPppr,588288,02403,00050,08,3,0"), "not locked", 0},
		"GNS, empty sky":        {nmea("GNGNS,120000,,,,,AA,00,,,,,"), "satellites", 0},
		"GNS, one idle":         {nmea("GLGNS,120000,,,,,,00,,,,,"), "", 0},

		"8F-AC, sound":     {say.Thunderbolt{OffsetNS: -12}.At(gps), "", -12},
		"8F-AC, far off":   {say.Thunderbolt{OffsetNS: 900}.At(gps), "900 ns", 900},
		"8F-AC, infinite":  {say.Thunderbolt{OffsetNS: float32(math.Inf(1))}.At(gps), "impossible", 0},
		"8F-AC, surveying": {say.Thunderbolt{Minor: 0x20}.At(gps), "surveying", 0},
		"A3-00, sound":     {tsip1Alarms(0, 0), "", 0},
		"A3-00, surveying": {tsip1Alarms(0x10, 0), "surveying", 0},
		"A3-00, spoofed":   {tsip1Alarms(0, 0x80), "spoofing", 0},

		"NAV-STATUS, sound":   {ubx(say.NavStatus(gps, 1, time.Hour)), "", 0},
		"NAV-STATUS, spoofed": {ubx(say.NavStatus(gps, 2, time.Hour)), "spoofing", 0},
		"NAV-PVT, empty sky":  {say.UBX(0x0107, emptySky), "satellites", 0},
		"SEC-SIG 1, sound":    {ubx(ubxWith(0x2709, 12, map[int]byte{0: 1, 8: 0x03})), "", 0},
		"SEC-SIG 1, spoofed":  {ubx(ubxWith(0x2709, 12, map[int]byte{0: 1, 8: 0x05})), "spoofing", 0},
		"SEC-SIG 2, sound":    {ubx(ubxWith(0x2709, 4, map[int]byte{0: 2, 1: 0x1b})), "", 0},
		"SEC-SIG 2, spoofed":  {ubx(ubxWith(0x2709, 4, map[int]byte{0: 2, 1: 0x3b})), "spoofing", 0},
		"TIM-SVIN, done":      {ubx(ubxWith(0x0d04, 28, map[int]byte{24: 1})), "", 0},
		"TIM-SVIN, active":    {ubx(ubxWith(0x0d04, 28, map[int]byte{25: 1})), "surveying", 0},
		"NAV-SVIN, active":    {ubx(ubxWith(0x013b, 40, map[int]byte{37: 1})), "surveying", 0},
		"TIM-TOS, sound":      {timTOS(0x21, 0), "", 0},
		"TIM-TOS, holdover":   {timTOS(0x20, 0), "running free", 0},
		"TIM-TOS, far off":    {timTOS(0x21, 2), "512 ns", 512},
	} {
		seconds, _ := decode(c.stream, 7)
		if len(seconds) != 1 {
			t.Errorf("%s: %s", name, describe(seconds))
			continue
		}
		s := seconds[0]
		if s.Usable() != (c.reason == "") || !strings.Contains(s.Reason, c.reason) || s.OffsetNS != c.offsetNS {
			t.Errorf("%s: %+v, %v ns", name, s.Verdict, s.OffsetNS)
		}
	}
}

func TestANoticeStandsForAMinute(t *testing.T) {
	stream := ubxWith(0x0d04, 28, map[int]byte{25: 1})
	for i := range 70 {
		stream = append(stream, say.NavTime(after(gps, i), 18, true, 9)...)
	}
	seconds, _ := decode(stream, 64)
	if first := slices.IndexFunc(seconds, (*Second).Usable); first != noticeSeconds-1 {
		t.Errorf("usable from second %d", first)
	}
}
