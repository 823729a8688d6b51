package replay

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/utdoa/utdoa/dsp/unit"
	"github.com/utdoa/utdoa/hal/internal/regular"
)

const (
	maxRate   = 10_000 * unit.MHz
	maxCentre = 1_000_000 * unit.MHz
)

// recording is what every kind of file is reduced to.
type recording struct {
	name     string // of the file that describes the samples
	dataName string // of the file that holds them
	file     *os.File
	data     *io.SectionReader
	trailer  int64 // bytes at the end of data that are not samples
	format   format
	rate     unit.Hertz
	captures []capture // at least one
	channels int       // interleaved, sample by sample
	sha512   []byte    // of data; nil if none is stated

	gain     float32  // brings full scale to 1 where the samples do not fill their type; otherwise 0
	hostTime string   // see Radio.HostTime
	warnings []string // see Radio.Warnings
}

func (rec *recording) warn(format string, args ...any) {
	rec.warnings = append(rec.warnings, rec.name+": "+fmt.Sprintf(format, args...))
}

// setWholeRate takes a rate that is stated in whole hertz, which is 0.3 ppm out at 13/12 MS/s.
// A given rate may refine it.
func (rec *recording) setWholeRate(stated, given unit.Hertz) {
	rec.rate = stated
	if math.Abs(float64(given-stated)) < 1 {
		rec.rate = given
	}
}

// openRecording tells the kinds of file apart, and returns a complete description.
func openRecording(path string, opts Options) (*recording, error) {
	rec := &recording{name: path, channels: 1, captures: make([]capture, 1)}
	var err error
	if meta := metadataOf(path, opts); meta != "" {
		err = rec.openSigMF(meta)
	} else if err = rec.openData(path); err == nil {
		err = rec.readHeader(opts)
	}
	if err == nil {
		if err = rec.complete(opts); err != nil {
			err = fmt.Errorf("%s: %w", rec.name, err)
		}
	}
	if err != nil && rec.file != nil {
		rec.file.Close()
	}
	return rec, err
}

// metadataOf returns the SigMF metadata file that path stands for, or "".
func metadataOf(path string, opts Options) string {
	switch strings.ToLower(filepath.Ext(path)) {
	case metaExtension:
		return path
	case dataExtension:
		meta := sibling(path, metaExtension)
		if missing(meta) && (opts.Format != "" || missing(path)) {
			return ""
		}
		return meta
	}
	if missing(path) && (!missing(path+metaExtension) || !missing(path+dataExtension)) {
		return path + metaExtension
	}
	return ""
}

func missing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

func (rec *recording) openData(path string) error {
	file, size, err := regular.Open(path)
	if err == nil {
		rec.dataName, rec.file, rec.data = path, file, io.NewSectionReader(file, 0, size)
	}
	return err
}

// readHeader describes a file that stands alone.
func (rec *recording) readHeader(opts Options) error {
	var head [512]byte
	if _, err := rec.data.ReadAt(head[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return regular.Named(rec.name, err)
	}
	has := func(at int, magic string) bool { return bytes.HasPrefix(head[at:], []byte(magic)) }
	var err error
	switch extension := strings.ToLower(filepath.Ext(rec.name)); {
	case extension == ".gz", extension == ".xz", extension == ".zip", extension == ".zst", extension == ".bz2":
		err = errors.New("is compressed: unpack it first")
	case head == [512]byte{} && (extension == ".wav" || extension == ".sigmf"):
		err = errors.New("the header is zero-filled, as after a crash or a failed copy")
	case extension == ".sigmf", has(257, "ustar"):
		return rec.readArchive()
	case extension == ".wav", (has(0, "RIFF") || has(0, "RF64")) && has(8, "WAVE"):
		err = rec.readWAV(opts)
	case extension == ".sdriq", isSDRIQ(head[:]):
		err = rec.readSDRIQ(head[:], opts)
	case gqrxName.MatchString(filepath.Base(rec.name)):
		err = rec.readGqrxName(opts)
	case opts.Format == "":
		rec.format, err = formatOfFile(rec.name)
	}
	if err != nil {
		return regular.Named(rec.name, err)
	}
	return nil
}

// complete fills in from opts what the file left unsaid.
func (rec *recording) complete(opts Options) error {
	if opts.Format != "" {
		given, err := parseFormat(opts.Format)
		if err != nil {
			return err
		}
		if rec.format != (format{}) && rec.format != given {
			return fmt.Errorf("its format is %v, not the %v that was given", rec.format, given)
		}
		rec.format = given
	}
	if err := agree("sample rate", &rec.rate, opts.Rate, maxRate); err != nil {
		return err
	}
	if rec.rate == 0 {
		return errors.New("does not state its sample rate, and none was given")
	}
	return agree("centre frequency", &rec.captures[0].centre, opts.Centre, maxCentre)
}

// agree sets a frequency that is not stated, and checks one that is, to the hertz.
func agree(what string, stated *unit.Hertz, given, limit unit.Hertz) error {
	switch {
	case given == 0:
	case !(given > 0 && given <= limit):
		return fmt.Errorf("the %s must be above 0 and at most %g Hz, not %g", what, float64(limit), float64(given))
	case *stated == 0:
		*stated = given
	case math.Abs(float64(*stated-given)) >= 1:
		return fmt.Errorf("its %s is %v, not the %v that was given", what, *stated, given)
	}
	return nil
}
