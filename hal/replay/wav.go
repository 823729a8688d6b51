package replay

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/utdoa/utdoa/dsp/unit"
)

const (
	wavPCM        = 1
	wavFloat      = 3
	wavExtensible = 0xFFFE // the coding is then the start of a GUID, at byte 24
	wavFormatSize = 26     // bytes of a format chunk that are read
	chunkHeader   = 8      // bytes: a name and a size
	maxWAVChunks  = 1000
)

// readWAV reads the header of a RIFF or RF64 file with I on the left and Q on the right.
func (rec *recording) readWAV(opts Options) error {
	file := rec.data
	var head [12]byte
	if _, err := file.ReadAt(head[:], 0); err != nil || string(head[8:]) != "WAVE" || string(head[:4]) == "RIFX" {
		return errors.New("is not a WAV file: it has no RIFF WAVE header")
	}
	var (
		samples  *io.SectionReader
		longSize int64 // of the data, in RF64
	)
	at := int64(len(head))
	for range maxWAVChunks {
		name, size, ok := chunkAt(file, at)
		if !ok {
			break
		}
		at += chunkHeader
		var err error
		switch name {
		case "ds64":
			longSize = int64(min(binary.LittleEndian.Uint64(bytesAt(file, at+8, 8)), maxCount))
		case "fmt ":
			if samples == nil {
				err = rec.readWAVFormat(bytesAt(file, at, wavFormatSize), opts)
			}
		case "auxi":
			rec.readAuxi(bytesAt(file, at, min(size, maxAuxi)))
		case "kiwi":
			err = errors.New("is a KiwiSDR recording, with times between its samples, and not a plain WAV file")
		case "data":
			if samples != nil {
				return errors.New("the WAV file has more than one data chunk")
			}
			if size == math.MaxUint32 {
				size = longSize
			}
			if size, err = rec.wavDataSize(at, size); err == nil {
				samples = io.NewSectionReader(file, at, size)
			}
		}
		if err != nil {
			return err
		}
		at += size + size%2
	}
	if samples == nil {
		return errors.New("the WAV file has no data chunk: it is cut short or damaged")
	}
	rec.data = samples
	if rec.captures[0].centre == 0 {
		rec.readWAVName(opts)
	}
	return nil
}

// chunkAt reads the header of a chunk, if the file has room for one there.
func chunkAt(file *io.SectionReader, at int64) (name string, size int64, ok bool) {
	header := bytesAt(file, at, chunkHeader)
	return string(header[:4]), int64(binary.LittleEndian.Uint32(header[4:])), at+chunkHeader <= file.Size()
}

// bytesAt returns so many bytes, with zeros for those that cannot be read.
func bytesAt(file *io.SectionReader, at, size int64) []byte {
	raw := make([]byte, size)
	_, _ = file.ReadAt(raw, at)
	return raw
}

func (rec *recording) readWAVFormat(body []byte, opts Options) error {
	le := binary.LittleEndian
	coding, channels, bits := le.Uint16(body), le.Uint16(body[2:]), le.Uint16(body[14:])
	if coding == wavExtensible {
		coding = le.Uint16(body[24:])
	}
	switch {
	case channels == 1:
		return errors.New("has one channel, so it is real-valued, and complex (IQ) samples need two")
	case channels != 2:
		return fmt.Errorf("has %d channels, and complex (IQ) samples need two", channels)
	case coding == wavPCM && bits == 8:
		// WAV's bytes are unsigned, but some programs put a HackRF's signed ones behind the header.
		rec.format = cu8
		if given, _ := parseFormat(opts.Format); given == ci8 {
			rec.format = ci8
		}
	case coding == wavPCM && (bits == 16 || bits == 24 || bits == 32):
		rec.format = format{kind: 'i', width: int(bits / 8)}
	case coding == wavFloat && (bits == 32 || bits == 64):
		rec.format = format{kind: 'f', width: int(bits / 8)}
	default:
		return fmt.Errorf("has WAV coding %d with %d bits, and only PCM and floating point can be read", coding, bits)
	}
	if block := int64(le.Uint16(body[12:])); block != rec.format.size() {
		return fmt.Errorf("the WAV header is damaged: two channels of %d bits do not take %d bytes", bits, block)
	}
	rec.setWholeRate(unit.Hertz(le.Uint32(body[4:])), opts.Rate)
	return nil
}
