package rtcm

import (
	"errors"
	"fmt"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

// Message numbers. Galileo's F/NAV (1045) is passed over: it has neither the health nor the clock of E1.
const (
	firstGPSObservations, lastGPSObservations = 1001, 1004
	firstGPSMSM, lastGPSMSM                   = 1071, 1077

	systemParameters = 1013
	gpsEphemeris     = 1019
	glonassEphemeris = 1020
	bdsEphemeris     = 1042
	galileoINAV      = 1046
)

// recent is how far from now the Toe of an ephemeris may be, for its stream to be of today. Assumed.
const recent = 6 * time.Hour

// Decoder reads the messages of one stream.
type Decoder struct {
	// Lag is by how much the latest GPS observations came after their epoch, within half a week. It is 0 without any.
	Lag time.Duration

	leapSeconds int          // as the stream last gave them
	current     unit.GPSTime // the Toe of the last ephemeris that told its day, and was recent
}

// Decode returns nil for a message that is no ephemeris of GPS, GLONASS, Galileo I/NAV or BDS.
// Of the dates that a message can mean, it takes the closest to now.
func (d *Decoder) Decode(message []byte, now unit.GPSTime) (e *gnss.Ephemeris, err error) {
	f := &fields{message: message}
	number, dated := f.take(12), true
	switch number {
	case systemParameters:
		d.readLeapSeconds(f)
	case gpsEphemeris:
		e, err = f.gps(now)
	case glonassEphemeris:
		e, dated = f.glonass(now)
		err = d.checkGLONASS(dated, now)
	case bdsEphemeris:
		e = f.bds(now)
	case galileoINAV:
		e = f.galileo(now)
	default:
		d.readEpoch(number, f, now)
	}
	switch {
	case err != nil:
	case e == nil:
		return nil, nil
	case f.short():
		err = fmt.Errorf("it is cut short, at %d octets", len(message))
	default:
		err = e.Check()
	}
	if err != nil {
		return nil, fmt.Errorf("RTCM message %d: %w", number, err)
	}
	if dated && now.Sub(e.Toe).Abs() < recent {
		d.current = e.Toe
	}
	e.Unhealthy = e.Unhealthy || e.Accuracy > gnss.UselessAccuracy
	return e, nil
}

// checkGLONASS says why the time of an ephemeris cannot be known.
func (d *Decoder) checkGLONASS(dated bool, now unit.GPSTime) error {
	if known := gnss.LeapSeconds(now); d.leapSeconds > known {
		return fmt.Errorf("GLONASS is left out: the stream has %d leap seconds, and this program knows of %d",
			d.leapSeconds, known)
	}
	if !dated && now.Sub(d.current) >= recent { // a stream that is stuck would seem current once a day
		return errors.New("GLONASS is left out: it has no day (NT), and nothing else yet shows the stream to be today's")
	}
	return nil
}

func (d *Decoder) readLeapSeconds(f *fields) {
	const notProvided = 255
	f.skip(12 + 16 + 17 + 5) // station, day, second, count of announcements
	if leap := f.take(8); leap != notProvided {
		d.leapSeconds = int(leap)
	}
}

// readEpoch passes over any message but GPS observations.
func (d *Decoder) readEpoch(number int64, f *fields, now unit.GPSTime) {
	legacy := number >= firstGPSObservations && number <= lastGPSObservations
	msm := number >= firstGPSMSM && number <= lastGPSMSM
	f.skip(12) // station
	timeOfWeek := time.Duration(f.take(30)) * time.Millisecond
	if (legacy || msm) && !f.short() {
		d.Lag = now.Sub(gnss.GPS.Resolve(timeOfWeek, gnss.Week, now))
	}
}
