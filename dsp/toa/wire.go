package toa

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/utdoa/utdoa/dsp/gmsk"
	"github.com/utdoa/utdoa/dsp/unit"
)

// Version 2 may have more terms than MaxBursts, and ends with the hops and the ray.
// A summary that needs none of that is of version 1.
const firstVersion, wireVersion = 1, 2

var errShort = errors.New("the summary is cut short")

// wireHeader opens a summary's binary form. The noise follows, and then each band that has terms.
type wireHeader struct {
	Version                  uint8
	Detected, Faint, Aligned bool
	Centre                   uint16 // lag
	Passband                 float32
	Terms                    [bands]uint16
}

// AppendBinary appends the summary in at most 1,400 bytes, and 500 more with hops. Its matrices
// span twelve decades, so they travel as factors, which span six and stay positive
// when rounded to 16 bits.
func (s *Summary) AppendBinary(dst []byte) ([]byte, error) {
	header := wireHeader{
		Version: firstVersion, Detected: s.Detected, Faint: s.Faint, Aligned: s.aligned,
		Centre: uint16(math.Round(s.centreNS / gmsk.SampleNS)), Passband: float32(s.passband),
	}
	if s.Bursts > MaxBursts || s.hops[0].bursts > 0 || s.ray.found() {
		header.Version = wireVersion
	}
	for b, terms := range s.terms {
		header.Terms[b] = uint16(terms)
	}
	dst, err := binary.Append(dst, binary.LittleEndian, &header)
	dst = s.noise.appendFactor(dst)
	for b, terms := range s.terms {
		if terms > 0 {
			dst = s.scatter[b].appendFactor(dst)
		}
	}
	if header.Version == firstVersion {
		return dst, err
	}
	for i := range s.hops {
		dst = s.hops[i].appendTo(dst)
	}
	return s.ray.appendTo(dst), err
}

// UnmarshalBinary reads what AppendBinary wrote, and refuses what no Listener could have heard.
func (s *Summary) UnmarshalBinary(data []byte) error {
	if len(data) > 0 && data[0] != firstVersion && data[0] != wireVersion {
		return fmt.Errorf("the summary is of version %d, not %d or %d", data[0], firstVersion, wireVersion)
	}
	var header wireHeader
	size, err := binary.Decode(data, binary.LittleEndian, &header)
	if err != nil {
		return errShort
	}
	*s = Summary{
		Detected: header.Detected, Faint: header.Faint, aligned: header.Aligned,
		centreNS: float64(header.Centre) * gmsk.SampleNS, passband: unit.Hertz(header.Passband),
	}
	data, err = s.noise.readFactor(data[size:])
	for b, terms := range header.Terms {
		if terms > 0 && err == nil {
			s.terms[b], s.Bursts = int(terms), s.Bursts+int(terms)
			data, err = s.scatter[b].readFactor(data)
		}
	}
	most := MaxBursts
	if header.Version == wireVersion && err == nil {
		most = maxTerms
		data, err = s.readAdditions(data)
	}
	switch {
	case err != nil:
		return err
	case len(data) > 0:
		return fmt.Errorf("%d bytes follow the summary", len(data))
	case s.Bursts > most || header.Centre >= gmsk.MaxLags || !(s.passband >= 0 && s.passband < gmsk.SampleRate):
		return errors.New("the summary's bursts, lag or passband are out of range")
	case (s.Detected || s.Faint) && (s.terms[0] == 0 || s.passband < unit.KHz || s.noise == matrix{} || s.scatter[0] == matrix{}):
		return errors.New("the summary detects a caller in nothing")
	}
	return nil
}

// readAdditions reads what version 2 adds, and returns the rest of the data.
func (s *Summary) readAdditions(data []byte) (rest []byte, err error) {
	for i := range s.hops {
		if data, err = s.hops[i].read(data); err != nil {
			return nil, err
		}
	}
	return s.ray.read(data)
}

// appendFactor appends a bit for each row at which a column of the factor starts,
// and then each column from that row on: a power of two, and multiples of 2^-15 of it.
func (m *matrix) appendFactor(dst []byte) []byte {
	var columns [taps]vector
	at, starts := len(dst), uint16(0)
	dst = append(dst, 0, 0)
	for _, column := range columns[:m.split(&columns)] {
		start := slices.IndexFunc(column[:], func(x float64) bool { return x != 0 })
		starts |= 1 << start
		_, exponent := math.Frexp(max(slices.Max(column[:]), -slices.Min(column[:])))
		exponent = max(math.MinInt8, min(exponent, math.MaxInt8))
		dst = append(dst, byte(exponent))
		for _, x := range column[start:] {
			steps := min(math.Round(math.Ldexp(x, 15-exponent)), math.MaxInt16)
			dst = binary.LittleEndian.AppendUint16(dst, uint16(int16(steps)))
		}
	}
	binary.LittleEndian.PutUint16(dst[at:], starts)
	return dst
}

// readFactor adds what appendFactor wrote to m, and returns the rest of the data.
func (m *matrix) readFactor(data []byte) ([]byte, error) {
	if len(data) < 2 {
		return nil, errShort
	}
	starts := binary.LittleEndian.Uint16(data)
	if starts>>taps != 0 {
		return nil, fmt.Errorf("the summary has more than %d taps", taps)
	}
	for data = data[2:]; starts != 0; starts &= starts - 1 {
		start := bits.TrailingZeros16(starts)
		if len(data) < 1+2*(taps-start) {
			return nil, errShort
		}
		var column vector
		exponent := int(int8(data[0]))
		data = data[1:]
		for i := start; i < taps; i++ {
			column[i], data = math.Ldexp(float64(int16(binary.LittleEndian.Uint16(data))), exponent-15), data[2:]
		}
		m.addOuter(1, &column)
	}
	return data, nil
}
