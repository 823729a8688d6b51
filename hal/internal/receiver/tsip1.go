package receiver

// isVersion1 recognises a packet of TSIP version 1: id, sub-id, the length of
// the rest, mode, data, and a byte that makes the exclusive or of all zero.
func isVersion1(packet []byte) bool {
	if len(packet) < 6 || packet[0] < 0x90 || int(be.Uint16(packet[2:])) != len(packet)-4 {
		return false
	}
	var sum byte
	for _, c := range packet {
		sum ^= c
	}
	return sum == 0
}

func (d *Decoder) version1(packet []byte) {
	const response = 2
	if packet[4] != response {
		return
	}
	switch id, p := be.Uint16(packet), packet[5:]; {
	case id == 0xa100 && len(p) >= 18:
		d.timingInformation(p)
	case id == 0xa111 && len(p) >= 2 && p[1] == 0: // position, with its type of fix
		d.judge(doubted)
	case id == 0xa111 && len(p) >= 2:
		d.judge(presumed)
	case id == 0xa300 && len(p) >= 12:
		d.alarms(be.Uint32(p), be.Uint32(p[8:]))
	case id == 0xa311 && len(p) >= 2:
		d.judge(receiverStatus(p[1]))
	}
}

// timingInformation is packet A1-00. Its calendar fields are on the time base that it names.
func (d *Decoder) timingInformation(p []byte) {
	const onGPS, onUTC, utcKnown, timeKnown = 0x00, 0x08, 0x01, 0x02
	date, isDate := civilDate(int(be.Uint16(p[11:])), int(p[9]), int(p[10]))
	clock, isTime := clockTime(int(p[6]), int(p[7]), int(p[8]))
	if !isDate || !isTime || date.Before(gpsEpoch) {
		return
	}
	t, base, flags, v := date.Add(clock.sinceMidnight), p[13], p[15], unstated
	switch {
	case flags&timeKnown == 0 || base != onGPS && flags&utcKnown == 0:
		v = timeNotSet
	case base != onGPS && base&onUTC == 0:
		v = lost("the receiver's time base is neither GPS nor UTC")
	}
	if flags&utcKnown != 0 && base&^onUTC == onGPS {
		d.setOffset(int(be.Uint16(p[16:])))
	}
	d.tsip.timing = true
	if base&onUTC != 0 {
		d.hear(d.fromUTC(t, clock.leap), 0, v, 0)
		return
	}
	d.hear(d.fromGPS(t.Sub(gpsEpoch)), 0, v, 0)
}

// alarms is packet A3-00.
func (d *Decoder) alarms(minor, major uint32) {
	const surveyInProgress, spoofingOrMultipath = 0x10, 0x80
	d.judge(majorAlarms(major))
	d.notify(&d.reports.spoofing, major&spoofingOrMultipath != 0, spoofed)
	d.notify(&d.reports.survey, minor&surveyInProgress != 0, surveying)
}

func majorAlarms(alarms uint32) Verdict {
	const notTracking, badPulse, noPulse = 0x01, 0x02, 0x04
	switch {
	case alarms&notTracking != 0:
		return noSatellites
	case alarms&(badPulse|noPulse) != 0:
		return lost("the receiver reports a bad pulse")
	}
	return unstated
}

func receiverStatus(status byte) Verdict {
	switch status {
	case 0, 4, 5, 6, 0xff: // fixing; on one, two or three satellites; surveyed
		return tracking
	case 1:
		return timeNotSet
	case 3:
		return noSatellites
	}
	return noFix
}
