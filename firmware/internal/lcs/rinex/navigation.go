package rinex

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/utdoa/utdoa/dsp/geo"
	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/firmware/internal/lcs/gnss"
)

// broadcast is the content of a navigation file.
type broadcast struct {
	gnss.Corrections
	ephemerides []*gnss.Ephemeris
	newest      unit.GPSTime
	leapSeconds int
	damage      []error // a record each, which is left out
}

// ReadNavigation reads a navigation file, which errors call name. It returns each damaged record's fault.
func ReadNavigation(name string, from io.Reader) (n *gnss.Navigation, damage []error, err error) {
	f, err := readText(name, from)
	if err != nil {
		return nil, nil, err
	}
	b, err := f.navigation()
	if err != nil {
		return nil, nil, err
	}
	return gnss.NewNavigation(b.Corrections, b.ephemerides), b.damage, nil
}

func readNavigation(path string) (*broadcast, error) {
	f, err := readFile(path)
	if err != nil {
		return nil, err
	}
	return f.navigation()
}

// navigation reads RINEX 2, 3 or 4. It passes over other systems and messages, such as QZSS and F/NAV.
func (f *file) navigation() (*broadcast, error) {
	letter, known := f.systemLetter()
	if !known {
		return nil, f.header[0].errorf("not a navigation file of GPS, GLONASS, Galileo or BDS: its type is %q",
			f.header[0].field(20, 20))
	}
	b := &broadcast{}
	b.note(b.readHeader(f.header))
	begins, read := beginsWithMark, b.readRecord
	switch {
	case f.version < 3:
		begins = func(l line) bool { return l.field(0, 2) != "" }
		read = func(record []line) error { return b.readEphemeris(withLetter(record, letter)) }
	case f.version < 4:
		begins = func(l line) bool { return l.text[0] != ' ' }
		read = b.readEphemeris
	}
	for record := range f.records(begins) {
		if b.note(read(record)); len(b.damage) > mostDamage {
			return nil, fmt.Errorf("%w; and %d more records are damaged", b.damage[0], mostDamage)
		}
	}
	if f.err != nil {
		return nil, f.err
	}
	if len(b.ephemerides) == 0 && len(b.damage) > 0 {
		return nil, b.damage[0]
	}
	if len(b.ephemerides) == 0 {
		return nil, fmt.Errorf("%s has no ephemeris of GPS, GLONASS, Galileo or BDS", f.path)
	}
	return b, nil
}

// systemLetter tells the system of a RINEX 2 navigation file, whose records do not name it.
// Galileo's are not in 2.11, and writers mark them in three ways.
func (f *file) systemLetter() (letter string, isNavigation bool) {
	switch f.kind {
	case "G":
		return "R", true
	case "E", "L":
		return "E", true
	case "N":
		if system := f.header[0].field(40, 2); system == "E" || system == "E:" {
			return "E", true
		}
		return "G", true
	}
	return "", false
}

// withLetter moves a record of RINEX 2 to the columns of RINEX 3. RTKLIB's of Galileo are there already.
func withLetter(record []line, letter string) []line {
	if first := record[0].text[0]; first >= 'A' && first <= 'Z' {
		return record
	}
	for i := range record {
		record[i].text = letter + record[i].text
		letter = " "
	}
	return record
}

func (b *broadcast) note(damage error) {
	if damage != nil {
		b.damage = append(b.damage, damage)
	}
}

func (b *broadcast) readHeader(header []line) error {
	var (
		r         reader
		klobuchar [8]float64
		halves    int
	)
	row := func(l line, from int, into []float64) {
		for i := range into {
			into[i] = r.number(l, from+12*i, 12)
		}
	}
	for _, l := range header {
		label, from := l.label(), 2
		if label == "IONOSPHERIC CORR" || label == "TIME SYSTEM CORR" {
			label, from = l.field(0, 4), 5
		}
		switch label {
		case "GPSA", "ION ALPHA":
			row(l, from, klobuchar[:4])
			halves |= 1
		case "GPSB", "ION BETA":
			row(l, from, klobuchar[4:])
			halves |= 2
		case "GAL":
			var neQuick [3]float64
			row(l, from, neQuick[:])
			b.NeQuick = gnss.NewNeQuick(neQuick)
		case "GPUT":
			b.UTC = gnss.NewUTC(r.number(l, 5, 17), r.number(l, 22, 16), weekTime(r.number(l, 45, 5), r.number(l, 38, 7)))
		case "DELTA-UTC: A0,A1,T,W":
			b.UTC = gnss.NewUTC(r.number(l, 3, 19), r.number(l, 22, 19), weekTime(r.number(l, 50, 9), r.number(l, 41, 9)))
		case "LEAP SECONDS":
			b.leapSeconds = int(r.number(l, 0, 6))
		}
	}
	if halves == 3 {
		b.Klobuchar = gnss.NewKlobuchar(klobuchar)
	}
	if r.err != nil {
		b.Corrections = gnss.Corrections{}
	}
	return r.err
}

func weekTime(week, second float64) unit.GPSTime {
	return unit.GPSTime(time.Duration(week)*gnss.Week + time.Duration(second)*time.Second)
}

// values reads the first count numbers of a record: three beside its date, then four to a line.
func (r *reader) values(record []line, count int) []float64 {
	values := make([]float64, count)
	if len(record) <= count/4 {
		r.fail(record[0], "the record has %d lines, of at least %d", len(record), count/4+1)
		return values
	}
	for i := range values {
		values[i] = r.number(record[(i+1)/4], 4+19*((i+1)%4), 19)
	}
	return values
}

// readRecord reads one of RINEX 4, whose heading gives its type, satellite and message.
func (b *broadcast) readRecord(lines []line) error {
	heading, record := lines[0], lines[1:]
	if heading.text[0] != '>' || len(record) == 0 {
		return heading.errorf("a record must have a line that begins with >, and then its content")
	}
	var r reader
	switch heading.field(2, 3) + " " + heading.field(6, 1) + " " + heading.field(10, 4) {
	case "EPH G LNAV", "EPH R FDMA", "EPH E INAV", "EPH C D1", "EPH C D2":
		return b.readEphemeris(record)
	case "ION G LNAV":
		if values := r.values(record, 8); r.err == nil {
			b.Update(gnss.Corrections{Klobuchar: gnss.NewKlobuchar([8]float64(values))})
		}
	case "ION E IFNV":
		if values := r.values(record, 3); r.err == nil {
			b.Update(gnss.Corrections{NeQuick: gnss.NewNeQuick([3]float64(values))})
		}
	}
	return r.err
}

func (b *broadcast) readEphemeris(record []line) error {
	first := record[0]
	system, known := systemLetters[first.field(0, 1)]
	if !known {
		if strings.ContainsAny(first.text[:1], "JSI") {
			return nil
		}
		return first.errorf("%q is not a satellite", first.text[:min(3, len(first.text))])
	}
	var r reader
	e := &gnss.Ephemeris{Satellite: gnss.Satellite{System: system, Number: int(r.number(first, 1, 2))}}
	e.Toc = r.date(first, 3, 20, system)
	if system == gnss.GLONASS {
		r.glonass(e, record)
		if known := gnss.LeapSeconds(e.Toc); b.leapSeconds > known && b.leapSeconds > gnss.LeapSeconds(e.Toc.Add(gnss.Day)) {
			r.fail(first, "GLONASS is left out: the file has %d leap seconds, and this program knows of %d", b.leapSeconds, known)
		}
	} else if !r.kepler(e, record) {
		return r.err
	}
	if r.err != nil {
		return r.err
	}
	if err := e.Check(); err != nil {
		return first.errorf("%w", err)
	}
	b.ephemerides, b.newest = append(b.ephemerides, e), max(b.newest, e.Toe)
	return nil
}

// whole refuses a record that has lost or gained a line, or the end of one, since its values would shift or read as zero.
func (r *reader) whole(record []line, fullLines, least, most int) {
	if len(record) < least || len(record) > most {
		r.fail(record[0], "the record has %d lines, and should have %d", len(record), most)
		return
	}
	for _, l := range record[:fullLines] {
		if l.field(61, 19) == "" {
			r.fail(l, "the line is cut short")
		}
	}
}

func (r *reader) glonass(e *gnss.Ephemeris, record []line) {
	r.whole(record, 3, 4, 5)
	if r.err == nil && record[3].field(42, 19) == "" {
		r.fail(record[3], "the line is cut short")
	}
	v := r.values(record, 15)
	kilometres := func(i int) geo.Vector { return geo.Vector{X: 1e3 * v[i], Y: 1e3 * v[i+4], Z: 1e3 * v[i+8]} }
	e.Toe, e.Af0, e.Af1 = e.Toc, v[0], v[1]
	e.Position, e.Velocity, e.Acceleration = kilometres(3), kilometres(4), kilometres(5)
	e.Unhealthy, e.Channel, e.OrbitAge = v[6] != 0, int(v[10]), int(v[14])
	if e.Channel > 127 { // some receivers write it as an unsigned octet
		e.Channel -= 256
	}
}

// kepler reports whether the record is of the message that is used.
func (r *reader) kepler(e *gnss.Ephemeris, record []line) bool {
	r.whole(record, 5, 8, 8)
	v := r.values(record, 29)
	e.Af0, e.Af1, e.Af2 = v[0], v[1], v[2]
	e.Crs, e.DeltaN, e.M0 = v[4], v[5], v[6]
	e.Cuc, e.E, e.Cus, e.SqrtA = v[7], v[8], v[9], v[10]
	e.Cic, e.Omega0, e.Cis = v[12], v[13], v[14]
	e.I0, e.Crc, e.Perigee, e.OmegaDot, e.IDot = v[15], v[16], v[17], v[18], v[19]
	e.Accuracy, e.Unhealthy, e.GroupDelay = v[23], v[24] != 0, v[25]
	// Writers disagree about the week's number, so the clock's date decides it.
	e.Toe = e.System.Resolve(time.Duration(v[11])*time.Second, gnss.Week, e.Toc)
	e.Unhealthy = e.Unhealthy || e.Accuracy < 0 || e.Accuracy > gnss.UselessAccuracy
	switch e.System {
	case gnss.Galileo:
		const clockForE1AndE5b, fromE1, fromE5b = 1 << 9, 1, 1 << 2
		e.Issue, e.GroupDelay = int(v[3]), v[26]
		return int(v[20])&(clockForE1AndE5b|fromE1|fromE5b) != 0
	case gnss.BDS:
		e.OrbitAge, e.ClockAge = int(v[3])&31, int(v[28])&31
	default:
		e.Issue = int(v[26])
	}
	return true
}
