package rtcm

import (
	"fmt"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

func (f *fields) satellite(system gnss.System) gnss.Satellite {
	return gnss.Satellite{System: system, Number: int(f.take(6))}
}

// orbit reads the Keplerian elements, which all three systems send in one order.
func (f *fields) orbit(harmonicBits, toeBits int) {
	f.signed(gnss.WordCrs, harmonicBits)
	f.signed(gnss.WordDeltaN, 16)
	f.signed(gnss.WordM0, 32)
	f.signed(gnss.WordCuc, harmonicBits)
	f.unsigned(gnss.WordE, 32)
	f.signed(gnss.WordCus, harmonicBits)
	f.unsigned(gnss.WordSqrtA, 32)
	f.unsigned(gnss.WordToe, toeBits)
	f.signed(gnss.WordCic, harmonicBits)
	f.signed(gnss.WordOmega0, 32)
	f.signed(gnss.WordCis, harmonicBits)
	f.signed(gnss.WordI0, 32)
	f.signed(gnss.WordCrc, harmonicBits)
	f.signed(gnss.WordPerigee, 32)
	f.signed(gnss.WordOmegaDot, 24)
}

func (f *fields) clock(tocBits, af2Bits, af1Bits, af0Bits int) {
	f.unsigned(gnss.WordToc, tocBits)
	f.signed(gnss.WordAf2, af2Bits)
	f.signed(gnss.WordAf1, af1Bits)
	f.signed(gnss.WordAf0, af0Bits)
}

// inWeek dates an ephemeris by its week number, so that one of an earlier week is not taken for current.
// Receivers differ: the number is of Toe's week, of the week when it was first sent, or of the present one.
func (f *fields) inWeek(satellite gnss.Satellite, week int64, weekBits int, now unit.GPSTime) *gnss.Ephemeris {
	const lead = 2 * time.Hour // by which GPS sends an ephemeris before its Toe
	system, cycle := satellite.System, gnss.Week<<weekBits
	weekOf := func(t unit.GPSTime) int64 { return int64(system.Reading(t, cycle) / gnss.Week) }
	e := gnss.DecodeEphemeris(satellite, &f.words, now)
	if week == weekOf(now) || week == weekOf(e.Toe.Add(-lead)) {
		return gnss.DecodeEphemeris(satellite, &f.words, e.Toe) // Toc lies by Toe
	}
	toe := system.Resolve(time.Duration(week)*gnss.Week+system.Reading(e.Toe, gnss.Week), cycle, now)
	return gnss.DecodeEphemeris(satellite, &f.words, toe)
}

func (f *fields) gps(now unit.GPSTime) (*gnss.Ephemeris, error) {
	const weekBits, lastPRN = 10, 32 // higher numbers are SBAS's
	satellite := f.satellite(gnss.GPS)
	if satellite.Number > lastPRN {
		return nil, nil
	}
	week := f.take(weekBits)
	f.unsigned(gnss.WordAccuracy, 4)
	f.skip(2) // code on L2
	f.signed(gnss.WordIDot, 14)
	iode := int(f.take(8))
	f.clock(16, 8, 16, 22)
	f.unsigned(gnss.WordIssue, 10)
	f.orbit(16, 16)
	f.signed(gnss.WordGroupDelay, 8)
	e := f.inWeek(satellite, week, weekBits, now)
	e.Unhealthy = f.take(6) != 0
	if !f.short() && iode != e.Issue&0xFF { // IS-GPS-200 20.3.3.4.1
		return nil, fmt.Errorf("the orbit and the clock of %v are of different issues", satellite)
	}
	return e, nil
}

func (f *fields) bds(now unit.GPSTime) *gnss.Ephemeris {
	const weekBits = 13
	satellite := f.satellite(gnss.BDS)
	week := f.take(weekBits)
	f.unsigned(gnss.WordAccuracy, 4)
	f.signed(gnss.WordIDot, 14)
	f.unsigned(gnss.WordOrbitAge, 5)
	f.clock(17, 11, 22, 24)
	f.unsigned(gnss.WordClockAge, 5)
	f.orbit(18, 17)
	f.signed(gnss.WordGroupDelay, 10)
	f.skip(10) // TGD2
	e := f.inWeek(satellite, week, weekBits, now)
	e.Unhealthy = f.take(1) != 0
	return e
}

func (f *fields) galileo(now unit.GPSTime) *gnss.Ephemeris {
	const weekBits = 12
	satellite := f.satellite(gnss.Galileo)
	week := f.take(weekBits)
	f.unsigned(gnss.WordIssue, 10)
	accuracy, predicted := sisa(f.take(8))
	f.signed(gnss.WordIDot, 14)
	f.clock(14, 6, 21, 31)
	f.orbit(16, 14)
	f.skip(10) // BGD of E5a
	f.signed(gnss.WordGroupDelay, 10)
	e := f.inWeek(satellite, week, weekBits, now)
	e.Accuracy = accuracy
	e.Unhealthy = f.take(6) != 0 || !predicted // health and validity, of E5b and E1-B
	return e
}

// sisa returns Galileo's signal-in-space accuracy in metres (OS SIS ICD 5.1.12).
func sisa(index int64) (metres float64, predicted bool) {
	switch n := float64(index); {
	case index < 50:
		return 0.01 * n, true
	case index < 75:
		return 0.5 + 0.02*(n-50), true
	case index < 100:
		return 1 + 0.04*(n-75), true
	case index <= 125:
		return 2 + 0.16*(n-100), true
	}
	return 0, false
}

// glonass reports whether the message tells its day. If not, that is today.
func (f *fields) glonass(now unit.GPSTime) (e *gnss.Ephemeris, dated bool) {
	satellite := f.satellite(gnss.GLONASS)
	channel := int(f.take(5)) - 7
	f.skip(2 + 2 + 12) // the almanac's health, P1, tk
	bn := f.take(1)
	f.skip(1) // P2
	f.unsigned(gnss.WordIssue, 7)
	for axis := range gnss.Word(3) {
		f.signMagnitude(gnss.WordXDot+axis, 24)
		f.signMagnitude(gnss.WordX+axis, 27)
		f.signMagnitude(gnss.WordXDotDot+axis, 5)
	}
	f.skip(1) // P3
	f.signMagnitude(gnss.WordAf1, 11)
	f.skip(2) // P
	ln := f.take(1)
	f.signMagnitude(gnss.WordAf0, 22)
	f.skip(5) // delta tau
	f.unsigned(gnss.WordOrbitAge, 5)
	f.skip(1 + 4) // P4, FT

	// tb tells only the time of day. NT, unless 0, counts the days of four years from 1.
	const fourYears = 1461 * gnss.Day
	nt := f.take(11)
	if nt != 0 {
		now = gnss.GLONASS.Resolve(time.Duration(nt)*gnss.Day-gnss.Day/2, fourYears, now)
	}
	e = gnss.DecodeEphemeris(satellite, &f.words, now)
	e.Channel, e.Accuracy = channel, 0
	e.Unhealthy = bn != 0 || ln != 0
	return e, nt != 0
}
