package replay

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
)

// sdriqHeader begins a recording of SDRangel's: its FileRecord::Header, packed and little-endian.
type sdriqHeader struct {
	Rate   uint32
	Centre uint64
	Start  uint64 // Unix time: in seconds from older releases, and in milliseconds from newer ones
	Bits   uint32 // of I, and of Q: 16, or 24 at the low end of 32
	_      uint32
	CRC    uint32 // of the bytes before it
}

const (
	sdriqSize    = 32
	sdriqChecked = sdriqSize - 4

	latestSeconds = 1e11 // as milliseconds this is 1973, and as seconds the year 5138
)

func isSDRIQ(head []byte) bool {
	return crc32.ChecksumIEEE(head[:sdriqChecked]) == binary.LittleEndian.Uint32(head[sdriqChecked:])
}

func (rec *recording) readSDRIQ(head []byte, opts Options) error {
	var header sdriqHeader
	_, err := binary.Decode(head, binary.LittleEndian, &header)
	switch {
	case err != nil || rec.data.Size() < sdriqSize:
		return errors.New("is cut short within its .sdriq header")
	case !isSDRIQ(head):
		return errors.New("its .sdriq header fails its CRC: it is damaged, or from an SDRangel too old to write one")
	case header.Centre > uint64(maxCentre):
		return fmt.Errorf("its .sdriq header gives a tuning of %d Hz, which no radio has", header.Centre)
	case header.Bits == 16:
		rec.format = ci16
	case header.Bits == 24:
		rec.format = format{kind: 'i', width: 4}
		rec.gain = 1 << 8
	default:
		return fmt.Errorf("its .sdriq header gives samples of %d bits, and SDRangel writes 16 or 24", header.Bits)
	}
	rec.setWholeRate(unit.Hertz(header.Rate), opts.Rate)
	rec.captures[0].centre = unit.Hertz(header.Centre)
	switch {
	case header.Start == 0:
	case header.Start < latestSeconds:
		rec.hostTime = time.Unix(int64(header.Start), 0).UTC().Format(utcLayout)
	case header.Start < 1000*latestSeconds:
		rec.hostTime = time.UnixMilli(int64(header.Start)).UTC().Format(utcLayout)
	}
	rec.data = io.NewSectionReader(rec.data, sdriqSize, rec.data.Size()-sdriqSize)
	return nil
}
