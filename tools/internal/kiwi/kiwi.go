// Package kiwi plays the IQ recordings of KiwiSDR receivers: WAV files in which
// a "kiwi" chunk before each "data" chunk gives its GPS time of week.
package kiwi

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/dsp/vec"
	"github.com/utdoa/utdoa/hal"
)

const (
	maxBytes   = 256 << 20 // an hour and a half
	maxChunks  = 1 << 19   // four times what maxBytes holds at kiwirecorder's 512 samples each
	headerSize = 36
	sampleSize = 4
	week       = 7 * 24 * time.Hour

	// The first stamps are left over from an earlier connection.
	staleStamps = 2

	// Ages of the last GNSS solution. A receiver that has none stamps smoothly, and wrongly.
	oldestSolution, neverSolved = 60, 255

	// Stamps that follow one another agree to a fraction of this.
	stampTolerance = 2 * time.Microsecond
)

// ErrOtherFormat is Open's error for whatever is not a KiwiSDR recording.
var ErrOtherFormat = errors.New("not a KiwiSDR recording")

// kiwirecorder names a file by its start and its frequency in hertz.
var frequencyInName = regexp.MustCompile(`\dZ_(\d{4,9})_`)

// chunk is some samples, with the time of the first.
type chunk struct {
	time   unit.GPSTime
	offset int64 // in the file
	count  int64
	age    uint8
}

// Radio is a hal.Radio that delivers the samples whose stamps can be trusted.
type Radio struct {
	info      hal.RadioInfo
	file      *os.File
	raw       []byte // of the last block
	chunks    []chunk
	next, end unit.GPSTime
}

// Open reads a recording. The file does not say which week it is from, so it is
// taken to start within half a week of near.
func Open(path string, near unit.GPSTime) (*Radio, error) {
	file, size, err := openFile(path)
	if err != nil {
		return nil, err
	}
	r := &Radio{file: file, info: hal.RadioInfo{Name: path, Timed: true}}
	if err := r.parse(size, near); err != nil {
		file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if match := frequencyInName.FindStringSubmatch(filepath.Base(path)); match != nil {
		hertz, _ := strconv.Atoi(match[1])
		r.info.Centres = []unit.Hertz{unit.Hertz(hertz)}
	}
	return r, nil
}

// openFile leaves it to the reader of other formats to say why a file cannot be opened.
func openFile(path string) (file *os.File, size int64, err error) {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return nil, 0, ErrOtherFormat
	}
	if file, err = os.Open(path); err != nil {
		return nil, 0, ErrOtherFormat
	}
	return file, info.Size(), nil
}

func (r *Radio) parse(size int64, near unit.GPSTime) error {
	var head [headerSize + 4]byte
	_, err := r.file.ReadAt(head[:], 0)
	switch {
	case err != nil, string(head[:4]) != "RIFF", string(head[8:16]) != "WAVEfmt ", string(head[headerSize:]) != "kiwi":
		return ErrOtherFormat
	case size > maxBytes:
		return fmt.Errorf("too large: the limit is %d MiB, so cut it short, at any byte", maxBytes>>20)
	}
	le := binary.LittleEndian
	if coding, channels, bits := le.Uint16(head[20:]), le.Uint16(head[22:]), le.Uint16(head[34:]); coding != 1 || channels != 2 || bits != 16 {
		return errors.New("is not 16-bit I and Q: record in the iq mode")
	}
	chunks, err := split(r.file, size)
	if err != nil {
		return err
	}
	chunks = chunks[min(staleStamps, len(chunks)):]
	if len(chunks) < 2 {
		return errors.New("is too short to have a time")
	}
	age := chunks[len(chunks)-1].age
	chunks = slices.DeleteFunc(chunks, func(c chunk) bool { return c.age > oldestSolution })
	switch {
	case len(chunks) < 2 && age == neverSolved:
		return errors.New("the receiver had no GNSS fix, so its timestamps are not GPS time")
	case len(chunks) < 2:
		return errors.New("the receiver had lost its GNSS fix, so its timestamps have drifted")
	}
	rates := make([]float64, 0, len(chunks))
	for i := range chunks {
		c := &chunks[i]
		c.time = c.time.Add(near.Sub(c.time).Round(week))
		if near = c.time; i > 0 {
			rates = append(rates, float64(chunks[i-1].count)/c.time.Sub(chunks[i-1].time).Seconds())
		}
	}
	// The header's rate is rounded to a hertz, which is 40 µs a second.
	slices.Sort(rates)
	rate, stated := rates[len(rates)/2], float64(le.Uint32(head[24:]))
	if !(math.Abs(rate-stated) < 0.01*stated) {
		return fmt.Errorf("its timestamps do not advance at its rate of %.0f samples a second", stated)
	}
	r.info.Rate = unit.Hertz(rate)
	return r.keepSteady(chunks)
}

// split returns the chunks, timed within their week. A file may end at any byte.
func split(file io.ReaderAt, size int64) (chunks []chunk, err error) {
	var stamp [8 + 10 + 8]byte // the kiwi chunk, and the data chunk's header
	const stampSize = int64(len(stamp))
	le := binary.LittleEndian
	for at := int64(headerSize); at+stampSize+sampleSize <= size; {
		if _, err := file.ReadAt(stamp[:], at); err != nil {
			return nil, err
		}
		if string(stamp[:8]) != "kiwi\x0a\x00\x00\x00" || string(stamp[18:22]) != "data" {
			return nil, fmt.Errorf("is damaged at byte %d, where a timestamp should be", at)
		}
		if len(chunks) == maxChunks {
			return nil, fmt.Errorf("has more than %d timestamps", maxChunks)
		}
		at += stampSize
		length := min(int64(le.Uint32(stamp[22:])), size-at)
		if length >= sampleSize {
			ofWeek := unit.GPSTime(le.Uint32(stamp[10:]))*1e9 + unit.GPSTime(le.Uint32(stamp[14:]))
			chunks = append(chunks, chunk{time: ofWeek, offset: at, count: length / sampleSize, age: stamp[8]})
		}
		at += length
	}
	return chunks, nil
}

// keepSteady keeps the chunks whose stamp agrees with a neighbour's.
func (r *Radio) keepSteady(chunks []chunk) error {
	follows := func(i int) bool {
		return i > 0 && i < len(chunks) && chunks[i].time.Sub(chunks[i-1].time.AddSamples(chunks[i-1].count, r.info.Rate)).Abs() < stampTolerance
	}
	for i, c := range chunks {
		if (follows(i) || follows(i+1)) && (r.chunks == nil || c.time > r.end.Add(-stampTolerance)) {
			r.chunks, r.end = append(r.chunks, c), c.time.AddSamples(c.count, r.info.Rate)
		}
	}
	if 2*len(r.chunks) < len(chunks) {
		return errors.New("its timestamps are too unsteady to time a signal by")
	}
	r.info.Start, r.next = r.chunks[0].time, r.chunks[0].time
	return nil
}

// Info describes the stream. Its rate is the one that the stamps show.
func (r *Radio) Info() hal.RadioInfo { return r.info }

// End returns the stamp that a sample after the last would have.
func (r *Radio) End() unit.GPSTime { return r.end }

// Read implements hal.Radio.
func (r *Radio) Read(ctx context.Context, dst []complex64) (hal.Block, error) {
	if err := ctx.Err(); err != nil {
		return hal.Block{}, err
	}
	if len(r.chunks) == 0 {
		return hal.Block{}, io.EOF
	}
	c := &r.chunks[0]
	block := hal.Block{Len: min(len(dst), int(c.count)), Time: c.time, Gap: c.time.Sub(r.next).Abs() >= stampTolerance}
	if len(r.info.Centres) > 0 {
		block.Centre = r.info.Centres[0]
	}
	length := block.Len * sampleSize
	r.raw = slices.Grow(r.raw[:0], length)[:length]
	if n, err := r.file.ReadAt(r.raw, c.offset); n < length {
		if errors.Is(err, io.EOF) {
			err = errors.New("the file was cut short while it was being read")
		}
		return hal.Block{}, fmt.Errorf("%s: %w", r.info.Name, err)
	}
	vec.FromInt16(dst[:block.Len], r.raw)
	r.next = c.time.AddSamples(int64(block.Len), r.info.Rate)
	c.time = r.next
	c.offset += int64(length)
	if c.count -= int64(block.Len); c.count == 0 {
		r.chunks = r.chunks[1:]
	}
	return block, nil
}

// Close releases the file.
func (r *Radio) Close() error { return r.file.Close() }
